"""Each array's size factor, from the genes that change least. It uses no groups.

A logarithm of each count would be biased where counts are small, and fail at zeros. So the ratio
is one of weighted sums, in which every well-counted gene has the same say.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..types import Floats, Ints
from .reads import FEWEST_READS, evenly_by_total

_N_ROUNDS = 10
_WELL_COUNTED, _FEWEST_GENES = 5.0, 2000
_MOST_GENES, _MOST_VALUES = 8000, 1_000_000
_LEAST_DISPERSION = 1e-3


class Reference(NamedTuple):
    """The steady genes, their mean counts at a size factor of 1, and their weights."""

    genes: Ints
    levels: Floats
    weights: Floats

    def sizes(self, counts: Floats) -> Floats:
        """Of the arrays of any matrix of these genes; 0 where they have no read."""
        return self.weights @ counts[self.genes] / (self.weights @ self.levels)


def fit_reference(counts: Floats) -> Reference:
    """Under it, the size factors of these arrays have a geometric mean of 1."""
    genes = _usable(counts)
    counts = counts[genes]
    totals, df = counts.sum(axis=1), max(counts.shape[1] - 1, 1)
    squares, sizes = counts**2, _first_guess(counts[totals >= np.median(totals)])
    chance = 1 + 3 * np.sqrt(2 / df)
    for _ in range(_N_ROUNDS):
        # Pearson's χ² about the gene's share of every array, which is 1 for Poisson's law.
        scatter = (squares @ (sizes.sum() / sizes) / totals - totals) / df
        means = totals / len(sizes)
        dispersion = (scatter - 1) / means
        usual = np.median(dispersion)
        # Choosing among small counts would drop each array's high ones, and the shallowest's most.
        extra = max(usual, 0) * means
        is_steady = (extra < 1) & (scatter < chance * (1 + extra))
        is_steady |= dispersion <= usual + 1e-9 * abs(usual)
        weights = 1 / (1 + max(usual, _LEAST_DISPERSION) * means)
        if not (is_steady @ counts).all():
            is_steady[:] = True
        sizes = (weights * is_steady) @ counts
    levels = totals / sizes.sum() * np.exp(np.log(sizes).mean())
    return Reference(genes[is_steady], levels[is_steady], weights[is_steady])


def size_factors(counts: Floats) -> Floats:
    return fit_reference(counts).sizes(counts)


def _first_guess(counts: Floats) -> Floats:
    """The median ratio. From the totals, the rounds might settle on genes that change together."""
    logs = np.log(counts + 0.5)
    return np.exp(np.median(logs - logs.mean(axis=1, keepdims=True), axis=0))


def _usable(counts: Floats) -> Ints:
    """The well-counted genes, or else the brightest; or all, if an array has no read in those."""
    totals = counts.sum(axis=1)
    bright = np.sort(totals)[-min(_FEWEST_GENES, int(np.count_nonzero(totals)))]
    least = max(min(_WELL_COUNTED * counts.shape[1], bright), min(FEWEST_READS, totals.max()))
    genes = np.flatnonzero(totals >= least)
    n_genes = int(np.clip(_MOST_VALUES // counts.shape[1], 2000, _MOST_GENES))
    genes = genes[evenly_by_total(counts[genes], n_genes)]
    return genes if counts[genes].any(axis=0).all() else np.flatnonzero(totals)
