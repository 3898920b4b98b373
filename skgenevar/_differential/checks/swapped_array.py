"""The check for an array that resembles another condition more than its own.

The two likeliest suspects are left out in turn. The genes that then best separate the suspect's
condition from the other one vote on which of the two it lies nearer.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._core.linear.linear_model import indicator_matrix
from ..._core.types import Bools, Floats, Ints
from ..._design.design import Design
from ..._messages import show
from ..._vocabulary import nouns
from .answer import MIN_GENES, Answer, Check

_N_SUSPECTS = 2
# The genes that vote: this share of all, and at least this many.
_SHARE_OF_VOTERS = 0.01
_MIN_VOTERS = 15
# Their difference between the conditions must be this many standard deviations. Among N people some
# genes set any one apart, by chance or by a hidden subtype, so it must also be the second over N.
_MIN_DIFFERENCE = 2.0
_DIFFERENCE_BY_CHANCE = 35.0
_PRIOR_DF = 4
_CLEAR_MAJORITY = 0.7
# Arrays come in repeats if the nearest replicate is at less than this share of the usual distance.
_MAX_DISTANCE_OF_REPEATS = 0.2


class Suspect(NamedTuple):
    """An array, and the other comparison that it resembles."""

    array: int
    resembles: int


class GroupSummary(NamedTuple):
    """Each gene's mean, sum of squares about that mean, and number of values."""

    mean: Floats
    sum_of_squares: Floats
    n_values: Floats


class GroupSums:
    """Each gene's sums in each comparison, from which any arrays can be left out quickly.

    Attributes
    ----------
    values : (n_genes, n_arrays)
        About each gene's overall mean, with NaN.
    group : (n_arrays,)
    """

    def __init__(self, values: Floats, group: Ints) -> None:
        self.values = values - np.nanmean(values, axis=1)[:, None]
        self.group = group
        is_observed = ~np.isnan(self.values.T)
        filled = np.where(is_observed, self.values.T, 0.0)
        self._by_array = np.array([is_observed, filled, filled * filled])
        self._by_group = indicator_matrix(group).T @ self._by_array

    def of_all_groups(self) -> GroupSummary:
        """Return the summaries as (n_groups, n_genes)."""
        return _summary(self._by_group)

    def of_group(self, group: int, left_out: Sequence[int]) -> GroupSummary:
        """Return one group's summary without these arrays, as (n_genes,)."""
        removed = sum(self._by_array[:, array] for array in left_out if self.group[array] == group)
        return _summary(self._by_group[:, group] - removed)


def _summary(sums: Floats) -> GroupSummary:
    n_values, total, squares = sums
    mean = total / np.maximum(n_values, 1)
    return GroupSummary(mean, np.maximum(squares - mean * total, 0), n_values)


def check_swapped_array(answer: Answer) -> Check:
    """Fail if a clear majority puts an array in another condition. The figure is the top vote."""
    values = answer.values.adjusted
    design = answer.table.design
    group = design.comparison
    group_sizes = np.bincount(group)
    if len(values) < MIN_GENES or group_sizes.max() < 3 or np.count_nonzero(group_sizes > 1) < 2:
        return Check.not_made(f"it takes two conditions with replicates, and enough {nouns.genes}")
    if _come_in_repeats(answer):
        return Check.not_made(f"the {nouns.samples} come in repeats, which set any few apart")

    subject = answer.arrays.subject
    if subject is None:
        subject = np.arange(len(group))
    sums = GroupSums(values, group)
    suspects = _find_suspects(sums)
    votes = {}
    for suspect in suspects:
        votes[suspect] = _vote(sums, subject, subject == subject[suspect.array], suspect)
    # Two arrays that were exchanged hide each other, so the suspects are also left out together.
    is_left_out = np.isin(subject, [subject[suspect.array] for suspect in suspects])
    joint_votes = {suspect: _vote(sums, subject, is_left_out, suspect) for suspect in suspects}
    if min(joint_votes.values()) >= _CLEAR_MAJORITY:
        votes = joint_votes

    figure = max(votes.values())
    if figure < _CLEAR_MAJORITY:
        return Check.passing(
            figure, f"No {nouns.sample} resembles another condition more than its own."
        )
    sentences = []
    for suspect, vote in votes.items():
        if vote >= _CLEAR_MAJORITY:
            sentences.append(
                f"{nouns.sample.title()} {answer.list_arrays([suspect.array])} resembles "
                f"{_name(design, suspect.resembles)} more than its own "
                f"{_name(design, group[suspect.array])}, in {vote:.0%} of the {nouns.genes} that "
                "tell them apart."
            )
    sentences.append(f"Correct such a label, or leave the {nouns.sample} out.")
    return Check.failing(figure, " ".join(sentences))


