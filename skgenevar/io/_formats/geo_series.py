"""A GEO series matrix: the samples' attributes in rows, above one table."""

from __future__ import annotations

import csv
import re

import pandas as pd

from ..._data.export import Export
from .._text.files import file_error
from .._text.source import Source
from . import geo
from .columns import read_values
from .options import FormatOptions

_TABLE_MARKER = "!series_matrix_table_begin"
_SAMPLE_PREFIX = "!sample_"


def read(source: Source, options: FormatOptions) -> Export | None:
    """Return a series matrix's export, or None for another format."""
    markers = [geo.marker_of(note.text) for note in source.notes]
    if _TABLE_MARKER not in markers:
        starts_like_one = bool(markers) and markers[0].startswith("!series_")
        has_entities = any("^" in marker for marker in markers)
        if starts_like_one and not has_entities:
            message = "this GEO series matrix ends before its table. Download it again."
            raise file_error(source.path, source.notes[-1].line, message)
        return None

    table = geo.table_after(source, markers.index(_TABLE_MARKER), options.decimal)
    id_column, *all_samples = table.names
    attributes = _read_attributes(source, all_samples)
    samples = geo.samples_on_platform(source, attributes, options.platform)
    attributes = {sample: attributes[sample] for sample in samples}
    return Export(
        "GEO series matrix",
        read_values(table, samples),
        pd.DataFrame({"gene": table.labels(id_column)}),
        geo.describe_samples(attributes),
        options=("platform",),
        declared=geo.declared_by(attributes.values()),
    )


def _read_attributes(source: Source, samples: list[str]) -> dict[str, geo.Attributes]:
    """Return each sample's attributes, from the notes that have a field for each sample."""
    attributes: dict[str, geo.Attributes] = {sample: [] for sample in samples}
    for note in source.notes:
        marker = geo.marker_of(note.text)
        if not marker.startswith(_SAMPLE_PREFIX):
            continue
        fields = _split_note(note.text)[1:]
        if len(fields) < len(samples) or any(fields[len(samples) :]):
            message = (
                f"the row has {len(fields)} samples, but the table has {len(samples)}. Download "
                "the file again."
            )
            raise file_error(source.path, note.line, message)
        for sample, field in zip(samples, fields, strict=False):
            attributes[sample].append((marker.removeprefix(_SAMPLE_PREFIX), field.strip()))
    return attributes


def _split_note(note: str) -> list[str]:
    """Split a note at the separator that follows its marker."""
    separator = re.search(r"[\t,;]", note)
    return next(csv.reader([note], delimiter=separator[0] if separator else "\t"))
