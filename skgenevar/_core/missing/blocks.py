"""Arrays that lack genes together, as the channels of a TMT plex do.

That a plex lacks a protein is one event, and says nothing of how the conditions in it differ.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from scipy.cluster.hierarchy import ClusterNode, linkage, to_tree
from scipy.spatial.distance import squareform

from ..linear.array_means import ArrayMeans
from ..segments import Segments
from ..types import Bools, Floats, Ints

# Shares of all genes that a block and its neighbours must lack, beyond their sporadic gaps: both,
# or else the block alone, among dim genes. Bright genes that only one group has are a finding.
_BOTH_WAYS, _ONE_WAY, _FEWEST_GENES = 0.01, 0.1, 10
# Two arrays of a block disagree on at most this share of what they do with its neighbours.
_TIGHT = 0.4
# Or, with many gaps both ways, it lacks a gene as a whole this much more often than all but once.
_MANY_BOTH_WAYS, _ALL_OR_NOTHING = 0.03, 8


def find_blocks(means: ArrayMeans, level: Floats) -> list[Ints]:
    """Sets of arrays that have nearly the same genes, and other genes than the rest."""
    in_use = np.flatnonzero(np.bincount(means.array))
    if len(in_use) < 3:
        return []
    both = _seen_together(means)[np.ix_(in_use, in_use)]
    # For each two arrays: the genes that the first has and the second lacks.
    only_first = np.diag(both)[:, None] - both
    blocks, pending = [], [to_tree(linkage(squareform(only_first + only_first.T), "average"))]
    while pending:
        parent: ClusterNode = pending.pop()
        for node, other in (parent.left, parent.right), (parent.right, parent.left):
            if node.is_leaf():
                continue
            pending.append(node)
            own, others = node.pre_order(), other.pre_order()
            lacked = (each[np.ix_(own, others)].mean() for each in (only_first, only_first.T))
            excess = np.array(sorted(lacked)) - node.dist / 2
            shares = np.where(excess >= _FEWEST_GENES, excess / len(means), 0)
            is_tight = node.dist <= _TIGHT * parent.dist
            if _is_block(means, level, in_use[own], in_use[others], shares, is_tight):
                blocks.append(np.sort(in_use[own]))
    return blocks


def _is_block(
    means: ArrayMeans, level: Floats, own: Ints, others: Ints, shares: Floats, is_tight: bool
) -> bool:
    """`shares` are the lesser and the greater of what the two sets lack."""
    if is_tight and shares[0] >= _BOTH_WAYS:
        return True
    if not (shares[1] >= _ONE_WAY if is_tight else shares[0] >= _MANY_BOTH_WAYS and len(own) > 2):
        return False
    genes = Segments(means.n_values)
    inside, outside = (genes.sum(np.isin(means.array, each) * 1.0) for each in (own, others))
    if is_tight:
        gaps = (inside == 0) != (outside == 0)
        return bool(np.mean(level[gaps] < np.median(level)) > 0.55) if gaps.any() else False
    inside = inside[outside >= len(others) / 2]
    return bool(np.sum(inside == 0) >= _ALL_OR_NOTHING * (np.sum(inside == 1) + 1))


def silent_blocks(found: list[Ints], named: Iterable[Ints], group: Ints) -> Bools:
    """Blocks × arrays: those whose lack of a gene does not say that each array's level is low.

    A named batch or subject is one if it holds several conditions. Within one condition its
    arrays are evidence, which the counts' overdispersion discounts.
    """
    silent = list(found)
    for labels in named:
        levels = (np.flatnonzero(labels == each) for each in range(labels.max() + 1))
        silent += [arrays for arrays in levels if np.ptp(group[arrays]) > 0]
    marks = np.zeros((len(silent), len(group)), dtype=bool)
    for row, arrays in zip(marks, silent, strict=True):
        row[arrays] = True
    return marks


def units_and_strata(
    found: list[Ints], batches: list[Ints], subject: Ints | None, group: Ints
) -> tuple[Ints, Ints]:
    """For each array: the unit that is seen or not, and the stratum in which units are compared.

    A subject or a block is a stratum if it holds several conditions, and otherwise one unit.
    """
    unit, strata = np.arange(len(group)), [np.zeros(len(group), dtype=int)]
    subjects = (
        [] if subject is None else [np.flatnonzero(subject == each) for each in np.unique(subject)]
    )
    for sets in subjects, sorted(found, key=len, reverse=True):
        stratum = np.zeros(len(group), dtype=int)
        for number, arrays in enumerate(sets, start=1):
            if np.ptp(group[arrays]) > 0:
                stratum[arrays] = number
            else:
                unit[np.isin(unit, unit[arrays])] = unit[arrays].min()
        strata.append(stratum)
    # A unit that spans batches goes with one of them.
    stratum = np.unique(np.column_stack([*strata, *batches]), axis=0, return_inverse=True)[1]
    return np.unique(unit, return_inverse=True)[1], stratum.ravel()


def _seen_together(means: ArrayMeans) -> Floats:
    both = np.zeros((means.n_arrays, means.n_arrays))
    for block in means.blocks():
        seen = (block.weight > 0).astype(np.float32)
        both[np.ix_(block.arrays, block.arrays)] += seen.T @ seen * (len(block.genes) / len(seen))
    return both
