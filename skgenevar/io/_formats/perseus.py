"""A matrix from Perseus, whose rows under the header give the columns' types and the groups."""

from __future__ import annotations

import re
from dataclasses import replace

import pandas as pd

from ..._data.export import Export
from .._text.sheet import Sheet
from .._text.source import Source
from .columns import as_numbers_where_all_are, header_key, split_note
from .options import FormatOptions
from .proteomics import MAXQUANT
from .vendor import Samples

_NOTE = re.compile(r'"?#!\{(?:[CN]:)?([^}]*)\}')
_QUANTITY = re.compile(
    r"(lfq\W+intensity|reporter\W+intensity\W+corrected|intensity|ibaq)\W+", re.I
)
_LABELS = (
    *("unique identifier", "majority protein ids", "protein ids", "protein group"),
    *("pg proteingroups", "accession", "uniprot"),
)


def read(source: Source, choices: FormatOptions) -> Export | None:
    rows = {
        m[1]: text.replace(m[0], '"' * (text[0] == '"'), 1)
        for _, text in source.notes
        if (m := _NOTE.match(text))
    }
    if "Type" not in rows or not source.name_rows:
        return None
    header = [cell.strip() for cell in source.name_rows[0][2]]
    described = pd.DataFrame(
        {
            name: pd.Series(dict(zip(header, split_note(text), strict=False)))
            for name, text in rows.items()
        }
    )
    kind = described.pop("Type")
    main, texts = (list(kind.index[kind == each]) for each in "ET")

    def main_columns(sheet: Sheet) -> Samples:
        return {
            name: _QUANTITY.sub("", name, 1) if _QUANTITY.match(name) else name for name in main
        }

    record = replace(
        MAXQUANT,
        name="Perseus matrix",
        is_header=lambda cells: [cell.strip() for cell in cells] == header,
        quantities={"main": main_columns, **MAXQUANT.quantities},
        gene=(*_LABELS, *map(header_key, texts)),
        symbol=("gene names", "genes", "pg genes", "gene symbol"),
    )
    export = record.read(source, choices)
    if export is not None:
        arrays = described.reindex(export.headers).set_axis(export.arrays.index)
        export.arrays, export.is_users_own = as_numbers_where_all_are(arrays), True
    return export
