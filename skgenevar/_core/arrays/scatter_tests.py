"""The validation statistics T1 to T4 of Fan, Feng and Niu (2010).

Each compares a sum of scatter within cells with its expectation. With e a spot's residual from its
cell's mean, and σ² the cell's expected variance, a cell contributes

    T1: Σ e² / σ²      T2: Σ |e| / σ      T3: Σ e²      T4: Σ |e|

T1 and T2 are reported as sums, and T3 and T4 as z-scores. Every matrix here has one row for each
of the four. See "Validation" in docs/method.md.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from scipy import stats

from ..cells import Cells
from ..types import Bools, Floats, Ints

Sizes = TypeVar("Sizes", float, Floats)

_MIN_OVERDISPERSION_DF = 10
_TINY = 1e-300  # It keeps 0 / 0 from being NaN.


def absolute_sum_variance(size: Sizes) -> Sizes:
    """Return the paper's κ²: the variance of Σ |ε − ε̄| over I = `size` standard normals.

    Two residuals have the correlation t = −1/(I − 1), and

        κ² = (I − 1) (1 − 2/π) + (I − 1)² (2/π) (√(1 − t²) + t arcsin t − 1)
    """
    t = -1 / (size - 1)
    pair_covariance = 2 / np.pi * (np.sqrt(1 - t * t) + t * np.arcsin(t) - 1)
    return (size - 1) * (1 - 2 / np.pi + (size - 1) * pair_covariance)


@dataclass(frozen=True)
class ScatterSums:
    """The four sums, with their mean and variance under normal errors.

    Each field is (4, n_cells), or (4, n_groups) after `totals`.
    """

    observed: Floats
    expected: Floats
    variance: Floats

    @classmethod
    def from_cells(cls, cells: Cells, expected_squares: Floats) -> ScatterSums:
        """Return each cell's sums, given E[e²] of shape (n_spots,)."""
        spots = cells.spots
        errors = np.abs(spots.centre(cells.y))
        df = spots.sizes - 1.0
        cell_variance = spots.sum(expected_squares) / df
        ones = np.ones(len(df))
        weights = np.array([1 / cell_variance, cell_variance**-0.5, ones, ones])

        def four_rows(of_squares: Floats, of_absolutes: Floats) -> Floats:
            return np.array([of_squares, of_absolutes, of_squares, of_absolutes])

        observed = four_rows(spots.sum(errors**2), spots.sum(errors))
        expected = four_rows(df * cell_variance, spots.sum(np.sqrt(2 / np.pi * expected_squares)))
        variance = four_rows(
            2 * df * cell_variance**2, absolute_sum_variance(df + 1) * cell_variance
        )
        observed *= weights
        expected *= weights
        variance *= weights**2
        return cls(observed, expected, variance)

    def totals(self, group: Ints, n_groups: int) -> ScatterSums:
        """Add up the columns that have the same code in `group`."""
        return ScatterSums(
            _sum_by(group, n_groups, self.observed),
            _sum_by(group, n_groups, self.expected),
            _sum_by(group, n_groups, self.variance),
        )

    def select(self, keep: Bools) -> ScatterSums:
        """Return only these columns."""
        return ScatterSums(self.observed[:, keep], self.expected[:, keep], self.variance[:, keep])

    def masked(self, keep: Bools) -> ScatterSums:
        """Return all columns, with zeros in those that are not kept."""
        return ScatterSums(self.observed * keep, self.expected * keep, self.variance * keep)

    @property
    def df(self) -> Floats:
        """Each column's degrees of freedom within cells, which are the expectation of T1."""
        return self.expected[0]


@dataclass(frozen=True)
class ScatterTest:
    """The results of the four tests. Each field is (4, n_arrays)."""

    statistic: Floats
    p_value: Floats  # Of the upper tail.
    ratio: Floats  # Of the observed to the expected sum.


def paper_test(totals: ScatterSums) -> ScatterTest:
    """Apply the published test, which takes the variances for known.

    T1 is referred to χ², and the others to the normal distribution.
    """
    z = (totals.observed - totals.expected) / np.sqrt(totals.variance)
    p_value = stats.norm.sf(z)
    p_value[0] = stats.chi2.sf(totals.observed[0], totals.df)
    return ScatterTest(_reported_statistics(totals, z), p_value, totals.observed / totals.expected)


def yardstick_test(totals: ScatterSums, yardstick_variance: Floats) -> ScatterTest:
    """Test sums whose expectation, the yardstick, is itself an estimate of the given variance.

    Both are nearly scaled χ², with Satterthwaite's df = 2 mean² / variance. So their ratio is
    referred to F.
    """
    z = (totals.observed - totals.expected) / np.sqrt(totals.variance + yardstick_variance)
    ratio = totals.observed / totals.expected
    observed_df = 2 * totals.expected**2 / totals.variance
    yardstick_df = 2 * totals.expected**2 / yardstick_variance
    p_value = stats.f.sf(ratio, observed_df, yardstick_df)
    return ScatterTest(_reported_statistics(totals, z), p_value, ratio)


