"""Each array's size factor, from the genes that vary least. The groups play no part.

An array's factor is Σ w y / Σ w m over those genes, where m is a gene's mean count and
w = 1 / (1 + φ m). So every gene with large counts has the same influence. No logarithm of a count
is taken, which would be biased where counts are small and would fail at zeros.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..types import Floats, Ints
from .counts import MIN_READS, subset_by_total

_N_ROUNDS = 10
_MIN_DISPERSION = 1e-3

# The candidates are the genes with this mean count, or else this many of the brightest.
_MIN_MEAN_COUNT = 5.0
_MIN_GENES = 2000
# For speed, a subset of them is used, of at most this many genes and about this many counts.
_MAX_GENES = 8000
_MAX_VALUES = 1_000_000


class SizeFactorReference(NamedTuple):
    """The steady genes, with their mean counts at a size factor of 1 and their weights."""

    genes: Ints
    mean_counts: Floats
    weights: Floats

    def size_factors(self, counts: Floats) -> Floats:
        """Return the factors of any (n_genes, n_arrays) counts; 0 if no steady gene has a read."""
        return self.weights @ counts[self.genes] / (self.weights @ self.mean_counts)


def size_factors(counts: Floats) -> Floats:
    """Return the (n_arrays,) factors of (n_genes, n_arrays) counts, with a geometric mean of 1."""
    return fit_reference(counts).size_factors(counts)


def fit_reference(counts: Floats) -> SizeFactorReference:
    """Choose the steady genes and estimate the factors in turn. `counts` is (n_genes, n_arrays)."""
    genes = _candidate_genes(counts)
    counts = counts[genes]
    squared_counts = counts**2
    totals = counts.sum(axis=1)
    mean_counts = totals / counts.shape[1]
    df = max(counts.shape[1] - 1, 1)
    poisson_limit = 1 + 3 * np.sqrt(2 / df)  # Three standard deviations above the mean of χ² / df.

    factors = _median_ratios(counts[totals >= np.median(totals)])
    for _ in range(_N_ROUNDS):
        # Pearson's χ² / df, with each gene's total shared out by the factors. It expects 1 + φ m.
        pearson = (squared_counts @ (factors.sum() / factors) / totals - totals) / df
        dispersion = (pearson - 1) / mean_counts
        median_dispersion = np.median(dispersion)

        # Among small counts only clear outliers are dropped. Keeping the steadier half of those
        # would drop each array's high counts, and the shallowest array's most of all.
        extra_poisson = max(median_dispersion, 0) * mean_counts
        is_steady = (extra_poisson < 1) & (pearson < poisson_limit * (1 + extra_poisson))
        is_steady |= dispersion <= median_dispersion + 1e-9 * abs(median_dispersion)
        if not (is_steady @ counts).all():
            is_steady[:] = True  # Or an array would get the factor 0.

        weights = 1 / (1 + max(median_dispersion, _MIN_DISPERSION) * mean_counts)
        factors = (weights * is_steady) @ counts

    reference_counts = totals / factors.sum() * np.exp(np.log(factors).mean())
    return SizeFactorReference(genes[is_steady], reference_counts[is_steady], weights[is_steady])


def _median_ratios(counts: Floats) -> Floats:
    """Return each array's median ratio to the genes' geometric means, as a starting point.

    Started from the library sizes, the rounds might settle on genes that change together.
    """
    log_counts = np.log(counts + 0.5)
    return np.exp(np.median(log_counts - log_counts.mean(axis=1, keepdims=True), axis=0))


def _candidate_genes(counts: Floats) -> Ints:
    """Return the genes with large counts; or all with any, if an array has no read in those."""
    totals = counts.sum(axis=1)
    n_arrays = counts.shape[1]
    n_brightest = min(_MIN_GENES, int(np.count_nonzero(totals)))
    min_total = min(_MIN_MEAN_COUNT * n_arrays, np.sort(totals)[-n_brightest])
    min_total = max(min_total, min(MIN_READS, totals.max()))
    genes = np.flatnonzero(totals >= min_total)

    max_genes = int(np.clip(_MAX_VALUES // n_arrays, _MIN_GENES, _MAX_GENES))
    genes = genes[subset_by_total(counts[genes], max_genes)]
    if counts[genes].any(axis=0).all():
        return genes
    return np.flatnonzero(totals)
