"""From cells to a curve by restricted likelihood: one spline, or two where ρ varies."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..cells import Cells
from ..smoothing.blend import Smoothness
from ..types import Floats
from .curve import Curve
from .gene_means import residual_genes
from .moments import rho_bounds, scatter
from .penalised import Likelihood
from .reml import RemlFit, fit_reml, likelihood_of
from .terms import VarianceTerm, variance_factor
from .varying_rho import NoScatterError, at_genes_intensity, fit_two_curves


@dataclass(frozen=True)
class RemlSettings:
    prior_df: float | None  # None to learn it.
    rule: str  # For a smoothness that is not given.

    def maximise(
        self,
        likelihood: Likelihood,
        smoothness: Smoothness | None,
        rho: float | None = 0.0,
        guess: float = 0.0,
    ) -> RemlFit:
        smoothing = smoothness or self.rule
        return fit_reml(
            likelihood, rho=rho, prior_df=self.prior_df, smoothing=smoothing, rho_guess=guess
        )


def curve_of(fit: RemlFit) -> Curve:
    return Curve(fit.knots, fit.variances, fit.rho, terms=fit.terms, prior_df=fit.prior_df)


def guess_rho(cells: Cells) -> float:
    sums = scatter(cells.replicated())
    low, high = rho_bounds(int(cells.spots.sizes.max()))
    return 0.3 if sums is None else float(np.clip(sums.rho(), 0.9 * low, 0.95 * high))


def fit_two_splines(
    cells: Cells,
    design: Floats,
    settings: RemlSettings,
    smoothness: tuple[Smoothness | None, Smoothness | None],
    terms: tuple[VarianceTerm, ...],
) -> tuple[Curve, list[RemlFit]]:
    """The curve, and the fits within cells and between arrays. The terms are taken as known."""

    def fit_spline(cells: Cells, design: Floats, smoothness: Smoothness | None) -> RemlFit:
        has_df, varies = residual_genes(cells, design)
        if not (has_df & varies).any():
            raise NoScatterError
        likelihood = likelihood_of(cells.select(has_df & varies), design, 0.0, smoothness)
        return settings.maximise(likelihood, smoothness)

    def fit_means(means: Cells, last: RemlFit | None) -> RemlFit:
        return fit_spline(means, design, last.smoothness if last else smoothness[1])

    if terms:
        scale = cells.scaled(np.sqrt(np.asarray(variance_factor(terms, cells.variance_covariates))))
        cells = replace(cells, sd_factor=scale, variance_covariates=())
    placed = cells
    if settings.prior_df != np.inf:
        # A speck moves a spot's intensity and log-ratio together. With a free factor for each
        # gene, that slope within genes would shape the curve, which then fits no gene's level.
        spots = cells.spots
        placed = replace(cells, x=spots.repeat(spots.mean(at_genes_intensity(cells).x)))
    within = fit_spline(*placed.with_own_means(), smoothness[0])
    curve, between = fit_two_curves(cells, within, fit_means)
    return replace(curve, terms=terms, prior_df=between.prior_df), [within, between]
