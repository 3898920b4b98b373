"""Sums over consecutive runs of an array."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .types import Floats, Ints

# Up to this width, adding strided slices beats reduceat.
_NARROW = 6


class Segments:
    """A division of an array into consecutive, non-empty runs of the given sizes."""

    def __init__(self, sizes: Ints) -> None:
        self.sizes = sizes
        equal = len(sizes) > 0 and sizes.min() == sizes.max()
        self.width = int(sizes[0]) if equal else 0

    @classmethod
    def of_runs(cls, *keys: NDArray[Any]) -> Segments:
        """The runs over which every key is constant."""
        edge = np.zeros(len(keys[0]) + 1, dtype=bool)
        edge[[0, -1]] = True
        for key in keys:
            edge[1:-1] |= key[1:] != key[:-1]
        if edge.all():
            return cls(np.broadcast_to(np.int32(1), len(edge) - 1))
        return cls(np.diff(np.flatnonzero(edge)).astype(np.int32))

    def __len__(self) -> int:
        return len(self.sizes)

    @property
    def size(self) -> Any:
        """The sizes for arithmetic: one float where all agree, otherwise one per run."""
        return float(self.width) if self.width else self.sizes.astype(float)

    def starts(self) -> Ints:
        return np.cumsum(self.sizes) - self.sizes

    def first(self, values: NDArray[Any]) -> NDArray[Any]:
        if self.width == 1:
            return values
        return values[:: self.width].copy() if self.width else values[self.starts()]

    def sum(self, values: NDArray[Any]) -> NDArray[Any]:
        if len(self) == 0 or self.width == 1:
            return values
        if not 0 < self.width <= _NARROW:
            return np.add.reduceat(values, self.starts())
        total = values[:: self.width] + values[1 :: self.width]
        for offset in range(2, self.width):
            total += values[offset :: self.width]
        return total

    def mean(self, values: Floats) -> Floats:
        return values if self.width == 1 else self.sum(values) / self.size

    def mean_of_known(self, values: Floats) -> Floats:
        """The mean without NaNs: exact where a run has one value, and NaN where it has none."""
        known, least = ~np.isnan(values), np.fmin.reduceat(values, self.starts())
        excess = self.sum(np.where(known, values - self.repeat(least), 0.0))
        return least + excess / np.maximum(self.sum(known.astype(float)), 1)

    def repeat(self, values: Any) -> Any:
        """Repeat each run's value over its members; a scalar stays a scalar."""
        if np.ndim(values) == 0 or self.width == 1:
            return values
        return np.repeat(values, self.width or self.sizes)

    def centre(self, values: Floats) -> Floats:
        # Subtracting a member first makes the result exactly zero where a run is constant.
        shifted = values - self.repeat(self.first(values))
        shifted -= self.repeat(self.mean(shifted))
        return shifted

    def are_constant(self, values: Floats) -> bool:
        """Whether every run holds one value."""
        changes = values[1:] != values[:-1]
        changes[self.starts()[1:] - 1] = False
        return not changes.any()

    def sum_of_squares(self, values: Floats) -> Floats:
        """About each run's own mean."""
        return self.sum(self.centre(values) ** 2)

    def position(self) -> Ints:
        """Each member's place within its run, from 0."""
        return np.arange(self.sizes.sum()) - self.repeat(self.starts())

    spread = repeat  # TEMPORARY
