"""Which of a gene's probes can be compared, because shared arrays link them."""

from __future__ import annotations

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..types import Bools, Ints

# Up to this share of a gene's arrays may be linked to no other, and the rest are still used.
_MAX_SHARE_OF_LONE_ARRAYS = 1 / 3


def comparable_probes(seen: Bools, gene: Ints) -> Bools:
    """Mark the probes that a gene's summary can use.

    Shared arrays link a gene's probes into sets, and nothing shows how two sets differ. If one set
    has all but a few lone arrays, it is kept. Otherwise none is: to keep one would look as if the
    gene were absent from the others' arrays.

    Parameters
    ----------
    seen : (n_probes, n_arrays)
    gene : (n_probes,)
    """
    n_probes, n_arrays = seen.shape
    n_genes = int(gene.max()) + 1
    has_value = seen.any(axis=1)
    probe, array = np.nonzero(seen)
    gene_is_seen = np.zeros((n_genes, n_arrays), dtype=bool)
    gene_is_seen[gene[probe], array] = True
    n_gene_arrays = gene_is_seen.sum(axis=1)

    # Most genes have a probe that is on all their arrays, which links all the others.
    is_spanned = np.zeros(n_genes, dtype=bool)
    is_spanned[gene[seen.sum(axis=1) == n_gene_arrays[gene]]] = True
    needs_search = ~is_spanned[gene[probe]]
    if not needs_search.any():
        return np.asarray(has_value)

    # The graph's nodes are the probes, and then the cells. A seen value joins one of each.
    probe = probe[needs_search]
    array = array[needs_search]
    cell_keys, cell = np.unique(gene[probe] * np.int64(n_arrays) + array, return_inverse=True)
    n_nodes = n_probes + len(cell_keys)
    graph = coo_array((np.ones(len(cell)), (probe, n_probes + cell)), (n_nodes, n_nodes))
    n_sets, set_of_node = connected_components(graph, directed=False)
    set_of_probe = set_of_node[:n_probes]
    set_of_cell = set_of_node[n_probes:]

    n_set_arrays = np.bincount(set_of_cell, minlength=n_sets)
    is_lone_cell = n_set_arrays[set_of_cell] == 1
    n_lone_arrays = np.bincount(cell_keys[is_lone_cell] // n_arrays, minlength=n_genes)
    has_few_lone_arrays = n_lone_arrays <= _MAX_SHARE_OF_LONE_ARRAYS * n_gene_arrays

    n_linked_arrays = n_set_arrays[set_of_probe]
    covers_the_rest = n_linked_arrays + n_lone_arrays[gene] == n_gene_arrays[gene]
    is_in_main_set = covers_the_rest & (n_linked_arrays > 1) & has_few_lone_arrays[gene]
    return np.asarray(has_value & (is_spanned[gene] | is_in_main_set))
