"""Knots over the intensities, with linear binning onto them and interpolation between them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..cells import CHUNK_SPOTS
from ..types import Floats, Ints

# The number of even steps between knots.
DEFAULT_STEPS = 512
# The same for a curve that follows the density, which can bend sharply where spots crowd.
FINE_STEPS = 2048
_MAX_STEPS = 4096
_STEPS_PER_BANDWIDTH = 32
# Steps that differ by less than this share count as even.
_STEP_TOLERANCE = 1e-6

# A far outlier lies over twice the range of the bulk beyond the bulk, which is all points but
# the outermost one in twenty at each end.
_POINTS_PER_TAIL_POINT = 20
_OUTLIER_RANGES = 2
_MAX_OUTLIER_KNOTS = 48  # At each end.


@dataclass(frozen=True)
class Positions:
    """Where some points lie on a grid.

    Attributes
    ----------
    index : (n_points,)
        The knot below each point.
    fraction : (n_points,)
        How far the point lies towards the next knot, from 0 to 1.
    n_knots : int
    """

    index: Ints
    fraction: Floats
    n_knots: int

    def read(self, values: Floats) -> Floats:
        """Interpolate linearly between values at the knots: (n_knots,) to (n_points,)."""
        index = self.index.astype(np.intp)
        result = (values[1:] - values[:-1]).take(index, mode="clip")
        result *= self.fraction
        result += values.take(index, mode="clip")
        return result

    def nearest(self) -> Ints:
        """Return the knot that is nearest to each point, (n_points,)."""
        return self.index + (self.fraction > 0.5)

    def bin_sums(self, values: Floats | None = None) -> Floats:
        """Sum the points' values at the knots by linear binning: (n_points,) to (n_knots,).

        The knot above a point gets `fraction` of its value, and the knot below gets the rest.
        Without values, the points are counted.
        """
        return self._bin_into(self.index, values, self.n_knots)

    def bin_sums_by_group(self, values: Floats | None, group: Ints | None, n_groups: int) -> Floats:
        """Return `bin_sums` for each group of points, (n_groups, n_knots).

        `group` has shape (n_points,), or is None if there is only one group.
        """
        index = self.index
        if group is not None:
            index = index + group.astype(np.intp) * self.n_knots
        sums = self._bin_into(index, values, n_groups * self.n_knots)
        return sums.reshape(n_groups, self.n_knots)

    def _bin_into(self, index: Ints, values: Floats | None, n_bins: int) -> Floats:
        """Share each value between the bin `index` and the next one."""
        index = index.astype(np.intp, copy=False)
        upper_shares = self.fraction if values is None else values * self.fraction
        moved_up = np.bincount(index, upper_shares, n_bins)
        sums = np.subtract(np.bincount(index, values, n_bins), moved_up, dtype=float)
        sums[1:] += moved_up[:-1]
        return sums


class Grid:
    """Evenly spaced knots over the bulk of the data, and a few more for far outliers.

    Attributes
    ----------
    knots : (n_knots,)
        In increasing order.
    span : float
        The length of the evenly spaced part.
    n_even_steps : int
        The number of steps in that part.
    """

    def __init__(self, knots: Floats) -> None:
        self.knots = knots
        steps = np.diff(knots)
        middle = len(steps) // 2
        uneven = np.flatnonzero(np.abs(steps - steps[middle]) > _STEP_TOLERANCE * steps[middle])
        self._first_even = int(uneven[uneven < middle].max(initial=-1)) + 1
        self._last_even = int(uneven[uneven > middle].min(initial=len(steps)))
        self.span = float(knots[self._last_even] - knots[self._first_even])
        self.n_even_steps = self._last_even - self._first_even

    @classmethod
    def covering(cls, x: Floats, n_steps: int = DEFAULT_STEPS) -> Grid:
        """Return a grid from the least to the greatest of the finite points x, (n_points,)."""
        lowest = x.min()
        highest = x.max()
        if lowest == highest:
            return cls(np.linspace(lowest - 0.5, highest + 0.5, n_steps + 1))
        fences = _outlier_fences(x, lowest, highest)
        if fences is None:
            return cls(np.linspace(lowest, highest, n_steps + 1))
        low, high = fences
        inside = x[(low <= x) & (x <= high)]
        even = np.linspace(inside.min(), inside.max(), n_steps + 1)
        return cls(np.concatenate([_outlier_knots(x[x < low]), even, _outlier_knots(x[x > high])]))

    def resolving(self, bandwidth: float) -> Grid:
        """Return this grid, or a finer one if binning on it would be coarse at this bandwidth."""
        n_steps = int(min(np.ceil(_STEPS_PER_BANDWIDTH * self.span / bandwidth), _MAX_STEPS))
        if n_steps <= self.n_even_steps:
            return self
        below = self.knots[: self._first_even]
        even = np.linspace(self.knots[self._first_even], self.knots[self._last_even], n_steps + 1)
        above = self.knots[self._last_even + 1 :]
        return Grid(np.concatenate([below, even, above]))

    def __len__(self) -> int:
        return len(self.knots)

    def locate(self, x: Floats) -> Positions:
        """Find finite points on the grid. Those beyond its ends go to the nearer end."""
        place = self._in_knot_numbers(x, out=np.empty(len(x)))
        index = np.minimum(place.astype(np.int16), len(self) - 2)
        place -= index
        return Positions(index, fraction=place, n_knots=len(self))

    def interpolate(self, values: Floats, x: Floats) -> Floats:
        """Interpolate linearly between values at the knots: (n_knots,) to (n_points,).

        The result is flat beyond the grid's ends, and NaN where x is NaN.
        """
        result = np.empty(len(x))
        rise = np.append(np.diff(values), 0.0)
        # A NaN is cast to an arbitrary knot, but its fraction keeps the result NaN.
        with np.errstate(invalid="ignore"):
            for start in range(0, len(x), CHUNK_SPOTS):
                chunk = slice(start, start + CHUNK_SPOTS)
                # This view of the result becomes values[index] + fraction × rise[index].
                out = self._in_knot_numbers(x[chunk], out=result[chunk])
                index = out.astype(np.intp)
                out -= index
                out *= rise.take(index, mode="clip")
                out += values.take(index, mode="clip")
        return result

    def _in_knot_numbers(self, x: Floats, out: Floats) -> Floats:
        """Write each point's position into `out`, where 2.5 is halfway from knot 2 to knot 3."""
        start = self.knots[self._first_even]
        end = self.knots[self._last_even]
        np.subtract(x, start, out=out)
        with np.errstate(over="ignore"):
            out *= self.n_even_steps / self.span
        np.clip(out, 0.0, self.n_even_steps, out=out)
        has_outlier_knots = self.n_even_steps < len(self) - 1
        if has_outlier_knots:
            out += self._first_even
            is_outside = (x < start) | (x > end)
            out[is_outside] = np.interp(x[is_outside], self.knots, np.arange(len(self)))
        return out


