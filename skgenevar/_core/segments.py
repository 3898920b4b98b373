"""Grouped sums and means, for groups that are consecutive runs of a vector."""

from __future__ import annotations

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .types import Floats, Ints, Labels

Element = TypeVar("Element", bound=np.generic)

# For runs of up to this size, adding strided slices is faster than `np.add.reduceat`.
_MAX_STRIDED_WIDTH = 6


class Segments:
    """A division of a vector into consecutive, non-empty runs.

    With the sizes [2, 3], `sum([1, 2, 3, 4, 5])` is [3, 12], and `repeat([3, 12])` is
    [3, 3, 12, 12, 12]. Where every run has one member, the methods may return their argument
    itself, so do not change a result in place.

    Attributes
    ----------
    sizes : (n_runs,)
        The number of members of each run. They add up to n_members.
    width : int
        The size that all runs share, or 0 if their sizes differ.
    """

    def __init__(self, sizes: Ints) -> None:
        self.sizes = sizes
        sizes_are_equal = len(sizes) > 0 and sizes.min() == sizes.max()
        self.width = int(sizes[0]) if sizes_are_equal else 0

    @classmethod
    def of_runs(cls, *keys: Labels) -> Segments:
        """Return the runs over which every key, of shape (n_members,), is constant."""
        is_boundary = np.zeros(len(keys[0]) + 1, dtype=bool)
        is_boundary[[0, -1]] = True
        for key in keys:
            is_boundary[1:-1] |= key[1:] != key[:-1]
        if is_boundary.all():
            # A broadcast 1 takes no memory.
            return cls(np.broadcast_to(np.int32(1), len(is_boundary) - 1))
        return cls(np.diff(np.flatnonzero(is_boundary)).astype(np.int32))

    def __len__(self) -> int:
        return len(self.sizes)

    @property
    def size(self) -> Any:
        """The sizes for arithmetic: one float if all are equal, or else floats, (n_runs,)."""
        return float(self.width) if self.width else self.sizes.astype(float)

    def starts(self) -> Ints:
        """Return the index of each run's first member, (n_runs,)."""
        return np.cumsum(self.sizes) - self.sizes

    def position(self) -> Ints:
        """Return each member's position within its run, from 0, (n_members,)."""
        return np.arange(self.sizes.sum()) - self.repeat(self.starts())

    def first(self, values: NDArray[Element]) -> NDArray[Element]:
        """Return each run's first value: (n_members,) to (n_runs,)."""
        if self.width == 1:
            return values
        if self.width:
            return values[:: self.width].copy()
        return values[self.starts()]

    def sum(self, values: NDArray[Any]) -> NDArray[Any]:
        """Return each run's sum: (n_members,) to (n_runs,)."""
        if len(self) == 0 or self.width == 1:
            return values
        if not 0 < self.width <= _MAX_STRIDED_WIDTH:
            return np.add.reduceat(values, self.starts())
        total = values[:: self.width] + values[1 :: self.width]
        for offset in range(2, self.width):
            total += values[offset :: self.width]
        return total

    def mean(self, values: Floats) -> Floats:
        """Return each run's mean: (n_members,) to (n_runs,)."""
        return values if self.width == 1 else self.sum(values) / self.size

    def mean_of_known(self, values: Floats) -> Floats:
        """Return each run's mean without its NaNs, or NaN if it has nothing else."""
        is_known = ~np.isnan(values)
        # Averaging the excess over the minimum is exact where a run's values are equal.
        minimum = np.fmin.reduceat(values, self.starts())
        excess = self.sum(np.where(is_known, values - self.repeat(minimum), 0.0))
        n_known = self.sum(is_known.astype(float))
        return minimum + excess / np.maximum(n_known, 1)

    def repeat(self, values: Any) -> Any:
        """Give each member its run's value: (n_runs,) to (n_members,). A scalar stays a scalar."""
        if np.ndim(values) == 0 or self.width == 1:
            return values
        return np.repeat(values, self.width or self.sizes)

    def centre(self, values: Floats) -> Floats:
        """Return each value less its run's mean, (n_members,)."""
        # Subtracting a member first makes the result exactly zero where a run is constant.
        centred = values - self.repeat(self.first(values))
        centred -= self.repeat(self.mean(centred))
        return centred

    def sum_of_squares(self, values: Floats) -> Floats:
        """Return each run's sum of squares about its mean: (n_members,) to (n_runs,)."""
        return self.sum(self.centre(values) ** 2)

    def are_constant(self, values: Floats) -> bool:
        """Return whether the values are equal within every run."""
        differs_from_next = values[1:] != values[:-1]
        last_members = self.starts()[1:] - 1
        differs_from_next[last_members] = False
        return not differs_from_next.any()
