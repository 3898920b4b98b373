"""GCT 1.2 and 1.3: a line of sizes above the header, and in 1.3 the arrays' own rows below it."""

from __future__ import annotations

import re
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._data.export import Export
from ..._frames.names import safe_name
from .._text.files import file_error
from .._text.source import Header, Source
from .._text.table import FileTable
from .columns import make_export, with_numeric_columns
from .options import FormatOptions

_VERSION = re.compile(r'"?#(1\.[23])"?[\t,; ]*')
# The Connectivity Map's mark of a missing value.
_MISSING_VALUE = -666
_MISSING_TEXTS = ["-666", "-666.0"]


class _Sizes(NamedTuple):
    """What the line under the version says. Version 1.2 gives only the first two numbers."""

    line: int
    n_genes: int
    n_arrays: int
    n_gene_annotations: int = 1
    n_array_annotations: int = 0


def read(source: Source, options: FormatOptions) -> Export | None:
    """Return a GCT file's export, or None if the first note is not a version of GCT."""
    version = _VERSION.fullmatch(source.notes[0].text) if source.notes else None
    if version is None:
        return None
    sizes, header = _read_top(source)
    rows_below = source.rows(header.delimiter, header.line + 1)
    annotation_rows = list(islice(rows_below, sizes.n_array_annotations))
    source.leave_out([row.line for row in annotation_rows])

    table = FileTable(source, header, decimal=options.decimal)
    id_column, *other_columns = table.names
    gene_columns = other_columns[: sizes.n_gene_annotations]
    array_columns = other_columns[sizes.n_gene_annotations :]
    if len(table) != sizes.n_genes or len(array_columns) != sizes.n_arrays:
        raise file_error(
            source.path,
            sizes.line,
            f"this line gives {sizes.n_genes} rows and {sizes.n_arrays} samples, but there are "
            f"{len(table)} and {len(array_columns)}. Correct it; or if the file is cut short, copy "
            "it again.",
        )

    genes = pd.DataFrame({safe_name(name): table.labels(name) for name in gene_columns})
    genes = _typed(genes.reindex(range(sizes.n_genes)))
    genes.insert(0, "gene", table.labels(id_column))
    export = make_export(f"GCT {version[1]}", table, {name: name for name in array_columns}, genes)
    export.values[export.values == _MISSING_VALUE] = np.nan

    names = [name.strip() for name in header.fields]
    annotations = {
        row.fields[0].strip(): dict(zip(names, row.fields, strict=False)) for row in annotation_rows
    }
    export.arrays = _typed(pd.DataFrame(annotations, array_columns))
    export.author = "user"
    return export


def _read_top(source: Source) -> tuple[_Sizes, Header]:
    """Return the sizes, and the header below them."""
    for delimiter in source.program_delimiters:
        rows = source.head(delimiter)
        if len(rows) < 3 or len(rows[1].fields) < 2:
            continue
        size_row, header_row = rows[:2]
        sizes = [field.strip() for field in size_row.fields if field.strip()]
        if len(sizes) >= 2 and all(map(str.isdecimal, sizes)):
            numbers = [int(size) for size in sizes[:4]]
            header = Header(delimiter, header_row.line, header_row.fields)
            return _Sizes(size_row.line, *numbers), header
        break
    message = "a GCT file's second line gives its numbers of rows and samples. Save it again."
    raise file_error(source.path, source.notes[0].line + 1, message)


def _typed(annotations: pd.DataFrame) -> pd.DataFrame:
    return with_numeric_columns(annotations.replace(_MISSING_TEXTS, None))
