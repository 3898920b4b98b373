"""A correlation that follows the intensity: the test for it, and its fit as two curves.

Contrasts within cells tell w(x), the variance of a spot's own noise. The means of cells of
I spots, across arrays, tell m(x) = b(x) + w(x)/I. Then σ² = w + b, and ρ = b/σ².
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, Protocol, TypeVar

import numpy as np
from scipy import special, stats

from ..cells import Cells
from ..segments import Segments
from ..smoothing.blend import Smoother, Smoothness
from ..smoothing.grid import Grid
from ..smoothing.kernels import KERNELS
from ..types import Floats
from .contrasts import GeneSquares
from .curve import Averaging, Curve
from .spread import RATIO_BLEND, Spread

# A constant ρ is compared with polynomials up to this degree.
_MAX_DEGREE = 3
# A gene whose q is below this share of the mean has only rounding error.
_MIN_RELATIVE_Q = 1e-12
# Two curves need a cell to have one intensity. They are not tried if more than this share of the
# intensities' variance lies within cells.
_MAX_SHARE_WITHIN_CELLS = 0.5

# The bandwidth for `_leakage`, as a share of the grid.
_LEAKAGE_WIDTH_SHARE = 0.3
# When the leakage is taken out, w keeps at least this share of the scatter within cells.
_MIN_OWN_SHARE = 0.05


class NoScatterError(ValueError):
    """The spots of every cell, or the cells' means in every comparison, are equal."""


class FittedVariances(Protocol):
    """A kernel or likelihood fit of one curve."""

    @property
    def knots(self) -> Floats: ...

    @property
    def variances(self) -> Floats: ...


Fit = TypeVar("Fit", bound=FittedVariances)


class SmoothnessPair(NamedTuple):
    """The smoothness of the curves within cells and between arrays. None leaves it to the data."""

    within: Smoothness | None  # Under one ρ, that of the only curve.
    between: Smoothness | None


def intensities_are_alike(cells: Cells) -> bool:
    """Return whether the spots of a cell have about one intensity, as on real arrays."""
    return _share_of_variance_within(cells.spots, cells.x) <= _MAX_SHARE_WITHIN_CELLS


def rejects_constant_rho(cells: Cells, genes: GeneSquares) -> bool:
    """Test whether the share of a gene's scatter that lies between arrays moves with intensity.

    Under one ρ, q_between / q has a beta distribution whatever the gene's own variance. Its mean
    is p = d_between / d, and its variance is p (1 − p) / (d/2 + 1). Real genes also differ in ρ,
    so the standardised shares are replaced by their normal scores. These are regressed on
    polynomials in the rank of the gene's intensity. One ρ is rejected if a line, a quadratic or a
    cubic has a lower BIC than a constant, where for N genes and k coefficients

        BIC = N log RSS + k log N × N / (N − k − 1)

    The last factor corrects for few genes (McQuarrie 1999).

    `genes` has the squares of these cells' genes, under a fit with one ρ.
    """
    if not intensities_are_alike(cells):
        return False
    q, df = genes.totals()
    is_used = (genes.df_within > 0) & (genes.df_between > 0) & (q > _MIN_RELATIVE_Q * q.mean())
    n_genes = is_used.sum()
    # The correction needs N > k + 1.
    max_degree = min(_MAX_DEGREE, n_genes - 3)
    if max_degree < 1:
        return False

    expected_share = genes.df_between[is_used] / df[is_used]
    inverse_sd = np.sqrt((df[is_used] / 2 + 1) / (expected_share * (1 - expected_share)))
    z = inverse_sd * (genes.q_between[is_used] / q[is_used] - expected_share)

    # Rounding keeps equal values tied, whatever the order of their sums.
    scores = special.ndtri(stats.rankdata(z.round(9)) / (n_genes + 1))
    intensity = cells.genes().mean(cells.spots.mean(cells.x))
    rank = stats.rankdata(intensity[is_used].round(9)) / n_genes
    polynomials = np.polynomial.legendre.legvander(2 * rank - 1, max_degree)
    predictors = inverse_sd[:, None] * polynomials

    k = np.arange(1, max_degree + 2)
    gram = predictors.T @ predictors
    products = predictors.T @ scores
    explained = [_explained_squares(gram[:size, :size], products[:size]) for size in k]
    rss = np.maximum(scores @ scores - np.array(explained), 0)
    # The allowance keeps rounding from deciding where all fits are exact.
    bic = n_genes * np.log(rss + 1e-9) + k * np.log(n_genes) * n_genes / (n_genes - k - 1)
    return bool(bic.argmin() > 0)