def _come_in_repeats(answer: Answer) -> bool:
    """Return whether most arrays have one replicate that is far nearer than the others."""
    neighbours = answer.neighbours
    is_known = neighbours.lower_median_distance > 0
    if not is_known.any():
        return False
    ratios = neighbours.nearest_distance[is_known] / neighbours.lower_median_distance[is_known]
    return bool(np.median(ratios) < _MAX_DISTANCE_OF_REPEATS)


def _find_suspects(sums: GroupSums) -> list[Suspect]:
    """Return the arrays farthest along the line from their own group's mean to another's."""
    values = sums.values
    group = sums.group
    arrays = np.arange(len(group))
    summary = sums.of_all_groups()
    rss = summary.sum_of_squares.T.sum(axis=1, keepdims=True)
    gene_scale = np.sqrt(rss + np.median(rss) + 1e-12 * np.nanvar(values)) + 1e-150
    residuals = np.where(np.isnan(values), 0.0, values - summary.mean.T[:, group]) / gene_scale
    means = summary.mean.T / gene_scale

    # For each array and group: the inner product of the array's residuals with the line from its
    # own group to that one, and the squared length of that line.
    projection = residuals.T @ means
    projection -= projection[arrays, group][:, None]
    products = means.T @ means
    squared_length = (np.diag(products)[:, None] + np.diag(products) - 2 * products)[group]

    group_sizes = np.bincount(group)
    is_possible = (squared_length > 1e-12) & (group_sizes > 1) & (group_sizes[group] > 2)[:, None]
    share_of_line = np.where(is_possible, projection / np.maximum(squared_length, 1e-12), -np.inf)
    # Of several other groups, an array resembles the one whose mean is nearest.
    nearest = np.where(is_possible, 2 * projection - squared_length, -np.inf).argmax(axis=1)
    likeliest = np.argsort(-share_of_line[arrays, nearest])[:_N_SUSPECTS]
    return [Suspect(int(array), int(nearest[array])) for array in likeliest]


def _vote(sums: GroupSums, subject: Ints, is_left_out: Bools, suspect: Suspect) -> float:
    """Return the share of the voting genes in which the suspect is nearer the other group."""
    left_out = np.flatnonzero(is_left_out).tolist()
    own_group = int(sums.group[suspect.array])
    own = sums.of_group(own_group, left_out)
    other = sums.of_group(suspect.resembles, left_out)
    values = sums.values[:, suspect.array]
    is_used = (own.n_values > 1) & (other.n_values > 1) & ~np.isnan(values)
    if is_used.sum() < MIN_GENES:
        return 0.0

    rss = (own.sum_of_squares + other.sum_of_squares)[is_used]
    df = (own.n_values + other.n_values - 2)[is_used]
    variance = (rss + _PRIOR_DF * np.median(rss / df)) / (df + _PRIOR_DF)
    # A shift of a whole array or group is for the check of scale, so the medians are taken out.
    difference = (other.mean - own.mean)[is_used]
    difference -= np.median(difference)
    position = (values - own.mean)[is_used]
    position -= np.median(position)

    def n_subjects(group: int) -> int:
        return len(np.unique(subject[~is_left_out & (sums.group == group)]))

    n_own = np.minimum(own.n_values[is_used], n_subjects(own_group))
    n_other = np.minimum(other.n_values[is_used], n_subjects(suspect.resembles))
    by_chance = _DIFFERENCE_BY_CHANCE * (n_own + n_other) / (4 * n_own * n_other)
    separation = np.abs(difference) / np.sqrt(np.maximum(variance, 1e-300))
    separation /= np.maximum(_MIN_DIFFERENCE, by_chance)

    n_voters = max(int(_SHARE_OF_VOTERS * len(separation)), _MIN_VOTERS)
    voters = np.argpartition(-separation, n_voters)[:n_voters]
    if np.median(separation[voters]) < 1 or not difference[voters].all():
        return 0.0
    return float(np.mean(position[voters] / difference[voters] > 0.5))


def _name(design: Design, comparison: int) -> str:
    """Name a comparison by its one or two conditions."""
    codes = np.flatnonzero(design.incidence[comparison])
    return " against ".join(show(design.conditions[code]) for code in codes) or "self against self"
