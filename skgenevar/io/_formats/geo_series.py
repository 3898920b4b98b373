"""A GEO series matrix: the samples' attributes in rows, above one table."""

from __future__ import annotations

import csv
import re

import pandas as pd

from ..._data.export import Export
from .._text.files import file_error
from .._text.source import Source
from . import geo
from .columns import values_of
from .options import FormatOptions


def read(source: Source, choices: FormatOptions) -> Export | None:
    markers = [geo.marker(text) for _, text in source.notes]
    if "!series_matrix_table_begin" not in markers:
        if markers and markers[0].startswith("!series_") and not any("^" in m for m in markers):
            message = "this GEO series matrix ends before its table. Download it again."
            raise file_error(source.path, source.notes[-1][0], message)
        return None
    sheet = geo.table_after(source, markers.index("!series_matrix_table_begin"), choices.decimal)
    ids, *arrays = sheet.columns
    samples: dict[str, geo.Attributes] = {name: [] for name in arrays}
    for (number, text), marker in zip(source.notes, markers, strict=True):
        if marker.startswith("!sample_"):
            cells = _cells(text)[1:]
            if len(cells) < len(arrays) or any(cells[len(arrays) :]):
                message = f"the row has {len(cells)} samples, but the table has {len(arrays)}."
                raise file_error(source.path, number, message + " Download the file again.")
            for attributes, cell in zip(samples.values(), cells, strict=False):
                attributes.append((marker.removeprefix("!sample_"), cell.strip()))
    samples = {name: samples[name] for name in geo.on_platform(source, samples, choices.platform)}
    export = Export(
        "GEO series matrix",
        values_of(sheet, list(samples)),
        pd.DataFrame({"gene": sheet.labels(ids)}),
        geo.describe_samples(samples),
        takes=("platform",),
    )
    geo.add_statements(export, samples.values())
    return export


def _cells(text: str) -> list[str]:
    separator = re.search(r"[\t,;]", text)
    return next(csv.reader([text], delimiter=separator[0] if separator else "\t"))
