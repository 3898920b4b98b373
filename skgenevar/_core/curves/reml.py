"""Fitting the variance curve by penalised restricted maximum likelihood (REML).

`likelihood_of` sets the likelihood up and `fit_reml` maximises it. Where ρ follows the intensity,
`fit_two_splines` does both twice.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..cells import Cells
from ..smoothing.blend import Smoothness
from ..smoothing.grid import DEFAULT_STEPS, FINE_STEPS, Grid
from ..types import Floats
from .contrasts import GeneSquares
from .correlations import Rho
from .curve import Curve
from .gene_means import residual_genes
from .likelihood import GeneLikelihood, Likelihood, RestrictedLikelihood
from .moments import rho_bounds, scatter
from .penalised import PenalisedProblem
from .spread import MIN_INVERSE_DF, RATIO_BLEND, Prior, Spread, fit_gene_prior, mean_over_typical
from .terms import VarianceTerm, variance_factor
from .varying_rho import NoScatterError, SmoothnessPair, at_genes_intensity, fit_two_curves

# The share of rank in the spline's axis, where a rule chooses the smoothness.
_BLEND = 0.8
# A penalty that leaves no bend, on an axis that is all but the intensity itself.
_STRAIGHT_LINE = Smoothness(amount=10.0, blend=0.01)

# A penalty's weight starts at this over the degrees of freedom. It has settled once a round
# changes its log10 by less than `_SETTLED_LOG10_CHANGE`.
_FIRST_PENALTY_WEIGHT = 1e-3
_SETTLED_LOG10_CHANGE = 0.6
_MAX_SMOOTHING_ROUNDS = 4

# Tolerances for the gradient: in the final fit, while the smoothness is chosen, and for a typical
# curve that only serves `Spread`.
_TOLERANCE = 2e-5
_ROUGH_TOLERANCE = 2e-3
_SPREAD_TOLERANCE = _ROUGH_TOLERANCE / 4
# An estimate of 1/d₀ below this has stopped at its bound.
_AT_LOWER_BOUND = 1.001 * MIN_INVERSE_DF

# For `mean_over_typical`, the axis is this many bandwidths long for each effective parameter.
_RATIO_WIDTHS_PER_PARAMETER = 0.5

# The search for ρ starts here if its moments tell nothing, and else this far towards its bounds.
_DEFAULT_RHO_GUESS = 0.3
_GUESS_SHARE_OF_LOWER_BOUND = 0.9
_GUESS_SHARE_OF_UPPER_BOUND = 0.95


@dataclass(frozen=True)
class RemlFit:
    """One fitted spline.

    Attributes
    ----------
    knots, log_variances : (n_knots,)
    rho, prior_df : float
    smoothness : Smoothness
        Of the intensity's spline.
    effective_df : float
        The effective number of parameters of all the splines.
    log_likelihood : float
        Without the penalty.
    n_iter : int
        The number of evaluations of the likelihood.
    converged : bool
    terms : tuple of VarianceTerm
    problem : PenalisedProblem
        As it was left at the maximum.
    """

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
    problem: PenalisedProblem

    @property
    def variances(self) -> Floats:
        return np.exp(self.log_variances)

    @property
    def curve(self) -> Curve:
        return Curve(self.knots, self.variances, self.rho, terms=self.terms, prior_df=self.prior_df)

    def gene_squares(self) -> GeneSquares:
        """Return each gene's squares at the maximum."""
        return self.problem.likelihood.gene_squares(self.problem.evaluation)

    def spread(self) -> Spread:
        """Return a typical gene's curve and the mean over genes. This fit is one of the two."""
        if self.prior_df < np.inf:
            return Spread.of_one_curve(self._mean_curve(), self.curve)
        return Spread.of_one_curve(self.variances, self._typical_curve())

    def _mean_curve(self) -> Floats:
        """Return the mean over genes, (n_knots,), where this fit is a typical gene's curve."""
        likelihood = self.problem.likelihood
        grid = Grid(self.knots)
        df_bins = self.problem.df_shares * likelihood.df
        q_bins = likelihood.q_bins(self.problem.evaluation)[: len(grid)]
        bandwidth = grid.span / (_RATIO_WIDTHS_PER_PARAMETER * self.effective_df)
        window = Smoothness(bandwidth, RATIO_BLEND)
        return self.variances * mean_over_typical(grid, df_bins, q_bins, window)

    def _typical_curve(self) -> Curve:
        """Return a typical gene's curve, with its ρ and d₀, where this fit is the mean."""
        has_learned_df = self.problem.inverse_df != 0
        if has_learned_df:
            return self.curve
        q, df = self.gene_squares().totals()
        prior = fit_gene_prior(q, df, Prior(), learn_df=True)
        if prior.df == np.inf:
            return self.curve

        problem = self.problem.learning_df_from(prior)
        n_splines = 1 + len(self.terms)
        weights = np.full(n_splines, _FIRST_PENALTY_WEIGHT / problem.likelihood.df)
        weights = _settle_penalty_weights(problem, weights, ["bic"] * n_splines)
        problem.optimise(weights, _SPREAD_TOLERANCE)
        prior_df = Prior(inverse_df=problem.inverse_df).df
        return Curve(self.knots, np.exp(problem.log_variances()), problem.rho, prior_df=prior_df)


