"""How far arrays lie from each other."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays.ratios import medians
from ..types import Bools, Floats, Ints

# Covariates can leave two arrays' residuals so little freedom that their distance says nothing.
_LEAST_FREEDOM = 0.25


class Neighbours(NamedTuple):
    """For each array, with NaN where it has no neighbour. A distance is a squared median gap."""

    nearest: Ints
    to_nearest: Floats
    to_middle: Floats  # The middle one of its neighbours; the nearer of two.
    to_far: Floats  # The farther of those two.
    error: float  # Of the log of a ratio of distances.


def mean_squares(values: Floats) -> tuple[Floats, Floats]:
    """For each two columns: their mean squared difference, and the rows that they share."""
    seen = ~np.isnan(values)
    filled, marks = np.where(seen, values, 0.0), seen.astype(float)
    squares, shared = (filled * filled).T @ marks, marks.T @ marks
    total = np.maximum(squares + squares.T - 2 * filled.T @ filled, 0)
    return total / np.maximum(shared, 1), shared


def standardised(residuals: Floats) -> Floats:
    """Each gene that has any scatter, in its own unit, so that no wild one decides."""
    squares = np.nansum(residuals**2, axis=1)
    used = squares > 1e-20 * squares.mean()
    count = np.count_nonzero(~np.isnan(residuals), axis=1)
    return residuals[used] / np.sqrt(squares[used] / count[used])[:, None]


def neighbours(residuals: Floats, design: Floats, allowed: Bools, fewest_genes: int) -> Neighbours:
    """Mean squares put each array's neighbours in order, and medians then measure three of them."""
    own = np.arange(len(design))
    squares = np.nansum(residuals**2, axis=1)
    residuals = np.asfortranarray(residuals[squares > 1e-20 * squares.mean()])
    if len(residuals) < fewest_genes:
        unknown = np.full(len(own), np.nan)
        return Neighbours(own, unknown, unknown, unknown, np.inf)
    residuals = residuals - medians(residuals)
    hat = design @ design.T
    freedom = 1 - (np.diag(hat)[:, None] + np.diag(hat)) / 2 + hat
    rough, shared = mean_squares(standardised(residuals))
    allowed = (
        allowed & (own[:, None] != own) & (shared >= fewest_genes) & (freedom > _LEAST_FREEDOM)
    )
    freedom = np.maximum(freedom, _LEAST_FREEDOM)
    order, count = (
        np.argsort(np.where(allowed, rough / freedom, np.inf), axis=1),
        allowed.sum(axis=1),
    )
    partners = [order[own, rank] for rank in (0 * count, np.maximum(count - 1, 0) // 2, count // 2)]
    nearest, middle, far = [
        np.where(
            count > 0,
            medians(np.abs(residuals - residuals[:, other])) ** 2 / freedom[own, other],
            np.nan,
        )
        for other in partners
    ]
    n_genes = np.median(shared[allowed]) if allowed.any() else 1
    # The log of a squared median of n absolute normals has the variance 5.4 / n.
    return Neighbours(partners[0], nearest, middle, far, float(np.sqrt(5.4 / n_genes)))
