"""From a matrix with one row for each gene straight to its array means."""

from __future__ import annotations

import numpy as np

from ..._core.linear.array_means import BLOCK_VALUES, ArrayMeans
from ..._core.types import Floats, Ints
from ..._design.design import Design
from .spots import ByGene, MatrixSpots


def matrix_spots(values: Floats, gene: Ints, design: Design, has_intensity: bool) -> MatrixSpots:
    """`gene` has each row's code, or −1. A gene's intensity is its mean."""
    order = np.argsort(design.comparison, kind="stable").astype(np.int32)
    rows = np.flatnonzero(gene >= 0).astype(np.int32)
    y, array = np.empty(len(rows) * len(order)), np.empty(len(rows) * len(order), dtype=np.int32)
    n_values, total = np.full(len(rows), len(order), dtype=np.int32), np.empty(len(rows))
    step, done = max(BLOCK_VALUES // len(order), 64), 0
    arrays, has_swaps = np.tile(order, step), (design.sign < 0).any()
    # A block at a time, since turning a whole frame's columns into rows misses the cache.
    for start in range(0, len(rows), step):
        genes = slice(start, start + step)
        block = values[genes] if len(rows) == len(values) else values[rows[genes]]
        total[genes] = block.sum(axis=1)
        block = np.ascontiguousarray(block[:, order])
        block = block * design.sign[order] if has_swaps else block
        own_y, own_array = block.ravel(), arrays[: block.size]
        if np.isnan(total[genes]).any():
            seen = ~np.isnan(block)
            n_values[genes] = np.count_nonzero(seen, axis=1)
            total[genes] = np.where(seen, block, 0.0) @ design.sign[order]
            own_y, own_array = own_y[seen.ravel()], own_array[seen.ravel()]
        y[done : done + len(own_y)], array[done : done + len(own_y)] = own_y, own_array
        done += len(own_y)
    used = n_values > 0
    means = ArrayMeans(y[:done], array[:done], n_values[used], len(order))
    intensity = total[used] / n_values[used] * has_intensity
    genes_seen = ByGene(gene[rows[used]], means, intensity)
    return MatrixSpots(genes_seen, rows[used], len(values), design.comparison)
