"""Splitting each gene's residuals into a stratum within subjects and one between them.

This is the analysis of variance of a one-way random-effects model (Henderson's method III). With
σ²_w the variance within subjects and σ²_s that of the subjects' effects, the mean square within
subjects expects σ²_w, and that between them expects σ²_w + k σ²_s.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import digamma

from ..types import Floats
from .array_means import ArrayMeans
from .linear_model import ChunkFit, LinearModel, orthonormal_basis

_MAX_SUBJECT_RATIO = 1e4


@dataclass(frozen=True)
class Strata:
    """The residual sums of squares and their degrees of freedom. Each field is (n_genes,).

    `subject_size` is k. In a balanced design it is the number of arrays of each subject.
    """

    rss_within: Floats
    df_within: Floats
    rss_between: Floats
    df_between: Floats
    subject_size: Floats

    @classmethod
    def without_subjects(cls, rss: Floats, df: Floats) -> Strata:
        """Return the strata of independent arrays, whose residuals all count as within."""
        zeros = np.zeros(len(rss))
        return cls(rss, df, zeros, zeros, np.ones(len(rss)))

    @classmethod
    def by_difference(
        cls,
        rss_within: Floats,
        df_within: Floats,
        rss_total: Floats,
        df_total: Floats,
        subject_squares: Floats,
    ) -> Strata:
        """Return the strata, given the fits with fixed subjects and with none.

        `subject_squares` is what σ²_s = 1 adds to the expected `rss_total`.
        """
        df_between = df_total - df_within
        has_between = df_between > 0
        difference = rss_total - rss_within
        rss_between = np.where(has_between & (difference > 1e-12 * rss_total), difference, 0.0)

        # A gene with no degree of freedom between subjects is tested on the prior, at the usual k.
        usual_size = 1.0
        if has_between.any():
            usual_size = subject_squares[has_between].sum() / df_between.sum()
        subject_size = np.full(len(df_between), usual_size)
        subject_size[has_between] = subject_squares[has_between] / df_between[has_between]
        return cls(rss_within, df_within, rss_between, df_between, subject_size)

    def subject_ratio(self) -> float:
        """Estimate a typical gene's σ²_s / σ²_w.

        It is (exp(mean of log(MS_between / MS_within)) − 1) / k. The logarithms keep a few genes
        with extreme variances from deciding it.
        """
        has_both = (self.rss_within > 0) & (self.rss_between > 0)
        if not has_both.any():
            return 0.0
        log_between = _log_variance(self.rss_between[has_both], self.df_between[has_both])
        log_within = _log_variance(self.rss_within[has_both], self.df_within[has_both])
        ratio = np.expm1((log_between - log_within).mean()) / self.subject_size[has_both].mean()
        return float(np.clip(ratio, 0, _MAX_SUBJECT_RATIO))


def split_residuals(means: ArrayMeans, model: LinearModel) -> Strata:
    """Return the strata of each gene.

    The sum of squares within subjects is what remains when they are fixed effects. That between
    them is what a fit without them leaves in addition.
    """
    if model.subject is None:
        return Strata.without_subjects(*model.residual_sums_of_squares(means))

    rss_within, df_within = within_subjects(model).residual_sums_of_squares(means)
    rss_total = np.zeros(len(means))
    df_total = np.zeros(len(means))
    subject_squares = np.zeros(len(means))
    for fit in replace(model, subject_ratio=0.0).fit(means):
        rss_total[fit.genes] = fit.rss()
        df_total[fit.genes] = fit.df()
        subject_squares[fit.genes] = fit.expected_subject_squares()
    return Strata.by_difference(rss_within, df_within, rss_total, df_total, subject_squares)


def with_subject_columns(model: LinearModel) -> LinearModel:
    """Return the model with a column for each subject in its design, and so no correlation."""
    design = orthonormal_basis(np.hstack([model.design, _dense_subject_matrix(model)]))
    return LinearModel(design, model.variance_factors)


def within_subjects(model: LinearModel) -> LinearModel:
    """Return the model with fixed subjects, and only that part of the design which varies in them.

    A column that is constant within subjects would make every gene's equations singular.
    """
    z = _dense_subject_matrix(model)
    design_means = z.T @ model.design / (z**2).sum(axis=0)[:, None]
    design = orthonormal_basis(model.design - z @ design_means)
    return replace(model, design=design, subject_ratio=np.inf)


def leverage_within_subjects(fit: ChunkFit, model: LinearModel) -> Floats:
    """Return the (n_genes, n_arrays) hat values of a fit under `within_subjects`.

    They are w z² / Σ w z² + w dᵀ C d. The sum is over the array's subject, d is the array's row of
    the design less the subject's weighted mean, and C is the covariance of the coefficients.
    """
    assert model.subject is not None
    assert model.subject_loading is not None
    z = _dense_subject_matrix(model)
    subject_weight = np.maximum(fit.weight @ z**2, 1e-300)
    on_subject = model.subject_loading / subject_weight[:, model.subject]
    # The shape is (n_genes, n_coefficients, n_arrays).
    sums = ((fit.weight[:, None, :] * model.design.T) @ z)[:, :, model.subject]
    centred = model.design.T - sums * on_subject[:, None, :]
    from_design = np.einsum("gia,gia->ga", fit.covariance @ centred, centred)
    return fit.weight * (model.subject_loading * on_subject + from_design)


def subject_means(means: ArrayMeans, model: LinearModel) -> tuple[ArrayMeans, LinearModel]:
    """Return the data and the model with each subject's arrays averaged into one.

    A subject's mean has the relative variance 1 / Σ weight + σ²_s / σ²_w.
    """
    assert model.subject is not None
    assert model.subject_loading is not None
    aligned = replace(means, y=model.subject_loading[means.array] * means.y)
    averaged = aligned.pooled(model.subject)
    assert averaged.variance is not None
    averaged, _ = averaged.with_variances(averaged.variance + model.subject_ratio)

    z = _dense_subject_matrix(model)
    design = orthonormal_basis(z.T @ model.design / np.bincount(model.subject)[:, None])
    return averaged, LinearModel.ordinary(design)


def _dense_subject_matrix(model: LinearModel) -> Floats:
    z = model.subject_matrix()
    assert z is not None
    return z.toarray()


def _log_variance(rss: Floats, df: Floats) -> Floats:
    """Return log(rss / 2) − ψ(df / 2), which is unbiased for log σ² if rss is σ² χ²(df)."""
    return np.log(rss / 2) - digamma(df / 2)
