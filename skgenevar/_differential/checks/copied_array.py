"""The check for an array that is a copy of another."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..._core.linear.distances import mean_squared_differences
from ..._core.types import Floats, Labels
from ..._messages import show
from ..._vocabulary import nouns
from .answer import MIN_GENES, Answer, Check

# Two arrays are copies below this distance, where the usual one is about 1. Declared repeats may be
# far more alike than other arrays, so they have a lower limit.
_MAX_COPY_DISTANCE = 0.002
_MAX_COPY_DISTANCE_IN_A_SUBJECT = 1e-6
_MAX_PAIRS_NAMED = 6


def check_copied_array(answer: Answer) -> Check:
    """Fail if two arrays differ only by a constant. The figure is the least distance."""
    values = answer.values.observed
    n_values = np.count_nonzero(~np.isnan(values), axis=1)
    sd = np.sqrt(np.nansum(answer.values.residuals**2, axis=1) / n_values)
    varies = sd > 1e-10 * np.sqrt(np.mean(sd**2))
    if varies.sum() < MIN_GENES or values.shape[1] < 3:
        return Check.not_made(f"too few {nouns.genes} or {nouns.samples}")

    # A gene with next to no residual scatter, as covariates can leave it, would outweigh the rest.
    sd = np.maximum(sd[varies], np.median(sd[varies]))
    distance, n_shared = _distances_apart_from_shift(values[varies], sd)
    is_compared = np.triu(n_shared >= MIN_GENES, 1)
    if not is_compared.any():
        return Check.not_made(f"the {nouns.samples} share too few {nouns.genes}")

    limit = np.full(distance.shape, _MAX_COPY_DISTANCE)
    subject = answer.arrays.subject
    if subject is not None:
        limit[subject[:, None] == subject] = _MAX_COPY_DISTANCE_IN_A_SUBJECT
    least_distance = distance[is_compared].min()
    copies = np.argwhere(is_compared & (distance < limit)).tolist()
    if not copies:
        return Check.passing(least_distance, f"No {nouns.sample} is a copy of another.")
    return Check.failing(
        least_distance,
        f"The {nouns.samples} {list_pairs(answer.table.arrays, copies)} have the same values, so "
        f"one is a copy, and the p-values are too small. Replace it by the right {nouns.sample}, "
        "or leave it out.",
    )


def list_pairs(labels: Labels, pairs: Sequence[Sequence[int]]) -> str:
    """Quote the first few pairs of arrays for a message."""
    names = [f"{show(labels[first])} and {show(labels[second])}" for first, second in pairs]
    if len(names) > _MAX_PAIRS_NAMED:
        names = [*names[:_MAX_PAIRS_NAMED], "..."]
    return "; ".join(names)


def _distances_apart_from_shift(values: Floats, sd: Floats) -> tuple[Floats, Floats]:
    """Return half the mean squared difference of every two arrays, and the genes that they share.

    Each gene is in its own standard deviations, and the best constant shift between the two arrays
    is taken out.
    """
    is_observed = ~np.isnan(values)
    weight = is_observed / sd[:, None] ** 2
    centred = values - np.nanmean(values, axis=1)[:, None]
    mean_square, n_shared = mean_squared_differences(centred / sd[:, None])
    weighted_sums = (np.where(is_observed, centred, 0) * weight).T @ is_observed
    shared_weight = np.maximum(weight.T @ is_observed, 1e-300)
    from_shift = (weighted_sums - weighted_sums.T) ** 2 / shared_weight / np.maximum(n_shared, 1)
    return np.maximum(mean_square - from_shift, 0) / 2, n_shared
