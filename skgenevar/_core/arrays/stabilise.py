"""The variance-stabilising transformation h(x) = ∫ dx / σ(x).

By the delta method, h(Y) has about the same variance at every expression.
"""

from __future__ import annotations

import numpy as np

from ..linear.prior import PriorPredictors, fit_prior
from ..negative_binomial.dispersion import fit_dispersion_curve
from ..types import Floats, Ints
from .ratios import rows_that_vary

# With this added, the root of a small count has an even variance (Anscombe 1948).
ANSCOMBE_OFFSET = 3 / 8
_MIN_GENES_FOR_CURVE = 50
# Beyond these quantiles of the means, few genes support the curve, and it is held flat.
_TRUSTED_QUANTILES = (0.01, 0.98)
_MIN_KNOT_RANGE = 1e-6
_N_KNOTS = 512
# The knots for counts go on for this many doublings above the largest mean.
_DOUBLINGS_ABOVE_COUNTS = 4


def scatter_in_groups(values: Floats, group: Ints) -> tuple[Floats, Floats, Floats]:
    """Return the mean, sum of squares and df of each gene in each group where it varies.

    Parameters
    ----------
    values : (n_genes, n_arrays), with NaN
    group : (n_arrays,)

    Returns
    -------
    means, q, df : (n_cells,)
    """
    by_group = []
    for code in np.unique(group):
        members = values[:, group == code]
        members = members[rows_that_vary(members)]
        means = np.nanmean(members, axis=1)
        q = np.nansum((members - means[:, None]) ** 2, axis=1)
        df = np.count_nonzero(~np.isnan(members), axis=1) - 1
        by_group.append([means, q, df])
    means, q, df = np.hstack(by_group)
    return means, q, df


def curve_of_logs(means: Floats, q: Floats, df: Floats, n_genes: int) -> tuple[Floats, Floats]:
    """Return knots of log2 expression, and a typical gene's variance at them.

    The curve is the prior scale s₀²(x) of the moderated test. For few genes it is flat, at the
    pooled variance. The arguments are those that `scatter_in_groups` returns.
    """
    if min(len(means), n_genes) < _MIN_GENES_FOR_CURVE:
        pooled_variance = q.sum() / df.sum() if q.any() else 1
        return np.arange(2.0), np.full(2, pooled_variance)
    _, prior = fit_prior(q, df, PriorPredictors(means), None)
    low, high = np.quantile(means, _TRUSTED_QUANTILES)
    trusted_knots = np.linspace(low, max(high, low + _MIN_KNOT_RANGE), _N_KNOTS)
    knots = np.r_[low - 1, trusted_knots, high + 1]
    return knots, np.interp(np.clip(knots, low, high), prior.knots, prior.variances)


def curve_of_counts(means: Floats, q: Floats, df: Floats) -> tuple[Floats, Floats]:
    """Return knots of x = log2(count + ⅜), and the variance of x at them.

    A count has the variance μ + φμ², so by the delta method x has (1/μ + φ) / (ln 2)². The
    arguments are those that `scatter_in_groups` returns for counts.
    """
    dispersion = fit_dispersion_curve(np.log2(means), q / means**2, df, 1 / means)
    last_knot = np.log2(means.max(initial=1) + 1) + _DOUBLINGS_ABOVE_COUNTS
    knots = np.linspace(np.log2(ANSCOMBE_OFFSET), last_knot, _N_KNOTS)
    return knots, (np.exp2(-knots) + dispersion.at(knots)) / np.log(2) ** 2


def stabilised_knots(knots: Floats, variances: Floats) -> Floats:
    """Return h at the knots, by the trapezoid rule. At the last, h(x) = x and its slope is 1."""
    slopes = np.sqrt(variances[-1] / variances)
    trapezoids = np.diff(knots) * (slopes[1:] + slopes[:-1]) / 2
    integral = np.append(0, np.cumsum(trapezoids))
    return knots[-1] + integral - integral[-1]


def piecewise_linear(values: Floats, knots: Floats, images: Floats) -> Floats:
    """Interpolate as `np.interp` does, but extend the first and last segments beyond the knots."""
    slopes = np.diff(images) / np.diff(knots)
    below = np.minimum(values - knots[0], 0)
    above = np.maximum(values - knots[-1], 0)
    return np.interp(values, knots, images) + slopes[0] * below + slopes[-1] * above
