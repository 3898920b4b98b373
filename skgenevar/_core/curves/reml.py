"""Maximising the penalised restricted likelihood."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..cells import Cells
from ..smoothing.blend import Smoothness
from ..smoothing.grid import DEFAULT_STEPS, FINE_STEPS, Grid
from ..types import Floats
from .correlations import Rho
from .curve import Curve
from .gene_likelihood import GeneLikelihood
from .likelihood import RestrictedLikelihood
from .penalised import Likelihood, Problem
from .spread import DISPERSION_BOUNDS, Spread, lift
from .terms import VarianceTerm

_MAX_SMOOTHING_ROUNDS = 4
_ROUGH_TOLERANCE, _TOLERANCE = 2e-3, 2e-5
# The share of rank in the axis, where a rule chooses the smoothness.
_BLEND = 0.8
# For the mean ÷ the typical curve, as a share of the axis.
_LIFT_WIDTH = 0.5


@dataclass(frozen=True)
class RemlFit:
    knots: Floats
    log_variances: Floats
    rho: float
    prior_df: float
    smoothness: Smoothness
    effective_df: float
    log_likelihood: float
    n_iter: int
    converged: bool
    terms: tuple[VarianceTerm, ...]
    problem: Problem  # As it was left at the maximum.

    @property
    def variances(self) -> Floats:
        return np.exp(self.log_variances)

    def spread(self) -> Spread:
        """The typical gene's curve and the mean, of which this fit is one."""
        problem, grid = self.problem, Grid(self.knots)
        likelihood, mean = problem.likelihood, self.variances
        if problem.dispersion == 0:
            rho = None if problem.learns_rho else self.rho
            other = fit_reml(
                likelihood, rho=rho, prior_df=None, smoothing="bic", rho_guess=self.rho
            )
            typical = mean if other.prior_df == np.inf else other.variances
            return Spread.of(self.knots, mean, typical, other.prior_df)
        if self.prior_df < np.inf:
            sums = likelihood.bin_genes(problem.last.q)[: len(grid)]
            window = Smoothness(_LIFT_WIDTH * grid.span, _BLEND)
            mean = mean * lift(grid, problem.weights * likelihood.df, sums, window)
        return Spread.of(self.knots, mean, self.variances, self.prior_df)


def fit_reml(
    likelihood: Likelihood,
    *,
    rho: float | None,
    prior_df: float | None,
    smoothing: Smoothness | str = "auto",
    blend: float = _BLEND,
    rho_guess: float = 0.0,
) -> RemlFit:
    """Fit the curve and whichever of ρ and d₀ is None; `smoothing` may name a rule.

    The smoothness of a variance covariate's term is always chosen by a rule.
    """
    first_guess = 1e-3 / likelihood.df
    weight, blend = (first_guess, blend) if isinstance(smoothing, str) else smoothing
    rule = smoothing if isinstance(smoothing, str) else None
    rules = [rule] + [rule or "auto"] * len(likelihood.axes)
    weights = np.array([weight] + [first_guess] * len(likelihood.axes))
    problem = Problem(likelihood, rho, prior_df, blend)
    if rho is None:
        problem.rho = rho_guess
    problem.start(weight)
    for _ in range(_MAX_SMOOTHING_ROUNDS * any(rules)):
        problem.optimise(weights, _ROUGH_TOLERANCE)
        previous, weights = weights, problem.choose_smoothing(weights, rules)
        if np.abs(np.log10(weights / previous)).max() < 0.6:
            break
    converged = problem.optimise(weights, _TOLERANCE)
    if prior_df is None:
        sharp = problem.dispersion <= 1.001 * DISPERSION_BOUNDS[0]
        prior_df = np.inf if sharp else 1 / problem.dispersion
    information = problem.information()
    influence = np.linalg.solve(information + problem.penalty(weights), information)
    return RemlFit(
        knots=likelihood.knots,
        log_variances=problem.curves()[: len(likelihood.knots)],
        rho=problem.rho,
        prior_df=float(prior_df),
        smoothness=Smoothness(float(weights[0]), blend),
        effective_df=float(np.trace(influence)),
        log_likelihood=-float(problem.last.deviance) / 2,
        n_iter=problem.n_evaluations,
        converged=converged,
        terms=problem.terms(),
        problem=problem,
    )


def spline_grid(x: Floats, smoothness: Smoothness | None) -> Grid:
    """Knots for the spline."""
    return Grid.covering(x, DEFAULT_STEPS if smoothness and not smoothness.blend else FINE_STEPS)


def likelihood_of(
    cells: Cells, design: Floats, rho: Rho | None, smoothness: Smoothness | None
) -> Likelihood:
    """The likelihood of these cells, in its quick form where that applies."""
    grid, spots = spline_grid(cells.x, smoothness), cells.gene_spots()
    if isinstance(rho, np.ndarray):
        return RestrictedLikelihood(cells, design, grid, rho)
    if rho != 0 or not cells.genes_are_alike_within():
        return RestrictedLikelihood(cells, design, grid)
    genes = Curve(grid.knots, np.ones(len(grid)), 0.0).gene_scatter(cells, design)
    q, df = genes.totals()
    x, covariates = spots.first(cells.x), cells.gene_covariates()
    return GeneLikelihood(q, df.astype(float), x, grid, genes.log_det.sum(), covariates)
