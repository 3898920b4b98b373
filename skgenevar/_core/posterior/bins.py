"""Each gene's likelihood, integrated over bins of its true change.

The likelihood at a change δ is Student's density of the profile's root r(δ). Within a bin the root
is taken to be straight, so the integral is a difference of two values of Student's distribution
function, however narrow the likelihood is.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from ..linear.profile import Profile
from ..types import Floats, Ints

_GENES_PER_CHUNK = 1_000
_MAX_DF = 1e6
# On a plateau a bin's integral and its width in the root would both be 0, so roots rise this much.
_MIN_RISE = 1e-4


@dataclass(frozen=True)
class GeneLikelihoods:
    """The genes' profiles and degrees of freedom, and their standard deviations over the median."""

    profile: Profile
    df: Floats
    relative_sd: Floats

    def select(self, genes: Ints | slice) -> GeneLikelihoods:
        """Return these genes."""
        return GeneLikelihoods(self.profile.select(genes), self.df[genes], self.relative_sd[genes])

    def chunks(self) -> list[GeneLikelihoods]:
        """Return the genes in chunks that fit the processor's cache."""
        starts = range(0, len(self.df), _GENES_PER_CHUNK)
        return [self.select(slice(start, start + _GENES_PER_CHUNK)) for start in starts]


class BinnedLikelihood:
    """The likelihood in each bin, and summaries of a posterior on those bins.

    A gene's bins are `edges` × relative_sd ** `power`, and the middle edge is 0. In the methods,
    `posterior` is shaped like `likelihood`, and its rows sum to 1.

    Attributes
    ----------
    likelihood : (n_genes, n_bins + 1)
        The mean likelihood in each bin. The last column is the likelihood of no change.
    """

    def __init__(self, genes: GeneLikelihoods, edges: Floats, power: float) -> None:
        self._student = _Student(np.minimum(genes.df, _MAX_DF)[:, None])
        self._edges = genes.relative_sd[:, None] ** power * edges
        roots = genes.profile.root_at(self._edges)
        self._roots = roots + _MIN_RISE * np.linspace(-1, 1, len(edges))
        self._tails = self._student.signed_tail(self._roots)

        holds_estimate = (self._roots[:, :-1] <= 0) & (self._roots[:, 1:] > 0)
        self._area = np.diff(self._tails, axis=1) + holds_estimate
        in_bins = np.maximum(self._area, 0) / np.maximum(np.diff(self._roots, axis=1), 1e-12)
        at_zero = self._student.density(roots[:, [len(edges) // 2]])
        self.likelihood = np.c_[in_bins, at_zero] + 1e-300

    def mean(self, posterior: Floats) -> Floats:
        """Return the posterior mean. Within a bin, the likelihood's median stands for its mean."""
        return (posterior[:, :-1] * self._quantile_in_bin(None, 0.5)).sum(axis=1)

    def probability_beyond(self, posterior: Floats, direction: Floats, threshold: float) -> Floats:
        """Return P(direction × δ > threshold), where each gene's `direction` is 1 or −1."""
        lower_edges = self._edges[:, :-1]
        widths = self._edges[:, 1:] - lower_edges
        n_bins = lower_edges.shape[1]
        cut = (direction * threshold)[:, None]
        cut_bin = np.clip((lower_edges <= cut).sum(axis=1, keepdims=True) - 1, 0, n_bins - 1)

        # The share of that bin's likelihood that lies below the cut.
        position = np.clip((cut - _pick(lower_edges, cut_bin)) / _pick(widths, cut_bin), 0, 1)
        lower_root = _pick(self._roots, cut_bin)
        upper_root = _pick(self._roots, cut_bin + 1)
        root = lower_root + position * (upper_root - lower_root)
        passes_estimate = (root > 0) & (lower_root <= 0)
        area = self._student.signed_tail(root) - _pick(self._tails, cut_bin) + passes_estimate
        share = np.clip(area / np.maximum(_pick(self._area, cut_bin), 1e-300), 0, 1)

        bins = np.arange(n_bins)
        share_below = (bins < cut_bin) + (bins == cut_bin) * share
        share_beyond = np.where(direction[:, None] > 0, 1 - share_below, share_below)
        # One less the complement cannot exceed 1, and is exact near 1, where it matters.
        short_of_cut = (posterior[:, :-1] * (1 - share_beyond)).sum(axis=1)
        return np.clip(1 - posterior[:, -1] - short_of_cut, 0, 1)

    def quantile(self, posterior: Floats, probability: float) -> Floats:
        """Return the posterior quantile of each gene's change."""
        # The mass at zero takes its place between the negative bins and the positive ones.
        middle = self._area.shape[1] // 2
        masses = np.c_[posterior[:, :middle], posterior[:, -1], posterior[:, middle:-1]]
        cumulative = np.cumsum(masses, axis=1)
        column = (cumulative[:, :-1] < probability).sum(axis=1, keepdims=True)
        overshoot = _pick(cumulative, column) - probability
        share = 1 - overshoot / np.maximum(_pick(masses, column), 1e-300)
        in_bin = self._quantile_in_bin(column - (column > middle), share)
        return np.where(column == middle, 0.0, in_bin)[:, 0]

    def _quantile_in_bin(self, bins: Ints | None, share: Floats | float) -> Floats:
        """Return the change with this share of a bin's likelihood below it. None is every bin."""
        lower_root = _pick(self._roots[:, :-1], bins)
        upper_root = _pick(self._roots[:, 1:], bins)
        tail = _pick(self._tails[:, :-1], bins) + share * _pick(self._area, bins)
        root = self._student.root_of_signed_tail(tail - (tail > 0.5))
        position = np.clip((root - lower_root) / np.maximum(upper_root - lower_root, 1e-12), 0, 1)
        lower_edge = _pick(self._edges[:, :-1], bins)
        upper_edge = _pick(self._edges[:, 1:], bins)
        return lower_edge * (1 - position) + upper_edge * position


class _Student:
    """Student's distribution by Wallace's (1959) normal score, which is many times quicker.

    The score of t is z = √(c log(1 + t²/ν)), with c = ν ((8ν + 1) / (8ν + 3))².
    """

    def __init__(self, df: Floats) -> None:
        self._df = df
        self._c = df * ((8 * df + 1) / (8 * df + 3)) ** 2

    def signed_tail(self, t: Floats) -> Floats:
        """Return F(t) for t ≤ 0 and F(t) − 1 above, so that small areas keep their digits."""
        tail = ndtr(-self._score(t))
        return np.where(t > 0, -tail, tail)

    def root_of_signed_tail(self, signed_tail: Floats) -> Floats:
        """Invert `signed_tail`."""
        score = ndtri(np.clip(np.abs(signed_tail), 1e-300, 1))
        size = np.sqrt(self._df * np.expm1(np.minimum(score**2 / self._c, 500)))
        return np.where(signed_tail < 0, size, -size)

    def density(self, t: Floats) -> Floats:
        """Return the normal density of the score, times dz/dt."""
        size = np.maximum(np.abs(t), 1e-6)
        score = self._score(size)
        derivative = self._c * size / (self._df + size**2) / score
        return derivative * np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi)

    def _score(self, t: Floats) -> Floats:
        return np.sqrt(self._c * np.log1p(t**2 / self._df))


def _pick(values: Floats, columns: Ints | None) -> Floats:
    """Return one column of each row, given as (n_rows, 1); or with None, all columns."""
    return values if columns is None else np.take_along_axis(values, columns, axis=1)
