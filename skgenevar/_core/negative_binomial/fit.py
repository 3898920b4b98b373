"""Fitting the genes' expression and the dispersion curves in turn, and their residuals."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..curves.likelihood import DF_STEPS
from ..linear.linear_model import ChunkFit, LinearModel, orthonormal_basis
from ..linear.subjects import Strata, split_residuals
from ..types import Floats
from .counts import Counts, subset_by_total
from .dispersion import DispersionCurve, fit_dispersion_curve
from .likelihood import LN2, CountFit

# Tolerances on log μ: while the dispersion is being estimated, and for the final fit.
_ROUGH_TOLERANCE = 0.2
FINE_TOLERANCE = 0.01

# The dispersion is estimated from about this many counts, within these numbers of genes.
_SUBSET_VALUES = 100_000
_SUBSET_GENES = (1000, 4000)

_MIN_SUBJECT_RATIO = 1e-3
# With subjects, a gene's variance scale stays within this factor of the variance of a log count.
_MAX_RESCALING = 100.0
# A smaller expected count says next to nothing of the dispersion.
_MIN_EXPECTED_COUNT = 0.5


@dataclass(frozen=True)
class DispersionModel:
    """The parameters that all genes share.

    Attributes
    ----------
    linear_model : LinearModel
    within : DispersionCurve
        φ(x).
    between : DispersionCurve, or None without subjects
        The variance of a subject's effect on log μ.
    dispersion_factors : (n_arrays,)
    """

    linear_model: LinearModel
    within: DispersionCurve
    between: DispersionCurve | None
    dispersion_factors: Floats

    def fit_genes(self, counts: Counts, tolerance: float = _ROUGH_TOLERANCE) -> CountFit:
        """Fit each gene's expression at these dispersions."""
        abundance = counts.abundance()
        variance_scale = self._variance_of_log_count(counts)
        if self.between is not None:
            # All genes share one subject ratio, so a gene's scale sets its subjects' variance.
            variance_scale = np.clip(
                self.between.at(abundance) / self.linear_model.subject_ratio,
                variance_scale / _MAX_RESCALING,
                variance_scale * _MAX_RESCALING,
            )

        # Newton's method starts from the weighted least squares fit to the log counts.
        expression = counts.log_counts()
        start = CountFit(
            counts,
            self.within.at(abundance),
            self.dispersion_factors,
            variance_scale / LN2**2,
            expression,
        )
        for genes, chunk in start.chunks(self.linear_model):
            problem = replace(chunk.working_problem(expression[genes]), y=expression[genes])
            expression[genes] -= ChunkFit(problem, self.linear_model).residuals()
        return start.maximised(self.linear_model, tolerance)

    def refitted(self, counts: Counts) -> DispersionModel:
        """Fit the genes once, and estimate the curves anew from their Pearson residuals."""
        fit = self.fit_genes(counts)
        abundance = counts.abundance()
        strata = pearson_strata(fit, self.linear_model)

        # Poisson's part of the variance of log y is 1/μ, averaged with the weights of the fit.
        expected = fit.expected_counts() + 1e-12
        weight = np.where(fit.fitted_zeros(), 1e-12, 1) / (1 / expected + fit.dispersion[:, None])
        poisson_variance = (weight / expected).sum(axis=1) / weight.sum(axis=1)
        assumed_variance = poisson_variance + fit.dispersion

        rss_within = strata.rss_within / fit.variance_scale * assumed_variance
        within = fit_dispersion_curve(abundance, rss_within, strata.df_within, poisson_variance)
        updated = replace(self, within=within)
        if self.between is None:
            return updated

        # The mean square between subjects, over k, expects σ²_w / k + σ²_s.
        within_variance = LN2**2 * fit.variance_scale * (poisson_variance + within.at(abundance))
        within_variance /= assumed_variance
        rss_between = LN2**2 * strata.rss_between / strata.subject_size
        between = fit_dispersion_curve(
            abundance, rss_between, strata.df_between, within_variance / strata.subject_size
        )
        ratios = between.at(abundance) / updated._variance_of_log_count(counts)
        subject_ratio = max(float(np.median(ratios)), _MIN_SUBJECT_RATIO)
        linear_model = replace(self.linear_model, subject_ratio=subject_ratio)
        return replace(updated, between=between, linear_model=linear_model)

    def _variance_of_log_count(self, counts: Counts) -> Floats:
        """Return 1/m + φ, the variance of the natural log of a count at each gene's mean m."""
        return counts.n_arrays / counts.totals() + self.within.at(counts.abundance())


