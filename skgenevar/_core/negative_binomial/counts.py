"""A matrix of counts, with its arrays' size factors."""

from __future__ import annotations

from dataclasses import dataclass
from math import ceil

import numpy as np

from ..linear.linear_model import indicator_matrix
from ..types import Bools, Floats, Ints

# Fewer reads than this cannot give a small p-value, however they fall.
MIN_READS = 10
_MIN_READS_PER_ARRAY = 0.1


@dataclass(frozen=True)
class Counts:
    """Raw counts.

    Attributes
    ----------
    counts : (n_genes, n_arrays)
    size_factors : (n_arrays,)
    weights : (n_genes, n_arrays), optional
        Precision weights. A count of weight 0 is left out.
    """

    counts: Floats
    size_factors: Floats
    weights: Floats | None = None

    def __len__(self) -> int:
        """Return the number of genes."""
        return len(self.counts)

    @property
    def n_arrays(self) -> int:
        return len(self.size_factors)

    def select(self, genes: Bools | Ints | slice) -> Counts:
        """Return these genes."""
        weights = None if self.weights is None else self.weights[genes]
        return Counts(self.counts[genes], self.size_factors, weights)

    def in_use(self) -> Bools:
        """Mark the counts whose weight is not 0."""
        if self.weights is None:
            return np.broadcast_to(True, self.counts.shape)
        return self.weights > 0

    def totals(self, arrays: Bools | slice = slice(None)) -> Floats:
        """Sum each gene's counts over these arrays."""
        counts = self.counts if self.weights is None else self.counts * self.in_use()
        return counts[:, arrays].sum(axis=1)

    def has_enough_reads(self) -> Bools:
        """Mark the genes to test. The filter sees only totals, so it does not bias the test."""
        return self.totals() >= max(MIN_READS, _MIN_READS_PER_ARRAY * self.n_arrays)

    def abundance(self) -> Floats:
        """Return log2 of each gene's mean count at a size factor of 1."""
        if self.weights is None:
            depth = self.size_factors.sum()
        else:
            depth = self.in_use() @ self.size_factors
        return np.log2(np.maximum(self.totals(), 0.5) / np.maximum(depth, self.size_factors.min()))

    def log_counts(self) -> Floats:
        """Return log2((count + ½) / size factor). With the half, it is nearly unbiased."""
        return np.log2((self.counts + 0.5) / self.size_factors)

    def pooled(self, unit: Ints) -> Counts:
        """Sum the counts and the size factors of each unit's arrays. `unit` is (n_arrays,).

        A sum's weight is the mean of its counts' weights, each in proportion to its size factor.
        """
        members = indicator_matrix(unit)
        size_factors = self.size_factors @ members
        if self.weights is None:
            return Counts(self.counts @ members, size_factors)
        weights = (self.weights * self.size_factors) @ members / size_factors
        counts = (self.weights * self.counts) @ members / np.where(weights > 0, weights, 1)
        return Counts(counts, size_factors, weights)


def subset_by_total(counts: Floats, max_genes: int) -> Ints:
    """Return every k-th gene in the order of total counts, so that no label decides the subset."""
    sums_of_squares = np.einsum("ga,ga->g", counts, counts)  # These break ties.
    order = np.lexsort([sums_of_squares, counts.sum(axis=1)])
    return order[:: ceil(len(counts) / max_genes)]
