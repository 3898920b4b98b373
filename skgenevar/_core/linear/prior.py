"""What genes of equal intensity say about each other's variance."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import stats

from ..curves.gene_likelihood import GeneLikelihood
from ..curves.reml import RemlFit, fit_reml, spline_grid
from ..curves.terms import variance_factor
from ..smoothing.grid import Grid
from ..threads import one_blas_thread
from ..types import Bools, Floats

# Each fitted parameter widens the prior by this much of 1/d₀, shared among the genes. The
# figure comes from simulated nulls of 5 to 100 genes.
_DOUBT_PER_PARAMETER = 1.25
_PLENTY_OF_GENES = 1000
_FEW_GENES = 30
_CLEARLY_BETTER = stats.chi2.isf(0.001, 2)


class Traits(NamedTuple):
    """What a gene's prior variance depends on."""

    intensity: Floats
    covariates: tuple[Floats, ...] = ()


@dataclass(frozen=True)
class MeanSquare:
    """Each gene's estimate of a variance, and the degrees of freedom behind it."""

    value: Floats
    df: Floats

    @classmethod
    def moderated(cls, q: Floats, df: Floats, scale: Floats, prior_df: float) -> MeanSquare:
        """The genes' own sums of squares, pooled with a prior."""
        total_df = prior_df + df
        if prior_df == np.inf:
            return cls(scale, total_df)
        return cls((prior_df * scale + q) / np.where(total_df > 0, total_df, np.nan), total_df)


def fit_prior(
    q: Floats, df: Floats, genes: Traits, prior_df: float | None
) -> tuple[Floats, RemlFit]:
    """The prior's scale for each gene, and the fit. Equal intensities give a flat curve."""
    # Means of the same intensities can differ by rounding, which is nothing to draw a curve on.
    used, intensity = q > 0, genes.intensity.round(9)
    grid = spline_grid(intensity[used], None)
    covariates = [values[used] for values in genes.covariates]
    likelihood = GeneLikelihood(q[used], df[used], intensity[used], grid, covariates=covariates)
    # d₀ absorbs what a stiff curve misses, so the curve follows only clear bends.
    with one_blas_thread():
        fit = fit_reml(likelihood, rho=0.0, prior_df=prior_df, smoothing="bic")
    scale = Grid(fit.knots).interpolate(fit.variances, intensity)
    return scale * variance_factor(fit.terms, genes.covariates), fit


def allow_for_doubt(prior_df: float, n_parameters: float, n_genes: int) -> float:
    """A smaller d₀, which covers the error of a prior that was learned from few genes."""
    doubt = _DOUBT_PER_PARAMETER * n_parameters * (1 / n_genes - 1 / _PLENTY_OF_GENES)
    return prior_df if doubt <= 0 else 1 / (1 / prior_df + doubt)


def moderate(
    q: Floats, df: Floats, scale: Floats, prior_df: float, incomplete: Bools | None
) -> MeanSquare:
    """Pool with the prior; the `incomplete` genes get one of their own if it clearly fits better.

    On real data, genes that lack values differ more in variance than the others do.
    """
    pooled = MeanSquare.moderated(q, df, scale, prior_df)
    if incomplete is None or np.count_nonzero(used := incomplete & (q > 0)) < _FEW_GENES:
        return pooled
    squares, own_df = q[used] / scale[used], df[used]
    flat = np.zeros(len(squares))
    factors, fit = fit_prior(squares, own_df, Traits(flat), None)
    likelihood = GeneLikelihood(squares, own_df, flat, Grid(fit.knots))
    as_shared = likelihood.evaluate(np.zeros(len(fit.knots)), 0.0, 1 / prior_df)
    if not as_shared.deviance + 2 * fit.log_likelihood > _CLEARLY_BETTER:
        return pooled
    own_prior_df = allow_for_doubt(fit.prior_df, 1, len(squares))
    own = MeanSquare.moderated(q, df, scale * factors[0], own_prior_df)
    return MeanSquare(
        np.where(incomplete, own.value, pooled.value), np.where(incomplete, own.df, pooled.df)
    )
