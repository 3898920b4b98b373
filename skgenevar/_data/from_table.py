"""From the long table back to a matrix."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from .._core.types import Floats, Ints
from .._design.design import read_arrays_and_design
from .._messages import listing, warn
from .._types import TableLike
from .counts import COUNT, as_counts, holds_counts
from .parts import STANDARD, Parts
from .table import Columns
from .table.names import PENDING_TREND, RAW_LOG_RATIO
from .table.replicates import replicate_codes
from .table.sorting import Spots, by_gene_and_array


def parts_of_table(table: TableLike) -> Parts:
    columns = Columns(table)
    frame, y = columns.renamed().reset_index(drop=True), columns.log_ratio()
    array, arrays, design = read_arrays_and_design(columns)
    if len(frame) == 0 or array.min() < 0:
        raise ValueError("A matrix needs rows, each with its 'array'. Fill it in, or drop the row.")
    gene, genes = columns.codes("gene")
    spots = Spots(np.arange(len(y)), gene, array, replicate_codes(columns)[0], y, y)
    by_gene_and_array(columns, spots, len(genes), design.comparison)  # No spot may come twice.
    row = _rows(columns, array)
    first_of_row, first_of_array = (np.unique(each, return_index=True)[1] for each in (row, array))

    def matrix(values: Floats) -> Floats:
        filled = np.full((len(first_of_row), len(arrays)), np.nan)
        filled[row, array] = values
        return filled

    of_genes, of_arrays, layers, lost = ["gene"], [], {}, []
    for name, column in frame.drop(columns=[*STANDARD, PENDING_TREND], errors="ignore").items():
        is_layer = name == RAW_LOG_RATIO
        if name in ("condition", "reference") or has_one_value(column, array, first_of_array):
            of_arrays.append(name)
        elif not is_layer and has_one_value(column, row, first_of_row):
            of_genes.append(name)
        elif column.dtype.kind in "fiub":
            layers[name] = matrix(column.to_numpy(float, na_value=np.nan))
        else:
            lost.append(name)
    if lost:
        warn(f"The text in {listing(lost)} differs from spot to spot, so a matrix cannot keep it.")
    rows = frame[of_genes].iloc[first_of_row].reset_index(drop=True)
    sheet = frame[of_arrays].iloc[first_of_array].reset_index(drop=True)
    labels = frame["array"].iloc[first_of_array].array if "array" in frame else arrays
    sheet.insert(0, "array", labels)
    attrs = dict(columns.frame.attrs)
    assumptions = attrs.pop("assumptions", [])
    parts = Parts(matrix(y), rows, sheet, layers, assumptions=assumptions, attrs=attrs)
    if "replicate" in frame:
        own = frame["replicate"].iloc[first_of_row].reset_index(drop=True)
        if own.tolist() != parts.replicates().tolist():
            parts = replace(parts, genes=rows.assign(replicate=own))
    if holds_counts(frame):
        rows, sheet = (each.drop(columns=COUNT, errors="ignore") for each in (rows, sheet))
        return as_counts(
            Parts(matrix(frame[COUNT]), rows, sheet, assumptions=assumptions, attrs=attrs)
        )
    if "intensity" not in columns:
        return parts
    x = matrix(columns.intensity())
    # A row that the table lacks has no intensity to disagree.
    return parts.with_intensity(np.where(np.isnan(matrix(np.ones(len(y)))), parts.intensity(), x))


def _rows(columns: Columns, array: Ints) -> Ints:
    """Each spot's row, by its gene and replicate, and then by its order among such spots."""
    names = ["gene", "replicate"] if "replicate" in columns else ["gene"]
    keys = pd.DataFrame({name: columns.codes(name)[0] for name in names})
    keys["order"] = keys.groupby([*names, array], sort=False).cumcount()
    return keys.groupby(list(keys), sort=False).ngroup().to_numpy()


def has_one_value(column: pd.Series, group: Ints, first: Ints) -> bool:
    try:
        codes = pd.factorize(column)[0]
    except TypeError:  # Lists and the like.
        codes = pd.factorize(column.astype(str))[0]
    return bool((codes == codes[first][group]).all())
