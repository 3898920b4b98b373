"""Whether a table holds one-colour signals or log-ratios. It is decided once, as it is encoded."""

from __future__ import annotations

import numpy as np

from ..._core.cells import Cells
from ..._design.design import Design
from .columns import Columns
from .spots import MatrixSpots, SortedSpots
from .values import looks_like_signals


def is_one_colour(
    columns: Columns, design: Design, spots: SortedSpots | MatrixSpots, has_intensity: bool
) -> bool:
    """The design says so, or the file, or else the values."""
    if design.conditions or columns.says_one_colour:
        return design.one_colour or not design.conditions
    x, y = spots.sample
    if np.count_nonzero(y > 0) < 0.9 * len(y):
        return False
    if not has_intensity:
        return looks_like_signals(y)
    # A signal is its own intensity, more or less.
    return bool(np.median(np.abs(x - y)) < 0.2 * np.median(y) and np.std(x - y) < np.std(y))


def is_own_mean(cells: Cells, design: Design) -> bool:
    """A matrix of log-ratios gets its rows' means for intensities, which they are not."""
    spots = cells.gene_spots()
    if not spots.are_constant(cells.x):
        return False
    measured = cells.y * cells.spots.spread(design.sign[cells.array])
    return bool(np.allclose(spots.first(cells.x), spots.mean(measured), atol=1e-3))
