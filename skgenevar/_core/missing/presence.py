"""An exact test of who was seen, for bright genes that are on in one group and off in another.

Alone it is too weak: at six against six it cannot go below 1/462. But few genes have so many
missing values that they could show such a gap at all, so its p-values are pooled over genes.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaln

from ..linear.array_means import ArrayMeans
from ..segments import Segments
from ..types import Bools, Floats, Ints

# The test may add this share to the size of the likelihood's, at levels up to the second figure.
_SHARE_OF_SIZE, _HIGHEST_P = 0.2, 0.01
_HIGHEST_TAIL = 0.025  # A gene's own outcome must be this rare, which three against three never is.
_N_BANDS = 5  # Of levels in the brighter half, each with its own odds ratio.
_WELL_SEEN = 0.25  # A gene tells the groups' depth if this share of each has it.
_FEWER_RIVALS = 3.0
_TIMES_AS_OFTEN = 2.5
_SD_OF_BANDS = 0.3  # Of their log odds, about that of all.
_N_STEPS = 5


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
        tested = (self.level >= np.median(self.level)) & means.incomplete() & ~skipped
        side = np.sign(weights)[self.group] * (self.stratum >= 0)
        if not tested.any() or not side.max() > 0 > side.min():
            return p_value, direction
        seen = _Seen(means.select(tested).pooled(self.unit), self.unit)
        n_strata = self.stratum.max() + 1
        first, n_first = seen.count(np.where(side > 0, self.stratum, -1), n_strata)
        second, n_second = seen.count(np.where(side < 0, self.stratum, -1), n_strata)
        observed, total = first.sum(axis=1), (first + second).sum(axis=1)
        edges = np.quantile(self.level, 0.5 + np.arange(1, _N_BANDS) / (2 * _N_BANDS))
        band = np.searchsorted(edges, self.level[tested])

        chance = at_equal_odds(first + second, n_first, n_second)
        count = np.arange(chance.shape[1])
        well_seen = count >= _WELL_SEEN * n_first.sum()
        well_seen = well_seen & (total[:, None] - count >= _WELL_SEEN * n_second.sum())
        chance = tilted(chance, _log_odds(chance * well_seen, observed, band))
        # The brighter a band, the fewer rivals a gap has there. This does not see the groups.
        rivals = _FEWER_RIVALS**-band
        pooled, direction[tested] = _pooled_test(chance, observed, rivals)
        pooled /= len(means) * _SHARE_OF_SIZE
        is_clear = (pooled < _HIGHEST_P) & self._is_on_or_off(seen, weights, direction[tested])
        p_value[tested] = np.where(is_clear, np.maximum(pooled, 1e-100), 1.0)
        return p_value, direction

    def _is_on_or_off(self, seen: _Seen, weights: Floats, direction: Floats) -> Bools:
        """Whether every group on one side is seen far more often than every group on the other.

        A gene that is off before and after a treatment shows no interaction.
        """
        count, size = seen.count(np.where(self.stratum >= 0, self.group, -1), len(weights))
        share, side = count / np.maximum(size, 1), direction[:, None] * weights
        on, off = np.where(side > 0, share, 1).min(axis=1), np.where(side < 0, share, 0).max(axis=1)
        return (direction != 0) & (on > _TIMES_AS_OFTEN * off)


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
        every = np.bincount(of_unit + 1, minlength=n_labels + 1)
        return seen.reshape(-1, n_labels + 1)[:, 1:], every[1:]


def at_equal_odds(seen: Ints, n_first: Ints, n_second: Ints) -> Floats:
    """Genes × counts in the first group: the hypergeometric distribution, summed over strata."""
    total: Floats = np.ones((len(seen), 1))
    for own, n, m in zip(seen.T, n_first, n_second, strict=True):
        count, margins = np.arange(n + 1), np.arange(n + m + 1)[:, None]
        log_chance = (
            _log_choose(n, count) + _log_choose(m, margins - count) - _log_choose(n + m, margins)
        )
        total = _convolve(total, np.exp(log_chance)[own])
    return total


def tilted(chance: Floats, log_odds: Floats) -> Floats:
    """The distributions at these odds ratios: Fisher's noncentral ones."""
    log_chance = np.log(chance, out=np.full(chance.shape, -np.inf), where=chance > 0)
    log_chance += log_odds[:, None] * np.arange(chance.shape[1])
    chance = np.exp(log_chance - log_chance.max(axis=1, keepdims=True))
    return chance / chance.sum(axis=1, keepdims=True)


def _log_odds(chance: Floats, observed: Ints, band: Ints) -> Floats:
    """The groups' relative depth for each gene, from those whose outcome has a `chance`.

    It maximises their conditional likelihood: first for all bands, and then near that for each.
    """
    used = chance[np.arange(len(chance)), observed] > 0
    count, log_odds = np.arange(chance.shape[1]), np.zeros(len(band))
    for label, sd in (0 * band, 1.0), (band, _SD_OF_BANDS):
        shift = np.zeros(_N_BANDS)
        for _ in range(_N_STEPS * bool(used.any())):
            own = tilted(chance[used], (log_odds + shift[label])[used])
            mean = own @ count
            score = np.bincount(label[used], observed[used] - mean, _N_BANDS) - shift / sd**2
            information = np.bincount(label[used], own @ count**2 - mean**2, _N_BANDS) + sd**-2
            shift += np.clip(score / information, -1, 1)
        log_odds += shift[label]
    return log_odds


def _pooled_test(chance: Floats, observed: Ints, handicap: Floats) -> tuple[Floats, Floats]:
    """How many null genes are expected to be as extreme as each; and which way, if it is rare."""
    below, above = np.cumsum(chance, axis=1), np.cumsum(chance[:, ::-1], axis=1)[:, ::-1]
    # Rounding must not part outcomes that are equally extreme.
    tail = np.log(np.maximum(np.minimum(below, above), 1e-300) * handicap[:, None]).round(7)
    outcome, order = (np.arange(len(chance)), observed), np.argsort(tail, axis=None)
    as_extreme = np.searchsorted(tail.ravel()[order], tail[outcome], side="right") - 1
    expected = np.cumsum(chance.ravel()[order])[as_extreme]
    is_rare = np.minimum(below, above)[outcome] < _HIGHEST_TAIL
    return expected, np.sign(below[outcome] - above[outcome]) * is_rare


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
