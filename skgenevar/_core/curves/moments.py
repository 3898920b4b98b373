"""The observed and expected squares of the spots in a cell, and the moment estimate of ρ."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..cells import Cells
from ..segments import Segments
from ..types import Floats
from .correlations import Rho, correlations_in

# Estimates of ρ stay within this share of the limits at which R is singular.
_RHO_MARGIN = 0.999
# Where one spot has almost all of its cell's weight, only rounding is left of its residual.
_MIN_RESIDUAL_SHARE = 1e-14


def lowest_rho(largest_cell: int) -> float:
    """Return −1 / (I − 1), the open lower bound on a correlation that I spots share."""
    return -1.0 / max(largest_cell - 1, 1)


def rho_bounds(largest_cell: int) -> tuple[float, float]:
    """Return the least and the greatest value that an estimate of ρ may take."""
    return _RHO_MARGIN * lowest_rho(largest_cell), _RHO_MARGIN


def z_statistics(spots: Segments, r: Floats) -> Floats:
    """Return the paper's Z_i = (I (I − 1) r_i − Σ r) / ((I − 1)(I − 2)).

    For uncorrelated spots, E[Z_i | X] = σ²(X_i). Z is NaN in cells of fewer than three spots.
    The squared residuals r and the result have shape (n_spots,).
    """
    size = np.where(spots.size > 2, spots.size, np.nan)
    cell_term = spots.sum(r) / ((size - 1) * (size - 2))
    return r * spots.repeat(size / (size - 2)) - spots.repeat(cell_term)


def cell_z_statistics(cells: Cells) -> Floats:
    """Return Z as for a spot of weight 1, (n_spots,). It is NaN too where weights differ."""
    spots = cells.spots
    z = cells.weigh(z_statistics(spots, spots.centre(cells.y) ** 2))
    if cells.weighted and cells.sd_factor is not None:
        weights_differ = spots.sum_of_squares(cells.sd_factor) > 0
        z[spots.repeat(weights_differ)] = np.nan
    return z


def expected_in_cells(cells: Cells, sd: Floats, rho: Rho) -> Floats:
    """Return E[r | X] for each spot, under any weights and correlations.

    With a the spots' shares of their cell's weight, and t = a s,

        E[r_i | X] = s_i² − 2 s_i (R t)_i + tᵀR t

    `sd` holds the s. It and the result have shape (n_spots,).
    """
    if not cells.weighted and not isinstance(rho, np.ndarray):
        return expected_squares(cells.spots, sd, rho)
    spots = cells.spots
    t = _sd_of_terms_in_mean(cells, sd)
    correlated_t = correlations_in(cells, rho).times(t)
    expected = sd * (sd - 2 * correlated_t) + spots.repeat(spots.sum(t * correlated_t))
    return np.maximum(expected, _MIN_RESIDUAL_SHARE * sd * sd)


def expected_squares(spots: Segments, sd: Floats, rho: float) -> Floats:
    """Return E[r | X] for each spot, under equal weights and one ρ.

        E[r_i | X] = (1 − ρ) (Σs² / I² + s_i² (1 − 2/I)) + ρ (s_i − Σs / I)²

    `sd` holds the s. It and the result have shape (n_spots,).
    """
    variance = sd * sd
    size = spots.size
    expected = spots.repeat(spots.sum(variance) * ((1 - rho) / size**2))
    expected = expected + variance * spots.repeat((1 - rho) * (1 - 2 / size))
    if rho:
        shared_term = sd - spots.repeat(spots.mean(sd))
        shared_term *= shared_term
        shared_term *= rho
        expected += shared_term
    return expected


def variance_of_means(cells: Cells, sd: Floats, rho: Rho) -> Floats:
    """Return Var(Ȳ | X) = tᵀR t, (n_cells,). `sd` and t are as in `expected_in_cells`."""
    t = _sd_of_terms_in_mean(cells, sd)
    return cells.spots.sum(t * correlations_in(cells, rho).times(t))


def _sd_of_terms_in_mean(cells: Cells, sd: Floats) -> Floats:
    """Return the standard deviation of each spot's term in its cell's mean, (n_spots,)."""
    return cells.weigh(sd) / cells.spots.repeat(cells.total_weights())


@dataclass(frozen=True)
class Scatter:
    """The sums of squares within and between arrays, over all genes, which together tell ρ."""

    within: float
    between: float
    flat_terms: Floats  # The `expectation_terms` under a constant variance.

    def rho(self, terms: Floats | None = None) -> float:
        """Return the ρ at which the two expected sums are in the observed ratio.

        `terms` are the curve's `expectation_terms`. Without them the variance is taken as
        constant, which on balanced data gives the paper's ρ₀ (Smyth, Michaud and Scott 2005).
        """
        terms = self.flat_terms if terms is None else terms
        within_intercept, within_slope, between_intercept, between_slope = terms
        numerator = self.between * within_intercept - self.within * between_intercept
        denominator = self.within * between_slope - self.between * within_slope
        return float(numerator / denominator)


def expectation_terms(cells: Cells, sd: Floats | None) -> Floats:
    """Return the coefficients of the expected sums of squares, which are linear in ρ.

    Let a cell have the total weight W, and its gene the total W₊ in that comparison. With v the
    spots' weights, Var(Σ v Y) = A + ρ B, where A = Σ (v s)² and B = (Σ v s)² − A. Over all cells,

        E[within]  = Σ v s² − Σ (A + ρ B) / W
        E[between] = Σ (1/W − 1/W₊) (A + ρ B)

    Parameters
    ----------
    sd : (n_spots,) or None
        The s. None stands for 1 throughout, in unweighted cells.

    Returns
    -------
    (4,)
        The intercept and the slope of E[within], and then those of E[between].
    """
    spots = cells.spots
    comparisons = cells.comparisons()
    cell_weight = np.broadcast_to(cells.total_weights(), len(cells))
    if sd is None:
        a = cell_weight
        b = cell_weight * (cell_weight - 1)
        total_variance = cell_weight.sum()
    else:
        weighted_sd = cells.weigh(sd)
        a = spots.sum(weighted_sd * weighted_sd)
        b = spots.sum(weighted_sd) ** 2 - a
        total_variance = (weighted_sd * sd).sum()
    between_factor = 1 / cell_weight - comparisons.repeat(1 / comparisons.sum(cell_weight))
    within_intercept = total_variance - (a / cell_weight).sum()
    within_slope = -(b / cell_weight).sum()
    between_intercept = (between_factor * a).sum()
    between_slope = (between_factor * b).sum()
    return np.array([within_intercept, within_slope, between_intercept, between_slope])


def scatter(cells: Cells) -> Scatter | None:
    """Return the weighted sums of squares of replicated cells, within and between arrays.

    The result is None if they cannot tell ρ: no gene has two cells in one comparison, or nothing
    varies.
    """
    within = 0.0
    between = 0.0
    flat_terms = np.zeros(4)
    for chunk in cells.chunks():
        comparisons = chunk.comparisons()
        cell_mean = chunk.means()
        cell_weight = np.broadcast_to(chunk.total_weights(), len(chunk))
        comparison_mean = comparisons.sum(cell_weight * cell_mean) / comparisons.sum(cell_weight)
        within += float(chunk.weigh(chunk.residuals() ** 2).sum())
        between += float(
            (cell_weight * (cell_mean - comparisons.repeat(comparison_mean)) ** 2).sum()
        )
        flat_terms += expectation_terms(chunk, chunk.sd_factor if chunk.weighted else None)
    between_intercept = flat_terms[2]
    if between_intercept > 0 and within + between > 0:
        return Scatter(within, between, flat_terms)
    return None