def subset_for_dispersion(counts: Counts) -> Counts:
    """Return enough genes to estimate what all genes share."""
    max_genes = int(np.clip(_SUBSET_VALUES // counts.n_arrays, *_SUBSET_GENES))
    return counts.select(subset_by_total(counts.counts, max_genes))


def fit_dispersion_model(counts: Counts, linear_model: LinearModel) -> DispersionModel:
    """Estimate the curves from flat ones: in two rounds, or in three if there are subjects."""
    has_subjects = linear_model.subject is not None
    model = DispersionModel(
        linear_model=replace(linear_model, subject_ratio=1.0 if has_subjects else 0.0),
        within=DispersionCurve.flat(),
        between=DispersionCurve.flat() if has_subjects else None,
        dispersion_factors=np.ones(counts.n_arrays),
    )
    for _ in range(3 if has_subjects else 2):
        model = model.refitted(counts)
    return model


def pearson_strata(fit: CountFit, model: LinearModel) -> Strata:
    """Return Pearson's χ² of each gene, times its variance scale, split into strata.

    Zeros that the design fits exactly leave no residual, and so no degree of freedom.
    """
    strata = split_residuals(fit.working_values(model), model)
    share_of_df = 1 - fit.fitted_zeros().mean(axis=1)
    return replace(
        strata,
        df_within=_rounded_df(share_of_df * strata.df_within),
        df_between=_rounded_df(share_of_df * strata.df_between),
    )


def deviance_strata(fit: CountFit, model: LinearModel) -> Strata:
    """Return each gene's residual deviance, from which its s² is estimated.

    A count near 0 holds less than one degree of freedom, so df = Σ (1 − e^(−2μ)) (1 − leverage).
    A deviance cannot be split into strata. So with subjects, Pearson's χ² within them is scaled by
    the ratio of the deviance to the whole χ².
    """
    expected = fit.expected_counts()
    df_per_count = -np.expm1(-2 * expected)
    is_in_use = fit.counts.in_use()
    deviance = np.zeros(len(expected))
    pearson = np.zeros(len(expected))
    df = np.zeros(len(expected))
    for genes, chunk in fit.chunks(model):
        expression = fit.expression[genes]
        problem = chunk.working_problem(expression)
        deviance[genes] = np.maximum(chunk.deviance(expression), 0)
        pearson[genes] = (problem.weight * (problem.y - expression) ** 2).sum(axis=1)
        if model.subject is None:
            linear_fit = ChunkFit(problem, model)
            residual_df = df_per_count[genes] * (is_in_use[genes] - linear_fit.leverage())
            df[genes] = (linear_fit.df() > 0) * residual_df.sum(axis=1)

    subject_matrix = model.subject_matrix()
    if subject_matrix is None:
        return Strata.without_subjects(deviance * (df > 0), _rounded_df(df))

    strata = split_residuals(fit.working_values(model), model)
    df_per_subject = -np.expm1(-2 * expected @ (subject_matrix != 0))
    return replace(
        strata,
        rss_within=strata.rss_within * deviance / np.maximum(pearson, 1e-300),
        df_within=_rounded_df(df_per_count.mean(axis=1) * strata.df_within),
        df_between=_rounded_df(df_per_subject.mean(axis=1) * strata.df_between),
    )


def dispersion_working_values(counts: Counts, design: Floats) -> tuple[Floats, Floats]:
    """Return values and weights whose variance curve is the dispersion, for a variance estimator.

    The values are log μ + (y − μ) / μ, whose variance is 1/μ + φ. The weights are φ / (1/μ + φ)
    by a first fit of φ, which leaves the variance φ at a weight of 1.

    Parameters
    ----------
    design : (n_arrays, n_columns)

    Returns
    -------
    y, weight : (n_genes, n_arrays)
    """
    linear_model = LinearModel.ordinary(orthonormal_basis(design))
    model = fit_dispersion_model(subset_for_dispersion(counts), linear_model)
    fit = model.fit_genes(counts, FINE_TOLERANCE)
    expected = fit.expected_counts()
    weight = dispersion_share(fit) * (expected >= _MIN_EXPECTED_COUNT)
    if counts.weights is not None:
        weight *= counts.weights
    return LN2 * fit.expression + counts.counts / expected - 1, weight


def dispersion_share(fit: CountFit) -> Floats:
    """Return φ / (1/μ + φ), the dispersion's share of each count's variance."""
    return 1 / (1 + 1 / (fit.expected_counts() * fit.dispersion[:, None]))


def _rounded_df(df: Floats) -> Floats:
    """Round to the steps that the prior's likelihood takes, and to at least 1 unless it is 0."""
    return np.where(df > 0, np.maximum(np.round(df * DF_STEPS) / DF_STEPS, 1), 0.0)
