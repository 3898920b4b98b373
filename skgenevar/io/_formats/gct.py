"""GCT 1.2 and 1.3: a line of sizes above the header, and in 1.3 the samples' own rows below it."""

from __future__ import annotations

import re
from itertools import islice

import numpy as np
import pandas as pd

from ..._data.annotations import safe_name
from ..._data.export import Export
from .._text.files import file_error
from .._text.sheet import Sheet
from .._text.source import Source
from .columns import as_numbers_where_all_are, from_sheet
from .options import FormatOptions

_VERSION = re.compile(r'"?#(1\.[23])"?[\t,; ]*')
_NULLS = ["-666", "-666.0"]  # The Connectivity Map's mark of a missing value.


def read(source: Source, choices: FormatOptions) -> Export | None:
    first_line, mark = source.notes[0] if source.notes else (0, "")
    if not (version := _VERSION.fullmatch(mark)):
        return None
    heads = ((each, source.head(each)) for each in source.delimiters[:3])
    delimiter, rows = next((h for h in heads if len(h[1]) > 2 and len(h[1][1][1]) > 1), ("", []))
    sizes = [cell.strip() for cell in rows[0][1] if cell.strip()] if rows else []
    if len(sizes) < 2 or not all(map(str.isdigit, sizes)):
        message = "a GCT file's second line gives its numbers of rows and samples. Save it again."
        raise file_error(source.path, first_line + 1, message)
    n_genes, n_arrays, n_of_genes, n_of_arrays = map(int, [*sizes, "1", "0"][:4])
    header_line, header = rows[1]
    described = list(islice(source.rows(delimiter, header_line + 1), n_of_arrays))
    source.leave_out([number for number, _ in described])
    sheet = Sheet(source, delimiter, header_line, decimal=choices.decimal)
    ids, *others = sheet.columns
    annotations, samples = others[:n_of_genes], others[n_of_genes:]
    if (len(sheet), len(samples)) != (n_genes, n_arrays):
        raise file_error(
            source.path,
            rows[0][0],
            f"this line gives {n_genes} rows and {n_arrays} samples, but there are {len(sheet)} "
            f"and {len(samples)}. Correct it; or if the file is cut short, copy it again.",
        )
    genes = pd.DataFrame({safe_name(name): sheet.labels(name) for name in annotations})
    genes = as_numbers_where_all_are(genes.reindex(range(n_genes)).replace(_NULLS, None))
    genes.insert(0, "gene", sheet.labels(ids))
    export = from_sheet(f"GCT {version[1]}", sheet, {name: name for name in samples}, genes)
    headers = [cell.strip() for cell in header]
    arrays = {cells[0].strip(): dict(zip(headers, cells, strict=False)) for _, cells in described}
    export.arrays = as_numbers_where_all_are(pd.DataFrame(arrays, samples).replace(_NULLS, None))
    export.values[export.values == float(_NULLS[0])] = np.nan
    export.is_users_own = True
    return export