def fit_two_curves(
    cells: Cells, within: FittedVariances, fit_means: Callable[[Cells, Fit | None], Fit]
) -> tuple[Curve, Fit]:
    """Fit m(x) to the cells' means, and combine it with the fit within cells.

    There are two rounds. The second gives each mean the variance that the first expects at its
    cell's own intensities, size and weights.

    Parameters
    ----------
    within : fit
        Of the scatter within cells, at ρ = 0.
    fit_means : callable
        Fits a curve to independent replicates. It also gets its own earlier fit, if there is one.

    Returns
    -------
    curve : Curve
        σ²(x) and ρ(x), at the knots of `within`.
    between : fit
        Of m(x).
    """
    averaging = Averaging.learn(cells)
    means = averaging.across_arrays(cells)
    placed = replace(means, x=_shrunken_intensities(means))
    counts = Grid(within.knots).locate(cells.x).bin_sums()
    leakage = _leakage(cells, within.knots)

    first_fit = fit_means(placed, None)
    first_curve = _combine(within, first_fit, averaging.usual_size, counts, leakage)

    unweighted = replace(cells, sd_factor=None, weighted=False)
    at_own_intensity = first_curve.variance_of_means(unweighted)
    at_placed_intensity = Grid(first_fit.knots).interpolate(first_fit.variances, placed.x)
    comparisons = placed.spots
    variance_ratio = comparisons.mean(at_own_intensity) / comparisons.mean(at_placed_intensity)
    sd_factor = np.sqrt(comparisons.repeat(variance_ratio))
    if cells.sd_factor is not None:
        sd_factor *= np.sqrt(first_curve.variance_of_means(cells) / at_own_intensity)

    second_fit = fit_means(replace(placed, sd_factor=sd_factor), first_fit)
    return _combine(within, second_fit, averaging.usual_size, counts, leakage), second_fit


def spread_of_spots(cells: Cells, within: Spread, between: Spread) -> Spread:
    """Return the spread of σ² = (1 − 1/I) w + m, from those of the two fits.

    With the leakage L and the fit v within cells, that is σ² = c v + (1 − c L) m, where
    c = (I − 1) / (I − L).
    """
    size = float(np.median(cells.spots.sizes))
    leakage = _leakage(cells, within.knots)
    within_weight = (size - 1) / (size - leakage)
    between_weight = 1 - within_weight * leakage
    between_grid = Grid(between.knots)
    mean_between = between_grid.interpolate(between.mean, within.knots)
    typical_within = within.typical[0]
    typical_between = between_grid.interpolate(between.typical[0], within.knots)
    own_variance, shared_variance = _own_and_shared(typical_within, typical_between, size, leakage)
    return Spread(
        within.knots,
        mean=within_weight * within.mean + between_weight * mean_between,
        typical=np.vstack([within_weight * typical_within, between_weight * typical_between]),
        prior_df=np.append(within.prior_df, between.prior_df),
        typical_rhos=shared_variance / (own_variance + shared_variance),
    )


def at_genes_intensity(cells: Cells) -> Cells:
    """Return the cells, each moved to the intensity that its mean has in the fit between arrays."""
    means = cells.across_arrays()
    shift = _shrunken_intensities(means) - means.x
    return replace(cells, x=cells.x + cells.spots.repeat(shift))


def _shrunken_intensities(means: Cells) -> Floats:
    """Shrink the intensity of each mean towards its gene's in that comparison, (n_means,).

    A fault on an array moves a cell's intensity and log-ratio together. At its own intensity,
    that cell would pass for the variance of other genes. So a mean keeps only a share of its
    deviation: the share of the intensities' variance that lies within genes.
    """
    kept_share = _share_of_variance_within(means.spots, means.x)
    return means.x - (1 - kept_share) * means.spots.centre(means.x)


def _share_of_variance_within(runs: Segments, x: Floats) -> float:
    """Return the mean square of x within runs over its variance, but at most 1."""
    df = len(x) - len(runs)
    variance = x.var()
    if df == 0 or variance == 0:
        return 1.0
    return min(float(runs.sum_of_squares(x).sum() / df / variance), 1.0)


def _leakage(cells: Cells, knots: Floats) -> Floats | float:
    """Return L in E[mean square within a cell] = w + L b, (n_knots,).

    Shared noise enters each spot times its `sd_factor`, so it cancels only at equal weights. L is
    a local mean of the weighted mean squares of those factors within cells.
    """
    if not cells.weighted or cells.sd_factor is None:
        return 0.0
    cells = cells.replicated()
    spots = cells.spots
    cell_leakage = replace(cells, y=np.asarray(cells.sd_factor)).sums_of_squares() / (
        spots.size - 1
    )
    grid = Grid(knots)
    positions = grid.locate(cells.x)
    window = Smoothness(_LEAKAGE_WIDTH_SHARE * grid.span, RATIO_BLEND)
    smoother = Smoother(grid, positions.bin_sums(), KERNELS["tricube"], window)
    return smoother.mean(positions.bin_sums(spots.repeat(cell_leakage)))


def _combine(
    within: FittedVariances,
    between: FittedVariances,
    size: float,
    counts: Floats,
    leakage: Floats | float,
) -> Curve:
    """Return the curve that the fits within cells and between arrays give together.

    The pooled ρ is the mean of b over the mean of σ², weighted by `counts`, (n_knots,).
    """
    variance_of_mean = Grid(between.knots).interpolate(between.variances, within.knots)
    own_variance, shared_variance = _own_and_shared(
        within.variances, variance_of_mean, size, leakage
    )
    variances = own_variance + shared_variance
    pooled_rho = float(counts @ shared_variance / (counts @ variances))
    return Curve(within.knots, variances, pooled_rho, rhos=shared_variance / variances)


def _own_and_shared(
    within: Floats, between: Floats, size: float, leakage: Floats | float
) -> tuple[Floats, Floats]:
    """Solve within = w + L b and between = b + w/I for w and b, (n_knots,) each."""
    own_variance = (within - leakage * between) / (1 - leakage / size)
    own_variance = np.maximum(own_variance, _MIN_OWN_SHARE * within)
    return own_variance, between - own_variance / size


def _explained_squares(gram: Floats, products: Floats) -> float:
    """Return the sum of squares that least squares explains, from XᵀX and Xᵀy."""
    return float(products @ np.linalg.lstsq(gram, products, rcond=1e-12)[0])
