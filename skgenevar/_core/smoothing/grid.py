"""Knots over the intensities, with linear binning onto them and interpolation between them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..cells import CHUNK_SPOTS
from ..types import Floats, Ints

DEFAULT_STEPS = 512
# A curve that follows the density can bend sharply inside a heap.
FINE_STEPS = 2048
_MAX_STEPS = 4096
_STEPS_PER_BANDWIDTH = 32
_MAX_TAIL_KNOTS = 48


@dataclass(frozen=True)
class Positions:
    """Where points lie on a grid: the knot below each, and the way to the next."""

    index: Ints
    fraction: Floats
    n_knots: int

    def read(self, values: Floats) -> Floats:
        """Interpolate values given at the knots."""
        index = self.index.astype(np.intp)
        result = (values[1:] - values[:-1]).take(index, mode="clip")
        result *= self.fraction
        result += values.take(index, mode="clip")
        return result

    def nearest(self) -> Ints:
        return self.index + (self.fraction > 0.5)

    def bin(self, weights: Floats | None = None, group: Ints | None = None, n: int = 1) -> Floats:
        """Share each weight between its two knots; one row for each of n groups."""
        index = self.index if group is None else self.index + group.astype(np.intp) * self.n_knots
        index, length = index.astype(np.intp, copy=False), n * self.n_knots
        upper_share = self.fraction if weights is None else weights * self.fraction
        upper = np.bincount(index, upper_share, length)
        sums = np.subtract(np.bincount(index, weights, length), upper, dtype=float)
        sums[1:] += upper[:-1]
        return sums.reshape(n, self.n_knots)

    def bin_sums(self, weights: Floats | None = None) -> Floats:
        return self.bin(weights)[0]


class Grid:
    """Evenly spaced knots over the bulk of the data, and a few more for far outliers."""

    def __init__(self, knots: Floats) -> None:
        self.knots = knots
        steps = np.diff(knots)
        middle = len(steps) // 2
        uneven = np.flatnonzero(np.abs(steps - steps[middle]) > 1e-6 * steps[middle])
        self._first = int(uneven[uneven < middle].max(initial=-1)) + 1
        self._last = int(uneven[uneven > middle].min(initial=len(steps)))
        self.span = float(knots[self._last] - knots[self._first])
        self.n_even_steps = self._last - self._first

    @classmethod
    def covering(cls, x: Floats, n_steps: int = DEFAULT_STEPS) -> Grid:
        lowest, highest = x.min(), x.max()
        if lowest == highest:
            return cls(np.linspace(lowest - 0.5, highest + 0.5, n_steps + 1))
        # With 5% of the points on either side of the middle fifth, none can be a far outlier.
        margin, (low, high) = -(-len(x) // 20), lowest + np.array([0.4, 0.6]) * (highest - lowest)
        if len(x) <= 20 or min(np.count_nonzero(x < low), np.count_nonzero(x > high)) > margin:
            return cls(np.linspace(lowest, highest, n_steps + 1))
        ranks = [margin, len(x) - 1 - margin]
        low, high = np.partition(x, ranks)[ranks]
        low, high = low - 2 * (high - low), high + 2 * (high - low)
        if low == high or (low <= lowest and highest <= high):
            return cls(np.linspace(lowest, highest, n_steps + 1))
        bulk = x[(low <= x) & (x <= high)]
        even = np.linspace(bulk.min(), bulk.max(), n_steps + 1)
        return cls(np.concatenate([_tail_knots(x[x < low]), even, _tail_knots(x[x > high])]))

    def resolving(self, bandwidth: float) -> Grid:
        """This grid, or a finer one if binning on it would be coarse at this bandwidth."""
        n_steps = int(min(np.ceil(_STEPS_PER_BANDWIDTH * self.span / bandwidth), _MAX_STEPS))
        if n_steps <= self.n_even_steps:
            return self
        even = np.linspace(self.knots[self._first], self.knots[self._last], n_steps + 1)
        return Grid(np.concatenate([self.knots[: self._first], even, self.knots[self._last + 1 :]]))

    def __len__(self) -> int:
        return len(self.knots)

    def locate(self, x: Floats) -> Positions:
        """Find finite points on the grid; those beyond its ends go to the nearer end."""
        place = self._place(x, np.empty(len(x)))
        index = np.minimum(place.astype(np.int16), len(self) - 2)
        place -= index
        return Positions(index, place, len(self))

    def interpolate(self, values: Floats, x: Floats) -> Floats:
        """The broken line through the knots' values, flat beyond its ends and NaN at NaN."""
        result, rise = np.empty(len(x)), np.append(np.diff(values), 0.0)
        # A NaN casts to an arbitrary knot, but its fraction keeps the result NaN.
        with np.errstate(invalid="ignore"):
            for start in range(0, len(x), CHUNK_SPOTS):
                part = slice(start, start + CHUNK_SPOTS)
                place = self._place(x[part], result[part])
                index = place.astype(np.intp)
                place -= index
                place *= rise.take(index, mode="clip")
                place += values.take(index, mode="clip")
        return result

    def _place(self, x: Floats, out: Floats) -> Floats:
        """Each point's position, counted in knots."""
        knots, first, last = self.knots, self._first, self._last
        np.subtract(x, knots[first], out=out)
        with np.errstate(over="ignore"):
            out *= (last - first) / self.span
        np.clip(out, 0.0, last - first, out=out)
        if last - first < len(knots) - 1:
            out += first
            in_tail = (x < knots[first]) | (x > knots[last])
            out[in_tail] = np.interp(x[in_tail], knots, np.arange(len(knots)))
        return out


def _tail_knots(x: Floats) -> Floats:
    distinct = np.unique(x)
    n_knots = min(len(distinct), _MAX_TAIL_KNOTS)
    return distinct[np.linspace(0, len(distinct) - 1, n_knots).round().astype(int)]
