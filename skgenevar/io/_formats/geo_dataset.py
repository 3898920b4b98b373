"""A GEO data set (GDS): curated subsets of the samples, above one table."""

from __future__ import annotations

import re

import pandas as pd

from ..._data.export import Export
from .._text.files import file_error
from .._text.source import Source
from . import geo
from .columns import read_descriptions, read_labels, read_values
from .options import FormatOptions

_TABLE_MARKER = "!dataset_table_begin"
_SAMPLE_NOTE = re.compile(
    r"#(?P<sample>GSM\d+) = (?:Value for GSM\d+: )?(?P<title>.*?)(?:; src1?: (?P<source>.*))?"
)


def read(source: Source, options: FormatOptions) -> Export | None:
    """Return a data set's export, or None for another format."""
    markers = [geo.marker_of(note.text) for note in source.notes]
    if "^dataset" not in markers:
        return None
    if _TABLE_MARKER not in markers:
        message = "this GEO data set ends before its table. Download it again."
        raise file_error(source.path, source.notes[-1].line, message)
    table = geo.table_after(source, markers.index(_TABLE_MARKER), options.decimal)
    # The "full" download has the platform's annotations after the samples.
    samples = [name for name in table.names if re.fullmatch(r"GSM\d+", name)]
    if not samples:
        raise table.error(geo.NO_VALUES)

    arrays = _describe_samples(source, samples)
    genes = {"gene": table.labels(table.names[0]), "name": read_labels(table, "identifier")}
    attributes = {
        marker.removeprefix("!dataset_"): geo.value_of(note.text)
        for marker, note in zip(markers, source.notes, strict=True)
    }
    return Export(
        "GEO data set",
        read_values(table, samples),
        pd.DataFrame(genes | read_descriptions(table)),
        arrays,
        declared=geo.declared_by([list(attributes.items())]),
    )


def _describe_samples(source: Source, samples: list[str]) -> pd.DataFrame:
    """Return each sample's title and source, and a column for each type of subset."""
    rows: dict[str, dict[str, str]] = {sample: {} for sample in samples}
    for note in source.notes:
        match = _SAMPLE_NOTE.fullmatch(note.text.strip())
        if match and match["sample"] in rows:
            rows[match["sample"]] |= {"title": match["title"], "source": match["source"]}
    for subset in _read_subsets(source):
        members = [name.strip() for name in subset.get("sample_id", "").split(",") if name.strip()]
        geo.require_samples(source, members, samples)
        for sample in members:
            rows[sample][subset.get("type", "subset")] = subset.get("description", "")
    return pd.DataFrame(list(rows.values()), samples)


def _read_subsets(source: Source) -> list[dict[str, str]]:
    """Return the attributes of each subset."""
    subsets: list[dict[str, str]] = []
    for note in source.notes:
        marker = geo.marker_of(note.text)
        if marker == "^subset":
            subsets.append({})
        elif subsets and marker.startswith("!subset_"):
            subsets[-1][marker.removeprefix("!subset_")] = geo.value_of(note.text)
    return subsets
