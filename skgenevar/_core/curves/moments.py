"""Moments of the spots in a cell, observed and expected."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..cells import Cells
from ..segments import Segments
from ..types import Floats
from .correlations import Rho, correlations_in

# Estimates stay this far inside the range where the correlation matrix is singular.
_RHO_MARGIN = 0.999


def lowest_rho(largest_cell: int) -> float:
    """The open lower bound on a correlation shared by this many spots."""
    return -1.0 / max(largest_cell - 1, 1)


def rho_bounds(largest_cell: int) -> tuple[float, float]:
    return _RHO_MARGIN * lowest_rho(largest_cell), _RHO_MARGIN


def z_statistics(spots: Segments, r: Floats) -> Floats:
    """The paper's Z = B r from squared residuals r; NaN in cells of fewer than three."""
    size = np.where(spots.size > 2, spots.size, np.nan)
    shared = spots.sum(r) / ((size - 1) * (size - 2))
    return r * spots.repeat(size / (size - 2)) - spots.repeat(shared)


def cell_z_statistics(cells: Cells) -> Floats:
    """Z, for a spot of weight 1. It is NaN too where a cell's weights differ."""
    z = cells.weigh(z_statistics(cells.spots, cells.spots.centre(cells.y) ** 2))
    if cells.weighted and cells.sd_factor is not None:
        z[cells.spots.repeat(cells.spots.sum_of_squares(cells.sd_factor) > 0)] = np.nan
    return z


def expected_in_cells(cells: Cells, sd: Floats, rho: Rho) -> Floats:
    """E[(Y − Ȳ)² | X] for each spot, given every spot's standard deviation."""
    if not cells.weighted and not isinstance(rho, np.ndarray):
        return expected_squares(cells.spots, sd, rho)
    spots, share = cells.spots, _shares_in_mean(cells, sd)
    with_mean = correlations_in(cells, rho).times(share)
    expected = sd * (sd - 2 * with_mean) + spots.repeat(spots.sum(share * with_mean))
    # Where one spot all but is the mean, only rounding is left.
    return np.maximum(expected, 1e-14 * sd * sd)


def expected_squares(spots: Segments, sd: Floats, rho: float) -> Floats:
    """The same for plain means and one ρ."""
    variance = sd * sd
    size = spots.size
    expected = spots.repeat(spots.sum(variance) * ((1 - rho) / size**2))
    expected = expected + variance * spots.repeat((1 - rho) * (1 - 2 / size))
    if rho:
        imbalance = sd - spots.repeat(spots.mean(sd))
        imbalance *= imbalance
        imbalance *= rho
        expected += imbalance
    return expected


def variance_of_means(cells: Cells, sd: Floats, rho: Rho) -> Floats:
    """var(Ȳ | X) for each cell."""
    share = _shares_in_mean(cells, sd)
    return cells.spots.sum(share * correlations_in(cells, rho).times(share))


def _shares_in_mean(cells: Cells, sd: Floats) -> Floats:
    """The standard deviation of each spot's term in its cell's mean."""
    return cells.weigh(sd) / cells.spots.repeat(cells.total_weights())


@dataclass(frozen=True)
class Scatter:
    """Sums of squares within and between arrays, which together tell ρ."""

    within: float
    between: float
    flat: Floats  # The sum of `expectation_terms` under a constant variance.

    def rho(self, terms: Floats | None = None) -> float:
        """The ρ at which the expected sums are in the observed ratio; by default, ρ₀."""
        within, within_slope, between, between_slope = self.flat if terms is None else terms
        return float(
            (self.between * within - self.within * between)
            / (self.within * between_slope - self.between * within_slope)
        )


def expectation_terms(cells: Cells, sd: Floats | None) -> Floats:
    """Intercept and slope in ρ of the expected within, then between, sums of squares.

    None stands for a standard deviation of 1 throughout.
    """
    spots, groups = cells.spots, cells.comparisons()
    total = np.broadcast_to(cells.total_weights(), len(cells))
    if sd is None:
        own, cross, squares = total, total * (total - 1), total.sum()
    else:
        weighed = cells.weigh(sd)
        own, squares = spots.sum(weighed * weighed), (weighed * sd).sum()
        cross = spots.sum(weighed) ** 2 - own
    between = 1 / total - groups.repeat(1 / groups.sum(total))
    within = squares - (own / total).sum(), -(cross / total).sum()
    return np.array([*within, (between * own).sum(), (between * cross).sum()])


def scatter(cells: Cells) -> Scatter | None:
    """The scatter of replicated cells; None if no gene has two of them in one comparison."""
    within = between = 0.0
    flat = np.zeros(4)
    for batch in cells.chunks():
        groups, mean = batch.comparisons(), batch.means()
        total = np.broadcast_to(batch.total_weights(), len(batch))
        group_mean = groups.sum(total * mean) / groups.sum(total)
        within += float(batch.weigh(batch.residuals() ** 2).sum())
        between += float((total * (mean - groups.repeat(group_mean)) ** 2).sum())
        flat += expectation_terms(batch, batch.sd_factor if batch.weighted else None)
    return Scatter(within, between, flat) if flat[2] > 0 and within + between > 0 else None
