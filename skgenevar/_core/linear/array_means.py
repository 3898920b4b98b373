"""Each gene's mean on each array.

Only the values that exist are stored, so a table with many missing values is never dense as a
whole. The linear model reads them as dense chunks of genes × arrays.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from ..cells import Cells
from ..segments import Segments
from ..types import Bools, Floats, Ints

# Working on this many values at a time keeps temporary arrays in the processor's cache.
CHUNK_VALUES = 65_536
# Complete genes share one set of equations. This many of them repay a chunk of their own.
_MIN_COMPLETE_GENES = 100

# The size of `small_subset`: about this many values, within these numbers of genes.
_SMALL_SUBSET_VALUES = 18_000
_SMALL_SUBSET_GENES = (400, 1600)

# The size of `subset_for_design`: about this many arithmetic operations, and at least these genes.
_MAX_OPERATIONS = 10**8
_MIN_SUBSET_GENES = 20


def systematic_subset(max_genes: int, sort_key: Floats, values: ArrayMeans) -> Bools:
    """Mark every k-th gene in the order of `sort_key`, so that at most `max_genes` are marked.

    Unlike a random subset, this does not depend on the genes' labels or on their order. Ties,
    which are common among counts and rounded values, are broken by the genes' `values`.
    """
    stride = ceil(len(sort_key) / max_genes)
    if stride <= 1:
        return np.ones(len(sort_key), dtype=bool)
    # In single precision, keys that differ only by rounding error are ties.
    rounded_key = sort_key.astype(np.float32)
    _, key_code, n_sharing = np.unique(rounded_key, return_inverse=True, return_counts=True)
    is_tied = n_sharing[key_code] > 1
    tie_break = np.zeros(len(sort_key))
    if is_tied.any():
        # Each array gets a number of its own from its values, so its position plays no part either.
        tied = values.select(is_tied)
        genes = Segments(tied.n_values)
        of_array = np.bincount(tied.array, tied.y * genes.repeat(sort_key[is_tied]), tied.n_arrays)
        tie_break[is_tied] = genes.sum(tied.y * of_array[tied.array])
    order = np.lexsort((tie_break, rounded_key))
    is_chosen = np.zeros(len(sort_key), dtype=bool)
    is_chosen[order[::stride]] = True
    return is_chosen


@dataclass(frozen=True)
class Chunk:
    """Some genes on some arrays, as dense matrices. A missing value is 0 and has the weight 0.

    Attributes
    ----------
    genes : (n_genes,)
    arrays : (n_arrays,)
        The indices of the rows and the columns.
    y : (n_genes, n_arrays)
    weight : (n_genes, n_arrays), or (1, n_arrays) if all these genes have the same weights
    """

    genes: Ints
    arrays: Ints
    y: Floats
    weight: Floats

    def select(self, rows: Ints) -> Chunk:
        """Return these rows of a chunk whose genes have weights of their own."""
        return Chunk(self.genes[rows], self.arrays, self.y[rows], self.weight[rows])


@dataclass(frozen=True)
class ArrayMeans:
    """The array means of the genes that have any, one gene after another.

    Attributes
    ----------
    y : (total number of values,)
    array : like y
        The array of each value. All genes list their arrays in the same order.
    n_values : (n_genes,)
        How many of the values belong to each gene.
    n_arrays : int
    variance : like y, optional
        The variance of each value, relative to its gene's variance scale. None means all 1.
    """

    y: Floats
    array: Ints
    n_values: Ints
    n_arrays: int
    variance: Floats | None = None

    @classmethod
    def from_cells(cls, cells: Cells, genes: Segments, n_arrays: int) -> ArrayMeans:
        """Average the spots of each cell. `genes` divides the cells among the genes."""
        # The means outlive the fit, so they must not be a view of the caller's table.
        return cls(cells.means().copy(), cells.array, genes.sizes, n_arrays)

    @classmethod
    def from_dense(cls, y: Floats, weight: Floats) -> ArrayMeans:
        """Keep the values of positive weight from two (n_genes, n_arrays) matrices."""
        is_used = weight > 0
        n_arrays = y.shape[1]
        array = np.broadcast_to(np.arange(n_arrays, dtype=np.int32), y.shape)
        return cls(y[is_used], array[is_used], is_used.sum(axis=1), n_arrays, 1 / weight[is_used])

    def __len__(self) -> int:
        """Return the number of genes."""
        return len(self.n_values)

    def n_arrays_in_use(self) -> int:
        """Count the arrays that have any value."""
        if self.n_values.max() == self.n_arrays:
            return self.n_arrays
        return int(np.count_nonzero(np.bincount(self.array)))

    def genes_per_array(self) -> Ints:
        """Count the values on each array."""
        return np.bincount(self.array, minlength=self.n_arrays)

    def incomplete(self) -> Bools:
        """Mark the genes that lack a value on an array that is in use."""
        return self.n_values < self.n_arrays_in_use()

    def flat_indices(self) -> Ints:
        """Return each value's index in the flattened genes × arrays matrix."""
        row_starts = np.arange(len(self)) * self.n_arrays
        return np.repeat(row_starts, self.n_values) + self.array

    def dense(self) -> Floats:
        """Return the (n_genes, n_arrays) matrix, with NaN for a missing value."""
        # In column order, sums over a few arrays are far quicker.
        values = np.full((len(self), self.n_arrays), np.nan, order="F")
        values[np.repeat(np.arange(len(self)), self.n_values), self.array] = self.y
        return values

    def with_variances(
        self, variance: Floats, variance_scale: Floats | None = None
    ) -> tuple[ArrayMeans, Floats]:
        """Return the array means with relative variances, and each gene's variance scale.

        Parameters
        ----------
        variance : like y
        variance_scale : (n_genes,), optional
            What each gene's variances are divided by. By default it is their mean.
        """
        genes = Segments(self.n_values)
        if variance_scale is None:
            variance_scale = genes.mean(variance)
        relative = variance / genes.repeat(variance_scale)
        are_all_one = np.abs(relative - 1).max() < 1e-12
        return replace(self, variance=None if are_all_one else relative), variance_scale

    def pooled(self, group: Ints) -> ArrayMeans:
        """Return each gene's weighted mean in each group of arrays, Σ wy / Σ w.

        The weights are w = 1 / variance, so the mean has the variance 1 / Σ w. `group` has the
        shape (n_arrays,), and its groups are the arrays of the result.
        """
        n_groups = int(group.max()) + 1
        row_starts = np.arange(len(self)) * n_groups
        flat_indices, pooled_value = np.unique(
            np.repeat(row_starts, self.n_values) + group[self.array], return_inverse=True
        )
        weight = np.ones(len(self.y)) if self.variance is None else 1 / self.variance
        total_weight = np.bincount(pooled_value, weight)
        return ArrayMeans(
            y=np.bincount(pooled_value, weight * self.y) / total_weight,
            array=flat_indices % n_groups,
            n_values=np.bincount(flat_indices // n_groups),
            n_arrays=n_groups,
            variance=1 / total_weight,
        )

    def select(self, genes: Bools) -> ArrayMeans:
        """Return the marked genes."""
        is_kept = np.repeat(genes, self.n_values)
        variance = None if self.variance is None else self.variance[is_kept]
        return ArrayMeans(
            self.y[is_kept], self.array[is_kept], self.n_values[genes], self.n_arrays, variance
        )

    def subset(self, max_genes: int, sort_key: Floats) -> ArrayMeans:
        """Return a systematic subset of at most this many genes."""
        return self.select(systematic_subset(max_genes, sort_key, self))

    def small_subset(self) -> ArrayMeans:
        """Return few enough genes to handle as one dense matrix."""
        max_genes = int(np.clip(_SMALL_SUBSET_VALUES // self.n_arrays, *_SMALL_SUBSET_GENES))
        if max_genes >= len(self):
            return self
        return self.subset(max_genes, Segments(self.n_values).sum(self.y * self.y))

    def subset_for_design(self, n_columns: int) -> ArrayMeans:
        """Return few enough genes to solve a design of this many columns for each of them."""
        max_genes = max(_MAX_OPERATIONS // n_columns**3, _MIN_SUBSET_GENES)
        if max_genes >= len(self):
            return self
        return self.subset(max_genes, Segments(self.n_values).sum_of_squares(self.y))

    def chunks(self, equation_size: int = 1) -> Iterator[Chunk]:
        """Yield all genes in dense chunks, each made only when it is needed.

        A gene with weights of its own needs `equation_size` numbers for its own equations, so
        such genes come in smaller chunks, apart from the complete ones.
        """
        gene_starts = np.append(0, np.cumsum(self.n_values))
        chunk_genes = max(CHUNK_VALUES // self.n_arrays, 64)
        weighted_chunk_genes = max(8 * CHUNK_VALUES // equation_size, 8)
        for first in range(0, len(self), chunk_genes):
            stop = min(first + chunk_genes, len(self))
            genes = np.arange(first, stop)
            chunk = self._dense_chunk(genes, slice(gene_starts[first], gene_starts[stop]))
            if len(chunk.weight) == 1:
                yield chunk
                continue

            is_complete = self.n_values[genes] == len(chunk.arrays)
            has_equal_weights = is_complete & (self.variance is None)
            are_few = np.count_nonzero(has_equal_weights) < _MIN_COMPLETE_GENES
            if are_few and len(genes) <= weighted_chunk_genes:
                yield chunk
                continue

            if has_equal_weights.any():
                ones = np.ones((1, len(chunk.arrays)))
                yield Chunk(
                    genes[has_equal_weights], chunk.arrays, chunk.y[has_equal_weights], ones
                )
            others = np.flatnonzero(~has_equal_weights)
            for start in range(0, len(others), weighted_chunk_genes):
                yield chunk.select(others[start : start + weighted_chunk_genes])

    def _dense_chunk(self, genes: Ints, values: slice) -> Chunk:
        """Return consecutive genes on the arrays that they use. `values` is their part of y."""
        y = self.y[values]
        array = self.array[values]
        n_values = self.n_values[genes]
        precision = None if self.variance is None else 1 / self.variance[values]

        if len(y) == len(genes) * self.n_arrays:
            # No value is missing, so the values are a matrix already.
            weight = np.ones(self.n_arrays) if precision is None else precision
            shape = (-1, self.n_arrays)
            return Chunk(genes, array[: self.n_arrays], y.reshape(shape), weight.reshape(shape))

        is_in_use = np.full(self.n_arrays, n_values.max() == self.n_arrays)
        if not is_in_use.any():
            is_in_use[array] = True
        n_columns = int(is_in_use.sum())
        column = array if is_in_use.all() else (np.cumsum(is_in_use) - 1).take(array)
        flat_index = np.repeat(np.arange(len(genes)) * n_columns, n_values)
        flat_index += column

        dense = np.zeros(len(genes) * n_columns)
        dense[flat_index] = y
        weight = np.zeros(len(genes) * n_columns)
        weight[flat_index] = 1.0 if precision is None else precision
        shape = (-1, n_columns)
        return Chunk(genes, np.flatnonzero(is_in_use), dense.reshape(shape), weight.reshape(shape))
