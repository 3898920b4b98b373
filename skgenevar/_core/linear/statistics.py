"""From a fitted model to each gene's t or F."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special, stats

from ..missing.gaps import Gaps
from ..types import Bools, Floats
from .array_means import ArrayMeans
from .linear_model import BlockFit, LinearModel, apply, orthonormal_basis
from .prior import MeanSquare
from .profile import Profile


@dataclass(frozen=True)
class Estimates:
    """A row for each gene; NaN where its arrays cannot tell the contrasts.

    `independent` are uncorrelated combinations of the contrasts (the contrast itself, if there
    is one). Their variance is `of_arrays` × σ²_w + `of_subjects` × σ²_s.
    """

    contrasts: Floats
    independent: Floats
    of_arrays: Floats
    of_subjects: Floats


@dataclass(frozen=True)
class Variances:
    """The mean squares within subjects and, where there are subjects, between them."""

    within: MeanSquare
    between: MeanSquare | None = None
    k: Floats | None = None  # The mean square between subjects expects σ²_w + k σ²_s.

    def select(self, keep: Bools) -> Variances:
        within, between = (
            each and MeanSquare(each.value[keep], each.df[keep])
            for each in (self.within, self.between)
        )
        assert within is not None
        return Variances(within, between, None if self.k is None else self.k[keep])


def estimate(means: ArrayMeans, model: LinearModel, contrasts: Floats) -> Estimates:
    """Generalised least squares for contrasts that are rows, in the design's coordinates."""
    basis = _basis(contrasts)
    values = np.empty((len(means), len(contrasts)))
    independent, of_arrays, of_subjects = np.zeros((3, len(means), len(basis)))
    for fit in model.fit(means):
        told = np.where(fit.can_tell(basis), 1.0, np.nan)[:, None]
        values[fit.genes] = told * (fit.coefficients @ contrasts.T)
        rotation, total, shared = _decorrelate(fit, basis, model.subject is not None)
        independent[fit.genes] = told * apply(rotation, fit.coefficients @ basis.T)
        of_arrays[fit.genes], of_subjects[fit.genes] = total - model.ratio * shared, shared
    return Estimates(values, independent, of_arrays, of_subjects)


def estimate_unweighted(means: ArrayMeans, model: LinearModel, contrasts: Floats) -> Estimates:
    """Ordinary least squares, with the covariance that the means' unequal variances give it."""
    if means.variance is None:
        return estimate(means, model, contrasts)
    basis = _basis(contrasts)
    values = np.empty((len(means), len(contrasts)))
    independent, of_arrays = np.zeros((2, len(means), len(basis)))
    for block in means.blocks(model.design.shape[1] ** 2):
        seen = block.weight > 0
        fit = BlockFit(replace(block, weight=seen.astype(float)), model)
        told = np.where(fit.can_tell(basis), 1.0, np.nan)[:, None]
        multipliers = basis @ fit.covariance
        scatter = fit.information(seen / np.where(seen, block.weight, 1.0))
        rotation, of_arrays[fit.genes] = _axes(multipliers @ scatter @ _transposed(multipliers))
        values[fit.genes] = told * (fit.coefficients @ contrasts.T)
        independent[fit.genes] = told * apply(rotation, fit.coefficients @ basis.T)
    return Estimates(values, independent, of_arrays, np.zeros(of_arrays.shape))


def error_variance(found: Estimates, variances: Variances) -> tuple[Floats, Floats]:
    """The variance of each independent estimate, and each gene's degrees of freedom."""
    within, between = variances.within, variances.between
    if between is None or variances.k is None:
        return found.of_arrays * within.value[:, None], within.df
    on_between = found.of_subjects / variances.k[:, None]
    on_within = found.of_arrays - on_between
    # Where that weight is negative, chance must not make the sum so.
    within_value = within.value[:, None]
    within_value = np.where(
        on_within < 0, np.fmin(within_value, between.value[:, None]), within_value
    )
    # Pairs need nothing from between subjects, and balanced replicates nothing from within.
    parts = [
        np.where(np.abs(weight) > 1e-9 * found.of_arrays, weight * value, 0.0)
        for weight, value in ((on_within, within_value), (on_between, between.value[:, None]))
    ]
    variance = parts[0] + parts[1]
    with np.errstate(divide="ignore", invalid="ignore"):
        doubt = _doubt(parts[0] / variance, within.df) + _doubt(parts[1] / variance, between.df)
        # A difference is held above a share of the mean square between, so is no less certain.
        doubt = np.where(parts[0] < 0, np.fmin(doubt, 1 / between.df[:, None]), doubt)
        return variance, 1 / doubt.mean(axis=1)


