"""Empirical Bayes moderation of the genes' variances (Smyth 2004).

A gene's true variance is s₀² d₀ / χ²(d₀), where the prior variance s₀² is a smooth function of
its intensity and of any variance covariates. Given a residual sum of squares on d degrees of
freedom, its moderated variance is (d₀ s₀² + rss) / (d₀ + d), on d₀ + d degrees of freedom.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import stats

from ..curves.likelihood import GeneLikelihood
from ..curves.reml import RemlFit, fit_reml, spline_grid
from ..curves.terms import variance_factor
from ..smoothing.grid import Grid
from ..threads import one_blas_thread
from ..types import Bools, Floats

# The constants of `shrink_prior_df`. The first comes from simulated nulls of 5 to 100 genes.
_ERROR_PER_PARAMETER = 1.25
_GENES_FOR_AN_EXACT_PRIOR = 1000

# Incomplete genes get a prior of their own if the likelihood ratio test of its two parameters has
# p < 0.001. So where values are missing at random, the variances are those of the plain test.
_N_PRIOR_PARAMETERS = 2
_CRITICAL_DEVIANCE = stats.chi2.isf(0.001, _N_PRIOR_PARAMETERS)


class PriorPredictors(NamedTuple):
    """What the prior variance depends on. Each array has the shape (n_genes,)."""

    intensity: Floats
    covariates: tuple[Floats, ...] = ()


@dataclass(frozen=True)
class MeanSquare:
    """Each gene's estimate of a variance and its degrees of freedom, both (n_genes,)."""

    value: Floats
    df: Floats

    @classmethod
    def moderated(
        cls, rss: Floats, df: Floats, prior_variance: Floats, prior_df: float
    ) -> MeanSquare:
        """Return (d₀ s₀² + rss) / (d₀ + d), or NaN where there is no degree of freedom at all."""
        total_df = prior_df + df
        if prior_df == np.inf:
            return cls(prior_variance, total_df)
        divisor = np.where(total_df > 0, total_df, np.nan)
        return cls((prior_df * prior_variance + rss) / divisor, total_df)

    @classmethod
    def unmoderated(cls, rss: Floats, df: Floats) -> MeanSquare:
        """Return each gene's own rss / df."""
        return cls.moderated(rss, df, np.zeros(len(rss)), 0.0)

    def select(self, genes: Bools) -> MeanSquare:
        """Return the marked genes."""
        return MeanSquare(self.value[genes], self.df[genes])


def fit_prior(
    rss: Floats, df: Floats, predictors: PriorPredictors, prior_df: float | None
) -> tuple[Floats, RemlFit]:
    """Fit the prior by maximum likelihood, under which rss / (d s₀²) is F(d, d₀).

    Parameters
    ----------
    rss, df : (n_genes,)
        Genes whose `rss` is 0 take no part in the fit.
    predictors
        If all intensities are equal, the curve is flat.
    prior_df : float, or None to estimate d₀

    Returns
    -------
    prior_variance : (n_genes,)
    fit : the curve, d₀, and the effective number of parameters
    """
    is_used = rss > 0
    # Means of equal intensities can differ by rounding error, which is no basis for a curve.
    intensity = predictors.intensity.round(9)
    grid = spline_grid(intensity[is_used], None)
    covariates = [values[is_used] for values in predictors.covariates]
    likelihood = GeneLikelihood(
        rss[is_used], df[is_used], intensity[is_used], grid, covariates=covariates
    )
    # d₀ absorbs what a stiff curve misses, so BIC lets the curve follow only clear bends.
    with one_blas_thread():
        fit = fit_reml(likelihood, rho=0.0, prior_df=prior_df, smoothing="bic")
    prior_variance = Grid(fit.knots).interpolate(fit.variances, intensity)
    return prior_variance * variance_factor(fit.terms, predictors.covariates), fit


def shrink_prior_df(prior_df: float, n_parameters: float, n_genes: int) -> float:
    """Lower d₀ to allow for the error of a prior that was estimated from few genes.

    For a curve of e effective parameters and N < 1000 genes, 1/d₀ rises by 1.25 e (1/N − 1/1000).
    """
    increase = _ERROR_PER_PARAMETER * n_parameters * (1 / n_genes - 1 / _GENES_FOR_AN_EXACT_PRIOR)
    if increase <= 0:
        return prior_df
    return 1 / (1 / prior_df + increase)


def moderate(
    rss: Floats, df: Floats, prior_variance: Floats, prior_df: float, incomplete: Bools | None
) -> MeanSquare:
    """Return the moderated variances. All arrays have the shape (n_genes,).

    On real data, genes that lack values differ more in variance than the others do. So those
    marked in `incomplete` get their own d₀ and a factor on s₀², if that clearly fits them better.
    """
    shared = MeanSquare.moderated(rss, df, prior_variance, prior_df)
    if incomplete is None:
        return shared
    is_used = incomplete & (rss > 0)
    n_used = int(np.count_nonzero(is_used))
    if n_used <= _N_PRIOR_PARAMETERS:
        return shared

    relative_rss = rss[is_used] / prior_variance[is_used]
    no_intensity = np.zeros(n_used)
    factor, fit = fit_prior(relative_rss, df[is_used], PriorPredictors(no_intensity), None)
    likelihood = GeneLikelihood(relative_rss, df[is_used], no_intensity, Grid(fit.knots))
    under_shared_prior = likelihood.evaluate(np.zeros(len(fit.knots)), 0.0, 1 / prior_df)
    fits_better = under_shared_prior.deviance + 2 * fit.log_likelihood > _CRITICAL_DEVIANCE
    if not fits_better:
        return shared

    separate_prior_df = shrink_prior_df(fit.prior_df, 1, n_used)
    separate = MeanSquare.moderated(rss, df, prior_variance * factor[0], separate_prior_df)
    return MeanSquare(
        np.where(incomplete, separate.value, shared.value),
        np.where(incomplete, separate.df, shared.df),
    )
