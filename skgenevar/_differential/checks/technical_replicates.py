"""The check for technical replicates that no column declares."""

from __future__ import annotations

import numpy as np

from ..._core.linear.distances import Neighbours, variance_beyond_noise
from ..._core.types import Bools, Ints
from ..._messages import option, show
from ..._vocabulary import nouns
from .answer import MIN_GENES, Answer, Check
from .copied_array import list_pairs
from .noisy_array import noisy_arrays

# Distances to the nearest replicate, over the usual distance. In the public cohorts their median
# is never below 0.28, and a single one is never below 0.1.
_MAX_DISTANCE_IF_MOST_ARE_PAIRED = 0.2
_MAX_DISTANCE_OF_ONE_PAIR = 0.04
# A variance of log2 values, which is a coefficient of variation of 2%. Beyond the noise of
# counting, even the two closest of 44 cultures of one yeast strain differ by more.
_LEAST_BIOLOGICAL_VARIANCE = 0.03**2


def check_technical_replicates(answer: Answer) -> Check:
    """Fail if some replicates are far more alike than the others, or differ by counting alone.

    The figure is the median distance to the nearest replicate, over the usual distance.
    """
    are_replicates = answer.are_replicates
    neighbours = answer.neighbours
    is_sound = ~noisy_arrays(answer)
    if not is_sound.all():
        # Beside a noisy array, any two others would look alike.
        are_replicates = are_replicates & np.outer(is_sound, is_sound)
        neighbours = answer.neighbours_among(are_replicates)
    distance = neighbours.relative_distance()
    if np.isnan(distance).all():
        return Check.not_made(f"too few {nouns.genes}, or {nouns.samples} of one condition")

    figure = float(np.nanmedian(distance))
    pairs = _pairs_within_noise(answer, are_replicates)
    finding = "differ by little more than the noise of counting, like lanes of one library"
    if len(pairs) == 0:
        pairs = _close_pairs(neighbours)
        finding = "are far more alike than other replicates, like repeats of one sample"
    if len(pairs) == 0:
        return Check.passing(figure, f"No {nouns.samples} look like repeats of one sample.")

    if answer.arrays.subject is None:
        cure = (
            f"add a column that names the source of each {nouns.sample}, and pass it as "
            f"{option('subject')}"
        )
    else:
        cure = f"give them one label in {show(answer.arrays.subject_name)}"
    return Check.failing(
        figure,
        f"The {nouns.samples} {list_pairs(answer.table.arrays, pairs.tolist())} {finding}, which "
        f"makes the p-values too small. If they are, {cure}. A condition needs two such sources.",
    )


def are_mostly_repeats(neighbours: Neighbours) -> bool:
    """Return whether most arrays have a replicate that is far nearer than is usual."""
    distance = neighbours.relative_distance()
    limit = _MAX_DISTANCE_IF_MOST_ARE_PAIRED / neighbours.margin
    return bool(np.count_nonzero(distance < limit) > np.count_nonzero(distance >= limit))


def _close_pairs(neighbours: Neighbours) -> Ints:
    """Return the (n_pairs, 2) arrays that are far nearer than replicates usually are."""
    if are_mostly_repeats(neighbours):
        limit = _MAX_DISTANCE_IF_MOST_ARE_PAIRED
    else:
        limit = _MAX_DISTANCE_OF_ONE_PAIR / neighbours.margin
    close = np.flatnonzero(neighbours.relative_distance() < limit)
    return np.unique(np.sort(np.column_stack([close, neighbours.nearest[close]]), axis=1), axis=0)


def _pairs_within_noise(answer: Answer, are_replicates: Bools) -> Ints:
    """Return the pairs that clearly have no biological variance, if the family knows its noise.

    Noise keeps the lanes of a shallow library apart, so their plain distance does not show them.
    """
    measured = answer.family.values_with_known_noise()
    if measured is None:
        return np.zeros((0, 2), dtype=int)
    variance, margin, n_shared = variance_beyond_noise(measured, _LEAST_BIOLOGICAL_VARIANCE)
    upper_limit = np.maximum(variance, 0) + margin
    is_compared = are_replicates & (n_shared >= MIN_GENES) & ~np.eye(len(variance), dtype=bool)
    are_lanes = is_compared & (upper_limit < _LEAST_BIOLOGICAL_VARIANCE)

    # Few reads cannot show so small a variance. It is enough if most arrays have a partner from
    # which they do not measurably differ, while other replicates do.
    usual = np.median(variance[is_compared]) if is_compared.any() else 0.0
    are_close = is_compared & (variance < margin)
    are_close &= upper_limit < _MAX_DISTANCE_IF_MOST_ARE_PAIRED * usual
    if are_close.any(axis=1).mean() > 0.5:
        are_lanes |= are_close
    return np.argwhere(np.triu(are_lanes))
