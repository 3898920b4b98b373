"""From a matrix to the long table."""

from __future__ import annotations

from collections.abc import Hashable
from copy import deepcopy

import pandas as pd

from .counts import as_logs, reads_of
from .parts import Parts
from .table.samples import in_order


def long_table(parts: Parts, *, categorical: bool = False) -> pd.DataFrame:
    """The table, array by array. `categorical` stores labels as codes."""
    if parts.scale == "counts":
        parts = as_logs(parts, reads_of(parts))
    n_rows, n_arrays = parts.values.shape
    genes, arrays, replicate = parts.genes, parts.arrays, parts.replicates()
    if categorical:
        genes, arrays = _as_codes(genes, ordered=False), _as_codes(arrays, ordered=True)
        replicate = pd.to_numeric(replicate, downcast="integer")
    columns: dict[Hashable, object] = {
        "gene": tiled(genes["gene"], n_arrays),
        "replicate": tiled(replicate, n_arrays),
        "intensity": parts.intensity().flatten(order="F"),
        "log_ratio": parts.values.flatten(order="F"),
    }
    columns |= {name: repeated(each, n_rows) for name, each in arrays.items()}
    columns |= {name: tiled(each, n_arrays) for name, each in genes.items() if name not in columns}
    columns |= {n: each.flatten(order="F") for n, each in parts.layers.items() if n not in columns}
    table = pd.DataFrame(columns, copy=False)
    table.attrs.update(deepcopy(parts.attrs))
    if parts.assumptions:
        table.attrs["assumptions"] = list(map(str, parts.assumptions))
    return table


def tiled(values: pd.Series, times: int) -> pd.Series:
    return pd.concat([values] * times, ignore_index=True)


def repeated(values: pd.Series, times: int) -> pd.Series:
    """The type is given, or pandas would guess it anew from every row."""
    return pd.Series(values.array.repeat(times), dtype=values.dtype, copy=False)


def _as_codes(frame: pd.DataFrame, *, ordered: bool) -> pd.DataFrame:
    """Text as categories; if `ordered`, in the order that text would take in a contrast."""
    frame = frame.copy()
    for name, column in frame.items():
        if column.dtype.kind in "OU" and not isinstance(column.dtype, pd.CategoricalDtype):
            labels = column.dropna().unique()
            frame[name] = pd.Categorical(column, in_order(labels, column) if ordered else labels)
    return frame
