"""An array that resembles another condition more than its own."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._core.types import Bools, Floats, Ints
from ..._messages import show
from .answer import FEW_GENES, Answer, Check

# The genes that tell two conditions apart best get a vote.
_SHARE_TELLING, _FEWEST_TELLING = 0.01, 15
# Their gap must be this many standard deviations. Among N people, some genes set any one apart
# by chance or by a hidden subtype, so it must be the second figure over N too.
_LEAST_GAP, _GAP_BY_CHANCE = 2.0, 35.0
_CLEAR_VOTE = 0.7
_TWINS = 0.2
_N_SUSPECTS = 2
_PRIOR_DF = 4


class Suspect(NamedTuple):
    array: int
    other: int  # The comparison that it resembles.


def check_swaps(answer: Answer) -> Check:
    values, group = answer.values.adjusted, answer.table.design.comparison
    sizes = np.bincount(group)
    if len(values) < FEW_GENES or sizes.max() < 3 or np.count_nonzero(sizes > 1) < 2:
        return Check.skipped("it takes two conditions with replicates, and enough genes")
    near, known = answer.neighbours, answer.neighbours.to_middle > 0
    if known.any() and np.median(near.to_nearest[known] / near.to_middle[known]) < _TWINS:
        return Check.skipped("the arrays come in repeats, which set any few apart")
    subject = np.arange(len(group)) if answer.arrays.subject is None else answer.arrays.subject
    sums = _Sums(values, group)
    suspects, votes = _suspects(sums), dict[Suspect, float]()
    # Two arrays that were exchanged hide each other, so the likeliest two are left out together.
    for left_out in *([each] for each in suspects), suspects[:2]:
        is_out = np.isin(subject, [subject[each.array] for each in left_out])
        own = [_vote(sums, subject, is_out, each) for each in left_out]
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


class _Sums:
    """Each gene's count, sum and sum of squares in each comparison, about its overall mean."""

    def __init__(self, values: Floats, group: Ints) -> None:
        self.values, self.group = values - np.nanmean(values, axis=1)[:, None], group
        seen = ~np.isnan(self.values.T)
        filled = np.where(seen, self.values.T, 0.0)
        self._terms = np.array([seen, filled, filled * filled])
        self._totals = np.eye(group.max() + 1)[group].T @ self._terms

    def summary(self, comparison: int | slice, without: Sequence[int] = ()) -> Floats:
        """The means, sums of squares and counts."""
        own = [array for array in without if self.group[array] == comparison]
        count, total, squares = self._totals[:, comparison] - sum(
            self._terms[:, each] for each in own
        )
        mean = total / np.maximum(count, 1)
        return np.array([mean, np.maximum(squares - mean * total, 0), count])


def _suspects(sums: _Sums) -> list[Suspect]:
    """The arrays that lie farthest along the way from their own condition to another."""
    values, group = sums.values, sums.group
    means, squares, _ = sums.summary(slice(None)).transpose(0, 2, 1)
    scatter = squares.sum(axis=1, keepdims=True)
    unit = np.sqrt(scatter + np.median(scatter) + 1e-12 * np.nanvar(values)) + 1e-150
    residuals = np.where(np.isnan(values), 0.0, values - means[:, group]) / unit
    means = means / unit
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


def _vote(sums: _Sums, subject: Ints, is_out: Bools, suspect: Suspect) -> float:
    """The share of the telling genes in which the suspect lies nearer the other condition."""
    values, left_out = sums.values, np.flatnonzero(is_out).tolist()
    own, own_squares, n = sums.summary(int(sums.group[suspect.array]), left_out)
    other, other_squares, m = sums.summary(suspect.other, left_out)
    used = (n > 1) & (m > 1) & ~np.isnan(values[:, suspect.array])
    if used.sum() < FEW_GENES:
        return 0.0
    squares, df = (own_squares + other_squares)[used], (n + m - 2)[used]
    variance = (squares + _PRIOR_DF * np.median(squares / df)) / (df + _PRIOR_DF)
    # An array's own shift is for the check of scale.
    gap, position = (other - own)[used], (values[:, suspect.array] - own)[used]
    gap -= np.median(gap)
    size = np.abs(gap) / np.sqrt(np.maximum(variance, 1e-300))
    n, m = (
        np.minimum(count[used], len(np.unique(subject[~is_out & (sums.group == each)])))
        for count, each in ((n, sums.group[suspect.array]), (m, suspect.other))
    )
    size /= np.maximum(_LEAST_GAP, _GAP_BY_CHANCE * (n + m) / (4 * n * m))
    n_telling = max(int(_SHARE_TELLING * len(size)), _FEWEST_TELLING)
    telling = np.argpartition(-size, n_telling)[:n_telling]
    if np.median(size[telling]) < 1 or not gap[telling].all():
        return 0.0
    return float(np.mean((position[telling] - np.median(position)) / gap[telling] > 0.5))


def _name(answer: Answer, comparison: int) -> str:
    design = answer.table.design
    samples = [
        show(design.conditions[each]) for each in np.flatnonzero(design.incidence[comparison])
    ]
    return " against ".join(samples) or "self against self"
