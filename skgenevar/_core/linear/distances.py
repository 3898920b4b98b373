"""Distances between arrays, from their residuals."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays.ratios import column_medians
from ..types import Bools, Floats, Ints

# Covariates can absorb most of the difference between two arrays. Their distance is used only if
# the residuals keep more than this share of its variance.
_MIN_SHARE_KEPT = 0.25
# The log of the squared median of n absolute normal values has this variance, over n.
_VARIANCE_OF_LOG_DISTANCE = 5.4


class Neighbours(NamedTuple):
    """Each array's distances to its replicates, as (n_arrays,); NaN where it has none.

    A distance is the squared median, over genes, of the absolute difference in residuals.
    """

    nearest: Ints
    nearest_distance: Floats
    lower_median_distance: Floats  # Over its replicates. Of two middle ones, this is the nearer.
    upper_median_distance: Floats
    log_std_error: float  # The standard error of the logarithm of a distance.


def mean_squared_differences(values: Floats) -> tuple[Floats, Floats]:
    """Compare every two columns of (n_genes, n_arrays) values that may be NaN.

    Returns
    -------
    mean_squared_difference, n_shared_genes : (n_arrays, n_arrays)
    """
    is_observed = ~np.isnan(values)
    filled = np.where(is_observed, values, 0.0)
    observed = is_observed.astype(float)
    squares = (filled * filled).T @ observed
    n_shared = observed.T @ observed
    total = np.maximum(squares + squares.T - 2 * filled.T @ filled, 0)
    return total / np.maximum(n_shared, 1), n_shared


def standardise_genes(residuals: Floats) -> Floats:
    """Scale each row to a mean square of 1, so that no gene dominates; drop the constant ones."""
    squares = np.nansum(residuals**2, axis=1)
    varies = squares > 1e-20 * squares.mean()
    n_values = np.count_nonzero(~np.isnan(residuals), axis=1)
    return residuals[varies] / np.sqrt(squares[varies] / n_values[varies])[:, None]


def find_neighbours(
    residuals: Floats, design: Floats, are_replicates: Bools, min_genes: int
) -> Neighbours:
    """Order each array's replicates by mean squared difference, and measure three by the median.

    Parameters
    ----------
    residuals : (n_genes, n_arrays), with NaN
    design : (n_arrays, n_coefficients)
        The orthonormal design that left them.
    are_replicates : (n_arrays, n_arrays)
    min_genes : int
        Two arrays are compared only if they share this many genes.
    """
    arrays = np.arange(len(design))
    squares = np.nansum(residuals**2, axis=1)
    residuals = np.asfortranarray(residuals[squares > 1e-20 * squares.mean()])
    if len(residuals) < min_genes:
        unknown = np.full(len(arrays), np.nan)
        return Neighbours(arrays, unknown, unknown, unknown, np.inf)
    residuals = residuals - column_medians(residuals)

    # With the hat matrix H, Var(eᵢ − eⱼ) / 2σ² = 1 − (Hᵢᵢ + Hⱼⱼ) / 2 + Hᵢⱼ.
    hat = design @ design.T
    share_kept = 1 - (np.diag(hat)[:, None] + np.diag(hat)) / 2 + hat
    mean_squares, n_shared = mean_squared_differences(standardise_genes(residuals))
    is_compared = are_replicates & (arrays[:, None] != arrays)
    is_compared &= (n_shared >= min_genes) & (share_kept > _MIN_SHARE_KEPT)
    share_kept = np.maximum(share_kept, _MIN_SHARE_KEPT)

    order = np.argsort(np.where(is_compared, mean_squares / share_kept, np.inf), axis=1)
    n_compared = is_compared.sum(axis=1)

    def distance_to(partner: Ints) -> Floats:
        median_difference = column_medians(np.abs(residuals - residuals[:, partner]))
        return np.where(n_compared > 0, median_difference**2 / share_kept[arrays, partner], np.nan)

    n_genes = np.median(n_shared[is_compared]) if is_compared.any() else 1
    return Neighbours(
        nearest=order[:, 0],
        nearest_distance=distance_to(order[:, 0]),
        lower_median_distance=distance_to(order[arrays, np.maximum(n_compared - 1, 0) // 2]),
        upper_median_distance=distance_to(order[arrays, n_compared // 2]),
        log_std_error=float(np.sqrt(_VARIANCE_OF_LOG_DISTANCE / n_genes)),
    )
