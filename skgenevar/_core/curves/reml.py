"""Maximising the penalised restricted likelihood."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..cells import Cells
from ..smoothing.blend import Smoothness
from ..smoothing.grid import DEFAULT_STEPS, FINE_STEPS, Grid
from ..types import Floats
from .contrasts import GeneSquares
from .correlations import Rho
from .curve import Curve
from .gene_likelihood import GeneLikelihood
from .likelihood import RestrictedLikelihood
from .penalised import Likelihood, Problem
from .spread import DISPERSION_BOUNDS, LIFT_BLEND, Prior, Spread, fit_gene_prior, lift
from .terms import VarianceTerm

_MAX_SMOOTHING_ROUNDS = 4
_FIRST_WEIGHT = 1e-3  # Of a penalty, times the degrees of freedom.
_ROUGH_TOLERANCE, _TOLERANCE = 2e-3, 2e-5
# The share of rank in the axis, where a rule chooses the smoothness.
_BLEND = 0.8
# Windows for the mean ÷ the typical curve that span the axis, for each parameter of the spline.
_LIFT_WINDOWS = 0.5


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

    def gene_squares(self) -> GeneSquares:
        return self.problem.likelihood.gene_squares(self.problem.last)

    def spread(self) -> Spread:
        """The typical gene's curve and the mean, of which this fit is one."""
        problem, grid, own = self.problem, Grid(self.knots), self.variances
        if self.prior_df < np.inf:
            sums = problem.likelihood.bin_genes(problem.last.q)[: len(grid)]
            counts = problem.weights * problem.likelihood.df
            width = grid.span / (_LIFT_WINDOWS * self.effective_df)
            factor = lift(grid, counts, sums, Smoothness(width, LIFT_BLEND))
            return Spread.of(self.knots, own * factor, own, self.prior_df)
        prior = fit_gene_prior(*self.gene_squares().totals(), Prior(), learn_dispersion=True)
        if problem.dispersion or prior.df == np.inf:
            return Spread.of(self.knots, own, own, np.inf)
        problem = problem.with_prior(prior)
        weights = np.full(1 + len(self.terms), _FIRST_WEIGHT / problem.likelihood.df)
        weights = _choose_weights(problem, weights, ["bic"] * len(weights))
        problem.optimise(weights, _ROUGH_TOLERANCE / 4)
        typical = np.exp(problem.curves()[: len(grid)])
        return Spread.of(self.knots, own, typical, Prior(1.0, problem.dispersion).df)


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
    first_guess = _FIRST_WEIGHT / likelihood.df
    weight, blend = (first_guess, blend) if isinstance(smoothing, str) else smoothing
    rule = smoothing if isinstance(smoothing, str) else None
    rules = [rule] + [rule or "auto"] * len(likelihood.axes)
    weights = np.array([weight] + [first_guess] * len(likelihood.axes))
    problem = Problem(likelihood, rho, prior_df, blend)
    if rho is None:
        problem.rho = rho_guess
    problem.start(weight)
    weights = _choose_weights(problem, weights, rules)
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


def _choose_weights(problem: Problem, weights: Floats, rules: Sequence[str | None]) -> Floats:
    """The penalties' weights, in turn with rough fits until they settle."""
    for _ in range(_MAX_SMOOTHING_ROUNDS * any(rules)):
        problem.optimise(weights, _ROUGH_TOLERANCE)
        previous, weights = weights, problem.choose_smoothing(weights, rules)
        if np.abs(np.log10(weights / previous)).max() < 0.6:
            break
    return weights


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
