"""The parameters `rho` and `correlation`: checking them against the data, and their messages."""

from __future__ import annotations

from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from .._core.cells import Cells
from .._core.curves.correlations import Rho
from .._core.curves.moments import lowest_rho, rho_bounds
from .._core.types import Floats, Labels
from .._data.table import Table
from .._messages import advice, is_number, listing, option, show, warn
from .._types import RhoLike
from .._vocabulary import nouns

Correlation: TypeAlias = Literal["auto", "constant", "intensity"]
CORRELATIONS = ("auto", "constant", "intensity")

# A matrix may miss a diagonal of 1 and symmetry by this much, and its eigenvalues must exceed it.
_MATRIX_TOLERANCE = 1e-6
# An estimate of ρ this near a bound has stopped there.
_BOUND_TOLERANCE = 1e-9


class RhoModel(NamedTuple):
    """What the parameters say about ρ, for one table."""

    known: Rho | None  # None if it is to be estimated.
    correlation: Correlation  # It is "auto" only if the data are to decide.
    replicate_labels: Labels | None = None  # Of the rows of `known`, if that is a matrix.


def needs_spots(rho: RhoLike | None, correlation: Correlation) -> bool:
    """Return whether these parameters mean something only for replicate spots."""
    rho_fits_arrays = rho is None or (is_number(rho) and rho == 0)
    return not rho_fits_arrays or correlation == "intensity"


def resolve_rho(
    rho: RhoLike | None, correlation: Correlation, cells: Cells, table: Table, replicates: str
) -> RhoModel:
    """Check the two parameters against each other and the data, and return what they mean.

    Where the replicates are "arrays", which are independent, ρ is known to be 0.
    """
    known: Rho | None
    labels = None
    if rho is None or np.isscalar(rho):
        known = _checked_number(rho, cells, replicates)
    elif replicates == "arrays":
        raise ValueError(_not_for_arrays_message("The matrix rho"))
    else:
        known, labels = _checked_matrix(rho, table)
    if known is None:
        return RhoModel(None, correlation)

    if correlation == "intensity" and replicates == "arrays":
        raise ValueError(
            f"{option('correlation', 'intensity')} is about replicate {nouns.spots} on one "
            f"{nouns.sample}, but the replicates here are independent {nouns.samples}. Leave it "
            "out."
        )
    if correlation == "intensity":
        raise ValueError(
            f"{option('correlation', 'intensity')} estimates rho at each intensity, but rho is "
            f"given as {known if is_number(known) else 'a matrix'}. Leave one of them out."
        )
    return RhoModel(known, "constant", labels)


def warn_if_rho_at_bound(rho: float, cells: Cells) -> None:
    """Warn if an estimate of ρ has stopped at the limit for the largest cell."""
    largest = cells.largest_size()
    low, high = rho_bounds(largest)
    if not low + _BOUND_TOLERANCE < rho < high - _BOUND_TOLERANCE:
        warn(
            f"The estimate of rho stopped at {rho:.4g}, the limit for a {nouns.gene} with "
            f"{largest} {nouns.spots} on {nouns.a_sample}. Check that the {nouns.spots} are "
            f"separate measurements, or give {option('rho')}."
        )


def rho_needs_arrays_message() -> str:
    """Return the message for a table that repeats no comparison."""
    return (
        f"Estimating rho (ρ) needs two {nouns.samples} that make the same comparison, or a given "
        f"value. Add {nouns.samples}, and an 'array' column that tells them apart"
        f"{advice(' (or a third axis of Y)', '')}, or give {option('rho')}."
    )


def copied_arrays_message() -> str:
    """Return the message for a table with no scatter between arrays to fit ρ(x) to."""
    return (
        f"A {nouns.gene}'s means are equal on all {nouns.samples}, so nothing tells how rho "
        f"follows the intensity. Check that the {nouns.samples} are not copies, or pass "
        f"{option('correlation', 'constant')}."
    )


def _not_for_arrays_message(subject: str) -> str:
    """Return the message for a ρ that was given where the replicates are arrays."""
    ending = f"; or, if a matrix's columns are replicate {nouns.spots}, pass it as fit(X, Y)."
    return (
        f"{subject} is a correlation between {nouns.spots} on one {nouns.sample}, but the "
        f"replicates here are independent {nouns.samples}. Leave it out{advice(ending, '.')}"
    )


