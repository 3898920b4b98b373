"""Robust local regression of log-ratios on intensity."""

import numpy as np

from ..smoothing.grid import Grid
from ..smoothing.kernels import KERNELS
from ..smoothing.smoother import LocalLinear, Window, neighbour_distances
from ..types import Floats

_N_STEPS = 192
_MIN_WINDOW_SPOTS = 10


def fit_loess(
    x: Floats, y: Floats, precision: Floats, span: float, n_iter: int
) -> tuple[Floats, Floats]:
    """Cleveland's lowess on binned data; return the knots and the trend at them."""
    grid = Grid.covering(x, _N_STEPS)
    positions = grid.locate(x)
    n_near = max(span * len(x), _MIN_WINDOW_SPOTS)
    # The extra step keeps a heap of ties inside its window's rim.
    widths = neighbour_distances(grid.knots, positions.bin()[0], n_near) + grid.span / _N_STEPS
    window = Window(grid.knots, widths, KERNELS["tricube"])
    centre = float(np.median(y))
    y, precision = y - centre, precision / precision.mean()
    weight = precision
    for _ in range(n_iter + 1):
        trend = LocalLinear(window, positions.bin(weight)[0]).line(positions.bin(weight * y)[0])
        error = np.abs(y - positions.read(trend)) * np.sqrt(precision)
        cut = 6 * np.median(error)
        if cut <= 1e-9 * error.mean():
            break
        # No weight is quite zero, so a window that holds only outliers still has a fit.
        weight = precision * np.maximum(1 - (error / cut) ** 2, 1e-3) ** 2
    return grid.knots, trend + centre
