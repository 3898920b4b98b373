"""Each array's size factor, from the genes that vary least. The groups play no part.

An array's factor is Σ w y / Σ w m over the steadier half of the genes, where m is a gene's mean
count. No logarithm of a count is taken, which would be biased where counts are small.

Noisy counts are skewed, so the genes that look steady in a noisy array are those on which it
happens to be low; in a sparse one, those with no reads. The noisier an array is, therefore, the
more its genes are chosen by the other arrays alone, which leaves its own counts unbiased.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..types import Bools, Floats, Ints
from .counts import MIN_READS, Counts, subset_by_total

_N_ROUNDS = 5
# An array's own counts play no part in choosing its genes once their median |y − μ| / (y + μ)
# reaches this. That is a dispersion of about 0.5, or Poisson counts of about 2.
_NOISE_OF_NO_SAY = 0.25
# This is φ₀ in the genes' weights. Any value gives unbiased factors.
_TYPICAL_DISPERSION = 0.05

# For speed, a subset of about this many counts is used, within these numbers of genes.
_SUBSET_VALUES = 100_000
_SUBSET_GENES = (2000, 8000)


class SizeFactorReference(NamedTuple):
    """The steady genes, with their weights."""

    genes: Ints
    weights: Floats


def size_factors(counts: Floats, in_use: Bools | None = None) -> Floats:
    """Return the (n_arrays,) factors of (n_genes, n_arrays) counts, with a geometric mean of 1.

    Every array needs a read among the counts that are `in_use`, which by default are all.
    """
    if in_use is not None:
        counts = counts * in_use
    depths = counts.sum(axis=0)
    depths = depths / depths.mean()
    genes = _subset(counts)
    # Medians are quicker along rows, so from here on the shape is (n_arrays, n_genes).
    observed = np.ascontiguousarray(counts[genes].T)
    is_used = None if in_use is None else in_use[genes].T

    factors = _median_ratios(_filled_in(observed, is_used, depths), depths)
    for _ in range(_N_ROUNDS):
        filled = _filled_in(observed, is_used, factors)
        own_say = _own_say(filled, factors)
        weights = _gene_weights(filled, factors, own_say)
        if is_used is not None:
            weights *= is_used
        reads = np.einsum("ag,ag->a", weights, observed)
        expected = weights @ filled.sum(axis=0) / factors.sum()
        # A nearly empty array may have no read in its steady genes.
        factors = np.divide(reads, expected, out=depths.copy(), where=reads > 0)
        factors /= factors.mean()
    return factors / np.exp(np.log(factors).mean())


def with_new_size_factors(counts: Counts) -> Counts:
    """Estimate the factors again, from the counts in use. The user's own are only scaled.

    The arrays in use get a geometric mean of 1, and the others keep their ratios to that mean.
    """
    has_reads = (counts.counts * counts.in_use()).any(axis=0)
    if not has_reads.any():
        return counts
    factors = counts.size_factors / np.exp(np.log(counts.size_factors[has_reads]).mean())
    if not counts.has_given_factors:
        in_use = counts.in_use()[:, has_reads]
        factors[has_reads] = size_factors(
            counts.counts[:, has_reads], None if in_use.all() else in_use
        )
    return replace(counts, size_factors=factors)


def fit_reference(counts: Floats) -> SizeFactorReference:
    """Return one set of genes by which new arrays get their factors, as Σ w y / Σ w m.

    `counts` is (n_genes, n_arrays). Arrays too noisy to choose their own genes have no say.
    """
    factors = size_factors(counts)
    genes = _subset(counts)
    by_array = counts[genes].T
    has_say = _own_say(by_array, factors) > 0
    weights = np.ones(len(genes))
    if has_say.sum() > 1:
        full_say = np.ones(has_say.sum())
        weights = _gene_weights(by_array[has_say], factors[has_say], full_say).mean(axis=0)
    is_steady = weights > 0
    return SizeFactorReference(genes[is_steady], weights[is_steady])


def _subset(counts: Floats) -> Ints:
    """Return some of the genes that have enough reads to be tested, or else of those with any."""
    totals = counts.sum(axis=1)
    genes = np.flatnonzero(totals >= MIN_READS if totals.max() >= MIN_READS else totals)
    max_genes = int(np.clip(_SUBSET_VALUES // counts.shape[1], *_SUBSET_GENES))
    return genes[subset_by_total(counts[genes], max_genes)]


def _filled_in(counts: Floats, is_used: Bools | None, factors: Floats) -> Floats:
    """Replace the (n_arrays, n_genes) counts that are not in use by their expectations."""
    if is_used is None:
        return counts
    mean_counts = counts.sum(axis=0) / (factors @ is_used)
    return np.where(is_used, counts, np.outer(factors, mean_counts))


def _median_ratios(counts: Floats, depths: Floats) -> Floats:
    """Return the depths, corrected by each array's median ratio to what they predict, as a start.

    Started from the depths alone, the rounds might settle on genes that change together.
    """
    ratios = (counts + 0.5) / (_expected(counts, depths) + 0.5)
    factors = depths * np.median(ratios, axis=1)
    return factors / factors.mean()


def _expected(counts: Floats, factors: Floats) -> Floats:
    """Share out each gene's total by the factors."""
    return np.outer(factors / factors.sum(), counts.sum(axis=0))


def _own_say(counts: Floats, factors: Floats) -> Floats:
    """Return how far each array's own counts may choose its genes: from 1 if exact, down to 0."""
    totals = counts.sum(axis=0)
    bright = counts[:, totals >= np.median(totals) * (1 - 1e-9)]
    expected = _expected(bright, factors)
    noise = np.median(np.abs(bright - expected) / (bright + expected), axis=1)
    return np.maximum(1 - noise / _NOISE_OF_NO_SAY, 0)


def _gene_weights(counts: Floats, factors: Floats, own_say: Floats) -> Floats:
    """Return each gene's weight in each array's factor. Both it and `counts` are arrays × genes.

    Pearson's χ² expects df (1 + φm), which gives each gene a dispersion φ. For each array, χ² is
    that of the other arrays, plus `own_say` of what the array adds. The half of the genes with the
    least φ get the weight 1 / (1 + φ₀μ), which gives all large counts the same influence.
    """
    depth = factors[:, None] / factors.mean()
    say = own_say[:, None]
    n_arrays = len(factors)
    totals = counts.sum(axis=0)
    squares = counts**2 / depth
    sums_of_squares = squares.sum(axis=0)
    other_totals = totals - counts
    other_depth = n_arrays - depth

    of_all = sums_of_squares * n_arrays / np.maximum(totals, 1e-9) - totals
    of_others = (sums_of_squares - squares) * other_depth / np.maximum(other_totals, 1e-3)
    of_others -= other_totals
    pearson = of_others + say * (of_all - of_others)
    df = np.maximum(n_arrays - 2 + say, 0)
    mean_counts = totals / n_arrays
    excess = (pearson - df) / np.maximum(mean_counts, 1e-9)

    # The margin keeps ties together.
    is_steady = excess <= np.median(excess, axis=1, keepdims=True) + 1e-9
    return is_steady / (1 + _TYPICAL_DISPERSION * depth * mean_counts)
