"""Further smooth terms in log σ², one for each variance covariate."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..segments import Segments
from ..smoothing.grid import Positions
from ..smoothing.spline import spline_through
from ..types import Floats

_MOST_KNOTS = 128
_N_INTERVALS = 8
_RANK_SHARE = 0.5


class VarianceTerm(NamedTuple):
    """A broken line in a covariate. It is 0 at the typical value, and flat beyond its ends."""

    knots: Floats
    log_factors: Floats
    typical: float

    def read(self, values: Floats) -> Floats:
        return np.interp(_filled(values, self.typical), self.knots, self.log_factors)


def variance_factor(terms: Sequence[VarianceTerm], covariates: Sequence[Floats]) -> Floats | float:
    """What the covariates multiply σ² by; 1 if there are none."""
    if not terms or not covariates:
        return 1.0
    return np.exp(sum(term.read(values) for term, values in zip(terms, covariates, strict=True)))


class TermAxis:
    """A spline in one covariate. It has no constant, which belongs to the intensity's curve."""

    def __init__(self, values: Floats) -> None:
        known = np.sort(values[~np.isnan(values)]) if not np.isnan(values).all() else np.zeros(1)
        self.typical = float(known[(len(known) - 1) // 2])
        self.knots = np.unique(known)
        if len(self.knots) > _MOST_KNOTS:
            by_rank = np.linspace(0, len(known) - 1, _MOST_KNOTS).round().astype(int)
            self.knots = np.unique(np.append(known[by_rank], self.typical))
        self.basis: Floats
        self.penalty: Floats
        if len(self.knots) == 1:
            self.knots = self.typical + np.arange(2.0)
            self.basis, self.penalty = np.zeros((2, 0)), np.zeros((0, 0))
            return
        place = _places(self.knots, known)
        basis, penalty = spline_through(place, np.linspace(0, 1, _N_INTERVALS + 1))
        # B-splines sum to 1, so with one left out the others still make every shape.
        self.basis = (basis - basis[np.searchsorted(self.knots, self.typical)])[:, 1:]
        self.penalty = penalty[1:, 1:]

    def locate(self, values: Floats) -> Positions:
        place = np.interp(_filled(values, self.typical), self.knots, np.arange(len(self.knots)))
        index = np.minimum(place.astype(np.int16), len(self.knots) - 2)
        return Positions(index, place - index, len(self.knots))


class Places:
    """Where spots or genes lie on the intensity's grid and on each covariate's axis.

    Values at the knots of all of them are held in one vector, the intensity's first.
    """

    def __init__(
        self, intensity: Positions, axes: Sequence[TermAxis], covariates: Sequence[Floats]
    ) -> None:
        located = (axis.locate(values) for axis, values in zip(axes, covariates, strict=True))
        self._parts = [intensity, *located]
        self._starts = np.cumsum([0, *(part.n_knots for part in self._parts)])

    def read(self, values: Floats) -> Floats:
        """The sum of the curves at each place."""
        first, *others = map(Positions.read, self._parts, np.split(values, self._starts[1:-1]))
        return sum(others, first)

    def bin(self, weights: Floats) -> Floats:
        return np.concatenate([part.bin(weights)[0] for part in self._parts])

    def gram(self, basis: Floats, weights: Floats, runs: Segments | None = None) -> Floats:
        """Σ weight × b̄ b̄ᵀ, with b̄ the mean row of the basis in a run, or a place's own."""
        knots = [
            part.nearest() + start
            for part, start in zip(self._parts, self._starts[:-1], strict=True)
        ]
        if runs is None and len(knots) == 1:
            return basis.T @ (np.bincount(knots[0], weights, len(basis))[:, None] * basis)
        runs = runs or Segments(np.ones(len(weights), dtype=np.int32))
        size, bounds = (
            np.sqrt(weights / runs.repeat(runs.size)),
            np.append(runs.starts(), len(weights)),
        )
        sums = sum(
            csr_array((size, each, bounds), (len(runs), len(basis))) @ basis for each in knots
        )
        return np.asarray(sums).T @ sums


def _filled(values: Floats, typical: float) -> Floats:
    return np.where(np.isnan(values), typical, values)


def _places(knots: Floats, known: Floats) -> Floats:
    """From 0 to 1, on a blend of rank and value; of log value, if that is less skewed."""
    scaled = knots
    if knots[0] >= 0:
        # A count of 0 lies as far below 1 as 1 lies below 3.
        offset = 0.0 if knots[0] > 0 else knots[1] / 2
        if abs(_skew(np.log(known + offset))) < abs(_skew(known)):
            scaled = np.log(knots + offset)
    rank = np.searchsorted(known, knots, "left") + np.searchsorted(known, knots, "right")
    by_value, by_rank = ((each - each[0]) / np.ptp(each) for each in (scaled, rank))
    return (1 - _RANK_SHARE) * by_value + _RANK_SHARE * by_rank


def _skew(values: Floats) -> float:
    centred = values - values.mean()
    return float(np.mean(centred**2 * centred) / np.mean(centred**2) ** 1.5)
