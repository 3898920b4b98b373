"""Simulation and extrapolation (SIMEX): the variance as a function of a gene's true expression.

This is a reconstruction of Carroll and Wang (2008), for the model Y = α + σ(α) ε. The mean of
n replicates measures α with the error variance σ²/n. For a random contrast c of length 1,

    W = Ȳ + √(ζ/n) Σ cᵢYᵢ

has the error variance (1 + ζ) σ²/n. Curves against W at several ζ are extrapolated to ζ = −1,
where there would be no error.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import roots_jacobi

from ...cells import Cells
from ...smoothing.bandwidth import N_FOLDS, cross_validate
from ...smoothing.blend import SmoothedCurve, Smoother, Smoothness, fine_enough_grid, median_width
from ...smoothing.grid import Grid
from ...smoothing.kernels import Kernel
from ...types import Floats
from .binned import gene_folds

EXTRAPOLANT_DEGREES = {"linear": 1, "quadratic": 2}

_ZETAS = np.linspace(0, 2, 5)
_N_QUADRATURE_NODES = 24
# The extrapolated curve is held above this share of the curve at ζ = 0.
_MIN_SHARE_OF_PLAIN_CURVE = 0.1


class _DirectMeans(NamedTuple):
    """The means of cells of one size, against which their sample variances are smoothed."""

    mean: Floats  # (n_means,)
    max_error: Floats  # The most that a contrast adds to each mean at ζ = 1.
    size: int  # The number of replicates in each mean.
    sample_variance: Floats

    def estimates(self, w: Floats, zeta: float) -> tuple[Floats, float]:
        """Return an estimate of σ² for each W, (n_means × n_nodes,), and the df of one mean."""
        return np.repeat(self.sample_variance, w.shape[1]), self.size - 1.0


class _LeaveOneOutMeans(NamedTuple):
    """For each spot in cells of one size, the mean of the others, with which it is compared."""

    mean: Floats  # (n_means,)
    max_error: Floats
    size: int
    left_out: Floats  # The spot's value.
    left_out_variance: Floats  # Over σ².
    mean_variance: Floats  # Over σ².

    def estimates(self, w: Floats, zeta: float) -> tuple[Floats, float]:
        """Return (Y − W)² over its variance at σ² = 1 for each W, and the df of one mean."""
        variance = self.left_out_variance + (1 + zeta) * self.mean_variance
        estimates = (self.left_out[:, None] - w) ** 2 / variance[:, None]
        # A cell's size + 1 means share its `size` degrees of freedom.
        return estimates.ravel(), self.size / (self.size + 1)


def fit_simex(
    cells: Cells,
    method: str,
    degree: int,
    kernel: Kernel,
    smoothness: Smoothness | None,
    x_of: Callable[[Floats], Floats],
) -> SmoothedCurve:
    """Fit the SIMEX curve to replicated cells.

    Parameters
    ----------
    method : {"direct", "permutation"}
        "direct" smooths the sample variances against W. "permutation" builds W from all
        replicates but one, and smooths that one's squared difference from it.
    degree : int
        Of the polynomial in ζ.
    smoothness : Smoothness or None
        None chooses it by cross-validation of the direct curve at ζ = 0.
    x_of : callable
        It takes means to the scale along which the curve is smoothed.
    """
    expression = cells.means()
    x = x_of(expression)
    df = cells.spots.sizes - 1.0
    mean_df = df.mean()
    squares = cells.sums_of_squares()
    # The grid reaches as far as the added error moves any mean.
    reach = np.sqrt(_ZETAS[-1] * squares / df * (cells.spots.size / cells.total_weights()))
    grid = Grid.covering(x_of(np.r_[expression - reach, expression + reach]))

    if smoothness is None:
        positions = grid.locate(x)
        fold = gene_folds(cells)
        fold_counts = positions.bin_sums_by_group(df / mean_df, fold, N_FOLDS)
        fold_sums = positions.bin_sums_by_group(squares / mean_df, fold, N_FOLDS)
        smoothness = cross_validate(grid, kernel, fold_counts, fold_sums)
    grid = fine_enough_grid(grid, grid.locate(x).bin_sums(), smoothness)
    cell_counts = grid.locate(x).bin_sums()

    # All ζ take their ranks from the observed means, so that their curves share one axis.
    counts, sums = _bins_with_added_error(cells, method, grid, mean_df, x_of)
    curves = np.empty(counts.shape)
    for row in range(len(_ZETAS)):
        smoother = Smoother(grid, counts[row], kernel, smoothness, rank_counts=cell_counts)
        curves[row] = smoother.positive_line(sums[row])
    extrapolated = np.polyval(np.polyfit(_ZETAS, curves, degree), -1.0)
    variances = np.maximum(extrapolated, _MIN_SHARE_OF_PLAIN_CURVE * curves[0])

    # The curve is kept only over the observed means, with one knot to spare at each end.
    occupied = np.flatnonzero(cell_counts)
    kept = slice(max(occupied[0] - 1, 0), occupied[-1] + 2)
    bandwidth = median_width(grid, cell_counts, smoothness)
    return SmoothedCurve(grid.knots[kept], variances[kept], smoothness, bandwidth)


def _bins_with_added_error(
    cells: Cells, method: str, grid: Grid, mean_df: float, x_of: Callable[[Floats], Floats]
) -> tuple[Floats, Floats]:
    """Return the bins, along W, of the weights and the weighted estimates, (n_zetas, n_knots).

    A cell's total weight is its degrees of freedom over `mean_df`.
    """
    counts = np.zeros((len(_ZETAS), len(grid)))
    sums = np.zeros((len(_ZETAS), len(grid)))
    for chunk in cells.chunks():
        for means in _means_by_size(chunk, method):
            for row, zeta in enumerate(_ZETAS):
                cosines, probabilities = _contrast_nodes(means.size, adds_error=bool(zeta))
                w = means.mean[:, None] + np.sqrt(zeta) * means.max_error[:, None] * cosines
                estimates, df = means.estimates(w, zeta)
                weights = np.tile(df * probabilities, len(w)) / mean_df
                positions = grid.locate(x_of(w.ravel()))
                counts[row] += positions.bin_sums(weights)
                sums[row] += positions.bin_sums(weights * estimates)
    return counts, sums


def _means_by_size(cells: Cells, method: str) -> Iterator[_DirectMeans | _LeaveOneOutMeans]:
    """Yield the weighted means that the method needs, for the cells of each size in turn."""
    all_weights = cells.weigh(np.ones(len(cells.y)))
    for size in np.unique(cells.spots.sizes).tolist():
        # These have a row for each cell of this size.
        has_size = cells.spots.repeat(cells.spots.sizes == size)
        y = cells.y[has_size].reshape(-1, size)
        weights = all_weights[has_size].reshape(-1, size)
        total_weight = weights.sum(axis=1, keepdims=True)
        mean = (weights * y).sum(axis=1, keepdims=True) / total_weight
        residuals = y - mean
        squares = (weights * residuals**2).sum(axis=1, keepdims=True)

        if method == "direct":
            yield _DirectMeans(
                mean=mean.ravel(),
                max_error=np.sqrt(squares / total_weight).ravel(),
                size=size,
                sample_variance=squares.ravel() / (size - 1),
            )
            continue
        others_weight = weights @ (1 - np.eye(size))
        others_mean = mean - weights * residuals / others_weight
        others_squares = squares - weights * residuals**2 * total_weight / others_weight
        yield _LeaveOneOutMeans(
            mean=others_mean.ravel(),
            max_error=np.sqrt(np.maximum(others_squares, 0) / others_weight).ravel(),
            size=size - 1,
            left_out=y.ravel(),
            left_out_variance=1 / weights.ravel(),
            mean_variance=1 / others_weight.ravel(),
        )


@lru_cache
def _contrast_nodes(size: int, adds_error: bool) -> tuple[Floats, Floats]:
    """Return nodes and probabilities for the cosine between the residuals and a random contrast.

    Σ cᵢYᵢ is the length of the residuals times that cosine. For n replicates it has the density
    (1 − t²)^((n − 4)/2) up to a constant, so Gauss–Jacobi quadrature replaces random draws.
    """
    if not adds_error:
        return np.zeros(1), np.ones(1)
    if size == 2:
        return np.array([-1.0, 1.0]), np.full(2, 0.5)
    exponent = (size - 4) / 2
    cosines, weights = roots_jacobi(_N_QUADRATURE_NODES, exponent, exponent)
    return cosines, weights / weights.sum()
