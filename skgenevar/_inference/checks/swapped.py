"""An array that resembles another condition more than its own."""

from __future__ import annotations

import os
from typing import NamedTuple

import numpy as np

from ..._core.types import Bools, Floats, Ints
from ..._messages import show
from .answer import FEW_GENES, Answer, Check

# Genes tell two conditions apart beyond this t, and so many of them are needed for a vote.
_TELLING_T, _FEWEST_TELLING = float(os.environ.get("T", 6)), 12
_CLEAR_VOTE = 0.8
_N_SUSPECTS = 3
_PRIOR_DF = 4


class Suspect(NamedTuple):
    array: int
    other: int  # The comparison that it resembles.


def check_swaps(answer: Answer) -> Check:
    values, group = answer.values.adjusted, answer.table.design.comparison
    sizes = np.bincount(group)
    if len(values) < FEW_GENES or sizes.max() < 3 or np.count_nonzero(sizes > 1) < 2:
        return Check.skipped("it takes two conditions with replicates, and enough genes")
    suspects, votes = _suspects(values, group), dict[Suspect, float]()
    # Two arrays that were exchanged hide each other, so the likeliest two are left out together.
    for left_out in *([each] for each in suspects), suspects[:2]:
        kept = ~np.isin(np.arange(len(group)), [each.array for each in left_out])
        own = [_vote(values, group, kept, each) for each in left_out]
        if len(own) == 1 or min(own) >= _CLEAR_VOTE:
            votes |= dict(zip(left_out, own, strict=True))
    figure, swapped = max(votes.values()), [each for each in votes if votes[each] >= _CLEAR_VOTE]
    if not swapped:
        return Check(figure, True, "No array resembles another condition more than its own.")
    findings = (
        f"Array {answer.named([each.array])} resembles {_name(answer, each.other)} more than its "
        f"own {_name(answer, group[each.array])}, in {votes[each]:.0%} of the genes that tell "
        "them apart."
        for each in swapped
    )
    return Check(
        figure, False, " ".join([*findings, "Correct such a label, or leave the array out."])
    )


def _summary(values: Floats) -> tuple[Floats, Floats, Ints]:
    """Each gene's mean, sum of squares and count."""
    count = np.count_nonzero(~np.isnan(values), axis=1)
    mean = np.nansum(values, axis=1) / np.where(count > 0, count, np.nan)
    return mean, np.nansum((values - mean[:, None]) ** 2, axis=1), count


def _suspects(values: Floats, group: Ints) -> list[Suspect]:
    """The arrays that lie farthest along the way from their own condition to another."""
    summaries = [_summary(values[:, group == each]) for each in range(group.max() + 1)]
    means, squares, _ = (np.column_stack(each) for each in zip(*summaries, strict=True))
    scatter = squares.sum(axis=1, keepdims=True)
    unit = np.sqrt(scatter + np.median(scatter)) + 1e-150
    residuals = np.nan_to_num((values - means[:, group]) / unit)
    means = np.nan_to_num((means - np.nanmean(values, axis=1)[:, None]) / unit)
    along, between = residuals.T @ means, means.T @ means
    along -= along[np.arange(len(group)), group][:, None]
    apart = np.diag(between)[:, None] + np.diag(between) - 2 * between
    sizes = np.bincount(group)
    possible = (apart[group] > 1e-12) & (sizes > 1) & (sizes[group] > 2)[:, None]
    way = np.where(possible, along / np.maximum(apart[group], 1e-12), -np.inf)
    # Among many conditions, the way to the one that it matches is the one that brings it nearest.
    other = np.where(possible, 2 * along - apart[group], -np.inf).argmax(axis=1)
    likeliest = np.argsort(-way[np.arange(len(group)), other])[:_N_SUSPECTS]
    return [Suspect(int(array), int(other[array])) for array in likeliest]


def _vote(values: Floats, group: Ints, kept: Bools, suspect: Suspect) -> float:
    """The share of the telling genes in which the suspect lies nearer the other condition."""
    (own, own_squares, n), (other, other_squares, m) = (
        _summary(values[:, kept & (group == each)])
        for each in (group[suspect.array], suspect.other)
    )
    used = (n > 1) & (m > 1) & ~np.isnan(values[:, suspect.array])
    if used.sum() < FEW_GENES:
        return 0.0
    squares, df = (own_squares + other_squares)[used], (n + m - 2)[used]
    variance = (squares + _PRIOR_DF * np.median(squares / df)) / (df + _PRIOR_DF)
    # An array's own shift is for the check of scale.
    gap, position = (other - own)[used], (values[:, suspect.array] - own)[used]
    gap, position = gap - np.median(gap), position - np.median(position)
    # Many arrays make t large where single ones overlap, so at most three count on each side.
    error = np.sqrt(variance * (1 / np.minimum(n[used], 3) + 1 / np.minimum(m[used], 3)))
    telling = np.abs(gap) > _TELLING_T * error
    if telling.sum() < _FEWEST_TELLING:
        return 0.0
    return float(np.mean(position[telling] / gap[telling] > 0.5))


def _name(answer: Answer, comparison: int) -> str:
    design = answer.table.design
    samples = [show(design.samples[each]) for each in np.flatnonzero(design.incidence[comparison])]
    return " against ".join(samples) or "self against self"
