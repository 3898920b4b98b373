"""The paper's layout: X and Y as genes × replicates, or as genes × replicates × arrays."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..._core.types import Floats
from ..._frames.containers import as_array, named_frame
from ..._frames.names import find_columns
from ..._messages import warn
from ..summary import ValueSummary, subset_of


def wide_shape(values: object) -> tuple[int, ...] | None:
    """Return the shape of a matrix or a stack of them, and None for a vector or one column."""
    shape = getattr(values, "shape", None)
    if shape is None and isinstance(values, list | tuple) and np.ndim(values[:1]) > 1:
        shape = _as_floats(values, "A matrix").shape
    if shape is None or tuple(shape[1:]) in {(), (1,)}:
        return None
    return tuple(shape)


def is_long_table(X: object) -> bool:
    """Return whether X names a column of genes and one of intensities."""
    frame = named_frame(X)
    if frame is None:
        return False
    return {"gene", "intensity"} <= set(find_columns([*frame.columns, *frame.index.names]))


def table_of_matrices(X: object, shape: tuple[int, ...], Y: object = None) -> pd.DataFrame:
    """Return the long table, without its log-ratios, whose rows follow those of ``Y.ravel()``."""
    if len(shape) > 3:
        raise ValueError(f"Y must be genes × replicates, and then arrays; got shape {shape}.")
    log_ratios = None if Y is None else _as_floats(Y, "Y")
    intensity = for_each_spot(with_columns_of(X, Y), shape, "X")
    if log_ratios is not None:
        _check_roles(intensity.reshape(shape), log_ratios)
    places = np.indices(shape).reshape(len(shape), -1)
    columns = {
        "gene": gene_labels(shape[0], Y, X).take(places[0]),
        "replicate": places[1],
        "intensity": intensity,
    }
    if isinstance(Y, pd.DataFrame) and Y.columns.is_unique and Y.columns.nlevels == 1:
        columns["replicate"] = pd.Categorical.from_codes(places[1], Y.columns)
    if len(shape) == 3:
        columns["array"] = places[2]
    return pd.DataFrame(columns)


def gene_labels(n_genes: int, *matrices: object) -> pd.Index:
    """Return the first matrix's index that names each row once, or else the rows' numbers."""
    for matrix in matrices:
        index = getattr(matrix, "index", None)
        if isinstance(index, pd.Index) and index.nlevels == 1 and index.nunique() == n_genes:
            return index
    return pd.RangeIndex(n_genes)


def with_columns_of(matrix: object, Y: object) -> object:
    """Return a frame in the order of the frame Y's columns if it has those, and else as it is."""
    if not isinstance(matrix, pd.DataFrame) or not isinstance(Y, pd.DataFrame):
        return matrix
    if matrix.columns.is_unique and set(matrix.columns) == set(Y.columns):
        return matrix[Y.columns]
    return matrix


def for_each_spot(values: object, shape: tuple[int, ...], name: str) -> Floats:
    """Return a flat value for each spot, from one for each spot, each replicate or each gene."""
    numbers = _as_floats(values, name)
    padded = numbers.reshape(numbers.shape + (1,) * (len(shape) - numbers.ndim))
    fits = padded.ndim == len(shape) and all(
        padded.shape[axis] in (1, size) for axis, size in enumerate(shape)
    )
    if not fits:
        raise ValueError(
            f"{name} has shape {numbers.shape}, but Y has {shape}: genes × replicates, and then "
            f"any arrays. Give {name} that shape, or one value for each gene. Beside a long "
            "table, y has one value for each row."
        )
    return np.broadcast_to(padded, shape).ravel()


def _as_floats(values: object, name: str) -> Floats:
    """Return a matrix in any container as floats."""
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
    """Refuse an X that is a long table, and warn if X and Y seem exchanged."""
    is_whole = [not (subset_of(column) % 1).any() for column in np.moveaxis(x, 1, 0)]
    if is_whole[:2] == [True, True] and not all(is_whole):
        raise ValueError(
            f"Y has shape {y.shape}, so X is read as the intensities of genes × replicates, but "
            "its first columns look like labels. For a long table, pass one log-ratio for each row."
        )
    if ValueSummary(x).are_often_negative and ValueSummary(y).look_like_signals:
        warn(
            "X centres on 0, like log-ratios, and Y looks like intensities. The order is "
            "(intensities, log-ratios): exchange them."
        )
