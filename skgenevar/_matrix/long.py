"""From a matrix, with what is known of its rows and columns, to the long table."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._core.types import Floats
from .._messages import advice, warn
from .._table.genes import gene_means
from .._table.samples import in_order
from .._table.values import stand_ins, warn_if_unlogged, warn_of_missing

STANDARD = ("gene", "replicate", "intensity", "log_ratio", "array")


def long_table(
    genes: pd.DataFrame,
    arrays: pd.DataFrame,
    y: Floats,
    x: Floats | None = None,
    *,
    is_ratio: bool = False,
    is_logged: bool = False,
    categorical: bool = False,
) -> pd.DataFrame:
    """The table, array by array. `genes` has `gene`, and `arrays` has `array`.

    With no x, the intensity is the gene's mean; for log-ratios it is missing. `is_logged` is the
    caller's word for it, and `categorical` stores labels as codes.
    """
    n_rows, n_arrays = y.shape
    y = _without_false_values(y, "values")
    # Whatever depends on the genes alone is worked out once, not for each array.
    genes = genes.assign(gene=genes["gene"].to_numpy())
    gene = pd.factorize(genes["gene"])[0]
    replicate = pd.Series(gene).groupby(gene).cumcount() + 1
    if categorical:
        genes, arrays = _as_codes(genes, ordered=False), _as_codes(arrays, ordered=True)
        replicate = pd.to_numeric(replicate, downcast="integer")
    if x is not None:
        x = _without_false_values(x, "intensity")
    elif is_ratio or ("reference" in arrays and arrays["reference"].notna().any()):
        x = np.broadcast_to(np.nan, y.shape)
    else:
        if not is_logged:
            warn_if_unlogged(y, "values")
        _warn_if_ratios(y)
        x = gene_means(gene, y)
    columns: dict[Any, Any] = {
        "gene": pd.concat([genes["gene"]] * n_arrays, ignore_index=True),
        "replicate": np.tile(replicate.to_numpy(), n_arrays),
        "intensity": x.flatten(order="F"),
        "log_ratio": y.flatten(order="F"),
    }
    columns |= {name: _repeated(each, n_rows) for name, each in arrays.items()}
    for name, each in genes.drop(columns="gene").items():
        columns[name] = pd.concat([each] * n_arrays, ignore_index=True)
    return pd.DataFrame(columns, copy=False)


def _as_codes(frame: pd.DataFrame, *, ordered: bool) -> pd.DataFrame:
    """Text as categories; if `ordered`, in the order that text would take in a contrast."""
    frame = frame.copy()
    for name, column in frame.items():
        if column.dtype.kind in "OU" and not isinstance(column.dtype, pd.CategoricalDtype):
            labels = column.dropna().unique()
            frame[name] = pd.Categorical(column, in_order(labels, column) if ordered else labels)
    return frame


def _warn_if_ratios(y: Floats) -> None:
    if 0.4 * y.size < np.count_nonzero(y < 0) < 0.7 * y.size:
        warn(
            "About half of the values are negative, like log-ratios, whose mean is no "
            "intensity. For two-colour data name each array's reference"
            + advice(", and pass intensity too if you have it.", " in the design.")
        )


def _without_false_values(values: Floats, name: str) -> Floats:
    """The values, with infinities and stand-ins such as 0 as missing."""
    infinite = np.isinf(values)
    if infinite.any():
        warn_of_missing(infinite.size, {"with an infinite value": int(infinite.sum())})
        values = np.where(infinite, np.nan, values)
    for stand_in in stand_ins(values):
        is_stand_in = values == stand_in
        what = "zeros" if stand_in == 0 else f"entries of {stand_in:g}"
        warn(
            f"{is_stand_in.sum():,} {what} lie far from all other {name}, so they are taken for "
            f"missing. To confirm it, {advice('replace them with NaN', 'empty those cells')}."
        )
        values = np.where(is_stand_in, np.nan, values)
    return values


def _repeated(values: pd.Index | pd.Series, times: int) -> pd.Series:
    """The type is given, or pandas would guess it anew from every row."""
    return pd.Series(values.array.repeat(times), dtype=values.dtype, copy=False)
