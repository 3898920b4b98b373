"""The two earlier, biased estimators that the paper compares itself with."""

import numpy as np

from ...cells import Cells
from ...smoothing.bandwidth import N_FOLDS, cross_validate, pilot_smoothness
from ...smoothing.blend import SmoothedCurve, Smoother, Smoothness, fine_enough_grid, median_width
from ...smoothing.grid import Grid
from ...smoothing.kernels import Kernel
from ...types import Floats
from .binned import gene_folds


def fit_naive(
    cells: Cells, method: str, kernel: Kernel, smoothness: Smoothness | None
) -> SmoothedCurve:
    """Fit a local linear regression of simple squares on intensity.

    Parameters
    ----------
    method : {"residual", "gene_mean"}
        "residual" smooths (Y − m(X))² against X, where m is a smooth of Y. "gene_mean" smooths
        each cell's sample variance against its mean intensity.
    smoothness : Smoothness or None
        None chooses it by cross-validation.
    """
    by_cell = method == "gene_mean"
    if by_cell:
        cells = cells.replicated()
    x = cells.spots.mean(cells.x) if by_cell else cells.x

    def squares(grid: Grid, trend_smoothness: Smoothness) -> Floats:
        if by_cell:
            return cells.sums_of_squares() / (cells.spots.size - 1)
        return cells.weigh(_residuals_from_trend(cells, grid, kernel, trend_smoothness) ** 2)

    grid = Grid.covering(x)
    if smoothness is None:
        fold = gene_folds(cells) if by_cell else cells.spots.repeat(gene_folds(cells))
        positions = grid.locate(x)
        fold_counts = positions.bin_sums_by_group(None, fold, N_FOLDS)
        fold_sums = positions.bin_sums_by_group(
            squares(grid, pilot_smoothness(grid, kernel)), fold, N_FOLDS
        )
        smoothness = cross_validate(grid, kernel, fold_counts, fold_sums)

    grid = fine_enough_grid(grid, grid.locate(x).bin_sums(), smoothness)
    positions = grid.locate(x)
    counts = positions.bin_sums()
    sums = positions.bin_sums(squares(grid, smoothness))
    variances = Smoother(grid, counts, kernel, smoothness).positive_line(sums)
    return SmoothedCurve(grid.knots, variances, smoothness, median_width(grid, counts, smoothness))


def _residuals_from_trend(
    cells: Cells, grid: Grid, kernel: Kernel, smoothness: Smoothness
) -> Floats:
    """Return Y − m(X), (n_spots,), with a weighted local linear m for each comparison."""
    comparison_of_spot = cells.spots.repeat(cells.comparison)
    all_weights = cells.weigh(np.ones(len(cells.x)))
    residuals = np.empty(len(cells.x))
    for comparison in np.unique(cells.comparison):
        in_comparison = comparison_of_spot == comparison
        positions = grid.locate(cells.x[in_comparison])
        y = cells.y[in_comparison]
        # With a mean of 1, the binned weights can stand for numbers of spots.
        weights = all_weights[in_comparison] / all_weights[in_comparison].mean()
        smoother = Smoother(grid, positions.bin_sums(weights), kernel, smoothness)
        trend = smoother.line(positions.bin_sums(weights * y))
        residuals[in_comparison] = y - positions.read(trend)
    return residuals
