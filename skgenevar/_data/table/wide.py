"""The paper's layout: X and Y as genes × replicates, and then arrays."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..._core.types import Floats
from ..._messages import warn
from .containers import as_array, named_frame
from .names import find_columns
from .values import looks_like_signals, sample_of


def wide_shape(values: object) -> tuple[int, ...] | None:
    """The shape of a matrix or a stack of them; None for anything flatter."""
    shape = getattr(values, "shape", None)
    if shape is None and isinstance(values, list | tuple) and np.ndim(values[:1]) > 1:
        shape = _numbers(values, "A matrix").shape
    return None if shape is None or tuple(shape[1:]) in {(), (1,)} else tuple(shape)


def is_long_table(X: object) -> bool:
    frame = named_frame(X)
    if frame is None:
        return False
    return {"gene", "intensity"} <= set(find_columns([*frame.columns, *frame.index.names]))


def spots_of(X: object, shape: tuple[int, ...], Y: object = None) -> pd.DataFrame:
    """The long table, without its log-ratios, whose rows follow those of ``Y.ravel()``."""
    if len(shape) > 3:
        raise ValueError(f"Y must be genes × replicates, and then arrays; got shape {shape}.")
    y = None if Y is None else _numbers(Y, "Y")
    x = spread_over(in_order_of(X, Y), shape, "X")
    if y is not None:
        _check_roles(x.reshape(shape), y)
    gene, replicate, *array = np.indices(shape).reshape(len(shape), -1)
    columns = {
        "gene": gene_labels(shape[0], Y, X).take(gene),
        "replicate": replicate,
        "intensity": x,
    }
    if isinstance(Y, pd.DataFrame) and Y.columns.is_unique and Y.columns.nlevels == 1:
        columns["replicate"] = pd.Categorical.from_codes(replicate, Y.columns)
    return pd.DataFrame(columns | ({"array": array[0]} if array else {}))


def gene_labels(n_genes: int, *matrices: object) -> pd.Index:
    """The first index that names each row once; or else the rows' numbers."""
    for matrix in matrices:
        index = getattr(matrix, "index", None)
        if isinstance(index, pd.Index) and index.nlevels == 1 and index.nunique() == n_genes:
            return index
    return pd.RangeIndex(n_genes)


def in_order_of(matrix: object, Y: object) -> object:
    """A frame that has the columns of the frame Y, in their order."""
    if isinstance(matrix, pd.DataFrame) and isinstance(Y, pd.DataFrame):
        same = matrix.columns.is_unique and set(matrix.columns) == set(Y.columns)
        return matrix[Y.columns] if same else matrix
    return matrix


def spread_over(values: object, shape: tuple[int, ...], name: str) -> Floats:
    """A value for each spot, from those of the spots, of a gene's replicates, or of the genes."""
    numbers = _numbers(values, name)
    padded = numbers.reshape(numbers.shape + (1,) * (len(shape) - numbers.ndim))
    if padded.ndim > len(shape) or np.any(
        np.not_equal(padded.shape, shape) & np.not_equal(padded.shape, 1)
    ):
        raise ValueError(
            f"{name} has shape {numbers.shape}, but Y has {shape}: genes × replicates, and then "
            f"any arrays. Give {name} that shape, or one value for each gene. Beside a long "
            "table, y has one value for each row."
        )
    return np.broadcast_to(padded, shape).ravel()


def _numbers(values: object, name: str) -> Floats:
    frame = named_frame(values)
    try:
        if frame is None:
            return as_array(values).astype(float)
        return frame.to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must hold numbers alone, as many for each gene. Put the genes' labels in the "
            "index, and NaN where a replicate is missing."
        ) from None


def _check_roles(x: Floats, y: Floats) -> None:
    is_whole = [not (sample_of(column) % 1).any() for column in np.moveaxis(x, 1, 0)]
    if is_whole[:2] == [True, True] and not all(is_whole):
        raise ValueError(
            f"Y has shape {y.shape}, so X is read as the intensities of genes × replicates, but "
            "its first columns look like labels. For a long table, pass one log-ratio for each row."
        )
    if np.mean(sample_of(x) < 0) > 0.2 and looks_like_signals(y):
        warn(
            "X centres on 0, like log-ratios, and Y looks like intensities. The order is "
            "(intensities, log-ratios): exchange them."
        )
