"""What the kernel estimators' iterations share: their state, its solution, and their result.

A state is log((1 − ρ)σ²) at the knots, then ρ. That product is what the within-cell scatter
pins down, so it hardly moves when ρ does.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..smoothing.blend import Smoothness
from ..types import Floats
from .binned import BinnedCells
from .correlations import Rho, mean_rho
from .curve import Curve
from .fixed_point import solve_fixed_point
from .likelihood import RestrictedLikelihood
from .moments import Scatter, rho_bounds
from .reml import fit_reml
from .spread import Spread

_UNSTABLE_RHO = 0.85
_CLEARLY_BETTER = 0.005


@dataclass(frozen=True)
class KernelFit:
    knots: Floats
    variances: Floats
    smoothness: Smoothness
    bandwidth: float  # At the median intensity.
    rho: float
    sigma1: float
    sigma2: float
    n_iter: int = 1
    converged: bool = True
    no_root_share: float = 0.0  # Of spots where the marginal correction has no real root.
    spread: Spread | None = None
    prior_df: float = np.inf  # d₀, if this is a typical gene's curve.
    n_constant_genes: int = 0  # That were left out.

    @property
    def curve(self) -> Curve:
        return Curve(self.knots, self.variances, self.rho, prior_df=self.prior_df)


@dataclass(frozen=True)
class Solution:
    state: Floats
    n_iter: int
    converged: bool


class KernelIteration:
    """`rho` is known, or is the scatter that it is to be estimated from."""

    def __init__(self, binned: BinnedCells, rho: Rho | Scatter) -> None:
        self.binned, self.rho = binned, rho
        self.matrix = rho if isinstance(rho, np.ndarray) else None
        self._bounds = rho_bounds(int(binned.cells.spots.sizes.max()))
        self.first_rho = self.bounded(rho.rho()) if isinstance(rho, Scatter) else mean_rho(rho)

    @property
    def learns_rho(self) -> bool:
        return isinstance(self.rho, Scatter)

    def bounded(self, rho: float) -> float:
        return float(np.clip(rho, *self._bounds))

    def rho_in(self, state: Floats) -> Rho:
        return self.bounded(state[-1]) if isinstance(self.rho, Scatter) else self.rho

    def state_of(self, curve: Curve) -> Floats:
        rho = curve.rho if self.learns_rho else self.first_rho
        return np.append(np.log(curve.own_variance(self.binned.grid.knots)), rho)

    def curve_of(self, state: Floats) -> Curve:
        rho = float(state[-1])
        variances = np.exp(state[:-1]) / (1 - rho)
        return Curve(self.binned.grid.knots, variances, rho, correlations=self.matrix)

    def solve(
        self,
        step: Callable[[Floats], Floats],
        start: Floats,
        tolerance: float,
        blend: float,
        prior_df: float | None,
    ) -> Solution:
        """The state that the step reproduces.

        As ρ nears 1, E[r | X] can fall when σ rises, and the iteration then runs away or finds a
        false root. One round from the likelihood estimate, or that estimate, then replaces it.
        """
        state, n_iter, converged = solve_fixed_point(step, start, tolerance)
        strongest = state[-1] if self.matrix is None else np.triu(self.matrix, 1).max()
        if converged and strongest <= _UNSTABLE_RHO:
            return Solution(state, n_iter, True)
        anchor, prior_df = self._likelihood_state(blend, prior_df)
        options, cells = [state] * converged + [step(anchor), anchor], self.binned.cells
        scores = np.array(
            [self.curve_of(each).within_log_likelihood(cells, prior_df) for each in options]
        )
        first_good = int(np.argmax(scores > scores.max() - _CLEARLY_BETTER * cells.df))
        return Solution(options[first_good], n_iter, converged and first_good == 0)

    def result(self, solution: Solution, smoothness: Smoothness) -> KernelFit:
        curve, density = self.curve_of(solution.state), self.binned.density()
        return KernelFit(
            curve.knots,
            curve.variances,
            smoothness,
            self.binned.median_width(smoothness),
            curve.rho,
            sigma1=float(density @ np.sqrt(curve.variances)),
            sigma2=float(density @ curve.variances),
            n_iter=solution.n_iter + 1,
            converged=solution.converged,
        )

    def _likelihood_state(self, blend: float, prior_df: float | None) -> tuple[Floats, float]:
        """The restricted-likelihood estimate, and its d₀."""
        cells = self.binned.cells
        design = np.eye(int(cells.comparison.max()) + 1)
        fit = fit_reml(
            RestrictedLikelihood(cells, design, self.binned.grid, self.matrix),
            rho=None if self.learns_rho else self.first_rho,
            prior_df=prior_df,
            blend=blend,
            rho_guess=min(self.first_rho, 0.95),
        )
        return np.append(fit.log_variances + np.log1p(-fit.rho), fit.rho), fit.prior_df
