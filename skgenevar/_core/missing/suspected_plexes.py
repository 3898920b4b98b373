"""Sets of arrays that lack genes together, as the channels of one TMT run do.

Two cell types look the same, so such a set only fails a check, and changes no result.
"""

from __future__ import annotations

import numpy as np
from scipy.cluster.hierarchy import ClusterNode, linkage, to_tree
from scipy.spatial.distance import squareform

from ..linear.array_means import ArrayMeans
from ..segments import Segments
from ..types import Floats, Ints

# A cluster is tight if its arrays disagree on at most this share of the genes on which they
# disagree with the neighbouring cluster.
_TIGHT = 0.4
# Fewer genes than this, beyond the sporadic gaps, count as none.
_MIN_GENES = 10

# A tight cluster is a plex if it and its neighbour each lack this share of all genes.
_SHARE_BOTH_WAYS = 0.01
# Or if one of them lacks this share, mostly dim genes. Bright ones would be a real finding.
_SHARE_ONE_WAY = 0.1
_MIN_SHARE_DIM = 0.55
# A loose cluster is a plex if each side lacks this share, and it lacks a gene on all its arrays
# this many times as often as on all but one.
_SHARE_BOTH_WAYS_IF_LOOSE = 0.03
_ALL_OR_NOTHING = 8


def find_plexes(means: ArrayMeans, expression: Floats) -> list[Ints]:
    """Return the sets of arrays that have nearly the same genes, and other genes than the rest.

    Arrays are clustered with average linkage, by the number of genes that only one of two has.
    Each cluster is then compared with its sibling in the tree. `expression` is (n_genes,).
    """
    arrays = np.flatnonzero(means.genes_per_array())
    if len(arrays) < 3:
        return []
    on_both = _count_shared_genes(means)[np.ix_(arrays, arrays)]
    only_on_first = np.diag(on_both)[:, None] - on_both
    root = to_tree(linkage(squareform(only_on_first + only_on_first.T), "average"))

    plexes = []
    unvisited: list[ClusterNode] = [root]
    while unvisited:
        parent = unvisited.pop()
        for cluster, sibling in [(parent.left, parent.right), (parent.right, parent.left)]:
            if cluster.is_leaf():
                continue
            unvisited.append(cluster)
            inside = cluster.pre_order()
            outside = sibling.pre_order()
            pairs = np.ix_(inside, outside)
            n_lacking = np.sort([only_on_first[pairs].mean(), only_on_first.T[pairs].mean()])
            # Half of the cluster's own height is what sporadic gaps give in each direction.
            n_beyond_sporadic = n_lacking - cluster.dist / 2
            shares = np.where(n_beyond_sporadic >= _MIN_GENES, n_beyond_sporadic / len(means), 0)
            is_tight = cluster.dist <= _TIGHT * parent.dist
            if _is_plex(means, expression, arrays[inside], arrays[outside], shares, is_tight):
                plexes.append(np.sort(arrays[inside]))
    return plexes


def _is_plex(
    means: ArrayMeans,
    expression: Floats,
    inside: Ints,
    outside: Ints,
    shares_lacking: Floats,
    is_tight: bool,
) -> bool:
    """Apply the three rules at the top of this file to a cluster and its sibling."""
    lesser_share, greater_share = shares_lacking
    if is_tight and lesser_share >= _SHARE_BOTH_WAYS:
        return True

    if is_tight and greater_share >= _SHARE_ONE_WAY:
        is_gap = (_count_values(means, inside) == 0) != (_count_values(means, outside) == 0)
        if not is_gap.any():
            return False
        return bool(np.mean(expression[is_gap] < np.median(expression)) > _MIN_SHARE_DIM)

    if not is_tight and lesser_share >= _SHARE_BOTH_WAYS_IF_LOOSE and len(inside) > 2:
        is_common_outside = _count_values(means, outside) >= len(outside) / 2
        n_inside = _count_values(means, inside)[is_common_outside]
        return bool(np.sum(n_inside == 0) >= _ALL_OR_NOTHING * (np.sum(n_inside == 1) + 1))
    return False


def _count_values(means: ArrayMeans, arrays: Ints) -> Floats:
    """Count each gene's values on these arrays."""
    return Segments(means.n_values).sum(np.isin(means.array, arrays).astype(float))


def _count_shared_genes(means: ArrayMeans) -> Floats:
    """Count the genes that every two arrays share, as (n_arrays, n_arrays)."""
    n_shared = np.zeros((means.n_arrays, means.n_arrays))
    for chunk in means.chunks():
        is_observed = (chunk.weight > 0).astype(np.float32)
        genes_per_row = len(chunk.genes) / len(is_observed)  # Complete genes share one row.
        n_shared[np.ix_(chunk.arrays, chunk.arrays)] += is_observed.T @ is_observed * genes_per_row
    return n_shared