def _doubt(share: Floats, df: Floats) -> Floats:
    """A stratum's part of 1/df.

    Satterthwaite's share² / df is too hopeful where two heavy-tailed variances mix, and Cochran
    and Cox's share / df too cautious. Their mean keeps the size.
    """
    return np.where(share == 0, 0.0, np.maximum(share**2, (share**2 + share) / 2) / df[:, None])


def t_test(value: Floats, error: Floats, df: Floats, threshold: float) -> tuple[Floats, Floats]:
    """t and p for a change of more than the threshold (McCarthy and Smyth 2009)."""
    beyond = (np.abs(value) - threshold) / error
    near_tail = special.stdtr(df, -beyond)
    far_tail = special.stdtr(df, -beyond - 2 * threshold / error) if threshold else near_tail
    return np.sign(value) * np.maximum(beyond, 0), np.minimum(near_tail + far_tail, 1)


def f_test(values: Floats, variance: Floats, df: Floats) -> tuple[Floats, Floats]:
    f = (values**2 / variance).mean(axis=1)
    return f, _f_tail(f, values.shape[1], df)


def profile_test(
    profile: Profile, df: Floats, threshold: float, gaps: Gaps
) -> tuple[Floats, Floats]:
    """`t_test`, with the signed root of the likelihood ratio in the place of t."""
    direction = -np.sign(profile.root_at(np.zeros((len(profile), 1))))
    beyond = -direction * profile.root_at(direction * [threshold, -threshold])
    tails = special.stdtr(df[:, None], -beyond[:, : 2 if threshold else 1]) * np.ones(2)
    is_bound = profile.side != 0
    tails[is_bound] = np.maximum(tails[is_bound], gaps.least_p(beyond[is_bound] ** 2) / 2)
    beyond[is_bound, 0] = -special.stdtrit(df[is_bound], tails[is_bound, 0])
    return direction[:, 0] * np.maximum(beyond[:, 0], 0), np.minimum(tails.sum(axis=1), 1)


def profile_interval(
    profile: Profile, df: Floats, level: float, gaps: Gaps
) -> tuple[Floats, Floats]:
    """The changes that `profile_test` would not reject."""
    distinct, index = np.unique(df, return_inverse=True)
    critical = stats.t.ppf((1 + level) / 2, distinct)[index]
    for_a_gap = np.sqrt(gaps.deviance_at(1 - level))
    critical = np.maximum(critical, (profile.side != 0) * for_a_gap)
    return profile.change_at(-critical), profile.change_at(critical)


def f_test_of_deviance(
    deviance: Floats, size: int, df: Floats, is_bound: Bools, gaps: Gaps
) -> tuple[Floats, Floats]:
    p_value = _f_tail(deviance / size, size, df)
    return deviance / size, np.maximum(p_value, is_bound * gaps.least_p(deviance))


def f_at(p_value: Floats, size: int, df: Floats) -> Floats:
    """The F that has this p-value."""
    known = np.isinf(df)
    half_df = np.where(known, 1.0, df) / 2
    share = special.betaincinv(half_df, size / 2, p_value)
    return np.where(known, stats.chi2.isf(p_value, size), 2 * half_df * (1 / share - 1)) / size


def _f_tail(f: Floats, size: int, df: Floats) -> Floats:
    known = np.isinf(df)
    p_value = stats.f.sf(f, size, np.where(known, 1.0, df))
    return np.where(known, stats.chi2.sf(size * f, size), p_value)


def _basis(contrasts: Floats) -> Floats:
    if len(contrasts) == 1:
        return contrasts
    return orthonormal_basis(contrasts.T / np.linalg.norm(contrasts, axis=1)).T


def _decorrelate(fit: BlockFit, basis: Floats, has_subjects: bool) -> tuple[Floats, Floats, Floats]:
    """Combinations uncorrelated in each stratum, their variance, and its subjects' part."""
    rotation, total = _axes(basis @ fit.covariance @ basis.T)
    if not has_subjects:
        return rotation, total, np.zeros(1)
    shared = fit.subject_covariance(basis)
    if len(basis) == 1:
        return rotation, total, shared[:, 0]
    whiten = rotation / np.sqrt(total)[:, :, None]
    values, vectors = np.linalg.eigh(whiten @ shared @ _transposed(whiten))
    return _transposed(vectors) @ whiten, np.ones(1), values


def _axes(covariance: Floats) -> tuple[Floats, Floats]:
    """The principal axes as rows, and the variances along them."""
    if covariance.shape[1] == 1:
        values, vectors = covariance[:, 0], np.ones((1, 1, 1))
    else:
        values, vectors = np.linalg.eigh(covariance)
    # A gene that cannot tell the contrasts has NaN estimates, and needs only a valid variance.
    return _transposed(vectors), np.where(values > 0, values, 1.0)


def _transposed(matrices: Floats) -> Floats:
    return matrices.transpose(0, 2, 1)
