"""Arrays that are too alike: a copy, or technical replicates that no column declares."""

from __future__ import annotations

import numpy as np

from ..._core.linear.distances import mean_squares
from ..._core.types import Floats
from ..._messages import option, show
from .answer import FEW_GENES, Answer, Check

# Distances, over the usual one. Declared repeats may be far more alike than other arrays.
_COPIED, _COPIED_REPEAT = 0.002, 1e-6
_ALL_PAIRED, _ONE_PAIR = 0.2, 0.04
_MOST_NAMED = 6


def check_copies(answer: Answer) -> Check:
    raw, residuals = answer.values.raw, answer.values.residuals
    seen = np.count_nonzero(~np.isnan(raw), axis=1)
    unit = np.sqrt(np.nansum(residuals**2, axis=1) / seen)
    varies = unit > 1e-10 * np.sqrt(np.mean(unit**2))
    if varies.sum() < FEW_GENES or raw.shape[1] < 3:
        return Check.skipped("too few genes or arrays")
    distance, shared = _about_their_offset(raw[varies], unit[varies])
    compared = np.triu(shared >= FEW_GENES, 1)
    if not compared.any():
        return Check.skipped("the arrays share too few genes")
    subject = answer.arrays.subject
    limit = (
        _COPIED
        if subject is None
        else np.where(subject[:, None] == subject, _COPIED_REPEAT, _COPIED)
    )
    least, copies = float(distance[compared].min()), np.argwhere(compared & (distance < limit))
    if len(copies) == 0:
        return Check(least, True, "No array is a copy of another.")
    return Check(
        least,
        False,
        f"The arrays {_pairs(answer, copies.tolist())} have the same values, so one is a copy, and "
        "the p-values are too small. Replace it by the right array, or leave it out.",
    )


def check_technical_replicates(answer: Answer) -> Check:
    near = answer.neighbours
    known = np.flatnonzero(~np.isnan(near.to_nearest))
    usual = np.median(near.to_far[known]) if len(known) else 0
    if usual == 0:
        return Check.skipped("too few genes, or arrays of one condition")
    distance = near.to_nearest[known] / usual
    figure, doubt = float(np.median(distance)), np.exp(3 * near.error)
    limit = _ALL_PAIRED if figure * doubt < _ALL_PAIRED else _ONE_PAIR / doubt
    twins = known[distance < limit]
    if len(twins) == 0:
        return Check(figure, True, "No arrays look like repeats of one sample.")
    pairs = sorted({tuple(sorted([int(own), int(near.nearest[own])])) for own in twins})
    cure = f"add a column that names each array's sample, and pass it as {option('subject')}"
    if answer.arrays.subject is not None:
        cure = f"give them one label in {show(answer.arrays.subject_name)}"
    return Check(
        figure,
        False,
        f"The arrays {_pairs(answer, list(map(list, pairs)))} are far more alike than other "
        f"replicates, like repeats of one sample, which makes the p-values too small. If they "
        f"are, {cure}.",
    )


def _about_their_offset(values: Floats, unit: Floats) -> tuple[Floats, Floats]:
    """Half the mean squared difference of each two arrays, in the genes' units; a shift aside."""
    seen = ~np.isnan(values)
    weight, centred = seen / unit[:, None] ** 2, values - np.nanmean(values, axis=1)[:, None]
    distance, shared = mean_squares(centred / unit[:, None])
    total = (np.where(seen, centred, 0) * weight).T @ seen
    shift = (total - total.T) ** 2 / np.maximum(weight.T @ seen, 1e-300) / np.maximum(shared, 1)
    return np.maximum(distance - shift, 0) / 2, shared


def _pairs(answer: Answer, pairs: list[list[int]]) -> str:
    names = [" and ".join(map(show, answer.table.arrays[pair])) for pair in pairs[:_MOST_NAMED]]
    return "; ".join(names) + "; ..." * (len(pairs) > _MOST_NAMED)
