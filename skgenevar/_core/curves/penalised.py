"""The penalised restricted likelihood, as a problem for the optimiser."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from functools import cached_property
from typing import TypeAlias

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import minimize

from ..smoothing.spline import choose_penalty_weight, spline_basis
from ..types import Floats
from .likelihood import Evaluation, Likelihood
from .moments import rho_bounds
from .spread import MAX_INVERSE_DF, MIN_INVERSE_DF, START_INVERSE_DF, Prior
from .terms import VarianceTerm

_START_ROUNDS = 8
# No spline may move log σ² further than this, so that a wild trial step cannot overflow.
_MAX_LOG_CHANGE = 40.0

# Ridges that keep the information invertible. That of a covariate's spline is the larger, because
# among few genes a covariate can repeat the intensity exactly.
_INTENSITY_RIDGE = 1e-10
_COVARIATE_RIDGE = 1e-6

# Points that differ by no more than this share one evaluation.
_SAME_POINT = 1e-13
_MAX_ITERATIONS = 300
_LBFGS_MEMORY = 30
# A search that stops early has still converged if its gradient is within this many tolerances.
_ACCEPTED_TOLERANCES = 100

_Bounds: TypeAlias = tuple[float | None, float | None]
_UNBOUNDED: _Bounds = (None, None)


class PenalisedProblem:
    """Minimising deviance / df + ½ Σ λ θᵀPθ, in the spline coefficients θ, ρ and 1/d₀.

    The intensity's spline comes first, and then one for each variance covariate. Each has its
    own penalty P and weight λ. The object holds the current point, which its methods move.

    Parameters
    ----------
    rho, prior_df : float or None
        None means that it is to be estimated.
    blend : float
        The share of rank in the intensity's axis.

    Attributes
    ----------
    coefficients : (n_coefficients,)
    rho, inverse_df : float
        The current point.
    evaluation : Evaluation
        The latest one.
    n_evaluations : int
    df_shares : (n_knots,)
        The share of the degrees of freedom at each knot of the intensity.
    """

    evaluation: Evaluation

    def __init__(
        self, likelihood: Likelihood, rho: float | None, prior_df: float | None, blend: float
    ) -> None:
        self.likelihood = likelihood
        self._given_rho = rho
        self._learns_df = prior_df is None
        self._n_knots = len(likelihood.knots)

        df_bins, square_bins = likelihood.residual_bins()
        df_bins = df_bins[: self._n_knots]
        square_bins = square_bins[: self._n_knots]
        self.df_shares = df_bins / likelihood.df
        self._square_shares = square_bins / square_bins.sum()
        # The spline is fitted to log σ² less this, so the problem is free of the data's units.
        self._log_mean_square = float(np.log(square_bins.sum() / likelihood.df))

        self._intensity_basis, intensity_penalty = spline_basis(df_bins, blend)
        bases = [self._intensity_basis, *(spline.basis for spline in likelihood.term_splines)]
        penalties = [intensity_penalty, *(spline.penalty for spline in likelihood.term_splines)]
        self._basis = block_diag(*bases)
        self._penalties = block_diag(*penalties)
        self._spline_sizes = [len(penalty) for penalty in penalties]

        n_coefficients = self._basis.shape[1]
        is_of_intensity = np.arange(n_coefficients) < self._spline_sizes[0]
        # B-splines sum to 1, so adding this to the coefficients raises log σ² by 1.
        self._intercept = is_of_intensity.astype(float)
        self._spot_gram = likelihood.gram(self._basis, "spot") / likelihood.df
        self._spot_gram += np.diag(np.where(is_of_intensity, _INTENSITY_RIDGE, _COVARIATE_RIDGE))

        self.coefficients = np.zeros(n_coefficients)
        self.rho = rho or 0.0
        self.inverse_df = START_INVERSE_DF if prior_df is None else 1 / prior_df
        self.n_evaluations = 0
        self._evaluated_point: Floats | None = None

    def learning_df_from(self, prior: Prior) -> PenalisedProblem:
        """Return a copy that also estimates d₀, and starts from this point and that prior."""
        problem = copy(self)
        problem._learns_df = True
        problem.inverse_df = prior.inverse_df
        problem.coefficients = self.coefficients + np.log(prior.variance_scale) * self._intercept
        return problem

    # What the current point gives.

    def log_variances(self) -> Floats:
        """Return log σ² at the intensity's knots, (n_knots,)."""
        return self._curves()[: self._n_knots]

    def terms(self) -> tuple[VarianceTerm, ...]:
        """Return the fitted term of each variance covariate."""
        curves = self._curves()
        terms = []
        start = self._n_knots
        for spline in self.likelihood.term_splines:
            end = start + len(spline.knots)
            terms.append(VarianceTerm(spline.knots, curves[start:end], spline.median))
            start = end
        return tuple(terms)

    def effective_df(self, penalty_weights: Floats) -> float:
        """Return the effective number of parameters, tr((H + Σ λP)⁻¹ H)."""
        return float(np.trace(self._influence(penalty_weights)))

    def prefers_straight_line(self, penalty_weights: Floats) -> bool:
        """Return whether a straight line in the intensity has a clearly lower AIC than the spline.

        On an axis of ranks, a steep line has wiggles, which the spline must spend parameters on.
        Moving log σ² by δ changes the deviance by about gᵀδ + ½ Σ d δ², where g is its gradient
        and d the degrees of freedom at each knot. The line is charged for a third parameter, so
        that a tie goes to the spline, which is the steadier in sparse tails.
        """
        df_bins = self.df_shares * self.likelihood.df
        gradient = self.evaluation.d_curve[: self._n_knots]
        curve = self.log_variances()
        lines = np.vander(np.linspace(-1, 1, self._n_knots), 2)
        coefficients = np.linalg.lstsq(
            lines.T @ (df_bins[:, None] * lines), lines.T @ (df_bins * curve - gradient), rcond=None
        )[0]
        change = lines @ coefficients - curve
        extra_deviance = (gradient @ change + df_bins @ change**2 / 2) / self._overdispersion()
        n_parameters = np.diag(self._influence(penalty_weights))[: self._spline_sizes[0]].sum()
        return bool(extra_deviance < 2 * (n_parameters - 3))

    # The steps of a fit.

    def start(self, penalty_weight: float) -> None:
        """Start from a penalised gamma regression of the binned squared residuals.

        It needs no pass over the data.
        """
        basis = self._intensity_basis
        size = self._spline_sizes[0]
        penalty = penalty_weight * self._penalties[:size, :size]
        system = self._spot_gram[:size, :size] + penalty
        coefficients = np.zeros(size)
        for _ in range(_START_ROUNDS):
            score = self._square_shares * np.exp(-basis @ coefficients) - self.df_shares
            step = np.linalg.solve(system, basis.T @ score - penalty @ coefficients)
            coefficients += np.clip(step, -1, 1)
        # Under a finite d₀, the curve is a typical gene's, which lies below the mean.
        self.coefficients[:size] = coefficients - np.log1p(2 * self.inverse_df)

    def choose_penalty_weights(self, weights: Floats, rules: Sequence[str | None]) -> Floats:
        """Return new weights λ, (n_splines,), each chosen in turn by its rule if it has one.

        The deviance is approximated by a quadratic around the latest evaluation.
        """
        df = self.likelihood.df
        information = self._information()
        target = information @ self.coefficients - self._basis.T @ self.evaluation.d_curve / df
        noise_variance = 2 * self._overdispersion() / df

        weights = weights.copy()
        for index, rule in enumerate(rules):
            if rule is None:
                continue
            is_this_spline = np.arange(len(rules)) == index
            weights[index] = choose_penalty_weight(
                information,
                self._penalty(is_this_spline.astype(float)),
                target,
                noise_variance,
                rule,
                self.likelihood.n_genes,
                other_penalties=self._penalty(np.where(is_this_spline, 0.0, weights)),
            )
        return weights

    def optimise(self, penalty_weights: Floats, tolerance: float) -> bool:
        """Move to the minimum by L-BFGS-B, and return whether that converged.

        The optimiser works in coordinates where the Hessian is near the identity. Its point is

            point[:-2]  the change in the coefficients, whitened by the penalised information
            point[-2]   ½ log((ρ − ρ_min) / (1 − ρ)), in which the deviance is near quadratic
            point[-1]   1/d₀, over a rough standard deviation

        A parameter that is given keeps its coordinate, with a gradient of 0.
        """
        df = self.likelihood.df
        learns_rho = self._given_rho is None
        penalty = self._penalty(penalty_weights)
        whitening = np.linalg.inv(np.linalg.cholesky(self._information() + penalty)).T
        # The curve is made to move with ρ, or the two would form a narrow valley.
        origin = self.coefficients - self._shift_with_rho()[0] * self._intercept

        rho_low, rho_high = rho_bounds(self.likelihood.largest_cell)
        rho_min = rho_low / rho_high  # −1 / (I − 1), without the bounds' margin.
        df_per_gene = self.likelihood.df_per_gene
        inverse_df_sd = np.sqrt(2 / (df_per_gene + 2)) * (
            1 + self.inverse_df * (df_per_gene + 2) / 2
        )

        def rho_coordinate(rho: float) -> float:
            return np.log((rho - rho_min) / (1 - rho)) / 2

        def objective(point: Floats) -> tuple[float, Floats]:
            """Move to the point, and return the value and the gradient there."""
            if learns_rho:
                self.rho = float(1 - (1 - rho_min) / (1 + np.exp(2 * point[-2])))
            shift, shift_slope = self._shift_with_rho()
            self.coefficients = origin + shift * self._intercept + whitening @ point[:-2]
            if self._learns_df:
                self.inverse_df = float(point[-1] * inverse_df_sd)

            evaluation = self._evaluate()
            d_penalty = penalty @ self.coefficients
            gradient = np.zeros(len(point))
            gradient[:-2] = whitening.T @ (self._basis.T @ evaluation.d_curve / df + d_penalty)
            if learns_rho:
                rho_slope = 2 * (self.rho - rho_min) * (1 - self.rho) / (1 - rho_min)
                d_intercept = evaluation.d_curve[: self._n_knots].sum()
                gradient[-2] = (evaluation.d_rho + shift_slope * d_intercept) * rho_slope / df
            if self._learns_df:
                gradient[-1] = evaluation.d_inverse_df * inverse_df_sd / df
            roughness = float(d_penalty @ self.coefficients) / 2
            return evaluation.deviance / df - self._log_mean_square + roughness, gradient

        bounds = [_UNBOUNDED] * (len(origin) + 2)
        if learns_rho:
            bounds[-2] = (rho_coordinate(rho_low), rho_coordinate(rho_high))
        if self._learns_df:
            bounds[-1] = (MIN_INVERSE_DF / inverse_df_sd, MAX_INVERSE_DF / inverse_df_sd)
        start = np.r_[
            np.zeros(len(origin)), rho_coordinate(self.rho), self.inverse_df / inverse_df_sd
        ]
        options = {
            "gtol": tolerance,
            "ftol": 0.0,
            "maxiter": _MAX_ITERATIONS,
            "maxcor": _LBFGS_MEMORY,
        }
        result = minimize(
            objective, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
        if result.success:
            return True
        # A failed line search leaves this object at its last trial, and not at the best point.
        objective(result.x)
        return bool(np.abs(result.jac[:-2]).max() < _ACCEPTED_TOLERANCES * tolerance)

    def _curves(self) -> Floats:
        """Return log σ² at the intensity's knots and then each term at its own, (n_all_knots,)."""
        values = np.clip(self._basis @ self.coefficients, -_MAX_LOG_CHANGE, _MAX_LOG_CHANGE)
        values[: self._n_knots] += self._log_mean_square
        return values

    def _evaluate(self) -> Evaluation:
        """Evaluate the likelihood at the current point, unless that was the latest evaluation."""
        point = np.r_[self.coefficients, self.rho, self.inverse_df]
        # Each run of the optimiser starts where the last one ended.
        last_point = self._evaluated_point
        if last_point is None or np.abs(point - last_point).max() > _SAME_POINT:
            rho = None if self._given_rho == 0 else self.rho
            self.evaluation = self.likelihood.evaluate(self._curves(), rho, self.inverse_df)
            self.n_evaluations += 1
            self._evaluated_point = point
        return self.evaluation

    def _penalty(self, weights: Floats) -> Floats:
        """Return Σ λP, (n_coefficients, n_coefficients), for the weights λ, (n_splines,)."""
        return np.repeat(weights, self._spline_sizes) * self._penalties

    def _influence(self, penalty_weights: Floats) -> Floats:
        """Return (H + Σ λP)⁻¹ H, (n_coefficients, n_coefficients)."""
        information = self._information()
        return np.linalg.solve(information + self._penalty(penalty_weights), information)

    def _overdispersion(self) -> float:
        """Return how much noisier heavy tails make the Gaussian score than its information says."""
        if self.inverse_df:
            return 1.0
        return max(1.0, self.evaluation.misfit / (2 * self.likelihood.df))

    def _information(self) -> Floats:
        """Return H, the expected Hessian of deviance / df in the coefficients.

        It is approximate, as if all cells and genes were of the mean size. With G the Gram
        matrices over spots, cells and genes, and k = d/d₀,

            H₁ = G_spot + I ρ² / (2 (1 − ρ)(1 + (I − 1) ρ)) (G_spot − G_cell)
            H  = (H₁ − k / (1 + k) G_gene) (1 + k) / (1 + k + 2/d₀)
        """
        information = self._spot_gram
        if self.rho:
            # Correlated spots show differences in their variances more sharply.
            rho = self.rho
            size = self.likelihood.mean_cell_size
            gain = size * rho**2 / (2 * (1 - rho) * (1 + (size - 1) * rho))
            information = information + gain * (self._spot_gram - self._cell_gram)
        if self.inverse_df:
            # A gene's own variance hides most of what it could say about the curve's height.
            k = self.inverse_df * self.likelihood.df_per_gene
            information = information - k / (1 + k) * self._gene_gram
            information = information * (1 + k) / (1 + k + 2 * self.inverse_df)
        return information

    @cached_property
    def _cell_gram(self) -> Floats:
        return self.likelihood.gram(self._basis, "cell") / self.likelihood.df

    @cached_property
    def _gene_gram(self) -> Floats:
        return self.likelihood.gram(self._basis, "gene") / self.likelihood.df

    def _shift_with_rho(self) -> tuple[float, float]:
        """Return the change in log σ² that keeps the overall scatter as ρ leaves 0, and its slope.

        Contrasts within cells have the variance (1 − ρ)σ², and those between (1 + (I − 1) ρ)σ².
        """
        rho = self.rho
        within = self.likelihood.share_of_df_within
        n_others = self.likelihood.mean_cell_size - 1
        shift = -within * np.log1p(-rho) - (1 - within) * np.log1p(n_others * rho)
        slope = within / (1 - rho) - (1 - within) * n_others / (1 + n_others * rho)
        return shift, slope
