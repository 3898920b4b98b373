"""Each gene's mean on each array: stored by its values, and served as genes × arrays blocks."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..cells import Cells
from ..segments import Segments
from ..types import Bools, Floats, Ints

# Working on this many values at a time keeps temporaries in the processor's cache.
BLOCK_VALUES = 65_536
_TRIAL_OPERATIONS, _FEWEST_GENES = 10**8, 20
_WORTH_A_BLOCK = 100  # Of genes that are weighed alike.
_GLANCE_VALUES, _GENES_AT_A_GLANCE = 18_000, (400, 1600)


def evenly(n_genes: int, scatter: Floats) -> Bools:
    """At most so many genes, evenly in the order of their scatter, so labels play no part."""
    keep = np.zeros(len(scatter), dtype=bool)
    keep[np.argsort(scatter)[:: -(-len(scatter) // n_genes)]] = True
    return keep


@dataclass(frozen=True)
class Block:
    """Some genes on some arrays. A missing value is 0, and has the weight 0."""

    genes: Ints
    arrays: Ints
    y: Floats
    weight: Floats  # One row, if all these genes are weighed alike.

    def rows(self, chosen: Ints) -> Block:
        return Block(self.genes[chosen], self.arrays, self.y[chosen], self.weight[chosen])


@dataclass(frozen=True)
class ArrayMeans:
    """The genes that have a usable spot. Their values follow each other in `y`."""

    y: Floats
    array: Ints
    n_values: Ints  # For each gene.
    n_arrays: int
    variance: Floats | None = None  # Of each value, in its gene's unit; None if all are 1.

    @classmethod
    def of(cls, cells: Cells, genes: Segments, n_arrays: int) -> ArrayMeans:
        # The means outlive the fit, so they must not be a view of the caller's table.
        return cls(cells.means().copy(), cells.array, genes.sizes, n_arrays)

    def __len__(self) -> int:
        return len(self.n_values)

    def n_arrays_in_use(self) -> int:
        if self.n_values.max() == self.n_arrays:
            return self.n_arrays
        return int(np.count_nonzero(np.bincount(self.array)))

    def incomplete(self) -> Bools:
        """For each gene, whether it lacks a value on an array that is in use."""
        return self.n_values < self.n_arrays_in_use()

    def slots(self) -> Ints:
        """Each value's place in the flattened genes × arrays matrix."""
        return np.repeat(np.arange(len(self)) * self.n_arrays, self.n_values) + self.array

    def weighed_by(
        self, variance: Floats, level: Floats | None = None
    ) -> tuple[ArrayMeans, Floats]:
        """These means with the given variances, and each gene's unit: by default, their mean."""
        genes = Segments(self.n_values)
        level = genes.mean(variance) if level is None else level
        relative = variance / genes.spread(level)
        alike = np.abs(relative - 1).max() < 1e-12
        return replace(self, variance=None if alike else relative), level

    def pooled(self, unit: Ints) -> ArrayMeans:
        """The weighted mean of each unit's arrays, and its variance. `unit` numbers the arrays'."""
        n_units = int(unit.max()) + 1
        slots = np.repeat(np.arange(len(self)) * n_units, self.n_values) + unit[self.array]
        slots, slot = np.unique(slots, return_inverse=True)
        weight = np.ones(len(slot)) if self.variance is None else 1 / self.variance
        total = np.bincount(slot, weight)
        y, n_values = np.bincount(slot, weight * self.y) / total, np.bincount(slots // n_units)
        return ArrayMeans(y, slots % n_units, n_values, n_units, 1 / total)

    def dense(self) -> Floats:
        """Genes × arrays, with NaN."""
        # By columns, sums over a few arrays are far quicker.
        values = np.full((len(self), self.n_arrays), np.nan, order="F")
        values[np.repeat(np.arange(len(self)), self.n_values), self.array] = self.y
        return values

    def sample(self, n_genes: int, scatter: Floats) -> ArrayMeans:
        return self.select(evenly(n_genes, scatter))

    def select(self, keep: Bools) -> ArrayMeans:
        values = np.repeat(keep, self.n_values)
        variance = None if self.variance is None else self.variance[values]
        return ArrayMeans(
            self.y[values], self.array[values], self.n_values[keep], self.n_arrays, variance
        )

    def for_a_glance(self) -> ArrayMeans:
        """Few enough genes to look at as one dense matrix."""
        n_genes = int(np.clip(_GLANCE_VALUES // self.n_arrays, *_GENES_AT_A_GLANCE))
        if n_genes >= len(self):
            return self
        return self.sample(n_genes, Segments(self.n_values).sum(self.y * self.y))

    def affordable(self, n_columns: int) -> ArrayMeans:
        """Fewer genes, if solving a wide design for each of them would take long."""
        n_genes = max(_TRIAL_OPERATIONS // n_columns**3, _FEWEST_GENES)
        if n_genes >= len(self):
            return self
        return self.sample(n_genes, Segments(self.n_values).sum_of_squares(self.y))

    def blocks(self, room_per_gene: int = 1) -> Iterator[Block]:
        """Blocks are made as they are needed, so a ragged table is never dense as a whole.

        A gene with weights of its own needs `room_per_gene` values for its equations.
        """
        bounds = np.append(0, np.cumsum(self.n_values))
        step = max(BLOCK_VALUES // self.n_arrays, 64)
        own_step = max(8 * BLOCK_VALUES // room_per_gene, 8)
        for first in range(0, len(self), step):
            genes = np.arange(first, min(first + step, len(self)))
            block = self._block(genes, slice(bounds[first], bounds[genes[-1] + 1]))
            if len(block.weight) == 1:
                yield block
                continue
            plain = (self.n_values[genes] == len(block.arrays)) & (self.variance is None)
            if np.count_nonzero(plain) < _WORTH_A_BLOCK and len(genes) <= own_step:
                yield block
                continue
            if plain.any():
                ones = np.ones((1, len(block.arrays)))
                yield Block(genes[plain], block.arrays, block.y[plain], ones)
            others = np.flatnonzero(~plain)
            for start in range(0, len(others), own_step):
                yield block.rows(others[start : start + own_step])

    def _block(self, genes: Ints, values: slice) -> Block:
        y, array, counts = self.y[values], self.array[values], self.n_values[genes]
        precision = None if self.variance is None else 1 / self.variance[values]
        if len(y) == len(genes) * self.n_arrays:
            # All genes list their arrays in one order.
            weight = np.ones(self.n_arrays) if precision is None else precision
            shape = -1, self.n_arrays
            return Block(genes, array[: self.n_arrays], y.reshape(shape), weight.reshape(shape))
        seen = np.full(self.n_arrays, counts.max() == self.n_arrays)
        if not seen.any():
            seen[array] = True
        width = int(seen.sum())
        place = np.repeat(np.arange(len(genes)) * width, counts)
        place += array if seen.all() else (np.cumsum(seen) - 1).take(array)
        dense, weight = np.zeros((2, len(genes) * width))
        dense[place], weight[place] = y, 1.0 if precision is None else precision
        shape = -1, width
        return Block(genes, np.flatnonzero(seen), dense.reshape(shape), weight.reshape(shape))
