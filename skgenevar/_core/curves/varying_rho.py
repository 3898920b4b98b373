"""A correlation that follows the intensity: the test for it, and its fit as two curves.

Contrasts within cells tell w(x), the variance of a spot's own noise. The means of cells of
I spots, across arrays, tell m(x) = b(x) + w(x)/I. Then σ² = w + b, and ρ = b/σ².
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Protocol, TypeVar

import numpy as np
from scipy import stats

from ..cells import Cells
from ..segments import Segments
from ..smoothing.blend import Smoother, Smoothness
from ..smoothing.grid import Grid
from ..smoothing.kernels import KERNELS
from ..types import Floats
from .contrasts import GeneSquares
from .curve import Averaging, Curve
from .spread import LIFT_BLEND, Spread

_LEVEL = 0.001
_DEGREE = 3
_MIN_GENES = 30
_MAX_SHARE_WITHIN_CELLS = 0.5
_LEAK_WIDTH, _LEAST_OWN = 0.3, 0.05


class NoScatterError(ValueError):
    """The cells, or their means, are all equal."""


class Line(Protocol):
    @property
    def knots(self) -> Floats: ...

    @property
    def variances(self) -> Floats: ...


Fit = TypeVar("Fit", bound=Line)


def intensities_are_alike(cells: Cells) -> bool:
    """Whether the spots of a cell have about one intensity, as on real arrays."""
    return _share_within(cells.spots, cells.x) <= _MAX_SHARE_WITHIN_CELLS


def rejects_constant_rho(cells: Cells, genes: GeneSquares) -> bool:
    """Whether the share of a gene's scatter that lies between arrays moves with its intensity.

    Under one ρ that share has a beta distribution, whatever the gene's own variance.
    """
    if not intensities_are_alike(cells):
        # Cells then have no intensity of their own, which two curves need.
        return False
    q, df = genes.totals()
    used = (genes.df_within > 0) & (genes.df_between > 0) & (q > 1e-12 * q.mean())
    if used.sum() < _MIN_GENES:
        return False
    expected = genes.df_between[used] / df[used]
    weight = np.sqrt((df[used] / 2 + 1) / (expected * (1 - expected)))
    excess = weight * (genes.q_between[used] / q[used] - expected)
    # Rounding keeps equal intensities tied, whatever the order of their sums.
    intensity = cells.genes().mean(cells.spots.mean(cells.x))
    rank = stats.rankdata(intensity[used].round(9)) / used.sum()
    terms = weight[:, None] * np.polynomial.legendre.legvander(2 * rank - 1, _DEGREE)
    flat, bent = (_residual_squares(columns, excess) for columns in (terms[:, :1], terms))
    residual_df = len(excess) - _DEGREE - 1
    critical = stats.f.isf(_LEVEL, _DEGREE, residual_df) * _DEGREE / residual_df
    return bool(flat - bent > critical * bent + 1e-9)


def fit_two_curves(
    cells: Cells, within: Line, fit_means: Callable[[Cells, Fit | None], Fit]
) -> tuple[Curve, Fit]:
    """Add the curve of the cells' means to that of the spots within them.

    `fit_means` smooths independent replicates, given its own last fit. The second round allows
    for what the first one learned of how a gene's cells differ in variance.
    """
    averaging = Averaging.learn(cells)
    means = averaging.across_arrays(cells)
    placed = replace(means, x=_towards_group_mean(means))
    density, leak = Grid(within.knots).locate(cells.x).bin()[0], _leak(cells, within.knots)
    first = fit_means(placed, None)
    curve = _combine(within, first, averaging.usual_size, density, leak)
    at_own_intensity = curve.variance_of_means(replace(cells, sd_factor=None, weighted=False))
    at_place = Grid(first.knots).interpolate(first.variances, placed.x)
    groups = placed.spots
    scale = np.sqrt(groups.repeat(groups.mean(at_own_intensity) / groups.mean(at_place)))
    if cells.sd_factor is not None:
        scale *= np.sqrt(curve.variance_of_means(cells) / at_own_intensity)
    second = fit_means(replace(placed, sd_factor=scale), first)
    return _combine(within, second, averaging.usual_size, density, leak), second


def spread_of_spots(cells: Cells, within: Spread, means: Spread) -> Spread:
    """σ² = (1 − 1/I) w + m, for every gene."""
    size, leak = float(np.median(cells.spots.sizes)), _leak(cells, within.knots)
    share = (size - 1) / (size - leak)
    return within.plus(share, means, 1 - share * leak)


def _leak(cells: Cells, knots: Floats) -> Floats | float:
    """The share of b in the scatter within cells, from which it cancels only at equal weights."""
    if not cells.weighted or cells.sd_factor is None:
        return 0.0
    cells, grid = cells.replicated(), Grid(knots)
    spots, positions = cells.spots, grid.locate(cells.x)
    shared = replace(cells, y=np.asarray(cells.sd_factor)).sums_of_squares() / (spots.size - 1)
    window = Smoothness(_LEAK_WIDTH * grid.span, LIFT_BLEND)
    smoother = Smoother(grid, positions.bin()[0], KERNELS["tricube"], window)
    return smoother.mean(positions.bin(spots.repeat(shared))[0])


def at_genes_intensity(cells: Cells) -> Cells:
    """The cells, each moved to where its mean is placed in the fit between arrays."""
    means = cells.across_arrays()
    return replace(cells, x=cells.x + cells.spots.repeat(_towards_group_mean(means) - means.x))


def _towards_group_mean(means: Cells) -> Floats:
    """Where to place each cell's mean: at its gene's intensity, as far as genes have one.

    A fault on an array moves a cell's intensity and log-ratio together. At its own intensity,
    that cell would pass for the variance of other genes.
    """
    own_share = _share_within(means.spots, means.x)
    return means.x - (1 - own_share) * means.spots.centre(means.x)


def _share_within(runs: Segments, x: Floats) -> float:
    """The share of the intensities' variance that lies within runs."""
    df, total = len(x) - len(runs), x.var()
    return min(float(runs.sum_of_squares(x).sum() / df / total), 1.0) if df and total else 1.0


def _combine(
    within: Line, means: Line, size: float, density: Floats, leak: Floats | float
) -> Curve:
    of_mean = Grid(means.knots).interpolate(means.variances, within.knots)
    own = (within.variances - leak * of_mean) / (1 - leak / size)
    own = np.maximum(own, _LEAST_OWN * within.variances)
    shared = of_mean - own / size
    variances = own + shared
    pooled = float(density @ shared / (density @ variances))
    return Curve(within.knots, variances, pooled, shared / variances)


def _residual_squares(terms: Floats, y: Floats) -> float:
    return float(((y - terms @ np.linalg.lstsq(terms, y, rcond=None)[0]) ** 2).sum())
