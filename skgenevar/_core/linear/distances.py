"""Distances between arrays, from their residuals."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays.ratios import column_medians
from ..types import Bools, Floats, Ints
from .array_means import ArrayMeans

# The log of the squared median of n absolute normal values has this variance, over n.
_VARIANCE_OF_LOG_DISTANCE = 5.4
# A distance is allowed this many standard errors, which matters where genes or reads are few.
_STANDARD_ERRORS = 3.0


class Neighbours(NamedTuple):
    """Each array's distances to its replicates, as (n_arrays,); NaN where it has none.

    A distance is the squared median, over genes, of the absolute difference in residuals.
    """

    nearest: Ints
    nearest_distance: Floats
    lower_median_distance: Floats  # Over its replicates. Of two middle ones, this is the nearer.
    upper_median_distance: Floats
    margin: float  # Chance hardly moves a distance by a greater factor.

    def relative_distance(self) -> Floats:
        """Return the distances to the nearest replicate, over that of typical replicates."""
        if not (self.upper_median_distance > 0).any():
            return np.full(len(self.nearest), np.nan)
        return self.nearest_distance / max(float(np.nanmedian(self.upper_median_distance)), 1e-300)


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


def variance_beyond_noise(
    means: ArrayMeans, least_variance: float
) -> tuple[Floats, Floats, Floats]:
    """Estimate the variance by which every two arrays differ, beyond their values' known noise.

    It is half the weighted mean of (yᵢ − yⱼ − shift)² − vᵢ − vⱼ. The weights 1 / (v + least)² are
    the best for telling no such variance from `least_variance`. Without any, a gene's term has the
    variance 2 (vᵢ + vⱼ)².

    Returns
    -------
    variance, its margin of error, n_shared_genes : (n_arrays, n_arrays)
    """
    assert means.variance is not None
    values = means.dense()
    noise = replace(means, y=means.variance).dense()
    observed = ~np.isnan(values) * 1.0
    weight = 1 / (np.nanmean(noise, axis=1, keepdims=True) + least_variance) ** 2
    values = np.nan_to_num(values - np.nanmean(values, axis=1, keepdims=True))
    noise = np.nan_to_num(noise)

    total_weight = np.maximum((weight * observed).T @ observed, 1e-300)
    sums = (weight * values).T @ observed
    squares = (weight * (values**2 - noise)).T @ observed - (weight * values).T @ values
    variance = ((squares + squares.T) / total_weight - ((sums - sums.T) / total_weight) ** 2) / 2

    weighted_noise = weight * noise
    noise_squares = (weighted_noise**2).T @ observed + weighted_noise.T @ weighted_noise
    std_error = np.sqrt((noise_squares + noise_squares.T) / 2) / total_weight
    return variance, _STANDARD_ERRORS * std_error, observed.T @ observed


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
    residuals = np.asfortranarray(residuals[squares > 1e-24 * squares.sum()])
    if len(residuals) < min_genes:
        unknown = np.full(len(arrays), np.nan)
        return Neighbours(arrays, unknown, unknown, unknown, np.inf)
    residuals = residuals - column_medians(residuals)

    # With the hat matrix H, Var(eᵢ − eⱼ) / 2σ² = 1 − (Hᵢᵢ + Hⱼⱼ) / 2 + Hᵢⱼ.
    hat = design @ design.T
    share_kept = 1 - (np.diag(hat)[:, None] + np.diag(hat)) / 2 + hat
    mean_squares, n_shared = mean_squared_differences(standardise_genes(residuals))
    is_compared = are_replicates & (arrays[:, None] != arrays)
    is_compared &= (n_shared >= min_genes) & (share_kept > 1e-6)
    share_kept = np.maximum(share_kept, 1e-6)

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
        margin=float(np.exp(_STANDARD_ERRORS * np.sqrt(_VARIANCE_OF_LOG_DISTANCE / n_genes))),
    )
