"""Smoothing along an axis that blends intensity and rank.

Real intensities crowd at a floor and trail off. A window of one width on the blended axis is
narrow in intensity where spots crowd, and wide where they are sparse.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator

from ..types import Floats
from .grid import Grid
from .kernels import Kernel
from .local_linear import LocalLinear

_N_AXIS_STEPS = 256
# Smoothed ranks agree with the raw ones at about this many quantiles.
_N_QUANTILES = 16
# This share of the spots at each end has one place on the axis, since so few cannot tell a slope.
_FLAT_SHARE = 0.005
# Below this blend the flat ends fade out, so that a straight line reaches the last spot.
_BLEND_WITH_FLAT_ENDS = 0.15


class Smoothness(NamedTuple):
    """How much to smooth, and along which axis."""

    amount: float  # A kernel's bandwidth, or the weight of a spline's penalty.
    blend: float = 0.0  # The share of rank in the axis. At 0 the axis is the intensity.


class SmoothedCurve(NamedTuple):
    """A smoothed variance curve, and the window that drew it."""

    knots: Floats  # (n_knots,)
    variances: Floats  # (n_knots,)
    smoothness: Smoothness
    bandwidth: float  # At the median spot.


def blended_places(counts: Floats, blend: float) -> Floats:
    """Return each knot's place from 0 to 1: (1 − blend) × its number + blend × its rank.

    Knot numbers stand in for intensities, so that a far outlier has no leverage. With a blend,
    the axis is flat at its ends. `counts` and the result have shape (n_knots,).
    """
    knot_numbers = np.linspace(0, 1, len(counts))
    if blend == 0:
        return knot_numbers
    # The share of the spots below each knot, by the trapezoidal rule.
    ranks = np.append(0.0, np.cumsum(counts[:-1] + counts[1:]))
    ranks /= ranks[-1]
    places = (1 - blend) * knot_numbers + blend * _smooth_ranks(ranks.tobytes())
    flat_share = _FLAT_SHARE * min(1, blend / _BLEND_WITH_FLAT_ENDS) ** 2
    low, high = np.interp([flat_share, 1 - flat_share], ranks, places)
    return np.clip((places - low) / (high - low), 0, 1)


@lru_cache(maxsize=8)  # A fit asks for the same ranks at every blend.
def _smooth_ranks(rank_bytes: bytes) -> Floats:
    """Return a monotone cubic through some of the ranks, whose steps would show in a curve.

    The ranks, of shape (n_knots,), come as bytes so that they can be the cache's key.
    """
    ranks = np.frombuffer(rank_bytes)
    knot_numbers = np.linspace(0, 1, len(ranks))
    # The allowance keeps rounding from deciding which side of an empty stretch a joint is on.
    shares = np.arange(1, _N_QUANTILES) / _N_QUANTILES - 1e-9
    quantiles = knot_numbers[np.searchsorted(ranks, shares)]
    # Joints are kept a step apart, or many ties would make the axis jump.
    inner_joints = np.round(quantiles * _N_AXIS_STEPS + 1e-6) / _N_AXIS_STEPS
    joints = np.unique(np.r_[0, inner_joints, 1])
    return PchipInterpolator(joints, np.interp(joints, knot_numbers, ranks))(knot_numbers)


class BlendedAxis:
    """Even knots along the blend. The axis is as long as the grid, so widths keep their units."""

    def __init__(
        self, grid: Grid, counts: Floats, blend: float, n_steps: int = _N_AXIS_STEPS
    ) -> None:
        self.knots = np.linspace(0, grid.span, n_steps + 1)
        self._grid_positions = Grid(self.knots).locate(grid.span * blended_places(counts, blend))

    def from_grid(self, sums: Floats) -> Floats:
        """Move bin sums from the grid's knots to the axis's: (n_knots,) to (n_steps + 1,)."""
        return self._grid_positions.bin_sums(sums)

    def to_grid(self, values: Floats) -> Floats:
        """Interpolate values on the axis at the grid's knots: (n_steps + 1,) to (n_knots,)."""
        return self._grid_positions.read(values)


class Smoother:
    """The local linear smoother of a grid's bins, along the axis that `smoothness` describes.

    Ranks are those of `counts`, unless `rank_counts` is given. The methods are those of
    `LocalLinear`. All counts, sums and results have shape (n_knots,).
    """

    def __init__(
        self,
        grid: Grid,
        counts: Floats,
        kernel: Kernel,
        smoothness: Smoothness,
        rank_counts: Floats | None = None,
    ) -> None:
        self.counts = counts
        self.smoothness = smoothness
        self._axis = None
        knots = grid.knots
        if smoothness.blend:
            rank_counts = counts if rank_counts is None else rank_counts
            self._axis = BlendedAxis(grid, rank_counts, smoothness.blend)
            knots = self._axis.knots
        self._local = LocalLinear.guarded(knots, self._from_grid(counts), kernel, smoothness.amount)

    def mean(self, sums: Floats) -> Floats:
        return self._to_grid(self._local.mean(self._from_grid(sums)))

    def line(self, sums: Floats) -> Floats:
        return self._to_grid(self._local.line(self._from_grid(sums)))

    def positive_line(self, sums: Floats) -> Floats:
        return self._to_grid(self._local.positive_line(self._from_grid(sums)))

    def _from_grid(self, sums: Floats) -> Floats:
        return sums if self._axis is None else self._axis.from_grid(sums)

    def _to_grid(self, values: Floats) -> Floats:
        return values if self._axis is None else self._axis.to_grid(values)


def local_widths(grid: Grid, counts: Floats, smoothness: Smoothness) -> Floats:
    """Return the bandwidth in intensity at each knot, (n_knots,): h / (d axis / d intensity)."""
    if smoothness.blend == 0:
        return np.full(len(grid), smoothness.amount)
    stretch = np.gradient(blended_places(counts, smoothness.blend)) * grid.n_even_steps
    # At its flat ends the axis has no stretch. The bound is what intensity alone gives it.
    return smoothness.amount / np.maximum(stretch, 1 - smoothness.blend)


def median_width(grid: Grid, counts: Floats, smoothness: Smoothness) -> float:
    """Return the bandwidth in intensity at the median spot."""
    # The allowance keeps rounding from choosing between two middle knots.
    median_knot = np.searchsorted(np.cumsum(counts), (0.5 - 1e-9) * counts.sum())
    return float(local_widths(grid, counts, smoothness)[median_knot])


def fine_enough_grid(grid: Grid, counts: Floats, smoothness: Smoothness) -> Grid:
    """Return the grid, or a finer one if the narrowest window needs that."""
    return grid.resolving(float(local_widths(grid, counts, smoothness).min()))
