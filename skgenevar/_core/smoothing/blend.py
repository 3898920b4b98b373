"""An axis between intensity and rank, on which one width suits both a heap and a sparse tail."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator

from ..types import Floats
from .grid import Grid
from .kernels import Kernel
from .local_linear import LocalLinear

_N_QUANTILES = 16
_N_STEPS = 256
_FLAT_SHARE = 0.005


class Smoothness(NamedTuple):
    """How much to smooth, and along which axis."""

    amount: float  # A kernel's bandwidth, or the weight of a spline's penalty.
    blend: float = 0.0  # The share of rank in the axis.


def blended_places(counts: Floats, blend: float) -> Floats:
    """Each knot's place from 0 to 1: its number at a blend of 0, and its rank at 1.

    Knot numbers stand in for intensities, so that a far outlier has no leverage. With any
    blend, the outermost spots at each end share one place: so few cannot tell a slope.
    """
    number = np.linspace(0, 1, len(counts))
    if blend == 0:
        return number
    below = np.append(0.0, np.cumsum(counts[:-1] + counts[1:]))
    below /= below[-1]
    place = (1 - blend) * number + blend * _smooth_ranks(below.tobytes())
    low, high = np.interp([_FLAT_SHARE, 1 - _FLAT_SHARE], below, place)
    return np.clip((place - low) / (high - low), 0, 1)


@lru_cache(maxsize=8)  # A fit asks for the same ranks at every blend.
def _smooth_ranks(raw_ranks: bytes) -> Floats:
    """The share of spots below each knot. Raw ranks would leave their steps in a curve."""
    below = np.frombuffer(raw_ranks)
    number = np.linspace(0, 1, len(below))
    # The allowance keeps rounding from deciding which side of an empty stretch a joint is on.
    quantiles = number[np.searchsorted(below, np.arange(1, _N_QUANTILES) / _N_QUANTILES - 1e-9)]
    # Joints are kept apart, or a heap of ties would become a cliff.
    joints = np.unique(np.r_[0, np.round(quantiles * _N_STEPS + 1e-6) / _N_STEPS, 1])
    return PchipInterpolator(joints, np.interp(joints, number, below))(number)


class BlendedAxis:
    """Even knots along the blend. The axis is as long as the grid, so widths keep their units."""

    def __init__(self, grid: Grid, counts: Floats, blend: float, n_steps: int = _N_STEPS) -> None:
        self.knots = np.linspace(0, grid.span, n_steps + 1)
        self._positions = Grid(self.knots).locate(grid.span * blended_places(counts, blend))

    def gather(self, bins: Floats) -> Floats:
        """Move sums from the grid's knots to the axis's."""
        return self._positions.bin(bins)[0]

    def read(self, values: Floats) -> Floats:
        """Interpolate values on the axis at the grid's knots."""
        return self._positions.read(values)


class Smoother:
    """The local linear smoother of a grid's bins, at a given smoothness.

    Ranks are those of the counts, unless `ranked` gives other counts for them.
    """

    def __init__(
        self,
        grid: Grid,
        counts: Floats,
        kernel: Kernel,
        smoothness: Smoothness,
        ranked: Floats | None = None,
    ) -> None:
        self.counts, self.smoothness = counts, smoothness
        ranked = counts if ranked is None else ranked
        self._axis = BlendedAxis(grid, ranked, smoothness.blend) if smoothness.blend else None
        knots = grid.knots if self._axis is None else self._axis.knots
        self._local = LocalLinear.guarded(knots, self._gather(counts), kernel, smoothness.amount)

    def line(self, sums: Floats) -> Floats:
        return self._read(self._local.line(self._gather(sums)))

    def mean(self, sums: Floats) -> Floats:
        return self._read(self._local.mean(self._gather(sums)))

    def positive(self, sums: Floats) -> Floats:
        return self._read(self._local.positive(self._gather(sums)))

    def _gather(self, bins: Floats) -> Floats:
        return bins if self._axis is None else self._axis.gather(bins)

    def _read(self, values: Floats) -> Floats:
        return values if self._axis is None else self._axis.read(values)


def local_widths(grid: Grid, counts: Floats, smoothness: Smoothness) -> Floats:
    """The bandwidth at each knot, in intensity."""
    if smoothness.blend == 0:
        return np.full(len(grid), smoothness.amount)
    stretch = np.gradient(blended_places(counts, smoothness.blend)) * grid.n_even_steps
    # Where the curve is flat the axis stands still, and a window is no wider than at its edge.
    return smoothness.amount / np.maximum(stretch, 1 - smoothness.blend)


def median_width(grid: Grid, counts: Floats, smoothness: Smoothness) -> float:
    """The bandwidth at the median spot."""
    median = np.searchsorted(np.cumsum(counts), (0.5 - 1e-9) * counts.sum())
    return float(local_widths(grid, counts, smoothness)[median])
