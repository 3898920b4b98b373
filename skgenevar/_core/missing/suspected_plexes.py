"""Sets of arrays that lack genes together, as the channels of one TMT run do.

Take the genes that every array of one set has. Where values go missing one at a time, more of
them are seen on a single array of another set than on none. A plex loses a gene on all its arrays
at once, which reverses that order. Two cell types do the same, so such a set only fails a check,
and changes no result.
"""

from __future__ import annotations

import numpy as np
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import squareform

from ..linear.array_means import ArrayMeans
from ..types import Bools, Floats, Ints

# Random splits of public label-free data stay under 1.5 both ways, and spike-ins under 2.5.
_MIN_Z = 3
# Each of two plexes lacks genes that the other has. A loss on one side alone is what a knock-out
# or a spike-in gives, so it is suspect only if it takes this share of the other's genes.
_MIN_SHARE_ONE_WAY = 0.1


def find_plexes(means: ArrayMeans, group: Ints) -> Bools:
    """Mark, as (n_sets, n_arrays), the sets of arrays that lack genes all at once.

    Of the genes that a set's counterpart has throughout, let n₀ be on none of the set's arrays,
    and n₁ on one. The sign test of n₀ > n₁ has z = (n₀ − n₁) / √(n₀ + n₁). The pairs of sets are
    each group with the rest, and the branches of a tree of the arrays. `group` is (n_arrays,).
    """
    in_use = means.genes_per_array() > 0
    if in_use.sum() < 3:
        return np.zeros((0, means.n_arrays), dtype=bool)
    groups = (group == np.unique(group[in_use])[:, None]) & in_use
    left, right = _branches(means, in_use)
    first = np.r_[groups, left]
    second = np.r_[~groups & in_use, right]
    is_pair = second.any(axis=1)
    sets = np.stack([first[is_pair], second[is_pair]])

    n_complete, on_none, on_one = _count_losses(means, sets)
    excess = on_none - on_one
    is_clear = excess > _MIN_Z * np.sqrt(on_none + on_one)
    is_large = excess >= _MIN_SHARE_ONE_WAY * n_complete
    is_plex = is_clear & (is_clear.all(axis=0) | is_large)
    return np.unique(sets[is_plex], axis=0)[::-1]


def smallest_sets(sets: Bools) -> Bools:
    """Keep those of the distinct sets, (n_sets, n_arrays), that hold no other."""
    is_within = sets.astype(float) @ ~sets.T == 0
    return sets[is_within.sum(axis=0) == 1]


def _branches(means: ArrayMeans, in_use: Bools) -> tuple[Bools, Bools]:
    """Mark the arrays on the two branches of each fork, each as (n_forks, n_arrays).

    The tree has average linkage, by the number of genes that only one of two arrays has.
    """
    on_both = _count_shared_genes(means)[np.ix_(in_use, in_use)]
    only_on_first = np.diag(on_both)[:, None] - on_both
    forks = linkage(squareform(only_on_first + only_on_first.T), "average")[:, :2].astype(int)
    clusters = list(np.eye(means.n_arrays, dtype=bool)[in_use])
    for left, right in forks:
        clusters.append(clusters[left] | clusters[right])
    members = np.array(clusters)
    return members[forks[:, 0]], members[forks[:, 1]]


def _count_losses(means: ArrayMeans, sets: Bools) -> tuple[Floats, Floats, Floats]:
    """Count the genes that each set's counterpart has throughout, and n₀ and n₁ among them.

    `sets` is (2, n_pairs, n_arrays), and each count is (2, n_pairs).
    """
    n_complete = np.zeros(sets.shape[:2])
    on_none = np.zeros(sets.shape[:2])
    on_one = np.zeros(sets.shape[:2])
    size = sets.sum(axis=2, keepdims=True)
    for chunk in means.chunks():
        is_observed = (chunk.weight > 0).astype(np.float32)
        genes_per_row = len(chunk.genes) / len(is_observed)
        n_seen = sets[:, :, chunk.arrays].astype(np.float32) @ is_observed.T
        counterpart_has_all = (n_seen == size)[::-1]
        n_complete += counterpart_has_all.sum(axis=2) * genes_per_row
        on_none += (counterpart_has_all & (n_seen == 0)).sum(axis=2) * genes_per_row
        on_one += (counterpart_has_all & (n_seen == 1)).sum(axis=2) * genes_per_row
    return n_complete, on_none, on_one


def _count_shared_genes(means: ArrayMeans) -> Floats:
    """Count the genes that every two arrays share, as (n_arrays, n_arrays)."""
    n_shared = np.zeros((means.n_arrays, means.n_arrays))
    for chunk in means.chunks():
        is_observed = (chunk.weight > 0).astype(np.float32)
        genes_per_row = len(chunk.genes) / len(is_observed)  # Complete genes share one row.
        n_shared[np.ix_(chunk.arrays, chunk.arrays)] += is_observed.T @ is_observed * genes_per_row
    return n_shared
