"""The chance of seeing a value, as a function of its level."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from ..linear.array_means import ArrayMeans
from ..types import Bools, Floats, Ints
from .gaps import Gaps
from .presence import Presence


@dataclass(frozen=True)
class Counts:
    """For each bin of levels and each array: the genes seen in its group, and on the array."""

    level: Floats
    tried: Floats
    seen: Floats
    group: Ints

    @property
    def in_use(self) -> Bools:
        """An array with no value at all failed, and says nothing of any gene."""
        return self.seen.sum(axis=0) > 0

    def members(self) -> Floats:
        """Arrays × groups."""
        return np.eye(self.group.max() + 1)[self.group] * self.in_use[:, None]


@dataclass(frozen=True)
class Detection:
    """p(μ) = (1 − loss) logistic(intercept + slope μ). Intercepts and losses are by array."""

    slope: float
    intercept: Floats
    loss: Floats
    counts: Counts
    weight: float  # What a missing value is worth: one over the counts' overdispersion.
    offset: Floats  # For each gene: from its values to the μ at which it is detected.
    excused: Ints | None = None  # Slots of genes × arrays whose lack of a value says nothing.
    silent: Bools | None = None  # Blocks × arrays: one that lacks a gene as a whole says nothing.
    blocks: tuple[Ints, ...] = ()  # The arrays that were found to lack genes together.
    presence: Presence | None = None

    def missing(self, genes: Ints, arrays: Ints, seen: Bools) -> Bools:
        """For these genes on every array: whether a value is lacking, and so likely to be low."""
        missing = np.tile(self.counts.in_use, (len(genes), 1))
        missing[:, arrays] = ~seen
        if self.silent is not None:
            members = (self.silent & self.counts.in_use).astype(np.float32)
            missing &= (~missing @ members.T == 0) @ members == 0
        if self.excused is not None:
            n_arrays = missing.shape[1]
            missing &= ~np.isin(genes[:, None] * n_arrays + np.arange(n_arrays), self.excused)
        return missing

    def chance(self, level: Floats) -> Floats:
        """A row for each level, and a column for each array."""
        return (1 - self.loss) * expit(self.intercept + self.slope * np.reshape(level, (-1, 1)))

    def cost_of_missing(self, level: Floats) -> tuple[Floats, Floats, Floats]:
        """−2 weight log(1 − p) for genes × arrays, its slope, and a curvature that is positive."""
        too_low = expit(-self.intercept - self.slope * level)
        for_level = (1 - self.loss) * too_low
        missed = self.loss + for_level
        slope = (2 * self.weight * self.slope) * (for_level / missed) * (1 - too_low)
        return -2 * self.weight * np.log(missed), slope, self.slope * slope * too_low

    def heights(self, levels: Floats) -> Floats:
        """How far each level lies above the one at which half are seen; at least 1."""
        midpoint = -self.intercept[self.counts.in_use].mean() / self.slope
        return np.maximum(levels - midpoint, 1.0)

    def shares_seen(self) -> Floats:
        """In each bin, allowing for the groups that had no value and so no level."""
        members, counts = self.counts.members(), self.counts
        any_seen = -np.expm1(np.log1p(-self.chance(counts.level)) @ members @ members.T)
        return counts.seen.sum(axis=1) / (counts.tried / np.maximum(any_seen, 1e-9)).sum(axis=1)

    def gaps(self) -> Gaps:
        members, log_missed = self.counts.members(), np.log1p(-self.chance(self.counts.level))
        n_genes = self.counts.tried @ members / np.maximum(members.sum(axis=0), 1)
        return Gaps.among(np.exp(self.weight * log_missed @ members), n_genes)


def shares_missing(means: ArrayMeans, intensity: Floats) -> tuple[float, float] | None:
    """The share of missing values among dim and among bright genes, if they clearly differ."""
    missing = 1 - means.n_values / means.n_arrays_in_use()
    low, high = np.quantile(intensity, [1 / 3, 2 / 3])
    dim, bright = missing[intensity < low], missing[intensity > high]
    if min(len(dim), len(bright)) < 10:
        return None
    error = np.sqrt(dim.var() / len(dim) + bright.var() / len(bright))
    is_clear = dim.mean() - bright.mean() > max(0.05, bright.mean(), 5 * error)
    return (float(dim.mean()), float(bright.mean())) if is_clear else None
