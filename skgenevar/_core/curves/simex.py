"""Simulation and extrapolation (SIMEX): variance as a function of the true level.

A mean W of n replicates measures the level with the error variance σ²/n. Adding √(ζ/n) Σ cᵢYᵢ,
for a random contrast c of length 1, makes that (1 + ζ)σ²/n. Curves against W at several ζ are
then carried back to ζ = −1, where there would be no error.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import roots_jacobi

from ..cells import Cells
from ..smoothing.bandwidth import N_FOLDS, cross_validate
from ..smoothing.blend import Smoother, Smoothness, local_widths, median_width
from ..smoothing.grid import Grid
from ..smoothing.kernels import Kernel
from ..types import Floats
from .binned import gene_folds

ZETAS = np.linspace(0, 2, 5)
DEGREES = {"linear": 1, "quadratic": 2}
_N_NODES = 24
_LEAST_SHARE = 0.1


class _Means(NamedTuple):
    """Means of `size` replicates each, and what is smoothed against them."""

    mean: Floats
    step: Floats  # The most that a contrast adds at ζ = 1.
    size: int
    response: Floats  # The sample variance, or the replicate that was left out.
    variances: tuple[Floats, Floats] | None = None  # Of that replicate and of the mean, over σ².


def fit_simex(
    cells: Cells, method: str, degree: int, kernel: Kernel, smoothness: Smoothness | None
) -> tuple[Floats, Floats, Smoothness, float]:
    """Return the knots, the variances at them, the smoothness, and the bandwidth at the median."""
    levels, df, squares = cells.means(), cells.spots.sizes - 1.0, cells.sums_of_squares()
    # The grid reaches as far as the added error moves any mean.
    reach = np.sqrt(ZETAS[-1] * squares / df * (cells.spots.size / cells.total_weights()))
    grid = Grid.covering(np.r_[levels - reach, levels + reach])
    if smoothness is None:
        positions, fold = grid.locate(levels), gene_folds(cells)
        counts, sums = (
            positions.bin(each, fold, N_FOLDS) for each in (df / df.mean(), squares / df.mean())
        )
        smoothness = cross_validate(grid, kernel, counts, sums)
    grid = grid.resolving(float(local_widths(grid, grid.locate(levels).bin()[0], smoothness).min()))
    spread = grid.locate(levels).bin()[0]

    counts, sums = np.zeros((2, len(ZETAS), len(grid)))
    for batch in cells.chunks():
        for means in _means(batch, method):
            for row, zeta in enumerate(ZETAS):
                level, weight, variance = _with_added_error(means, zeta)
                positions, weight = grid.locate(level), weight / df.mean()
                counts[row] += positions.bin(weight)[0]
                sums[row] += positions.bin(weight * variance)[0]
    curves = np.array(
        [
            Smoother(grid, own_counts, kernel, smoothness, spread).positive(own_sums)
            for own_counts, own_sums in zip(counts, sums, strict=True)
        ]
    )
    without_error = np.polyval(np.polyfit(ZETAS, curves, degree), -1.0)
    variances = np.maximum(without_error, _LEAST_SHARE * curves[0])
    first, last = np.flatnonzero(spread)[[0, -1]]
    held = slice(max(first - 1, 0), last + 2)
    return grid.knots[held], variances[held], smoothness, median_width(grid, spread, smoothness)


def _means(cells: Cells, method: str) -> Iterator[_Means]:
    weights = cells.weigh(np.ones(len(cells.y)))
    for size in np.unique(cells.spots.sizes).tolist():
        chosen = cells.spots.repeat(cells.spots.sizes == size)
        y, weight = cells.y[chosen].reshape(-1, size), weights[chosen].reshape(-1, size)
        total = weight.sum(axis=1, keepdims=True)
        mean = (weight * y).sum(axis=1, keepdims=True) / total
        residual = y - mean
        squares = (weight * residual**2).sum(axis=1, keepdims=True)
        if method == "direct":
            step = np.sqrt(squares / total)
            yield _Means(mean.ravel(), step.ravel(), size, squares.ravel() / (size - 1))
            continue
        others = weight @ (1 - np.eye(size))
        without = np.maximum(squares - weight * residual**2 * total / others, 0)
        of_others, step = mean - weight * residual / others, np.sqrt(without / others)
        variances = 1 / weight.reshape(-1, 1), 1 / others.reshape(-1, 1)
        yield _Means(of_others.ravel(), step.ravel(), size - 1, y.ravel(), variances)


def _with_added_error(means: _Means, zeta: float) -> tuple[Floats, Floats, Floats]:
    """W at every node, its weight in degrees of freedom, and its estimate of σ²."""
    cosines, chances = _contrast_nodes(means.size) if zeta else (np.zeros(1), np.ones(1))
    level = means.mean[:, None] + np.sqrt(zeta) * means.step[:, None] * cosines
    if means.variances is None:
        variance, df = np.repeat(means.response, len(cosines)), means.size - 1.0
    else:
        own, of_mean = means.variances
        variance = ((means.response[:, None] - level) ** 2 / (own + (1 + zeta) * of_mean)).ravel()
        df = means.size / (means.size + 1)
    return level.ravel(), np.tile(df * chances, len(level)), variance


@lru_cache
def _contrast_nodes(size: int) -> tuple[Floats, Floats]:
    """Quadrature for the cosine between the residuals and a random contrast.

    That is all that the contrast adds, so its known distribution replaces random draws.
    """
    if size == 2:
        return np.array([-1.0, 1.0]), np.full(2, 0.5)
    power = (size - 4) / 2
    cosines, weights = roots_jacobi(_N_NODES, power, power)
    return cosines, weights / weights.sum()
