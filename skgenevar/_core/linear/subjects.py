"""Arrays that come from one subject: the residuals within subjects, and those between them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import digamma

from ..types import Floats
from .array_means import ArrayMeans
from .linear_model import LinearModel, orthonormal_basis, subject_matrix

_LARGEST_RATIO = 1e4


@dataclass(frozen=True)
class Strata:
    """One entry for each gene. The mean square between subjects expects σ²_w + k σ²_s."""

    q_within: Floats
    df_within: Floats
    q_between: Floats
    df_between: Floats
    k: Floats

    def ratio(self) -> float:
        """A typical gene's σ²_s / σ²_w. Logarithms keep a few wild genes from deciding it."""
        used = (self.q_within > 0) & (self.q_between > 0)
        if not used.any():
            return 0.0
        between = _log_mean_square(self.q_between[used], self.df_between[used])
        within = _log_mean_square(self.q_within[used], self.df_within[used])
        ratio = np.expm1((between - within).mean()) / self.k[used].mean()
        return float(np.clip(ratio, 0, _LARGEST_RATIO))


def split_residuals(means: ArrayMeans, model: LinearModel) -> Strata:
    """Without subjects, all residuals count as within."""
    if model.subject is None:
        nothing = np.zeros(len(means))
        return Strata(*model.residuals(means), nothing, nothing, nothing + 1)
    q_within, df_within = within_subjects(model).residuals(means)
    q, df, exposure = np.zeros((3, len(means)))
    for fit in replace(model, ratio=0.0).fit(means):
        q[fit.genes], df[fit.genes] = fit.sum_of_squares(), fit.df()
        exposure[fit.genes] = fit.subject_exposure()
    df_between = df - df_within
    told = df_between > 0
    q_between = np.where(told & (q - q_within > 1e-12 * q), q - q_within, 0.0)
    # A gene with nothing between subjects is tested on the prior, which is for the usual k.
    k = np.full(len(means), exposure[told].sum() / df_between.sum() if told.any() else 1.0)
    k[told] = exposure[told] / df_between[told]
    return Strata(q_within, df_within, q_between, df_between, k)


def with_subject_columns(model: LinearModel) -> LinearModel:
    """The model with a column for each subject's level, and so no correlation."""
    return LinearModel(orthonormal_basis(np.hstack([model.design, _marks(model)])), model.factors)


def subject_means(means: ArrayMeans, model: LinearModel) -> tuple[ArrayMeans, LinearModel]:
    """The data and model with each subject's arrays averaged into one."""
    assert model.subject is not None
    assert model.loading is not None
    averaged = replace(means, y=model.loading[means.array] * means.y).pooled(model.subject)
    assert averaged.variance is not None
    marks = _marks(model)
    design = orthonormal_basis(marks.T @ model.design / np.bincount(model.subject)[:, None])
    plain = LinearModel(design, np.ones(len(design)))
    return averaged.weighed_by(averaged.variance + model.ratio)[0], plain


def within_subjects(model: LinearModel) -> LinearModel:
    """Columns that are constant within subjects would make every gene's equations singular."""
    marks = _marks(model)
    levels = marks.T @ model.design / (marks**2).sum(axis=0)[:, None]
    return replace(model, design=orthonormal_basis(model.design - marks @ levels), ratio=np.inf)


def _marks(model: LinearModel) -> Floats:
    matrix = subject_matrix(model, np.arange(len(model.design)))
    assert matrix is not None
    return matrix.toarray()


def _log_mean_square(q: Floats, df: Floats) -> Floats:
    """An unbiased estimate of log σ²."""
    return np.log(q / 2) - digamma(df / 2)
