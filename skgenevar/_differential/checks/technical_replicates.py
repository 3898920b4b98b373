"""The check for technical replicates that no column declares."""

from __future__ import annotations

import numpy as np

from ..._messages import option, show
from ..._vocabulary import nouns
from .answer import Answer, Check
from .copied_array import list_pairs

# Distances to the nearest replicate, over the usual distance. Below the first, most arrays come in
# pairs. A single pair has to be below the second.
_MAX_DISTANCE_IF_ALL_PAIRED = 0.2
_MAX_DISTANCE_OF_ONE_PAIR = 0.04


def check_technical_replicates(answer: Answer) -> Check:
    """Fail if some replicates are far more alike than the others.

    The figure is the median distance to the nearest replicate, over the usual distance.
    """
    neighbours = answer.neighbours
    arrays = np.flatnonzero(~np.isnan(neighbours.nearest_distance))
    usual_distance = np.median(neighbours.upper_median_distance[arrays]) if len(arrays) else 0
    if usual_distance == 0:
        return Check.not_made(f"too few {nouns.genes}, or {nouns.samples} of one condition")

    distance = neighbours.nearest_distance[arrays] / usual_distance
    figure = float(np.median(distance))
    margin = np.exp(3 * neighbours.log_std_error)
    if figure * margin < _MAX_DISTANCE_IF_ALL_PAIRED:
        limit = _MAX_DISTANCE_IF_ALL_PAIRED
    else:
        limit = _MAX_DISTANCE_OF_ONE_PAIR / margin
    repeated = arrays[distance < limit]
    if len(repeated) == 0:
        return Check.passing(figure, f"No {nouns.samples} look like repeats of one sample.")

    pairs = np.sort(np.column_stack([repeated, neighbours.nearest[repeated]]), axis=1)
    names = list_pairs(answer.table.arrays, np.unique(pairs, axis=0).tolist())
    if answer.arrays.subject is None:
        cure = (
            f"add a column that names the source of each {nouns.sample}, and pass it as "
            f"{option('subject')}"
        )
    else:
        cure = f"give them one label in {show(answer.arrays.subject_name)}"
    return Check.failing(
        figure,
        f"The {nouns.samples} {names} are far more alike than other replicates, like repeats of "
        f"one sample, which makes the p-values too small. If they are, {cure}.",
    )
