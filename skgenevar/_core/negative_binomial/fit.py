"""Fitting the genes' expression and the dispersion curves in turn, and their residuals."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..linear.linear_model import ChunkFit, LinearModel, orthonormal_basis
from ..types import Floats
from .counts import Counts, subset_by_total
from .dispersion import DispersionCurve, fit_dispersion_curve
from .likelihood import LN2, CountFit
from .residuals import df_per_count, residual_strata

# Tolerances on log μ: for a fit that only leads to another, and for the final one.
ROUGH_TOLERANCE = 0.2
FINE_TOLERANCE = 0.01

# The dispersion is estimated from about this many counts, within these numbers of genes.
_SUBSET_VALUES = 100_000
_SUBSET_GENES = (1000, 4000)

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

    def fit_genes(self, counts: Counts, tolerance: float = ROUGH_TOLERANCE) -> CountFit:
        """Fit each gene's expression at these dispersions."""
        abundance = counts.abundance()
        if self.between is None:
            variance_scale = self._variance_of_log_count(counts)
        else:
            # All genes share one subject ratio, so a gene's scale sets its subjects' variance.
            variance_scale = self.between.at(abundance) / self.linear_model.subject_ratio

        dispersion = self.within.at(abundance)
        unfitted = np.empty((0, counts.n_arrays))
        start = CountFit(
            counts, dispersion, self.dispersion_factors, variance_scale / LN2**2, unfitted
        )
        start = replace(start, expression=fit_from_log_counts(start, self.linear_model))
        return start.maximised(self.linear_model, tolerance)

    def refitted(self, counts: Counts) -> DispersionModel:
        """Fit the genes once, and estimate the curves anew from their Pearson residuals."""
        fit = self.fit_genes(counts)
        abundance = counts.abundance()
        strata = residual_strata(fit, self.linear_model, "pearson")

        # Poisson's part of the variance of log y is 1/μ, averaged with the weights of the fit.
        expected = fit.expected_counts() + 1e-12
        weight = df_per_count(fit) / (1 / expected + fit.dispersion[:, None])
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
        linear_model = replace(self.linear_model, subject_ratio=float(np.median(ratios)))
        return replace(updated, between=between, linear_model=linear_model)

    def _variance_of_log_count(self, counts: Counts) -> Floats:
        """Return 1/m + φ, the variance of the natural log of a count at each gene's mean m."""
        return counts.in_use().sum(axis=1) / counts.totals() + self.within.at(counts.abundance())


def subset_for_dispersion(counts: Counts) -> Counts:
    """Return enough genes to estimate what all genes share."""
    max_genes = int(np.clip(_SUBSET_VALUES // counts.arrays_in_use().sum(), *_SUBSET_GENES))
    return counts.select(subset_by_total(counts.counts * counts.in_use(), max_genes))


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


def fit_from_log_counts(fit: CountFit, model: LinearModel) -> Floats:
    """Return the expression by weighted least squares on the log counts, as a starting point."""
    expression = fit.counts.log_counts()
    for genes, chunk in fit.chunks(model):
        problem = replace(chunk.working_problem(expression[genes]), y=expression[genes])
        expression[genes] -= ChunkFit(problem, model).residuals()
    return expression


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
