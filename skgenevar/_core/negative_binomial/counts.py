"""A matrix of counts, with its arrays' size factors."""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from ..linear.linear_model import indicator_matrix
from ..types import Bools, Floats, Ints

# Fewer reads than this cannot give a small p-value, however they fall.
MIN_READS = 10


@dataclass(frozen=True)
class Counts:
    """Raw counts.

    Attributes
    ----------
    counts : (n_genes, n_arrays)
    size_factors : (n_arrays,)
    weights : (n_genes, n_arrays), optional
        Precision weights. A count of weight 0 is left out.
    has_given_factors : bool
        Whether the size factors are the user's, and so must not be estimated again.
    """

    counts: Floats
    size_factors: Floats
    weights: Floats | None = None
    has_given_factors: bool = False

    def __len__(self) -> int:
        """Return the number of genes."""
        return len(self.counts)

    @property
    def n_arrays(self) -> int:
        return len(self.size_factors)

    def select(self, genes: Bools | Ints | slice) -> Counts:
        """Return these genes."""
        weights = None if self.weights is None else self.weights[genes]
        return replace(self, counts=self.counts[genes], weights=weights)

    def in_use(self) -> Bools:
        """Mark the counts whose weight is not 0."""
        if self.weights is None:
            return np.broadcast_to(True, self.counts.shape)
        return self.weights > 0

    def arrays_in_use(self) -> Bools:
        """Mark the arrays that have any count whose weight is not 0."""
        if self.weights is None:
            return np.ones(self.n_arrays, dtype=bool)
        return self.weights.max(axis=0, initial=0) > 0

    def depth(self) -> Floats:
        """Sum the size factors of each gene's counts in use, as (n_genes,)."""
        if self.weights is None:
            return np.full(len(self), self.size_factors.sum())
        return np.maximum(self.in_use() @ self.size_factors, self.size_factors.min())

    def totals(self, arrays: Bools | slice = slice(None)) -> Floats:
        """Sum each gene's counts over these arrays."""
        counts = self.counts if self.weights is None else self.counts * self.in_use()
        return counts[:, arrays].sum(axis=1)

    def has_enough_reads(self) -> Bools:
        """Mark the genes to test. The filter sees only totals, so it does not bias the test."""
        return self.totals() >= MIN_READS

    def abundance(self) -> Floats:
        """Return log2 of each gene's mean count at a size factor of 1."""
        return np.log2(np.maximum(self.totals(), 0.5) / self.depth())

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
            return replace(self, counts=self.counts @ members, size_factors=size_factors)
        in_use = (self.size_factors * self.arrays_in_use()) @ members
        size_factors = np.where(in_use > 0, in_use, size_factors)
        weights = (self.weights * self.size_factors) @ members / size_factors
        counts = (self.weights * self.counts) @ members / np.where(weights > 0, weights, 1)
        return replace(self, counts=counts, size_factors=size_factors, weights=weights)


def subset_by_total(counts: Floats, max_genes: int) -> Ints:
    """Return every k-th gene in the order of total counts. `counts` is (n_genes, n_arrays).

    Ties are broken by the counts themselves, so neither axis's order or labels decide the subset.
    """
    # In single precision, totals that differ only by rounding error are ties.
    totals = counts.sum(axis=1).astype(np.float32)
    order = np.lexsort([counts @ np.sqrt(np.sqrt(totals) @ counts), totals])
    return order[:: ceil(len(counts) / max_genes)]