def against_other_arrays(
    sums: ScatterSums, cells: Cells, is_tested: Bools, n_arrays: int
) -> ScatterTest:
    """Test the arrays of some cells against what the same genes show on the other arrays.

    Each gene's expectation is multiplied by its ratio of observed to expected on the other arrays.
    That cancels the curve's error, the gene's own variance and the tails' effect on absolute
    deviations. The price is the ratio's sampling variance, which the test allows for. A gene that
    is on no other array takes the ratio of all genes together.

    Parameters
    ----------
    sums : (4, n_cells)
    is_tested : (n_cells,)
    """
    genes = cells.genes()
    gene = genes.repeat(np.arange(len(genes)))
    elsewhere = sums.masked(~is_tested).totals(gene, len(genes))
    overall = elsewhere.totals(np.zeros(len(genes), dtype=int), 1)
    is_elsewhere = elsewhere.df > 0
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = elsewhere.observed / elsewhere.expected
        ratio_variances = elsewhere.variance / elsewhere.expected**2
    ratios = np.where(is_elsewhere, ratios, overall.observed / overall.expected)
    ratio_variances = np.where(is_elsewhere, ratio_variances, 0)

    tested = sums.masked(is_tested)
    rescaled = ScatterSums(tested.observed, tested.expected * ratios[:, gene], tested.variance)
    totals = rescaled.totals(cells.array, n_arrays)

    # The genes' own ratios have independent errors, but the overall ratio has one for all genes.
    yardstick_variance = _sum_by(
        cells.array, n_arrays, tested.expected**2 * ratio_variances[:, gene]
    )
    unmatched = _sum_by(cells.array, n_arrays, tested.expected * ~is_elsewhere[gene])
    yardstick_variance += unmatched**2 * overall.variance / overall.expected**2

    overdispersion = _overdispersion(sums.masked(~is_tested), gene, cells.array, n_arrays)
    if overdispersion is None:
        # With a single other array, only the tested one can show how much a gene's sums vary.
        overdispersion = _overdispersion(sums, gene, cells.array, n_arrays)
    factor = 1.0 if overdispersion is None else overdispersion
    with np.errstate(divide="ignore", invalid="ignore"):
        widened = ScatterSums(totals.observed, totals.expected, factor * totals.variance)
        return yardstick_test(widened, factor * yardstick_variance)


def _overdispersion(sums: ScatterSums, gene: Ints, array: Ints, n_arrays: int) -> Floats | None:
    """Return (4, 1) ratios of the sums' variance to its value under normal errors.

    The variance is taken about expected × a factor for the array × a factor for the gene. The
    result is None if that fit leaves too few degrees of freedom.
    """
    n_genes = int(gene[-1]) + 1
    is_used = sums.df > 0
    is_used &= (np.bincount(gene, is_used, n_genes) > 1)[gene]
    gene = gene[is_used]
    array = array[is_used]
    n_used_arrays = len(np.unique(array))
    df = len(gene) - len(np.unique(gene)) - n_used_arrays + 1
    if df < _MIN_OVERDISPERSION_DF:
        return None

    sums = sums.select(is_used)
    fitted = sums.expected
    for group, n_groups in [(array, n_arrays), (gene, n_genes)]:
        fitted_totals = _sum_by(group, n_groups, fitted)[:, group]
        observed_totals = _sum_by(group, n_groups, sums.observed)[:, group]
        fitted = fitted * observed_totals / (fitted_totals + _TINY)
    squares = ((sums.observed - fitted) ** 2).sum(axis=1, keepdims=True)

    # The variance of a cell's sum less its share of the gene's total, under normal errors.
    by_gene = sums.totals(gene, n_genes)
    share = sums.expected / by_gene.expected[:, gene]
    normal_variance = sums.variance * (1 - 2 * share) + share**2 * by_gene.variance[:, gene]
    # The last factor makes up for the degrees of freedom that the arrays' factors took.
    return squares / normal_variance.sum(axis=1, keepdims=True) * (df + n_used_arrays - 1) / df


def _reported_statistics(totals: ScatterSums, z: Floats) -> Floats:
    """Return T1 and T2 as sums, above T3 and T4 as z-scores."""
    return np.vstack([totals.observed[:2], z[2:]])


def _sum_by(group: Ints, n_groups: int, rows: Floats) -> Floats:
    """Return (n_rows, n_groups) sums of the columns with each code."""
    return np.array([np.bincount(group, row, n_groups) for row in rows])
