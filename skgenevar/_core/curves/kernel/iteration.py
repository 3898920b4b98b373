"""What the kernel estimators' iterations share: their state, its solution, and their result.

A state is a vector of shape (n_knots + 1,): log w at the knots, and then ρ. The scatter within
cells determines w = (1 − ρ)σ², so w hardly moves when ρ does.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...smoothing.blend import Smoothness
from ...types import Floats
from ..correlations import Rho, mean_rho
from ..curve import Curve
from ..fixed_point import solve_fixed_point
from ..likelihood import RestrictedLikelihood
from ..moments import Scatter, rho_bounds
from ..reml import fit_reml
from ..spread import Spread
from .binned import BinnedCells

# Above this ρ, a solution is checked against the likelihood estimate.
_UNSTABLE_RHO = 0.85
# A solution is dropped if its log-likelihood per degree of freedom is this far below the best.
_CLEARLY_WORSE = 0.005
# The likelihood's search for ρ starts no higher than this.
_MAX_RHO_GUESS = 0.95


@dataclass(frozen=True)
class KernelFit:
    """One curve that was fitted by kernel smoothing.

    Attributes
    ----------
    knots, variances : (n_knots,)
    smoothness : Smoothness
    bandwidth : float
        At the median intensity.
    rho, sigma1, sigma2 : float
        ρ, and the paper's σ₁ and σ₂, which are the means of σ(X) and σ²(X).
    n_iter : int
    converged : bool
        False if the fit fell back on the likelihood estimate.
    no_root_share : float
        The share of the spots at which the marginal correction has no real root.
    spread : Spread, optional
    prior_df : float
        d₀ if this is a typical gene's curve, and infinity if it is the mean over genes.
    n_constant_genes : int
        The genes that were left out because their replicates are identical.
    """

    knots: Floats
    variances: Floats
    smoothness: Smoothness
    bandwidth: float
    rho: float
    sigma1: float
    sigma2: float
    n_iter: int = 1
    converged: bool = True
    no_root_share: float = 0.0
    spread: Spread | None = None
    prior_df: float = np.inf
    n_constant_genes: int = 0

    @property
    def curve(self) -> Curve:
        return Curve(self.knots, self.variances, self.rho, prior_df=self.prior_df)


@dataclass(frozen=True)
class Solution:
    """The state at which an iteration ended."""

    state: Floats
    n_iter: int
    converged: bool


def make_state(log_own_variance: Floats, rho: float) -> Floats:
    """Return the state with this log w, (n_knots,), and this ρ."""
    return np.append(log_own_variance, rho)


def log_own_variance_in(state: Floats) -> Floats:
    """Return the log w of a state, (n_knots,)."""
    return state[:-1]


class KernelIteration:
    """The base of the iterations. A subclass supplies the step from one state to the next.

    Attributes
    ----------
    binned : BinnedCells
    rho : float, matrix or Scatter
        The known correlation, or the scatter that it is to be estimated from.
    correlations : (n_replicates, n_replicates) or None
        `rho`, if that is a matrix.
    initial_rho : float
        Where an estimate of ρ starts. A known ρ, or a matrix's mean, stays at this value.
    """

    def __init__(self, binned: BinnedCells, rho: Rho | Scatter) -> None:
        self.binned = binned
        self.rho = rho
        self.correlations = rho if isinstance(rho, np.ndarray) else None
        self._rho_bounds = rho_bounds(binned.cells.largest_size())
        self.initial_rho = self.clip_rho(rho.rho()) if isinstance(rho, Scatter) else mean_rho(rho)

    @property
    def learns_rho(self) -> bool:
        return isinstance(self.rho, Scatter)

    def clip_rho(self, rho: float) -> float:
        return float(np.clip(rho, *self._rho_bounds))

    def rho_in(self, state: Floats) -> Rho:
        """Return the state's ρ, within its bounds, or else the known correlation."""
        return self.clip_rho(state[-1]) if isinstance(self.rho, Scatter) else self.rho

    def state_of(self, curve: Curve) -> Floats:
        """Return the state that starts from this curve."""
        rho = curve.rho if self.learns_rho else self.initial_rho
        return make_state(np.log(curve.own_variance(self.binned.grid.knots)), rho)

    def curve_of(self, state: Floats) -> Curve:
        """Return the curve σ² = w / (1 − ρ) of a state."""
        rho = float(state[-1])
        variances = np.exp(log_own_variance_in(state)) / (1 - rho)
        return Curve(self.binned.grid.knots, variances, rho, correlations=self.correlations)

    def solve(
        self,
        step: Callable[[Floats], Floats],
        start: Floats,
        tolerance: float,
        blend: float,
        prior_df: float | None,
    ) -> Solution:
        """Find the state that `step` reproduces.

        As ρ nears 1, E[r | X] can fall when σ rises, and the iteration then runs away or finds a
        false root. It is then replaced by one step from the likelihood estimate, or by that
        estimate itself. `blend` and `prior_df` are for that estimate.
        """
        state, n_iter, converged = solve_fixed_point(step, start, tolerance)
        if self.correlations is None:
            greatest_rho = state[-1]
        else:
            greatest_rho = np.triu(self.correlations, 1).max()
        if converged and greatest_rho <= _UNSTABLE_RHO:
            return Solution(state, n_iter, converged=True)

        likelihood_state, prior_df = self.likelihood_estimate(blend, prior_df)
        # These are in order of preference.
        candidates = [step(likelihood_state), likelihood_state]
        if converged:
            candidates.insert(0, state)
        cells = self.binned.cells
        scores = np.array(
            [
                self.curve_of(candidate).within_log_likelihood(cells, prior_df)
                for candidate in candidates
            ]
        )
        is_good = scores > scores.max() - _CLEARLY_WORSE * cells.df
        chosen = int(np.argmax(is_good))
        return Solution(candidates[chosen], n_iter, converged=converged and chosen == 0)

    def result(self, solution: Solution, smoothness: Smoothness) -> KernelFit:
        """Return the fit that a solution stands for."""
        curve = self.curve_of(solution.state)
        density = self.binned.density()
        return KernelFit(
            curve.knots,
            curve.variances,
            smoothness,
            bandwidth=self.binned.median_width(smoothness),
            rho=curve.rho,
            sigma1=float(density @ np.sqrt(curve.variances)),
            sigma2=float(density @ curve.variances),
            n_iter=solution.n_iter + 1,  # One more round gave the solver its start.
            converged=solution.converged,
        )

    def likelihood_estimate(self, blend: float, prior_df: float | None) -> tuple[Floats, float]:
        """Return the restricted-likelihood estimate as a state, and its d₀."""
        cells = self.binned.cells
        likelihood = RestrictedLikelihood(
            cells, cells.comparison_design(), self.binned.grid, self.correlations
        )
        fit = fit_reml(
            likelihood,
            rho=None if self.learns_rho else self.initial_rho,
            prior_df=prior_df,
            blend=blend,
            rho_guess=min(self.initial_rho, _MAX_RHO_GUESS),
        )
        return make_state(fit.log_variances + np.log1p(-fit.rho), fit.rho), fit.prior_df
