"""A GEO data set (GDS): curated subsets of the samples, above one table."""

from __future__ import annotations

import re

import pandas as pd

from ..._data.export import Export
from .._text.files import file_error
from .._text.source import Source
from . import geo
from .columns import described, labels, values_of
from .options import FormatOptions

_SAMPLE_NOTE = re.compile(r"#(GSM\d+) = (?:Value for GSM\d+: )?(.*?)(?:; src1?: (.*))?")


def read(source: Source, choices: FormatOptions) -> Export | None:
    markers = [geo.marker(text) for _, text in source.notes]
    if "^dataset" not in markers:
        return None
    if "!dataset_table_begin" not in markers:
        message = "this GEO data set ends before its table. Download it again."
        raise file_error(source.path, source.notes[-1][0], message)
    sheet = geo.table_after(source, markers.index("!dataset_table_begin"), choices.decimal)
    # The "full" download has the platform's annotations after the samples.
    arrays = [name for name in sheet.columns if re.fullmatch(r"GSM\d+", name)]
    if not arrays:
        raise sheet.error(None, geo.NO_VALUES)
    facts = {
        marker: geo.value(text) for marker, (_, text) in zip(markers, source.notes, strict=True)
    }
    tags = {name: dict[str, str]() for name in arrays}
    for _, text in source.notes:
        if (match := _SAMPLE_NOTE.fullmatch(text.strip())) and match[1] in tags:
            tags[match[1]] |= {"title": match[2], "source": match[3]}
    for subset in _subsets(source):
        members = [name.strip() for name in subset.get("sample_id", "").split(",") if name.strip()]
        geo.require_samples(source, members, arrays)
        for name in members:
            tags[name][subset.get("type", "subset")] = subset.get("description", "")
    genes = {"gene": sheet.labels(next(iter(sheet.columns))), "name": labels(sheet, "identifier")}
    export = Export(
        "GEO data set",
        values_of(sheet, arrays),
        pd.DataFrame(genes | described(sheet)),
        pd.DataFrame(list(tags.values()), arrays),
    )
    geo.add_statements(export, [[(n.removeprefix("!dataset_"), text) for n, text in facts.items()]])
    return export


def _subsets(source: Source) -> list[dict[str, str]]:
    subsets: list[dict[str, str]] = []
    for _, text in source.notes:
        if geo.marker(text) == "^subset":
            subsets.append({})
        elif subsets and geo.marker(text).startswith("!subset_"):
            subsets[-1][geo.marker(text).removeprefix("!subset_")] = geo.value(text)
    return subsets