def _checked_number(rho: object, cells: Cells, replicates: str) -> float | None:
    """Return one given ρ, checked against the cells, or None if it is to be estimated."""
    if rho is None:
        return None if replicates == "spots" else 0.0
    largest = cells.largest_size()
    if not is_number(rho) or not lowest_rho(largest) < rho < 1:
        raise ValueError(
            f"rho must lie strictly between {lowest_rho(largest):.4g} and 1 for {largest} "
            f"replicates; got {show(rho)}. Leave it out to estimate it."
        )
    if replicates == "spots":
        return float(rho)
    if rho != 0:
        raise ValueError(_not_for_arrays_message(option("rho", rho)))
    return 0.0


def _checked_matrix(rho: RhoLike, table: Table) -> tuple[Floats, Labels]:
    """Return a given matrix and the replicate of each row. The table's replicates come first."""
    try:
        matrix = np.array(rho, dtype=float)
    except (TypeError, ValueError):
        matrix = np.zeros(0)
    is_square = matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1]
    if not is_square or len(matrix) < 2:
        given = f"shape {matrix.shape}" if matrix.size else repr(rho)
        raise ValueError(
            "rho must be a number, or a square matrix of numbers with a row and a column for each "
            f"replicate; got {given}."
        )
    if table.cells.replicate.min() < 0:
        raise ValueError(
            f"A matrix for rho needs to know which replicate each {nouns.spot} is. Give every "
            f"{nouns.spot} its label in a 'replicate' column."
        )

    labels = table.replicates
    if isinstance(rho, pd.DataFrame) and (_is_labelled(rho.index) or _is_labelled(rho.columns)):
        matrix, labels = _ordered_by_label(rho, labels)
    if len(matrix) != len(labels):
        raise ValueError(
            f"rho is a {len(matrix)} × {len(matrix)} matrix, but the table has {len(labels)} "
            f"replicates ({listing(labels)}). Give it a row and a column for each, in that order; "
            "or pass a data frame that has the replicates' labels as its index and columns."
        )
    _check_correlation_matrix(matrix)
    return (matrix + matrix.T) / 2, labels


def _is_labelled(axis: pd.Index) -> bool:
    return not isinstance(axis, pd.RangeIndex)


def _ordered_by_label(frame: pd.DataFrame, replicates: Labels) -> tuple[Floats, Labels]:
    """Return the frame's values and labels, with these replicates first and in this order."""
    # Labels are compared as text, which is what the header of a file gives.
    rows = (frame.index if _is_labelled(frame.index) else frame.columns).astype(str)
    columns = (frame.columns if _is_labelled(frame.columns) else frame.index).astype(str)
    in_table = pd.Index(replicates).astype(str)
    if not (rows.is_unique and set(rows) == set(columns) and in_table.isin(rows).all()):
        raise ValueError(
            f"rho has the rows {listing(rows)} and the columns {listing(columns)}, but the table's "
            f"replicates are {listing(replicates)}. Label both by them, or pass a plain matrix."
        )

    not_in_table = rows.difference(in_table, sort=False)
    order = in_table.append(not_in_table)
    matrix = frame.to_numpy(float)[np.ix_(rows.get_indexer(order), columns.get_indexer(order))]
    if len(not_in_table) == 0:
        return matrix, replicates
    other_labels = np.asarray(frame.index[rows.get_indexer(not_in_table)], dtype=object)
    return matrix, np.append(replicates.astype(object), other_labels)


def _check_correlation_matrix(matrix: Floats) -> None:
    """Require a finite, symmetric, positive definite matrix with 1 on its diagonal."""
    if not np.isfinite(matrix).all():
        raise ValueError("rho has missing or infinite entries. Give every pair its correlation.")
    if np.abs(np.diag(matrix) - 1).max() > _MATRIX_TOLERANCE:
        raise ValueError(
            "rho must have 1 on its diagonal. If it holds covariances, divide them by the standard "
            "deviations, and pass the inverse variances as sample_weight."
        )
    if np.abs(matrix - matrix.T).max() > _MATRIX_TOLERANCE:
        raise ValueError("rho is not symmetric. Give each pair's correlation on both sides.")
    least = np.linalg.eigvalsh(matrix)[0]
    if least < _MATRIX_TOLERANCE:
        raise ValueError(
            f"rho is not positive definite (its least eigenvalue is {least:.3g}), so no separate "
            "measurements can have these correlations. Check its entries, or shrink them towards 0."
        )
