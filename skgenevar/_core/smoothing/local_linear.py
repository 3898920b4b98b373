"""Kernel smoothing of binned data."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.special import ndtr

from ..segments import Segments
from ..types import Floats
from .grid import Grid
from .kernels import KERNELS, Kernel

_MAX_DENSE_KNOTS = 300
_MIN_WINDOW_SPOTS = 15
# The nearest spots of a widened window must lie inside its rim, where the weight is zero.
_WIDENING = 1.25
_SHARE_OF_LOCAL_MEAN = 0.1
_SHARE_OF_OVERALL_MEAN = 1e-4


def neighbour_distances(knots: Floats, counts: Floats, n_spots: float) -> Floats:
    """The radius around each knot that holds n_spots, or all spots if there are fewer."""
    total = np.cumsum(counts)
    n_spots = min(n_spots, total[-1]) * (1 - 1e-9)
    # For each knot as a window's left end, its right end. The best window for a centre is
    # one of the two whose midpoints enclose it.
    right = np.searchsorted(total, total - counts + n_spots)
    fits = right < len(knots)
    low, high = knots[fits], knots[right[fits]]
    after = np.searchsorted((low + high) / 2, knots)
    nearest = np.clip([after - 1, after], 0, len(low) - 1)
    return np.maximum(knots - low[nearest], high[nearest] - knots).min(axis=0)


def least_widths(knots: Floats, counts: Floats, kernel: Kernel) -> Floats:
    """The smallest bandwidth at each knot whose window holds enough spots."""
    enough = max(_MIN_WINDOW_SPOTS, np.sqrt(counts.sum()) / 2)
    return _WIDENING / kernel.reach * neighbour_distances(knots, counts, enough)


class Window:
    """Kernel weights between knots, times the powers 0, 1 and 2 of their distance."""

    def __init__(self, knots: Floats, widths: Floats, kernel: Kernel) -> None:
        self.powers: list[Any]
        if len(knots) <= _MAX_DENSE_KNOTS:
            distance = (knots - knots[:, None]) / widths[:, None]
            self.powers = _weighted_powers(distance, kernel)
            return
        first = np.searchsorted(knots, knots - kernel.support * widths)
        last = np.searchsorted(knots, knots + kernel.support * widths, side="right")
        rows = Segments(last - first)
        column = rows.position() + rows.repeat(first)
        distance = (knots[column] - rows.repeat(knots)) / rows.repeat(widths)
        bounds = np.append(rows.starts(), len(column))
        self.powers = [
            csr_array((power, column, bounds), shape=(len(knots), len(knots)))
            for power in _weighted_powers(distance, kernel)
        ]


def _weighted_powers(distance: Floats, kernel: Kernel) -> list[Floats]:
    weight = kernel.profile(np.abs(distance))
    moment = weight * distance
    return [weight, moment, moment * distance]


class LocalLinear:
    """The smoother for fixed bin counts, of shape (knots,) or (knots, samples)."""

    def __init__(self, window: Window, counts: Floats) -> None:
        self._window = window
        self._total = np.maximum(counts.sum(axis=0), 1e-12)
        mass, first, second = (power @ counts for power in window.powers)
        self._mass = np.maximum(mass, 1e-12)
        self._centre = first / self._mass
        spread = np.maximum(second / self._mass - self._centre**2, 0)
        # Beside a gap or a heap of ties the line is followed only as far as its slope is known.
        trusted = np.sqrt(spread * np.maximum(9, mass / 25))
        self._leverage = np.clip(self._centre, -trusted, trusted) / (spread + 1e-10)

    @classmethod
    def guarded(cls, knots: Floats, counts: Floats, kernel: Kernel, h: float) -> LocalLinear:
        """The smoother at bandwidth h, widened wherever that holds too few spots."""
        widths = np.maximum(h, least_widths(knots, counts, kernel))
        return cls(Window(knots, widths, kernel), counts)

    def own_weights(self) -> Floats:
        """The weight that a spot at each knot has in the fit there."""
        return (1 + self._leverage * self._centre) / self._mass

    def mean(self, sums: Floats) -> Floats:
        return self._window.powers[0] @ sums / self._mass

    def line(self, sums: Floats) -> Floats:
        mean = self.mean(sums)
        covariance = self._window.powers[1] @ sums / self._mass - self._centre * mean
        return mean - self._leverage * covariance

    def positive(self, sums: Floats) -> Floats:
        """The local line, held above a share of the local mean."""
        size = np.abs(sums)
        floor = np.maximum(
            _SHARE_OF_LOCAL_MEAN * self.mean(size),
            _SHARE_OF_OVERALL_MEAN * size.sum(axis=0) / self._total,
        )
        return np.maximum(self.line(sums), np.maximum(floor, 1e-150))


def density(x: Floats, at: Floats) -> Floats:
    """A Gaussian kernel estimate of the density of x, corrected at the ends of its range."""
    grid, kernel = Grid.covering(x), KERNELS["gaussian"]
    quartiles = np.percentile(x, [25, 75])
    spread = min(x.std(), (quartiles[1] - quartiles[0]) / 1.34)
    width = max(0.9 * spread * len(x) ** -0.2, grid.span / 128)  # Silverman's rule.
    weights = Window(grid.knots, np.full(len(grid), width), kernel).powers[0]
    inside = ndtr((grid.knots[-1] - grid.knots) / width) - ndtr(
        (grid.knots[0] - grid.knots) / width
    )
    mass = len(x) * width * np.sqrt(2 * np.pi) * inside
    return grid.interpolate(np.maximum(weights @ grid.locate(x).bin()[0], 1e-3) / mass, at)