def spline_grid(x: Floats, smoothness: Smoothness | None) -> Grid:
    """Return knots for a spline in x. They are finer if its axis is to follow the ranks."""
    is_even = smoothness is not None and not smoothness.blend
    return Grid.covering(x, DEFAULT_STEPS if is_even else FINE_STEPS)


def likelihood_of(
    cells: Cells, design: Floats, rho: Rho | None, smoothness: Smoothness | None
) -> Likelihood:
    """Return the likelihood of these cells, in its quick form where that applies.

    `design` has shape (n_comparisons, n_coefficients). `rho` is None if it is to be estimated.
    """
    grid = spline_grid(cells.x, smoothness)
    if isinstance(rho, np.ndarray):
        return RestrictedLikelihood(cells, design, grid, rho)
    if rho != 0 or not cells.genes_are_alike_within():
        return RestrictedLikelihood(cells, design, grid)
    flat_curve = Curve(grid.knots, np.ones(len(grid)), rho=0.0)
    genes = flat_curve.gene_scatter(cells, design)
    q, df = genes.totals()
    intensity = cells.gene_spots().first(cells.x)
    return GeneLikelihood(
        q, df.astype(float), intensity, grid, genes.log_det.sum(), cells.gene_covariates()
    )


def guess_rho(cells: Cells) -> float:
    """Return a starting value for ρ: its moment estimate, kept away from the bounds."""
    sums = scatter(cells.replicated())
    if sums is None:
        return _DEFAULT_RHO_GUESS
    low, high = rho_bounds(cells.largest_size())
    return float(
        np.clip(sums.rho(), _GUESS_SHARE_OF_LOWER_BOUND * low, _GUESS_SHARE_OF_UPPER_BOUND * high)
    )


