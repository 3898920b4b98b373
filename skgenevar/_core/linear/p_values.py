"""Test statistics, p-values and confidence intervals.

Unless a docstring says otherwise, every array has the shape (n_genes,). `df` may be infinite, and
`threshold` is the least log2 change that the null hypothesis excludes.
"""

from __future__ import annotations

import numpy as np
from scipy import special, stats

from ..types import Bools, Floats
from .gaps import GapFloor
from .profile import Profile


def t_test(
    estimate: Floats, std_error: Floats, df: Floats, threshold: float
) -> tuple[Floats, Floats]:
    """Return t and p for a change of more than the threshold τ (McCarthy and Smyth 2009).

    p = P(T > (|estimate| − τ) / se) + P(T > (|estimate| + τ) / se). At τ = 0 this is the usual
    two-sided test.
    """
    t = (np.abs(estimate) - threshold) / std_error
    near_tail = special.stdtr(df, -t)
    far_tail = near_tail
    if threshold:
        far_tail = special.stdtr(df, -t - 2 * threshold / std_error)
    return np.sign(estimate) * np.maximum(t, 0), np.minimum(near_tail + far_tail, 1)


def critical_t(df: Floats, confidence: float) -> Floats:
    """Return the half-width of a two-sided t interval, in standard errors."""
    # The quantile function is slow, and few genes differ in their degrees of freedom.
    distinct_df, index = np.unique(df, return_inverse=True)
    return stats.t.ppf((1 + confidence) / 2, distinct_df)[index]


def f_test(estimates: Floats, variances: Floats, df: Floats) -> tuple[Floats, Floats]:
    """Return F, the mean of estimate² / variance, and its p-value.

    `estimates` and `variances` are (n_genes, numerator_df), and the estimates are uncorrelated.
    """
    f = (estimates**2 / variances).mean(axis=1)
    return f, _f_tail(f, estimates.shape[1], df)


def profile_test(
    profile: Profile, df: Floats, threshold: float, gap_floor: GapFloor
) -> tuple[Floats, Floats]:
    """Return t and p as `t_test` does, with the signed root of the deviance in the place of t."""
    direction = -np.sign(profile.root_at_zero())[:, None]
    # The columns are for the near and the far end of the null hypothesis.
    t = -direction * profile.root_at(direction * [threshold, -threshold])
    if threshold:
        tails = special.stdtr(df[:, None], -t)
    else:
        tails = np.tile(special.stdtr(df[:, None], -t[:, :1]), 2)

    # The deviance of a gap is no χ², so its p-value has a floor, and t follows that p-value.
    is_gap = profile.unbounded != 0
    tails[is_gap] = np.maximum(tails[is_gap], gap_floor.least_p(t[is_gap] ** 2) / 2)
    t[is_gap, 0] = -special.stdtrit(df[is_gap], tails[is_gap, 0])
    return direction[:, 0] * np.maximum(t[:, 0], 0), np.minimum(tails.sum(axis=1), 1)


def profile_interval(
    profile: Profile, df: Floats, confidence: float, gap_floor: GapFloor
) -> tuple[Floats, Floats]:
    """Return the least and the greatest change that `profile_test` would not reject."""
    critical_for_gaps = np.sqrt(gap_floor.deviance_at(1 - confidence))
    is_gap = profile.unbounded != 0
    critical = np.maximum(critical_t(df, confidence), is_gap * critical_for_gaps)
    return profile.change_at(-critical), profile.change_at(critical)


def f_test_of_deviance(
    deviance: Floats, numerator_df: int, df: Floats, is_gap: Bools, gap_floor: GapFloor
) -> tuple[Floats, Floats]:
    """Return F = deviance / numerator_df and its p-value. The deviance is scaled already."""
    f = deviance / numerator_df
    p_value = _f_tail(f, numerator_df, df)
    return f, np.maximum(p_value, is_gap * gap_floor.least_p(deviance))


def f_from_p_value(p_value: Floats, numerator_df: int, df: Floats) -> Floats:
    """Return the F that has this p-value, by the inverse of the incomplete beta function."""
    is_infinite = np.isinf(df)
    half_df = np.where(is_infinite, 1.0, df) / 2
    beta_quantile = special.betaincinv(half_df, numerator_df / 2, p_value)
    at_finite_df = 2 * half_df * (1 / beta_quantile - 1)
    return np.where(is_infinite, stats.chi2.isf(p_value, numerator_df), at_finite_df) / numerator_df


def _f_tail(f: Floats, numerator_df: int, df: Floats) -> Floats:
    """Return P(F > f). At infinite df, numerator_df × F is χ²."""
    is_infinite = np.isinf(df)
    at_finite_df = stats.f.sf(f, numerator_df, np.where(is_infinite, 1.0, df))
    return np.where(is_infinite, stats.chi2.sf(numerator_df * f, numerator_df), at_finite_df)
