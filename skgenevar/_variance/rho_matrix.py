"""Checking a known matrix of correlations among replicates."""

import numpy as np
import pandas as pd

from .._core.types import Floats, Labels
from .._data.table import Table
from .._messages import listing
from .._types import RhoLike

_ROUNDING = 1e-6


def checked_matrix(rho: RhoLike, table: Table) -> tuple[Floats, Labels]:
    """The matrix and its replicates, of which the table's come first and in their order."""
    try:
        matrix = np.array(rho, dtype=float)
    except (TypeError, ValueError):
        matrix = np.zeros(0)
    if matrix.ndim != 2 or not 1 < len(matrix) == matrix.shape[1]:
        raise ValueError(
            "rho must be a number, or a square matrix of numbers with a row and a column for each "
            f"replicate; got {f'shape {matrix.shape}' if matrix.size else repr(rho)}."
        )
    if table.cells.replicate.min() < 0:
        raise ValueError(
            "A matrix for rho needs to know which replicate each spot is. Give every spot its "
            "label in a 'replicate' column."
        )
    labels = table.replicates
    if isinstance(rho, pd.DataFrame) and _has_labels(rho):
        matrix, labels = _by_label(rho, labels)
    if len(matrix) != len(labels):
        raise ValueError(
            f"rho is a {len(matrix)} × {len(matrix)} matrix, but the table has {len(labels)} "
            f"replicates ({listing(labels)}). Give it a row and a column for each, in that order; "
            "or pass a data frame that has the replicates' labels as its index and columns."
        )
    _check_correlations(matrix)
    return (matrix + matrix.T) / 2, labels


def _has_labels(frame: pd.DataFrame) -> bool:
    return not all(isinstance(axis, pd.RangeIndex) for axis in frame.axes)


def _by_label(frame: pd.DataFrame, labels: Labels) -> tuple[Floats, Labels]:
    # A matrix that was read from a file has its columns' labels as text.
    rows, columns, wanted = (pd.Index(each).astype(str) for each in (*frame.axes, labels))
    rows = columns if isinstance(frame.index, pd.RangeIndex) else rows
    columns = rows if isinstance(frame.columns, pd.RangeIndex) else columns
    if not (rows.is_unique and set(rows) == set(columns) and wanted.isin(rows).all()):
        raise ValueError(
            f"rho has the rows {listing(rows)} and the columns {listing(columns)}, but the table's "
            f"replicates are {listing(labels)}. Label both by them, or pass a plain matrix."
        )
    others = rows.difference(wanted, sort=False)
    order = wanted.append(others)
    matrix = frame.to_numpy(float)[np.ix_(rows.get_indexer(order), columns.get_indexer(order))]
    absent = np.asarray(frame.index[rows.get_indexer(others)], dtype=object)
    return matrix, np.append(labels.astype(object), absent) if len(others) else labels


def _check_correlations(matrix: Floats) -> None:
    if not np.isfinite(matrix).all():
        raise ValueError("rho has missing or infinite entries. Give every pair its correlation.")
    if np.abs(np.diag(matrix) - 1).max() > _ROUNDING:
        raise ValueError(
            "rho must have 1 on its diagonal. If it holds covariances, divide them by the standard "
            "deviations, and pass the inverse variances as sample_weight."
        )
    if np.abs(matrix - matrix.T).max() > _ROUNDING:
        raise ValueError("rho is not symmetric. Give each pair's correlation on both sides.")
    if (least := np.linalg.eigvalsh(matrix)[0]) < _ROUNDING:
        raise ValueError(
            f"rho is not positive definite (its least eigenvalue is {least:.3g}), so no separate "
            "measurements can have these correlations. Check its entries, or shrink them towards 0."
        )
