"""An exact test of who was seen, for bright genes that are on in one group and off in another.

Alone it is too weak: at six against six it cannot go below 1/462. But few genes have so many
missing values that they could show such a gap at all, so its p-values are pooled over genes.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaln

from ..segments import Segments
from ..types import Bools, Floats, Ints
from .array_means import ArrayMeans

# The test may add this share to the size of the likelihood's, at levels up to the second figure.
_SHARE_OF_SIZE, _HIGHEST_P = 0.2, 0.01
_N_BANDS = 5  # Of levels in the brighter half, each with its own odds ratio.
_WELL_SEEN = 0.25


@dataclass(frozen=True)
class Presence:
    """Each field has an entry for each array, or for each gene."""

    unit: Ints  # Arrays of one subject and condition count once.
    stratum: Ints  # Arrays are compared within their batch or subject; −1 if not in use.
    group: Ints
    level: Floats

    def test(self, means: ArrayMeans, weights: Floats, skipped: Bools) -> tuple[Floats, Floats]:
        """Each gene's p-value, or 1; and +1 if it is seen more where the `weights` are positive.

        `weights` has an entry for each group.
        """
        p_value, direction = np.ones(len(means)), np.zeros(len(means))
        genes = np.flatnonzero(
            (self.level >= np.median(self.level)) & means.incomplete() & ~skipped
        )
        side = np.sign(weights)[self.group] * (self.stratum >= 0)
        if len(genes) == 0 or not side.max() > 0 > side.min():
            return p_value, direction
        chosen = np.zeros(len(means), dtype=bool)
        chosen[genes] = True
        seen = _Seen(means.select(chosen).pooled(self.unit), self.unit)
        (first, n_first), (second, n_second) = (
            seen.count(np.where(side == each, self.stratum, -1), self.stratum.max() + 1)
            for each in (1, -1)
        )
        bands = np.quantile(self.level, 0.5 + np.arange(1, _N_BANDS) / (2 * _N_BANDS))
        band = np.searchsorted(bands, self.level[genes])
        log_odds = _log_odds(first, n_first, second, n_second, band)
        chance = _distribution(first + second, n_first, n_second, log_odds)
        below, above = np.cumsum(chance, axis=1), np.cumsum(chance[:, ::-1], axis=1)[:, ::-1]
        # Rounding must not part outcomes that are equally extreme.
        tail = np.log(np.maximum(np.minimum(below, above), 1e-300)).round(9)
        # Where few genes lack values, a gap has few rivals. This weight does not see the groups.
        tail += np.log(
            np.bincount(band, (first + second).sum(axis=1) < 0.8 * (n_first + n_second).sum()) + 1
        )[band, None]
        outcome = np.arange(len(genes)), first.sum(axis=1)
        order = np.argsort(tail, axis=None)
        as_extreme = np.searchsorted(tail.ravel()[order], tail[outcome], side="right") - 1
        pooled = np.cumsum(chance.ravel()[order])[as_extreme] / len(means) / _SHARE_OF_SIZE
        direction[genes] = np.sign(below[outcome] - above[outcome])
        is_clear = (pooled < _HIGHEST_P) & self._sides_are_apart(seen, weights, direction[genes])
        p_value[genes] = np.where(is_clear, np.maximum(pooled, 1e-300), 1.0)
        return p_value, direction

    def _sides_are_apart(self, seen: _Seen, weights: Floats, direction: Floats) -> Bools:
        """Whether every group on one side is seen more than every group on the other.

        A gene that is off before and after a treatment shows no interaction.
        """
        count, size = seen.count(np.where(self.stratum >= 0, self.group, -1), len(weights))
        share = direction[:, None] * count / np.maximum(size, 1)
        return share[:, weights > 0].min(axis=1) > share[:, weights < 0].max(axis=1)


@dataclass(frozen=True)
class _Seen:
    means: ArrayMeans  # By unit.
    unit: Ints

    @cached_property
    def _gene(self) -> Ints:
        return Segments(self.means.n_values).spread(np.arange(len(self.means)))

    def count(self, label: Ints, n_labels: int) -> tuple[Ints, Ints]:
        """The units with each label: those seen for each gene, and all. A label of −1 is none."""
        of_unit = np.full(self.means.n_arrays, -1)
        np.maximum.at(of_unit, self.unit, label)
        slots = self._gene * (n_labels + 1) + of_unit[self.means.array] + 1
        seen = np.bincount(slots, minlength=len(self.means) * (n_labels + 1))
        return seen.reshape(-1, n_labels + 1)[:, 1:], np.bincount(of_unit + 1, None, n_labels + 1)[
            1:
        ]


def _log_odds(first: Ints, n_first: Ints, second: Ints, n_second: Ints, band: Ints) -> Floats:
    """The groups' depth in each gene's band: Mantel and Haenszel's, from genes that both show."""
    well_seen = first.sum(axis=1) >= _WELL_SEEN * n_first.sum()
    well_seen &= second.sum(axis=1) >= _WELL_SEEN * n_second.sum()
    size = np.maximum(n_first + n_second, 1)
    more, fewer = (
        np.bincount(band, well_seen * (pairs / size).sum(axis=1)) + 0.5
        for pairs in (first * (n_second - second), second * (n_first - first))
    )
    return np.log(more / fewer)[band]


def _distribution(seen: Ints, n_first: Ints, n_second: Ints, log_odds: Floats) -> Floats:
    """Genes × counts in the first group: Fisher's noncentral hypergeometric, summed over strata."""
    total: Floats = np.ones((len(seen), 1))
    for own, n, m in zip(seen.T, n_first, n_second, strict=True):
        count = np.arange(n + 1)
        log_ways = _log_choose(n, count) + _log_choose(m, np.arange(n + m + 1)[:, None] - count)
        log_chance = log_ways[own] + log_odds[:, None] * count
        chance = np.exp(log_chance - log_chance.max(axis=1, keepdims=True))
        total = _convolve(total, chance / chance.sum(axis=1, keepdims=True))
    return total


def _convolve(first: Floats, second: Floats) -> Floats:
    short, long = sorted((first, second), key=lambda each: each.shape[1])
    result = np.zeros((len(short), short.shape[1] + long.shape[1] - 1))
    for shift, column in enumerate(short.T):
        result[:, shift : shift + long.shape[1]] += column[:, None] * long
    return result


def _log_choose(n: int, k: Ints) -> Floats:
    inside = np.clip(k, 0, n)
    ways = gammaln(n + 1) - gammaln(inside + 1) - gammaln(n - inside + 1)
    return np.where(k == inside, ways, -np.inf)
