"""Quantile normalisation (Bolstad et al. 2003), which gives all arrays one distribution."""

from collections.abc import Sequence

import numpy as np

from ..types import Floats


def mean_quantiles(arrays: Sequence[Floats], n_quantiles: int) -> Floats:
    """Return the target distribution: evenly spaced quantiles, averaged over the arrays.

    Parameters
    ----------
    arrays : sequence of (n_values,)
        Each array's values, without NaN. Their lengths may differ.

    Returns
    -------
    target : (n_quantiles,)
    """
    probabilities = np.linspace(0, 1, n_quantiles)
    total = np.zeros(n_quantiles)
    for values in arrays:
        total += np.interp(probabilities, np.linspace(0, 1, len(values)), np.sort(values))
    return total / len(arrays)


def quantile_shifts(values: Floats, target: Floats) -> tuple[Floats, Floats]:
    """Return one array's distinct values, and what to subtract from each to reach the target.

    A value of rank r among n, counted from 0, goes to the target's quantile at r / (n − 1). Tied
    values share their mean rank.

    Parameters
    ----------
    values : (n_values,), without NaN
    target : (n_quantiles,)

    Returns
    -------
    distinct, shifts : (n_distinct,)
    """
    distinct, counts = np.unique(values, return_counts=True)
    mean_ranks = np.cumsum(counts) - (counts + 1) / 2
    probabilities = mean_ranks / (len(values) - 1) if len(values) > 1 else np.full(1, 0.5)
    normalised = np.interp(probabilities, np.linspace(0, 1, len(target)), target)
    return distinct, distinct - normalised
