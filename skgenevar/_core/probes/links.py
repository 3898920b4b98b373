"""Which of a gene's probes are joined by arrays that they share."""

from __future__ import annotations

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..types import Bools, Ints

# Arrays that stand alone may be this share of a gene's, and the others are still used.
_MOST_STRAY = 1 / 3


def comparable_rows(seen: Bools, gene: Ints) -> Bools:
    """The rows to use, of rows × arrays. Nothing tells how two sets that share no array differ.

    If one set has all but a few lone arrays, it is kept. Otherwise none is: to keep one would
    look as if the gene were absent from the others' arrays.
    """
    n_genes, n_arrays = int(gene.max()) + 1, seen.shape[1]
    row, array = np.nonzero(seen)
    has = np.zeros((n_genes, n_arrays), dtype=bool)
    has[gene[row], array] = True
    n_seen, spans = has.sum(axis=1), np.zeros(n_genes, dtype=bool)
    spans[gene[seen.sum(axis=1) == n_seen[gene]]] = True
    open_ = ~spans[gene[row]]
    if not open_.any():
        return np.asarray(seen.any(axis=1))
    slots, slot = np.unique(
        gene[row[open_]] * np.int64(n_arrays) + array[open_], return_inverse=True
    )
    size = len(seen) + len(slots)
    graph = coo_array((np.ones(len(slot)), (row[open_], len(seen) + slot)), (size, size))
    n_sets, own_set = connected_components(graph, directed=False)
    width = np.bincount(own_set[len(seen) :], minlength=n_sets)[own_set[: len(seen)]]
    n_lone = np.zeros(n_genes)
    lone = np.bincount(own_set[len(seen) :], minlength=n_sets)[own_set[len(seen) :]] == 1
    np.add.at(n_lone, slots[lone] // n_arrays, 1)
    is_main = (width + n_lone[gene] == n_seen[gene]) & (n_lone <= _MOST_STRAY * n_seen)[gene]
    return np.asarray(seen.any(axis=1) & (spans[gene] | (is_main & (width > 1))))
