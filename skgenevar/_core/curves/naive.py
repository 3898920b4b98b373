"""The two earlier estimators that the paper compares with."""

import numpy as np

from ..cells import Cells
from ..smoothing.bandwidth import N_FOLDS, cross_validate, pilot_smoothness
from ..smoothing.blend import Smoother, Smoothness, local_widths, median_width
from ..smoothing.grid import Grid
from ..smoothing.kernels import Kernel
from ..types import Floats
from .binned import gene_folds


def fit_naive(
    cells: Cells, method: str, kernel: Kernel, smoothness: Smoothness | None
) -> tuple[Floats, Floats, Smoothness, float]:
    """Return the knots, the variances at them, the smoothness, and the bandwidth at the median."""
    per_cell = method == "gene_mean"
    cells = cells.replicated() if per_cell else cells
    x = cells.spots.mean(cells.x) if per_cell else cells.x

    def response(grid: Grid, window: Smoothness) -> Floats:
        if per_cell:
            return cells.sums_of_squares() / (cells.spots.size - 1)
        return cells.weigh(_trend_residuals(cells, grid, kernel, window) ** 2)

    grid = Grid.covering(x)
    if smoothness is None:
        fold = gene_folds(cells) if per_cell else cells.spots.repeat(gene_folds(cells))
        positions = grid.locate(x)
        sums = positions.bin(response(grid, pilot_smoothness(grid, kernel)), fold, N_FOLDS)
        smoothness = cross_validate(grid, kernel, positions.bin(None, fold, N_FOLDS), sums)
    grid = grid.resolving(float(local_widths(grid, grid.locate(x).bin()[0], smoothness).min()))
    positions = grid.locate(x)
    counts, sums = positions.bin()[0], positions.bin(response(grid, smoothness))[0]
    variances = Smoother(grid, counts, kernel, smoothness).positive(sums)
    return grid.knots, variances, smoothness, median_width(grid, counts, smoothness)


def _trend_residuals(cells: Cells, grid: Grid, kernel: Kernel, smoothness: Smoothness) -> Floats:
    """Residuals from a smooth mean of the log-ratios, one mean for each comparison."""
    comparison = cells.spots.repeat(cells.comparison)
    residuals, weights = np.empty(len(cells.x)), cells.weigh(np.ones(len(cells.x)))
    for code in np.unique(cells.comparison):
        chosen = comparison == code
        positions, y = grid.locate(cells.x[chosen]), cells.y[chosen]
        weight = weights[chosen] / weights[chosen].mean()
        smoother = Smoother(grid, positions.bin(weight)[0], kernel, smoothness)
        residuals[chosen] = y - positions.read(smoother.line(positions.bin(weight * y)[0]))
    return residuals
