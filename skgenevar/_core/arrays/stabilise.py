"""The transformation under which noise is alike at every level: the integral of 1/σ."""

from __future__ import annotations

import numpy as np

from ..linear.prior import Traits, fit_prior
from ..negative_binomial.dispersion import fit_dispersion
from ..types import Floats, Ints

FEWEST_GENES = 50
ANSCOMBE = 3 / 8  # With this added, the root of a small count has an even variance.
# Beyond these quantiles of the levels, few genes speak for the curve, and it is held flat.
_TRUSTED = (0.01, 0.98)
_N_KNOTS = 512


def scatter_in_groups(values: Floats, group: Ints) -> tuple[Floats, Floats, Floats]:
    """For each gene and group that has any scatter: its mean, sum of squares and their df."""
    found = []
    for own in (values[:, group == each] for each in np.unique(group)):
        own = own[np.fmax.reduce(own, axis=1) > np.fmin.reduce(own, axis=1)]
        mean, count = np.nanmean(own, axis=1), np.count_nonzero(~np.isnan(own), axis=1)
        found.append([mean, np.nansum((own - mean[:, None]) ** 2, axis=1), count - 1])
    level, q, df = np.hstack(found)
    return level, q, df


def typical_curve(level: Floats, q: Floats, df: Floats) -> tuple[Floats, Floats]:
    """Levels, and a typical gene's variance there."""
    fit = fit_prior(q, df, Traits(level), None)[1]
    low, high = np.quantile(level, _TRUSTED)
    knots = np.r_[low - 1, np.linspace(low, max(high, low + 1e-6), _N_KNOTS), high + 1]
    return knots, np.interp(np.clip(knots, low, high), fit.knots, fit.variances)


def curve_of_counts(mean: Floats, q: Floats, df: Floats) -> tuple[Floats, Floats]:
    """Values of log2(count + ⅜), and their variance there."""
    dispersion = fit_dispersion(np.log2(mean), q / mean**2, df, 1 / mean)
    knots = np.linspace(np.log2(ANSCOMBE), np.log2(mean.max(initial=1) + 1) + 4, _N_KNOTS)
    return knots, (np.exp2(-knots) + dispersion.at(knots)) / np.log(2) ** 2


def stabilised(knots: Floats, variances: Floats) -> Floats:
    """The integral at the knots. At the last it has their value, and a slope of 1."""
    slope = np.sqrt(variances[-1] / variances)
    rise = np.append(0, np.cumsum(np.diff(knots) * (slope[1:] + slope[:-1]) / 2))
    return knots[-1] + rise - rise[-1]


def through(points: Floats, images: Floats, values: Floats) -> Floats:
    """The broken line from points to their images, which goes straight on beyond its ends."""
    slope = np.diff(images) / np.diff(points)
    below, above = np.minimum(values - points[0], 0), np.maximum(values - points[-1], 0)
    return np.interp(values, points, images) + slope[0] * below + slope[-1] * above
