"""The penalised restricted likelihood as a problem for the optimiser."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import minimize

from ..smoothing.spline import choose_smoothing, spline_basis
from ..types import Floats
from .gene_likelihood import GeneLikelihood
from .likelihood import Evaluation, RestrictedLikelihood
from .moments import rho_bounds
from .spread import DISPERSION_BOUNDS, Prior
from .terms import VarianceTerm

Likelihood = RestrictedLikelihood | GeneLikelihood

_START_DISPERSION = 0.2
_START_ROUNDS = 8
_MAX_LOG_RANGE = 40.0


class Problem:
    """The deviance per degree of freedom, in spline coefficients, logit ρ and 1/d₀.

    The intensity's spline comes first, and then one for each variance covariate. Each has its
    own weight on its penalty.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        rho: float | None,
        prior_df: float | None,
        blend: float,
    ) -> None:
        self.likelihood = likelihood
        self._n_knots = len(likelihood.knots)
        df, squares = (bins[: self._n_knots] for bins in likelihood.residual_bins())
        self.weights, self._squares = df / likelihood.df, squares / squares.sum()
        self._level = float(np.log(squares.sum() / likelihood.df))
        splines = [spline_basis(df, blend), *((a.basis, a.penalty) for a in likelihood.axes)]
        bases, penalties = zip(*splines, strict=True)
        self._penalties, self._sizes = block_diag(*penalties), [len(each) for each in penalties]
        self._own_basis, self.basis = bases[0], block_diag(*bases)
        # Adding this to the coefficients raises log σ² by 1.
        self._unit = (np.arange(self.basis.shape[1]) < bases[0].shape[1]).astype(float)
        self._gram = likelihood.gram(self.basis, "spot") / likelihood.df
        # Among few genes, a covariate can repeat the intensity exactly.
        self._gram += np.diag(np.where(self._unit, 1e-10, 1e-6))
        self._given_rho, self._learn_dispersion = rho, prior_df is None
        self._rho_range = rho_bounds(likelihood.largest_cell)
        self.coefficients = np.zeros(len(self._gram))
        self.rho = rho or 0.0
        self.dispersion = _START_DISPERSION if prior_df is None else 1 / prior_df
        self.n_evaluations = 0
        self.last: Evaluation
        self._last_point: Floats | None = None

    def with_prior(self, prior: Prior) -> Problem:
        """The problem that learns d₀ too, starting from this solution."""
        other = copy(self)
        other._learn_dispersion, other.dispersion = True, prior.dispersion
        other.coefficients = self.coefficients + np.log(prior.level) * self._unit
        return other

    def curves(self) -> Floats:
        """log σ² at the grid's knots, followed by each term at its own."""
        values = np.clip(self.basis @ self.coefficients, -_MAX_LOG_RANGE, _MAX_LOG_RANGE)
        values[: self._n_knots] += self._level
        return values

    def terms(self) -> tuple[VarianceTerm, ...]:
        axes = self.likelihood.axes
        ends = np.cumsum([self._n_knots, *(len(axis.knots) for axis in axes)])
        lines = np.split(self.curves(), ends[:-1])[1:]
        return tuple(
            VarianceTerm(a.knots, line, a.typical) for a, line in zip(axes, lines, strict=True)
        )

    def penalty(self, weights: Floats) -> Floats:
        return np.repeat(weights, self._sizes) * self._penalties

    @cached_property
    def _cell_gram(self) -> Floats:
        return self.likelihood.gram(self.basis, "cell") / self.likelihood.df

    @cached_property
    def _gene_gram(self) -> Floats:
        return self.likelihood.gram(self.basis, "gene") / self.likelihood.df

    def information(self) -> Floats:
        """The expected Hessian in the coefficients, as if all cells and genes were of mean size."""
        information, rho, size = self._gram, self.rho, self.likelihood.cell_size
        if rho:
            # Correlated spots show differences in their variances more sharply.
            gain = size * rho**2 / (2 * (1 - rho) * (1 + (size - 1) * rho))
            information = information + gain * (self._gram - self._cell_gram)
        if self.dispersion:
            # A gene's own variance hides most of what it could say about the curve's level.
            spread = self.dispersion * self.likelihood.df_per_gene
            information = information - spread / (1 + spread) * self._gene_gram
            information = information * (1 + spread) / (1 + spread + 2 * self.dispersion)
        return information

    def _level_shift(self) -> tuple[float, float]:
        """The change in log σ² that keeps the overall scatter as ρ leaves 0, and its slope."""
        within, others, rho = self.likelihood.within_share, self.likelihood.cell_size - 1, self.rho
        shift = -within * np.log1p(-rho) - (1 - within) * np.log1p(others * rho)
        return shift, within / (1 - rho) - (1 - within) * others / (1 + others * rho)

    def start(self, smoothing: float) -> None:
        """Fit a gamma regression to the binned squared residuals, at no cost in data passes."""
        basis, size = self._own_basis, self._sizes[0]
        penalty = smoothing * self._penalties[:size, :size]
        system, own = self._gram[:size, :size] + penalty, np.zeros(size)
        for _ in range(_START_ROUNDS):
            score = self._squares * np.exp(-basis @ own) - self.weights
            own += np.clip(np.linalg.solve(system, basis.T @ score - penalty @ own), -1, 1)
        # The prior's scale lies below the mean variance.
        self.coefficients[:size] = own - np.log1p(2 * self.dispersion)

    def evaluate(self) -> Evaluation:
        point = np.r_[self.coefficients, self.rho, self.dispersion]
        # Each run of the optimiser starts where the last one ended.
        if self._last_point is None or np.abs(point - self._last_point).max() > 1e-13:
            self.n_evaluations += 1
            rho = None if self._given_rho == 0 else self.rho
            self.last = self.likelihood.evaluate(self.curves(), rho, self.dispersion)
            self._last_point = point
        return self.last

    def choose_smoothing(self, weights: Floats, rules: Sequence[str | None]) -> Floats:
        """Each weight in turn by its rule, if it has one."""
        df, information = self.likelihood.df, self.information()
        target = information @ self.coefficients - self.basis.T @ self.last.d_curve / df
        # Heavy tails make the Gaussian score noisier than its information says.
        excess = 1.0 if self.dispersion else max(1.0, self.last.misfit / (2 * df))
        noise, n_genes, weights = 2 * excess / df, self.likelihood.n_genes, weights.copy()
        for own, rule in zip(np.eye(len(rules), dtype=bool), rules, strict=True):
            if rule is not None:
                penalty, others = self.penalty(1.0 * own), self.penalty(weights * ~own)
                weights[own] = choose_smoothing(
                    information, penalty, target, noise, rule, n_genes, others
                )
        return weights

    def optimise(self, weights: Floats, tolerance: float) -> bool:
        """Run L-BFGS-B in coordinates where the Hessian is near the identity."""
        df, d = self.likelihood.df, self.likelihood.df_per_gene
        penalty = self.penalty(weights)
        system = self.information() + penalty
        whiten = np.linalg.inv(np.linalg.cholesky(system)).T
        # The level moves with ρ, or the two would form a narrow valley.
        origin = self.coefficients - self._level_shift()[0] * self._unit
        dispersion = self.dispersion
        dispersion_unit = np.sqrt(2 / (d + 2)) * (1 + dispersion * (d + 2) / 2)
        # ρ is moved through log((ρ − lowest) / (1 − ρ)), in which the deviance is near quadratic.
        lowest = self._rho_range[0] / self._rho_range[1]
        logits = [np.log((rho - lowest) / (1 - rho)) / 2 for rho in (self.rho, *self._rho_range)]
        bounds: list[tuple[float | None, float | None]] = [(None, None)] * len(origin)
        bounds.append((logits[1], logits[2]) if self._given_rho is None else (None, None))
        low, high = np.divide(DISPERSION_BOUNDS, dispersion_unit)
        bounds.append((low, high) if self._learn_dispersion else (None, None))

        def objective(point: Floats) -> tuple[float, Floats]:
            if self._given_rho is None:
                self.rho = float(1 - (1 - lowest) / (1 + np.exp(2 * point[-2])))
            shift, shift_slope = self._level_shift()
            self.coefficients = origin + shift * self._unit + whiten @ point[:-2]
            if self._learn_dispersion:
                self.dispersion = float(point[-1] * dispersion_unit)
            result, pull = self.evaluate(), penalty @ self.coefficients
            gradient = np.zeros(len(point))
            gradient[:-2] = whiten.T @ (self.basis.T @ result.d_curve / df + pull)
            if self._given_rho is None:
                slope = 2 * (self.rho - lowest) * (1 - self.rho) / (1 - lowest)
                d_level = result.d_curve[: self._n_knots].sum()
                gradient[-2] = (result.d_rho + shift_slope * d_level) * slope / df
            if self._learn_dispersion:
                gradient[-1] = result.d_dispersion * dispersion_unit / df
            roughness = float(pull @ self.coefficients) / 2
            return result.deviance / df - self._level + roughness, gradient

        first = np.r_[np.zeros(len(origin)), logits[0], dispersion / dispersion_unit]
        options = {"gtol": tolerance, "ftol": 0.0, "maxiter": 300, "maxcor": 30}
        found = minimize(
            objective, first, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
        if not found.success:
            # A failed line search leaves the state at its last trial, not at the best point.
            objective(found.x)
        return bool(found.success or np.abs(found.jac[:-2]).max() < 100 * tolerance)
