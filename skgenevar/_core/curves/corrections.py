"""The paper's kernel estimator on the plain scale, at the spots' observed intensities."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..smoothing.bandwidth import pilot_smoothness
from ..smoothing.blend import Smoother, Smoothness
from ..types import Floats
from .binned import BinnedCells, smooth_strata
from .correlations import Rho
from .curve import Curve
from .kernel_fit import KernelFit, KernelIteration, Solution
from .moments import Scatter, cell_z_statistics, expectation_terms

_TOLERANCE = 1e-4
_PILOT_ROUNDS = 2


class _Correction(KernelIteration):
    def __init__(self, binned: BinnedCells, rho: Rho | Scatter, use_z: bool) -> None:
        super().__init__(binned, rho)
        self._use_z, self._terms = use_z, np.zeros(4)
        cells = binned.cells
        self.needs_curve = not use_z or cells.weighted or cells.spots.sizes.min() == 2
        self.flat = np.append(np.zeros(len(binned.grid)), self.first_rho)

    def step(self, smoothers: list[Smoother], state: Floats) -> Floats:
        curves = smooth_strata(smoothers, self.binned.bin(self._responses(state)))
        rho = self.bounded(self.rho.rho(self._terms)) if isinstance(self.rho, Scatter) else None
        return np.append(
            np.log(self.binned.shares @ curves), self.first_rho if rho is None else rho
        )

    def _responses(self, state: Floats) -> Iterator[Floats]:
        curve, rho = np.exp(state[:-1]), self.rho_in(state)
        self._terms = np.zeros(4)
        for batch in self.binned.batches:
            if not self.needs_curve:
                yield cell_z_statistics(batch.cells)
                continue
            variance = batch.positions.read(curve)
            sd = batch.cells.scaled(np.sqrt(variance))
            if self.learns_rho:
                self._terms += expectation_terms(batch.cells, sd)
            response = batch.responses(variance, sd, rho)
            if self._use_z:
                z = cell_z_statistics(batch.cells)
                response = np.where(np.isnan(z), response, z)
            yield response


def rough_curve(binned: BinnedCells, rho: Rho | Scatter) -> Curve:
    """Two rounds in a wide window: enough to weigh the spots while a model is chosen."""
    correction = _Correction(binned, rho, use_z=False)
    smoothers = binned.smoothers(pilot_smoothness(binned.grid, binned.kernel))
    state = correction.flat
    for _ in range(_PILOT_ROUNDS):
        state = correction.step(smoothers, state)
    return correction.curve_of(state)


def fit_observed(
    binned: BinnedCells,
    smoothness: Smoothness,
    rho: Rho | Scatter,
    *,
    use_z: bool = False,
    guess: Curve | None = None,
) -> KernelFit:
    """Smooth s² r / E[r | X] until the curve s² reproduces itself.

    With `use_z`, cells of three or more spots give the paper's Z instead.
    """
    binned = binned.resolving(smoothness)
    correction = _Correction(binned, rho, use_z)
    step = partial(correction.step, binned.smoothers(smoothness))
    # Leaving the flat start out of the solver keeps its path free of the data's units.
    state = step(correction.flat) if guess is None else correction.state_of(guess)
    solution = Solution(state, 0, True)
    if correction.needs_curve:
        solution = correction.solve(step, state, _TOLERANCE, smoothness.blend, np.inf)
    return correction.result(solution, smoothness)
