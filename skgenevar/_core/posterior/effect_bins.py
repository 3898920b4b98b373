"""Each gene's likelihood, integrated over bins of its change.

Within a bin the gene's root is taken as straight, so the integral has a closed form, however
narrow the likelihood is.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from ..linear.profile import Profile
from ..types import Floats, Ints

_GENES_AT_ONCE = 1_000
_LARGEST_DF = 1e6
_LEAST_RISE = 1e-4


@dataclass(frozen=True)
class Evidence:
    """Genes' profiles, their degrees of freedom, and their standard deviations over the median."""

    profile: Profile
    df: Floats
    relative_sd: Floats

    def rows(self, chosen: Ints | slice) -> Evidence:
        return Evidence(self.profile.rows(chosen), self.df[chosen], self.relative_sd[chosen])

    def blocks(self) -> list[Evidence]:
        starts = range(0, len(self.df), _GENES_AT_ONCE)
        return [self.rows(slice(start, start + _GENES_AT_ONCE)) for start in starts]


class Bins:
    """Genes × bins. `likelihood` is the mean over each bin, and in its last column that at 0."""

    def __init__(self, evidence: Evidence, edges: Floats, power: float) -> None:
        self._df = np.minimum(evidence.df, _LARGEST_DF)[:, None]
        self._edges = evidence.relative_sd[:, None] ** power * edges
        roots = evidence.profile.root_at(self._edges)
        # On a plateau, a bin's integral and its width in the root would both be 0.
        self._roots = roots + _LEAST_RISE * np.linspace(-1, 1, len(edges))
        self._below = self._cdf(self._roots)
        # Taken from the nearer tail, a small area keeps its digits.
        holds_estimate = (self._roots[:, :-1] <= 0) & (self._roots[:, 1:] > 0)
        area = np.diff(self._below, axis=1) + holds_estimate
        at_zero = self._density(roots[:, [len(edges) // 2]])
        in_bins = np.maximum(area, 0) / np.maximum(np.diff(self._roots, axis=1), 1e-12)
        self._area, self.likelihood = area, np.c_[in_bins, at_zero] + 1e-300

    def mean(self, mass: Floats) -> Floats:
        """Within a bin, the likelihood's median stands in for its mean."""
        return (mass[:, :-1] * self._inside(None, 0.5)).sum(axis=1)

    def mass_beyond(self, mass: Floats, direction: Floats, threshold: float) -> Floats:
        """The bins past the threshold, and the share of the one that holds it."""
        low, high = self._edges[:, :-1], self._edges[:, 1:]
        cut = (direction * threshold)[:, None]
        held = np.clip((low <= cut).sum(axis=1, keepdims=True) - 1, 0, low.shape[1] - 1)
        way = np.clip((cut - _pick(low, held)) / _pick(high - low, held), 0, 1)
        first, last = _pick(self._roots, held), _pick(self._roots, held + 1)
        root = first + way * (last - first)
        area = self._cdf(root) - _pick(self._below, held) + ((root > 0) & (first <= 0))
        share = np.clip(area / np.maximum(_pick(self._area, held), 1e-300), 0, 1)
        number = np.arange(low.shape[1])
        below = (number < held) + (number == held) * share
        beyond = np.where(direction[:, None] > 0, 1 - below, below)
        # One less the rest cannot exceed 1, and is exact where it matters.
        return np.clip(1 - mass[:, -1] - (mass[:, :-1] * (1 - beyond)).sum(axis=1), 0, 1)

    def quantile(self, mass: Floats, share: float) -> Floats:
        # The mass at zero takes its place between the negative bins and the positive ones.
        middle = self._area.shape[1] // 2
        in_order = np.c_[mass[:, :middle], mass[:, -1], mass[:, middle:-1]]
        total = np.cumsum(in_order, axis=1)
        held = (total[:, :-1] < share).sum(axis=1, keepdims=True)
        way = 1 - (_pick(total, held) - share) / np.maximum(_pick(in_order, held), 1e-300)
        return np.where(held == middle, 0.0, self._inside(held - (held > middle), way))[:, 0]

    def _inside(self, held: Ints | None, share: Floats | float) -> Floats:
        """The change that leaves this share of a bin's likelihood below it. None is every bin."""
        first, last = _pick(self._roots[:, :-1], held), _pick(self._roots[:, 1:], held)
        below = _pick(self._below[:, :-1], held) + share * _pick(self._area, held)
        root = self._root_of(below - (below > 0.5))
        way = np.clip((root - first) / np.maximum(last - first, 1e-12), 0, 1)
        return _pick(self._edges[:, :-1], held) * (1 - way) + _pick(self._edges[:, 1:], held) * way

    # Student's t is taken through Wallace's normal score, which is many times quicker.

    def _score(self, root: Floats) -> Floats:
        return np.sqrt(self._stretch() * np.log1p(root**2 / self._df))

    def _stretch(self) -> Floats:
        return self._df * ((8 * self._df + 1) / (8 * self._df + 3)) ** 2

    def _cdf(self, root: Floats) -> Floats:
        """The distribution function, less 1 where the root is positive."""
        tail = ndtr(-self._score(root))
        return np.where(root > 0, -tail, tail)

    def _root_of(self, cdf: Floats) -> Floats:
        score = ndtri(np.clip(np.abs(cdf), 1e-300, 1))
        size = np.sqrt(self._df * np.expm1(np.minimum(score**2 / self._stretch(), 500)))
        return np.where(cdf < 0, size, -size)

    def _density(self, root: Floats) -> Floats:
        size = np.maximum(np.abs(root), 1e-6)
        score = self._score(size)
        slope = self._stretch() * size / (self._df + size**2) / score
        return slope * np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi)


def _pick(values: Floats, columns: Ints | None) -> Floats:
    return values if columns is None else np.take_along_axis(values, columns, axis=1)
