"""The paper's kernel estimator on the plain scale, corrected at the spots' observed intensities.

From a flat start, the curve s² is replaced by the local linear smooth of s² r / E[r | X] until it
reproduces itself. In each round, ρ is set so that the expected sums of squares within and between
arrays are in the observed ratio.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from ...smoothing.bandwidth import pilot_smoothness
from ...smoothing.blend import Smoother, Smoothness
from ...types import Floats
from ..correlations import Rho
from ..curve import Curve
from ..moments import Scatter, cell_z_statistics, expectation_terms
from .binned import BinnedCells, smooth_strata
from .iteration import KernelFit, KernelIteration, Solution, log_own_variance_in, make_state

_TOLERANCE = 1e-4
_PILOT_ROUNDS = 2


def fit_observed(
    binned: BinnedCells,
    smoothness: Smoothness,
    rho: Rho | Scatter,
    *,
    use_z: bool = False,
    guess: Curve | None = None,
) -> KernelFit:
    """Smooth s² r / E[r | X] until the curve s² reproduces itself.

    With `use_z`, cells of three or more equally weighted spots give the paper's Z instead. If all
    cells do, one round is enough. `guess` is a curve to start from.
    """
    binned = binned.resolving(smoothness)
    iteration = _ObservedIteration(binned, rho, use_z)
    step = partial(iteration.step, binned.smoothers(smoothness))
    # Leaving the flat state out of the solver keeps its path free of the data's units.
    start = step(iteration.flat_state()) if guess is None else iteration.state_of(guess)
    if iteration.uses_only_z:
        solution = Solution(start, n_iter=0, converged=True)
    else:
        solution = iteration.solve(step, start, _TOLERANCE, smoothness.blend, prior_df=np.inf)
    return iteration.result(solution, smoothness)


def pilot_curve(binned: BinnedCells, rho: Rho | Scatter) -> Curve:
    """Return the curve after two rounds in a wide window, which is enough to weigh the spots."""
    iteration = _ObservedIteration(binned, rho, use_z=False)
    smoothers = binned.smoothers(pilot_smoothness(binned.grid, binned.kernel))
    state = iteration.flat_state()
    for _ in range(_PILOT_ROUNDS):
        state = iteration.step(smoothers, state)
    return iteration.curve_of(state)


class _ObservedIteration(KernelIteration):
    """The rounds of `fit_observed`."""

    def __init__(self, binned: BinnedCells, rho: Rho | Scatter, use_z: bool) -> None:
        super().__init__(binned, rho)
        self._use_z = use_z
        cells = binned.cells
        self.uses_only_z = use_z and not cells.weighted and cells.spots.sizes.min() != 2

    def flat_state(self) -> Floats:
        return make_state(np.zeros(len(self.binned.grid)), self.initial_rho)

    def step(self, smoothers: list[Smoother], state: Floats) -> Floats:
        """Return the state after one round. There is a smoother for each stratum."""
        terms = np.zeros(4)
        sums = self.binned.bin_sums(self._responses(state, terms))
        own_variance = self.binned.stratum_shares @ smooth_strata(smoothers, sums)
        rho = self.initial_rho
        if isinstance(self.rho, Scatter):
            rho = self.clip_rho(self.rho.rho(terms))
        return make_state(np.log(own_variance), rho)

    def _responses(self, state: Floats, terms: Floats) -> Iterator[Floats]:
        """Yield each chunk's responses under the state.

        If ρ is to be estimated, the same pass adds each chunk's `expectation_terms` to `terms`.
        """
        # w can stand in for σ², since neither the responses nor ρ depend on a common factor.
        curve = np.exp(log_own_variance_in(state))
        rho = self.rho_in(state)
        for chunk in self.binned.chunks:
            if self.uses_only_z:
                yield cell_z_statistics(chunk.cells)
                continue
            variance = chunk.positions.read(curve)
            sd = chunk.cells.apply_sd_factor(np.sqrt(variance))
            if self.learns_rho:
                terms += expectation_terms(chunk.cells, sd)
            response = chunk.responses(variance, sd, rho)
            if self._use_z:
                z = cell_z_statistics(chunk.cells)
                response = np.where(np.isnan(z), response, z)
            yield response
