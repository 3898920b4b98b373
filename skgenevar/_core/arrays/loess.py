"""Robust local regression of log-ratios on intensity."""

import numpy as np

from ..smoothing.grid import Grid
from ..smoothing.kernels import KERNELS
from ..smoothing.local_linear import LocalLinear, Window, neighbour_distances
from ..types import Floats

_N_GRID_STEPS = 192
_MIN_WINDOW_SPOTS = 10
# Cleveland's choice: the bisquare weight ends at six median absolute residuals.
_CUTOFF_IN_MEDIANS = 6
# No weight is quite zero, so a window that holds only outliers still has a fit.
_MIN_ROOT_WEIGHT = 1e-3
# A cutoff of this share of the mean residual shows that most spots are fitted exactly.
_EXACT_FIT = 1e-9


def fit_loess(
    x: Floats, y: Floats, precision: Floats, span: float, n_iter: int
) -> tuple[Floats, Floats]:
    """Fit lowess (Cleveland 1979) to binned data.

    Each knot gets a weighted line through the nearest share `span` of the spots, under a tricube
    kernel. The fit is repeated `n_iter` times with the bisquare weights (1 − (e / 6m)²)², where
    e is a spot's absolute residual times √precision, and m is the median of the e.

    Parameters
    ----------
    x, y, precision : (n_spots,)

    Returns
    -------
    knots, trend : (n_knots,)
    """
    grid = Grid.covering(x, _N_GRID_STEPS)
    positions = grid.locate(x)
    n_neighbours = max(span * len(x), _MIN_WINDOW_SPOTS)
    distances = neighbour_distances(grid.knots, positions.bin_sums(), n_neighbours)
    # One more step of the grid keeps tied spots inside the window, whose edge has no weight.
    window = Window(grid.knots, distances + grid.span / _N_GRID_STEPS, KERNELS["tricube"])

    centre = float(np.median(y))
    y = y - centre
    precision = precision / precision.mean()
    weights = precision
    for _ in range(n_iter + 1):
        smoother = LocalLinear(window, positions.bin_sums(weights))
        trend = smoother.line(positions.bin_sums(weights * y))
        errors = np.abs(y - positions.read(trend)) * np.sqrt(precision)
        cutoff = _CUTOFF_IN_MEDIANS * np.median(errors)
        if cutoff <= _EXACT_FIT * errors.mean():
            break
        weights = precision * np.maximum(1 - (errors / cutoff) ** 2, _MIN_ROOT_WEIGHT) ** 2
    return grid.knots, trend + centre
