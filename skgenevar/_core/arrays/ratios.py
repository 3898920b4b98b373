"""Normalising by ratios: each array's offset, from the genes that change least.

The model is Y = expression(gene) + offset(array) + noise. It uses no conditions. See "Normalising
by ratios" in docs/method.md.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..cells import CHUNK_SPOTS
from ..types import Bools, Floats, Ints

_N_ROUNDS = 10
# Complete genes are used alone if they are this many, or half of all.
_ENOUGH_COMPLETE_GENES = 200
# An array's offset needs this many genes, or a quarter of those that it has.
_MIN_GENES_PER_ARRAY = 20
# An array has a floor if at least this number, and this share, of the genes tie for its minimum.
_MIN_GENES_ON_FLOOR = 5
_MIN_SHARE_ON_FLOOR = 0.01
# Variances that differ only by rounding count as equal.
_ROUNDING = 1e-9


class RatioFit(NamedTuple):
    """The arrays' offsets, and the steady genes that they come from."""

    offsets: Floats  # (n_arrays,), with a mean of 0.
    steady_genes: Ints  # (n_steady,) row numbers.
    expression: Floats  # (n_steady,), without the offsets.
    sd: float  # The median gene's residual standard deviation.


def fit_ratios(values: Floats) -> RatioFit:
    """Estimate each array's offset as its median residual among the steady genes.

    The steady genes are the half with the least variance about the offsets, so the two are found
    in turn.

    Parameters
    ----------
    values : (n_genes, n_arrays)
        Log2 values, with NaN. Shared genes must link all arrays; see `linked_sets`.
    """
    values = _without_floors(values)
    genes = np.flatnonzero(_usable_genes(values))
    centred = values[genes]
    seen = ~np.isnan(centred)
    raw_means = np.nanmean(centred, axis=1)
    centred -= raw_means[:, None]

    is_steady: Bools = np.ones(len(genes), dtype=bool)
    offsets: Floats = np.zeros(values.shape[1])
    # With missing values, means and offsets depend on each other, and must settle first.
    n_settling_rounds = 1 if seen.all() else _N_ROUNDS
    for round_number in range(n_settling_rounds + _N_ROUNDS):
        means, variances = _moments_without_offsets(centred, seen, offsets)
        if round_number >= n_settling_rounds:
            in_lower_half = variances <= np.median(variances) * (1 + _ROUNDING)
            is_steady = _with_enough_on_each_array(in_lower_half, seen)
        offsets = column_medians(centred[is_steady] - means[is_steady, None])

    mean_offset = offsets.mean()
    return RatioFit(
        offsets=offsets - mean_offset,
        steady_genes=genes[is_steady],
        expression=(raw_means + means)[is_steady] + mean_offset,
        sd=float(np.sqrt(np.median(variances))),
    )


def on_floor(values: Floats) -> Bools:
    """Mark the values of genes × arrays that tie for their array's minimum, if many do."""
    is_minimum = values == np.fmin.reduce(values, axis=0)
    min_ties = max(_MIN_SHARE_ON_FLOOR * len(values), _MIN_GENES_ON_FLOOR)
    return is_minimum & (is_minimum.sum(axis=0) >= min_ties)


def linked_sets(seen: Bools) -> Ints:
    """Return a label for each array, which is equal for arrays that a chain of shared genes joins.

    `seen` is (n_genes, n_arrays). The first array's label is 0, so all are linked if all are 0.
    """
    indicators = seen.astype(np.float32)
    share_a_gene = indicators.T @ indicators > 0
    return connected_components(share_a_gene, directed=False)[1]


def column_medians(values: Floats) -> Floats:
    """Return the median of each column without its NaNs, and NaN if it has nothing else."""
    ordered = np.sort(values, axis=0)  # NaN sorts last.
    n_seen = np.count_nonzero(~np.isnan(values), axis=0)
    columns = np.arange(values.shape[1])
    return (ordered[(n_seen - 1) // 2, columns] + ordered[n_seen // 2, columns]) / 2


def rows_that_vary(values: Floats) -> Bools:
    """Mark the rows that have two different values, other than NaN."""
    return np.asarray(np.fmax.reduce(values, axis=1) > np.fmin.reduce(values, axis=1))


def _without_floors(values: Floats) -> Floats:
    """Make the values on a floor missing, unless the arrays are linked only by those.

    They agree on all arrays, whatever the offsets are, and so would pass for steady.
    """
    is_on_floor = on_floor(values)
    if not is_on_floor.any():
        return values
    measured = np.where(is_on_floor, np.nan, values)
    return values if linked_sets(~np.isnan(measured)).any() else measured


def _usable_genes(values: Floats) -> Bools:
    """Mark the complete genes; and if those are few, the brighter half, which seldom has gaps."""
    seen = ~np.isnan(values)
    n_seen = seen.sum(axis=1)
    is_shared = n_seen > 1
    is_complete = seen.all(axis=1)
    if is_complete.sum() >= min(_ENOUGH_COMPLETE_GENES, is_shared.sum() / 2):
        return np.asarray(is_complete)
    means = np.nansum(values, axis=1) / np.maximum(n_seen, 1)
    is_bright = means >= np.median(means[is_shared])
    is_usable = is_shared & (is_complete | is_bright)
    return _with_enough_on_each_array(is_usable, seen & is_shared[:, None])


def _with_enough_on_each_array(is_chosen: Bools, seen: Bools) -> Bools:
    """Add to the chosen genes all the genes of any array that has too few of them."""
    n_needed = np.minimum(_MIN_GENES_PER_ARRAY, seen.sum(axis=0) / 4)
    has_too_few = seen[is_chosen].sum(axis=0) < n_needed
    return is_chosen | seen[:, has_too_few].any(axis=1)


def _moments_without_offsets(values: Floats, seen: Bools, offsets: Floats) -> tuple[Floats, Floats]:
    """Return each gene's mean and variance less the offsets, in chunks that fit the cache."""
    means = np.empty(len(values))
    variances = np.empty(len(values))
    chunk_size = max(CHUNK_SPOTS // len(offsets), 1)
    for start in range(0, len(values), chunk_size):
        chunk = slice(start, start + chunk_size)
        n_seen = seen[chunk].sum(axis=1)
        residuals = np.where(seen[chunk], values[chunk] - offsets, 0.0)
        means[chunk] = residuals.sum(axis=1) / n_seen
        residuals -= means[chunk, None] * seen[chunk]
        variances[chunk] = np.einsum("ga,ga->g", residuals, residuals) / (n_seen - 1)
    return means, variances
