"""What a general regressor needs to estimate a variance: targets to fit, and a floor."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar

from ..cells import Cells
from ..types import Floats
from .contrasts import CellFit, fit_cells
from .moments import cell_z_statistics, expected_in_cells

# The floor is this share of the likeliest one. It is to stop a prediction that is far too low, and
# to leave a sound one as it is.
_FLOOR_SHARE = 0.5
# The likelihood of a floor may have several peaks, so a coarse grid finds the highest first.
_N_TRIAL_FLOORS = 16
# With this many degrees of freedom, chance does not move a mean square tenfold.
_MIN_DF_OF_A_PART = 30


def with_factors_as_weights(cells: Cells) -> Cells:
    """Return the cells with any factors on their standard deviations counted as weights."""
    return replace(cells, weighted=cells.sd_factor is not None)


def rescaled_squares(cells: Cells, variance: Floats) -> Floats:
    """Return σ²(X_i) r_i / E[r_i | X], for uncorrelated spots with the squared residuals r.

    It is never negative, and its mean is σ²(X_i) if `variance` is right up to a factor in each
    cell. Under one variance in a cell of I spots it is I r_i / (I − 1): for a pair, 2 r_i.
    `variance`, which is for a weight of 1, and the result have shape (n_spots,).
    """
    expected = expected_in_cells(cells, cells.apply_sd_factor(np.sqrt(variance)), 0.0)
    return variance * cells.residuals() ** 2 / expected


def z_targets(cells: Cells, variance: Floats) -> Floats:
    """Return the paper's Z, or `rescaled_squares` for pairs and unequal weights, (n_spots,)."""
    z = cell_z_statistics(cells)
    lacks_z = np.isnan(z)
    return np.where(lacks_z, rescaled_squares(cells, variance), z) if lacks_z.any() else z


def positive_targets(cells: Cells, variance: Floats) -> Floats:
    """Return `rescaled_squares`, with the zeros of ties lifted to the least other value."""
    squares = rescaled_squares(cells, variance)
    return np.maximum(squares, squares[squares > 0].min())


def variance_floor(cells: Cells, predicted: Floats) -> float:
    """Return half of the c under which max(predicted, c) is likeliest for the cells' contrasts.

    That c is the variance that the spots with the lowest predictions show. It is sought between
    the cells' least and greatest sample variance, and no lower than the least prediction.
    `predicted` has shape (n_spots,), and may be negative.
    """

    def deviance(log_floor: float) -> float:
        fit = _fit_under(cells, np.maximum(predicted, np.exp(log_floor)))
        return float((fit.q + fit.log_det).sum())

    sample_variances = cells.sums_of_squares() / (cells.spots.size - 1)
    lowest = max(sample_variances[sample_variances > 0].min(), predicted.min())
    highest = sample_variances.max()
    if lowest >= highest:
        return _FLOOR_SHARE * float(lowest)

    trials = np.linspace(np.log(lowest), np.log(highest), _N_TRIAL_FLOORS)
    best = int(np.argmin([deviance(trial) for trial in trials]))
    neighbours = trials[max(best - 1, 0)], trials[min(best + 1, len(trials) - 1)]
    peak = minimize_scalar(deviance, bounds=neighbours, method="bounded", options={"xatol": 1e-4})
    return _FLOOR_SHARE * float(np.exp(peak.x))


def scatter_ratio(cells: Cells, variance: Floats) -> float:
    """Return the cells' standardised sum of squares over its df, which is 1 for right variances."""
    return float(_fit_under(cells, variance).q.sum() / cells.df)


def worst_local_ratio(cells: Cells, variance: Floats) -> float:
    """Return the `scatter_ratio` that is furthest from 1, among tenths of the cells by intensity.

    There are fewer parts if a tenth would have too few degrees of freedom.
    """
    q = _fit_under(cells, variance).q
    df = cells.spots.sizes - 1
    n_parts = int(np.clip(cells.df // _MIN_DF_OF_A_PART, 1, min(10, len(cells))))
    parts = np.array_split(np.argsort(cells.spots.mean(cells.x)), n_parts)
    ratios = np.array([q[part].sum() / df[part].sum() for part in parts])
    ratios = ratios[ratios > 0]
    return float(ratios[np.abs(np.log(ratios)).argmax()])


def _fit_under(cells: Cells, variance: Floats) -> CellFit:
    return fit_cells(cells, cells.apply_sd_factor(np.sqrt(variance)), 0.0)
