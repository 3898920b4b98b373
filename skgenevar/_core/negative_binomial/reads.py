"""A matrix of counts, with its arrays' size factors."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..types import Bools, Floats, Ints

# Fewer reads cannot give a small p-value, however they fall.
FEWEST_READS = 10
_FEWEST_FOR_EACH_ARRAY = 0.1


@dataclass(frozen=True)
class Reads:
    counts: Floats  # Genes × arrays.
    sizes: Floats
    weights: Floats | None = None  # Precisions, like the counts.

    def __len__(self) -> int:
        return len(self.counts)

    def rows(self, chosen: Bools | Ints | slice) -> Reads:
        weights = None if self.weights is None else self.weights[chosen]
        return Reads(self.counts[chosen], self.sizes, weights)

    def in_use(self) -> Bools:
        if self.weights is None:
            return np.broadcast_to(True, self.counts.shape)
        return self.weights > 0

    def totals(self, arrays: Bools | slice = slice(None)) -> Floats:
        counts = self.counts if self.weights is None else self.counts * self.in_use()
        return counts[:, arrays].sum(axis=1)

    def are_enough(self) -> Bools:
        """Only a gene's total counts, which says nothing of how the groups differ."""
        return self.totals() >= max(FEWEST_READS, _FEWEST_FOR_EACH_ARRAY * len(self.sizes))

    def abundance(self) -> Floats:
        """log2 of each gene's mean count, at a size factor of 1."""
        depth = self.sizes.sum() if self.weights is None else self.in_use() @ self.sizes
        return np.log2(np.maximum(self.totals(), 0.5) / np.maximum(depth, self.sizes.min()))

    def logs(self) -> Floats:
        """With half a read added, the logarithm of a count is nearly unbiased."""
        return np.log2((self.counts + 0.5) / self.sizes)

    def pooled(self, unit: Ints) -> Reads:
        """The sum of each unit's arrays. `unit` numbers the arrays'."""
        marks = np.eye(unit.max() + 1)[unit]
        sizes = self.sizes @ marks
        if self.weights is None:
            return Reads(self.counts @ marks, sizes)
        weights = (self.weights * self.sizes) @ marks / sizes
        counts = (self.weights * self.counts) @ marks / np.where(weights > 0, weights, 1)
        return Reads(counts, sizes, weights)


def evenly_by_total(counts: Floats, n_genes: int) -> Ints:
    """At most so many genes, in an order that no label decides."""
    order = np.lexsort([np.einsum("ga,ga->g", counts, counts), counts.sum(axis=1)])
    return order[:: -(-len(counts) // n_genes)]