def _outlier_fences(x: Floats, lowest: float, highest: float) -> tuple[float, float] | None:
    """Return the limits beyond which points are far outliers, or None if there is no such point."""
    if len(x) <= _POINTS_PER_TAIL_POINT:
        return None
    n_in_tail = math.ceil(len(x) / _POINTS_PER_TAIL_POINT)

    # A quick test first. If the bulk covers the middle fifth of the range, its fences cover all.
    middle_low, middle_high = lowest + np.array([0.4, 0.6]) * (highest - lowest)
    if min(np.count_nonzero(x < middle_low), np.count_nonzero(x > middle_high)) > n_in_tail:
        return None

    ranks = [n_in_tail, len(x) - 1 - n_in_tail]
    bulk_low, bulk_high = np.partition(x, ranks)[ranks]
    margin = _OUTLIER_RANGES * (bulk_high - bulk_low)
    low = bulk_low - margin
    high = bulk_high + margin
    if low == high or (low <= lowest and highest <= high):
        return None
    return low, high


def _outlier_knots(outliers: Floats) -> Floats:
    """Return the distinct outliers, or some that are evenly spread by rank if they are many."""
    distinct = np.unique(outliers)
    n_knots = min(len(distinct), _MAX_OUTLIER_KNOTS)
    return distinct[np.linspace(0, len(distinct) - 1, n_knots).round().astype(int)]
