"""Each gene's residual χ² or deviance, with its degrees of freedom.

A count that is expected to be near 0 says next to nothing of the variance, whether it is in a
group of zeros or in a nearly empty library. So each count has the weight u = 1 − e^(−2μ), in the
sum of squares and in df = Σ u (1 − leverage).
"""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

import numpy as np

from ..curves.likelihood import DF_STEPS
from ..linear.linear_model import ChunkFit, LinearModel
from ..linear.subjects import Strata, leverage_within_subjects, within_subjects
from ..types import Floats
from .likelihood import CountFit

# A χ² below this is rounding error, as that of copies is.
_ROUNDING_ERROR = 1e-18


def df_per_count(fit: CountFit) -> Floats:
    """Return u, as (n_genes, n_arrays). It is 0 for a count that is not in use."""
    return -np.expm1(-2 * fit.expected_counts()) * fit.counts.in_use()


def residual_strata(
    fit: CountFit, model: LinearModel, statistic: Literal["pearson", "deviance"]
) -> Strata:
    """Return the statistic of each gene, times its variance scale, split into strata.

    A deviance cannot be split. So with subjects, Pearson's χ² within them is scaled by the ratio
    of the deviance to the whole χ².
    """
    u = df_per_count(fit)
    without_subjects = replace(model, subject_ratio=0.0)
    fixed_subjects = None if model.subject is None else within_subjects(model)
    rss_within, df_within, rss_total, df_total, subject_squares = np.zeros((5, len(u)))
    deviance_ratio = np.ones(len(u))
    for genes, chunk in fit.chunks(model):
        expression = fit.expression[genes]
        problem = chunk.working_problem(expression)
        total = ChunkFit(problem, without_subjects)
        rss_total[genes], df_total[genes] = _sums(total, total.leverage(), u[genes])
        if statistic == "deviance":
            deviance = (u[genes] * chunk.deviances(expression)).sum(axis=1)
            pearson = (u[genes] * problem.weight * (problem.y - expression) ** 2).sum(axis=1)
            deviance_ratio[genes] = np.maximum(deviance, 0) / np.maximum(pearson, 1e-300)
        if fixed_subjects is not None:
            within = ChunkFit(problem, fixed_subjects)
            leverage = leverage_within_subjects(within, fixed_subjects)
            rss_within[genes], df_within[genes] = _sums(within, leverage, u[genes])
            total_weight = np.maximum(problem.weight.sum(axis=1), 1e-300)
            mean_u = (u[genes] * problem.weight).sum(axis=1) / total_weight
            subject_squares[genes] = mean_u * total.expected_subject_squares()

    if fixed_subjects is None:
        return Strata.without_subjects(rss_total * deviance_ratio, df_total)
    df_total = df_within + _rounded_df(df_total - df_within)
    strata = Strata.by_difference(rss_within, df_within, rss_total, df_total, subject_squares)
    return replace(strata, rss_within=rss_within * deviance_ratio)


def _sums(fit: ChunkFit, leverage: Floats, u: Floats) -> tuple[Floats, Floats]:
    """Return each gene's Σ u w r² and Σ u (1 − leverage)."""
    rss = np.einsum("ga,ga->g", u * fit.weight, fit.residuals() ** 2)
    df = _rounded_df(np.einsum("ga,ga->g", u, 1 - leverage))
    return np.where((df > 0) & (rss > _ROUNDING_ERROR), rss, 0.0), df


def _rounded_df(df: Floats) -> Floats:
    """Round to the steps that the prior's likelihood takes, which are 0 and those from 1 on."""
    return np.where(df < 0.5, 0.0, np.maximum(np.round(df * DF_STEPS) / DF_STEPS, 1))
