"""A matrix from Perseus, whose rows under the header give the columns' types and the groups."""

from __future__ import annotations

import csv
import re
from dataclasses import replace

import pandas as pd

from ..._data.export import Export
from .._text.source import Source
from . import maxquant
from .columns import header_key, with_numeric_columns
from .options import FormatOptions

# An annotation row starts with its name, as in #!{Type} or #!{C:Group}.
_ANNOTATION_ROW = re.compile(r'(?P<quote>"?)#!\{(?:[CN]:)?(?P<name>[^}]*)\}')
_MAIN_TYPE = "E"
_TEXT_TYPE = "T"
# What MaxQuant puts before an array's name.
_QUANTITY = re.compile(
    r"^(lfq\W+intensity|reporter\W+intensity\W+corrected|intensity|ibaq)\W+", re.IGNORECASE
)
_GENE_KEYS = (
    "unique identifier",
    "majority protein ids",
    "protein ids",
    "protein group",
    "pg proteingroups",
    "accession",
    "uniprot",
)


def read(source: Source, options: FormatOptions) -> Export | None:
    """Return the main columns with their annotation rows, or None for another format."""
    rows = _find_annotation_rows(source)
    if "Type" not in rows or not source.possible_headers:
        return None
    names = [name.strip() for name in source.possible_headers[0].fields]
    annotations = pd.DataFrame(
        {row: pd.Series(dict(zip(names, fields, strict=False))) for row, fields in rows.items()}
    )
    types = annotations.pop("Type")
    main_columns = {name: _QUANTITY.sub("", name) for name in types.index[types == _MAIN_TYPE]}
    text_columns = types.index[types == _TEXT_TYPE]

    # Most such matrices come from MaxQuant, and keep its flags and other quantities.
    vendor = replace(
        maxquant.PROTEINS,
        name="Perseus matrix",
        is_header=lambda fields: [field.strip() for field in fields] == names,
        quantities={"main": lambda table: main_columns, **maxquant.PROTEINS.quantities},
        gene=(*_GENE_KEYS, *map(header_key, text_columns)),
        symbol=("gene names", "genes", "pg genes", "gene symbol"),
    )
    export = vendor.read(source, options)
    if export is not None:
        arrays = annotations.reindex(export.headers).set_axis(export.arrays.index)
        export.arrays = with_numeric_columns(arrays)
        export.author = "user"
    return export


def _find_annotation_rows(source: Source) -> dict[str, list[str]]:
    """Return the fields of each annotation row by its name. They were taken for comments."""
    rows = {}
    for note in source.notes:
        match = _ANNOTATION_ROW.match(note.text)
        if match:
            line = match["quote"] + note.text[match.end() :]
            delimiter = "\t" if "\t" in line else max(",;", key=line.count)
            rows[match["name"]] = next(csv.reader([line], delimiter=delimiter), [])
    return rows