def fit_reml(
    likelihood: Likelihood,
    *,
    rho: float | None,
    prior_df: float | None,
    smoothing: Smoothness | str = "auto",
    blend: float = _BLEND,
    rho_guess: float = 0.0,
) -> RemlFit:
    """Maximise the likelihood less a curvature penalty, λ/4 ∫ (log σ²)″² per degree of freedom.

    Parameters
    ----------
    rho, prior_df : float or None
        None means that it is to be estimated.
    smoothing : Smoothness, "auto" or "bic"
        λ and the axis, or a rule of `choose_penalty_weight`. The λ of a variance covariate's term
        is always chosen by a rule, which is "auto" if none is named.
    blend : float
        The share of rank in the axis, if `smoothing` is a rule.
    rho_guess : float
        Where the search for ρ starts.
    """
    n_terms = len(likelihood.term_splines)
    weights = np.full(1 + n_terms, _FIRST_PENALTY_WEIGHT / likelihood.df)
    rules: list[str | None]
    if isinstance(smoothing, str):
        rules = [smoothing] * (1 + n_terms)
    else:
        rules = [None, *["auto"] * n_terms]
        weights[0] = smoothing.amount
        blend = smoothing.blend

    problem = PenalisedProblem(likelihood, rho, prior_df, blend)
    if rho is None:
        problem.rho = rho_guess
    problem.start(weights[0])
    weights = _settle_penalty_weights(problem, weights, rules)
    if smoothing == "auto" and problem.prefers_straight_line(weights):
        return fit_reml(
            likelihood, rho=rho, prior_df=prior_df, smoothing=_STRAIGHT_LINE, rho_guess=problem.rho
        )
    converged = problem.optimise(weights, _TOLERANCE)

    if prior_df is None:
        prior_df = np.inf if problem.inverse_df <= _AT_LOWER_BOUND else 1 / problem.inverse_df
    return RemlFit(
        knots=likelihood.knots,
        log_variances=problem.log_variances(),
        rho=problem.rho,
        prior_df=float(prior_df),
        smoothness=Smoothness(float(weights[0]), blend),
        effective_df=problem.effective_df(weights),
        log_likelihood=-float(problem.evaluation.deviance) / 2,
        n_iter=problem.n_evaluations,
        converged=converged,
        terms=problem.terms(),
        problem=problem,
    )


def _settle_penalty_weights(
    problem: PenalisedProblem, weights: Floats, rules: Sequence[str | None]
) -> Floats:
    """Alternate rough fits with choices of the weights, (n_splines,), until those settle."""
    if not any(rules):
        return weights
    for _ in range(_MAX_SMOOTHING_ROUNDS):
        problem.optimise(weights, _ROUGH_TOLERANCE)
        previous = weights
        weights = problem.choose_penalty_weights(previous, rules)
        if np.abs(np.log10(weights / previous)).max() < _SETTLED_LOG10_CHANGE:
            break
    return weights


def fit_two_splines(
    cells: Cells,
    design: Floats,
    *,
    prior_df: float | None,
    smoothness: SmoothnessPair,
    rule: str,
    terms: tuple[VarianceTerm, ...],
) -> tuple[Curve, RemlFit, RemlFit]:
    """Fit σ²(x) and ρ(x) as two splines, in the way that `varying_rho` describes.

    Parameters
    ----------
    design : (n_comparisons, n_coefficients)
    prior_df : float or None
        None means that each spline estimates its own d₀.
    rule : {"auto", "bic"}
        For a smoothness that is not given.
    terms : tuple of VarianceTerm
        The variance covariates' effects, which are taken as known.

    Returns
    -------
    curve : Curve
    within, between : RemlFit
        The fits within cells and between arrays.
    """

    def fit_spline(cells: Cells, design: Floats, smoothness: Smoothness | None) -> RemlFit:
        """Fit one spline at ρ = 0, to the genes that have residual scatter."""
        has_df, has_scatter = residual_genes(cells, design)
        is_informative = has_df & has_scatter
        if not is_informative.any():
            raise NoScatterError
        likelihood = likelihood_of(cells.select(is_informative), design, 0.0, smoothness)
        return fit_reml(likelihood, rho=0.0, prior_df=prior_df, smoothing=smoothness or rule)

    def fit_means(means: Cells, earlier: RemlFit | None) -> RemlFit:
        return fit_spline(means, design, earlier.smoothness if earlier else smoothness.between)

    if terms:
        sd_factor = np.sqrt(np.asarray(variance_factor(terms, cells.variance_covariates)))
        cells = replace(cells, sd_factor=cells.apply_sd_factor(sd_factor), variance_covariates=())

    separate = cells.with_separate_means()
    if prior_df != np.inf:
        # A speck moves a spot's intensity and log-ratio together. With a free variance scale for
        # each gene, that slope within genes would shape the curve, so whole cells are placed.
        cell_intensity = cells.spots.mean(at_genes_intensity(cells).x)
        separate = replace(separate, x=cells.spots.repeat(cell_intensity))
    within = fit_spline(separate, separate.comparison_design(), smoothness.within)
    del separate

    curve, between = fit_two_curves(cells, within, fit_means)
    return replace(curve, terms=terms, prior_df=between.prior_df), within, between
