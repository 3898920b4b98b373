"""Each array's offset, from the genes that change least. It uses no groups."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..cells import BATCH_SPOTS
from ..types import Bools, Floats, Ints

_N_ROUNDS = 10
# Complete genes serve alone if they are this many, or half of all.
_ENOUGH_COMPLETE = 200
_FEWEST_ON_AN_ARRAY, _FEWEST_ON_A_FLOOR = 20, 5


class Ratios(NamedTuple):
    offsets: Floats  # Of the arrays, with a mean of 0.
    genes: Ints  # The steady ones.
    levels: Floats  # Theirs, without the offsets.
    sd: float  # A typical gene's, about its level and the offsets.


def fit_ratios(values: Floats) -> Ratios:
    """`values` are genes × arrays, with NaN. The arrays must be linked by genes that they share."""
    # Values on a floor agree on all arrays, whatever their offsets.
    if (floored := on_floor(values)).any():
        measured = np.where(floored, np.nan, values)
        values = values if linked_sets(~np.isnan(measured)).any() else measured
    genes = np.flatnonzero(_usable(values))
    centred = values[genes]
    seen, means = ~np.isnan(centred), np.nanmean(centred, axis=1)
    centred -= means[:, None]
    steady: Bools = np.ones(len(genes), dtype=bool)
    offsets: Floats = np.zeros(values.shape[1])
    # With missing values, levels and offsets depend on each other, and must settle first.
    n_starts = 1 if seen.all() else _N_ROUNDS
    for done in range(n_starts + _N_ROUNDS):
        shift, scatter = _about_offsets(centred, seen, offsets)
        if done >= n_starts:
            steady = _with_enough(scatter <= np.median(scatter) * (1 + 1e-9), seen)
        offsets = column_medians(centred[steady] - shift[steady, None])
    centre, sd = offsets.mean(), float(np.sqrt(np.median(scatter)))
    return Ratios(offsets - centre, genes[steady], (means + shift)[steady] + centre, sd)


def _about_offsets(values: Floats, seen: Bools, offsets: Floats) -> tuple[Floats, Floats]:
    """Each gene's mean and variance without the offsets, in blocks that fit the cache."""
    mean, variance = np.empty((2, len(values)))
    step = max(BATCH_SPOTS // len(offsets), 1)
    for genes in (slice(start, start + step) for start in range(0, len(values), step)):
        rest, count = np.where(seen[genes], values[genes] - offsets, 0.0), seen[genes].sum(axis=1)
        mean[genes] = rest.sum(axis=1) / count
        rest -= mean[genes, None] * seen[genes]
        variance[genes] = np.einsum("ga,ga->g", rest, rest) / (count - 1)
    return mean, variance


def on_floor(values: Floats) -> Bools:
    """The values that share their array's least, where too many do for that to be chance."""
    lowest = values == np.fmin.reduce(values, axis=0)
    return lowest & (lowest.sum(axis=0) >= max(0.01 * len(values), _FEWEST_ON_A_FLOOR))


def linked_sets(seen: Bools) -> Ints:
    """A label for each array, shared by those that a chain of common genes joins."""
    marks = seen.astype(np.float32)
    return connected_components(marks.T @ marks > 0, directed=False)[1]


def column_medians(values: Floats) -> Floats:
    """Of each column's known values, and NaN where it has none."""
    ordered, count = np.sort(values, axis=0), np.count_nonzero(~np.isnan(values), axis=0)
    columns = np.arange(values.shape[1])
    return (ordered[(count - 1) // 2, columns] + ordered[count // 2, columns]) / 2


def _usable(values: Floats) -> Bools:
    """The complete genes; or if they are few the brighter ones, which seldom lack low values."""
    seen = ~np.isnan(values)
    shared, complete = seen.sum(axis=1) > 1, seen.all(axis=1)
    if complete.sum() >= min(_ENOUGH_COMPLETE, shared.sum() / 2):
        return np.asarray(complete)
    level = np.nansum(values, axis=1) / np.maximum(seen.sum(axis=1), 1)
    bright = level >= np.median(level[shared])
    return _with_enough(shared & (complete | bright), seen & shared[:, None])


def _with_enough(chosen: Bools, seen: Bools) -> Bools:
    """The chosen genes, and all those of an array that has too few of them."""
    short = seen[chosen].sum(axis=0) < np.minimum(_FEWEST_ON_AN_ARRAY, seen.sum(axis=0) / 4)
    return chosen | seen[:, short].any(axis=1)


medians = column_medians  # TEMPORARY
