"""Each gene's estimate of some contrasts, with its variance and degrees of freedom.

`contrasts` is always the (n_contrasts, n_coefficients) matrix C, on the coefficients of the
model's orthonormal design. σ²_w is a gene's variance within subjects, or its only variance, and
σ²_s is that of its subjects' effects.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..types import Bools, Floats
from .array_means import ArrayMeans
from .linear_model import (
    ChunkFit,
    LinearModel,
    matrix_times_vector,
    orthonormal_basis,
    transposed,
)
from .prior import MeanSquare


@dataclass(frozen=True)
class Estimates:
    """The estimates, which are NaN where a gene's arrays cannot determine the contrasts.

    Attributes
    ----------
    contrasts : (n_genes, n_contrasts)
        Cβ̂.
    uncorrelated : (n_genes, rank of C)
        Uncorrelated combinations of the contrasts; the contrast itself, if there is only one.
    within_multiplier, subject_multiplier : like uncorrelated
        Its variance is within_multiplier × σ²_w + subject_multiplier × σ²_s.
    """

    contrasts: Floats
    uncorrelated: Floats
    within_multiplier: Floats
    subject_multiplier: Floats


@dataclass(frozen=True)
class GeneVariances:
    """The mean squares within subjects and, if there are subjects, between them.

    The second expects σ²_w + subject_size × σ²_s, where `subject_size` is (n_genes,).
    """

    within: MeanSquare
    between: MeanSquare | None = None
    subject_size: Floats | None = None

    def select(self, genes: Bools) -> GeneVariances:
        """Return the marked genes."""
        if self.between is None or self.subject_size is None:
            return GeneVariances(self.within.select(genes))
        return GeneVariances(
            self.within.select(genes), self.between.select(genes), self.subject_size[genes]
        )


def estimate_contrasts(means: ArrayMeans, model: LinearModel, contrasts: Floats) -> Estimates:
    """Estimate Cβ by generalised least squares, with the covariance C (XᵀV⁻¹X)⁻ Cᵀ."""
    basis = _row_basis(contrasts)
    values = np.empty((len(means), len(contrasts)))
    uncorrelated = np.zeros((len(means), len(basis)))
    within_multiplier = np.zeros(uncorrelated.shape)
    subject_multiplier = np.zeros(uncorrelated.shape)
    for fit in model.fit(means):
        one_or_nan = np.where(fit.can_estimate(basis), 1.0, np.nan)[:, None]
        values[fit.genes] = one_or_nan * (fit.coefficients @ contrasts.T)
        rotation, total, from_subjects = _decorrelate(fit, basis, model.subject is not None)
        rotated = matrix_times_vector(rotation, fit.coefficients @ basis.T)
        uncorrelated[fit.genes] = one_or_nan * rotated
        within_multiplier[fit.genes] = total - model.subject_ratio * from_subjects
        subject_multiplier[fit.genes] = from_subjects
    return Estimates(values, uncorrelated, within_multiplier, subject_multiplier)


def estimate_unweighted_contrasts(
    means: ArrayMeans, model: LinearModel, contrasts: Floats
) -> Estimates:
    """Estimate Cβ by ordinary least squares, as the paper's z-test does.

    The means' variances V may still differ, so the covariance is the sandwich
    C (XᵀX)⁻ XᵀVX (XᵀX)⁻ Cᵀ.
    """
    if means.variance is None:
        return estimate_contrasts(means, model, contrasts)
    basis = _row_basis(contrasts)
    values = np.empty((len(means), len(contrasts)))
    uncorrelated = np.zeros((len(means), len(basis)))
    within_multiplier = np.zeros(uncorrelated.shape)
    for chunk in means.chunks(model.design.shape[1] ** 2):
        is_observed = chunk.weight > 0
        fit = ChunkFit(replace(chunk, weight=is_observed.astype(float)), model)
        bread = basis @ fit.covariance
        meat = fit.cross_product(is_observed / np.where(is_observed, chunk.weight, 1.0))
        rotation, within_multiplier[fit.genes] = _principal_axes(bread @ meat @ transposed(bread))
        one_or_nan = np.where(fit.can_estimate(basis), 1.0, np.nan)[:, None]
        values[fit.genes] = one_or_nan * (fit.coefficients @ contrasts.T)
        rotated = matrix_times_vector(rotation, fit.coefficients @ basis.T)
        uncorrelated[fit.genes] = one_or_nan * rotated
    return Estimates(values, uncorrelated, within_multiplier, np.zeros(uncorrelated.shape))


def sampling_variance(estimates: Estimates, variances: GeneVariances) -> tuple[Floats, Floats]:
    """Return the variance of each uncorrelated estimate, and each gene's degrees of freedom.

    With subjects the variance is c_w MS_within + c_b MS_between, and an F-test takes the harmonic
    mean of its estimates' degrees of freedom.

    Returns
    -------
    variance : like `estimates.uncorrelated`
    df : (n_genes,)
    """
    within = variances.within
    between = variances.between
    if between is None or variances.subject_size is None:
        return estimates.within_multiplier * within.value[:, None], within.df

    between_weight = estimates.subject_multiplier / variances.subject_size[:, None]
    within_weight = estimates.within_multiplier - between_weight
    between_square = between.value[:, None]
    within_square = within.value[:, None]
    # Where c_w is negative, MS_within is held at or below MS_between, so the sum stays positive.
    within_square = np.where(
        within_weight < 0, np.fmin(within_square, between_square), within_square
    )

    # A stratum of weight 0 may have no mean square: pairs need none between subjects, and
    # balanced replicates none within.
    negligible = 1e-9 * estimates.within_multiplier
    within_part = np.where(np.abs(within_weight) > negligible, within_weight * within_square, 0.0)
    between_part = np.where(
        np.abs(between_weight) > negligible, between_weight * between_square, 0.0
    )
    variance = within_part + between_part

    with np.errstate(divide="ignore", invalid="ignore"):
        inverse_df = _inverse_df(within_part / variance, within.df)
        inverse_df = inverse_df + _inverse_df(between_part / variance, between.df)
        # A difference is held above a share of MS_between, so it has at least that one's df.
        inverse_df = np.where(
            within_part < 0, np.fmin(inverse_df, 1 / between.df[:, None]), inverse_df
        )
        return variance, 1 / inverse_df.mean(axis=1)


def _inverse_df(share: Floats, df: Floats) -> Floats:
    """Return a stratum's term in 1 / df, given its share π of the variance.

    Satterthwaite's π² / df is too liberal where two heavy-tailed variances mix, and Cochran and
    Cox's π / df is too conservative. Their mean keeps the test's size.
    """
    numerator = np.maximum(share**2, (share**2 + share) / 2)
    return np.where(share == 0, 0.0, numerator / df[:, None])


def _row_basis(contrasts: Floats) -> Floats:
    """Return orthonormal rows that span several contrasts; a single contrast keeps its length."""
    if len(contrasts) == 1:
        return contrasts
    return orthonormal_basis(contrasts.T / np.linalg.norm(contrasts, axis=1)).T


def _decorrelate(fit: ChunkFit, basis: Floats, has_subjects: bool) -> tuple[Floats, Floats, Floats]:
    """Find combinations of the contrasts that are uncorrelated in both strata.

    Returns
    -------
    rotation : (n_genes or 1, rank, rank)
        Each row is one combination.
    total
        Its variance at σ²_w = 1 and the model's ratio σ²_s / σ²_w.
    from_subjects
        What σ²_s = 1 adds to that.
    """
    rotation, total = _principal_axes(basis @ fit.covariance @ basis.T)
    if not has_subjects:
        return rotation, total, np.zeros(1)
    subject_covariance = fit.subject_covariance(basis)
    if len(basis) == 1:
        return rotation, total, subject_covariance[:, 0]
    # Once the total covariance is the identity, a rotation can diagonalise the subjects' too.
    whitening = rotation / np.sqrt(total)[:, :, None]
    from_subjects, vectors = np.linalg.eigh(whitening @ subject_covariance @ transposed(whitening))
    return transposed(vectors) @ whitening, np.ones(1), from_subjects


def _principal_axes(covariance: Floats) -> tuple[Floats, Floats]:
    """Return the eigenvectors of each covariance matrix as rows, and the variances along them."""
    if covariance.shape[1] == 1:
        variances = covariance[:, 0]
        vectors = np.ones((1, 1, 1))
    else:
        variances, vectors = np.linalg.eigh(covariance)
    # A gene that cannot determine the contrasts has NaN estimates, and needs only a valid variance.
    return transposed(vectors), np.where(variances > 0, variances, 1.0)
