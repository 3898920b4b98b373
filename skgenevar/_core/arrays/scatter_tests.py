"""The validation statistics T1 to T4: within-cell scatter against its expectation.

Arrays of terms here have one row for each statistic and one column for each cell.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from ..cells import Cells
from ..types import Bools, Floats, Ints


def absolute_sum_variance(size: Any) -> Any:
    """The paper's κ²: the variance of Σ |ε − ε̄| over this many standard normals."""
    t = -1 / (size - 1)
    pair = 2 / np.pi * (np.sqrt(1 - t * t) + t * np.arcsin(t) - 1)
    return (size - 1) * (1 - 2 / np.pi + (size - 1) * pair)


@dataclass(frozen=True)
class Terms:
    observed: Floats
    expected: Floats
    variance: Floats  # Under normal errors.

    @classmethod
    def of(cls, cells: Cells, squares: Floats) -> Terms:
        """The terms, given the expectation of each spot's squared residual."""
        spots, residual = cells.spots, np.abs(cells.spots.centre(cells.y))
        df = spots.sizes - 1.0
        gene_variance = spots.sum(squares) / df
        weight = np.array([1 / gene_variance, gene_variance**-0.5, df**0, df**0])
        observed = [spots.sum(residual**2), spots.sum(residual)]
        expected = [df * gene_variance, spots.sum(np.sqrt(2 / np.pi * squares))]
        variance = [2 * df * gene_variance**2, absolute_sum_variance(df + 1) * gene_variance]
        return cls(weight * (observed * 2), weight * (expected * 2), weight**2 * (variance * 2))

    def totals(self, group: Ints, n_groups: int) -> Terms:
        parts = self.observed, self.expected, self.variance
        return Terms(*(_sum_by(group, n_groups, part) for part in parts))


@dataclass(frozen=True)
class Verdict:
    """Rows are the four statistics, and columns the arrays."""

    statistic: Floats
    p_value: Floats
    ratio: Floats  # Of the observed to the expected sum.


def paper_test(totals: Terms) -> Verdict:
    """The published test, which takes the variances for known."""
    z = (totals.observed - totals.expected) / np.sqrt(totals.variance)
    p_value = stats.norm.sf(z)
    p_value[0] = stats.chi2.sf(totals.observed[0], totals.expected[0])
    ratio = totals.observed / totals.expected
    return Verdict(np.vstack([totals.observed[:2], z[2:]]), p_value, ratio)


def yardstick_test(totals: Terms, yardstick_variance: Floats) -> Verdict:
    """Test totals whose expectation is itself an estimate, of the given variance."""
    observed, expected = totals.observed, totals.expected
    z = (observed - expected) / np.sqrt(totals.variance + yardstick_variance)
    # Both sums are near scaled χ², so their ratio is near F.
    df = 2 * expected**2 / totals.variance, 2 * expected**2 / yardstick_variance
    p_value = stats.f.sf(observed / expected, *df)
    return Verdict(np.vstack([observed[:2], z[2:]]), p_value, observed / expected)


def against_other_arrays(terms: Terms, cells: Cells, tested: Bools, n_arrays: int) -> Verdict:
    """Test the arrays of the `tested` cells against what the same genes show elsewhere.

    Each gene's expectation is rescaled by its observed-to-expected ratio on the other arrays.
    That cancels the curve's error, the gene's own variance and the tails' effect on absolute
    deviations, at the price of a sampling variance that is easy to tell.
    """
    genes, other = cells.genes(), ~tested
    gene = genes.spread(np.arange(len(genes)))
    elsewhere = _masked(terms, other).totals(gene, len(genes))
    overall = elsewhere.totals(np.zeros(len(genes), dtype=int), 1)
    seen = elsewhere.expected[0] > 0
    with np.errstate(divide="ignore", invalid="ignore"):
        gene_ratio = elsewhere.observed / elsewhere.expected
        gene_error = elsewhere.variance / elsewhere.expected**2
    ratio = np.where(seen, gene_ratio, overall.observed / overall.expected)[:, gene]
    own, matched = _masked(terms, tested), seen[gene]
    totals = Terms(own.observed, own.expected * ratio, own.variance).totals(cells.array, n_arrays)
    error = _sum_by(cells.array, n_arrays, own.expected**2 * np.where(seen, gene_error, 0)[:, gene])
    unmatched = _sum_by(cells.array, n_arrays, own.expected * ~matched)
    error += unmatched**2 * overall.variance / overall.expected**2

    # With a single other array, only the tested one can show how much a gene's terms vary.
    excess = _overdispersion(_masked(terms, other), gene, cells.array, n_arrays)
    if excess is None:
        excess = _overdispersion(terms, gene, cells.array, n_arrays)
    factor = 1.0 if excess is None else excess
    with np.errstate(divide="ignore", invalid="ignore"):
        scaled = Terms(totals.observed, totals.expected, factor * totals.variance)
        return yardstick_test(scaled, factor * error)


def _overdispersion(terms: Terms, gene: Ints, array: Ints, n_arrays: int) -> Floats | None:
    """The terms' variance over its normal-theory value, net of gene and array levels."""
    n_genes = int(gene[-1]) + 1
    used = terms.expected[0] > 0
    used &= (np.bincount(gene, used, n_genes) > 1)[gene]
    n_used_genes, n_used_arrays = len(np.unique(gene[used])), len(np.unique(array[used]))
    df = int(used.sum()) - n_used_genes - n_used_arrays + 1
    if df < 10:
        return None
    terms = Terms(terms.observed[:, used], terms.expected[:, used], terms.variance[:, used])
    gene, array = gene[used], array[used]
    fitted = terms.expected
    for group, n_groups in (array, n_arrays), (gene, n_genes):
        total = _sum_by(group, n_groups, fitted)[:, group]
        fitted = fitted * _sum_by(group, n_groups, terms.observed)[:, group] / (total + 1e-300)
    by_gene = terms.totals(gene, n_genes)
    share = terms.expected / by_gene.expected[:, gene]
    normal = terms.variance * (1 - 2 * share) + share**2 * by_gene.variance[:, gene]
    squares = ((terms.observed - fitted) ** 2).sum(axis=1, keepdims=True)
    return squares / normal.sum(axis=1, keepdims=True) * (df + n_used_arrays - 1) / df


def _masked(terms: Terms, keep: Bools) -> Terms:
    return Terms(terms.observed * keep, terms.expected * keep, terms.variance * keep)


def _sum_by(group: Ints, n_groups: int, rows: Floats) -> Floats:
    return np.array([np.bincount(group, row, n_groups) for row in rows])
