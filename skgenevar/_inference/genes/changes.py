"""From a fitted model and a contrast to each gene's change and test."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import stats

from ..._core.genes.gaps import Gaps
from ..._core.genes.incomplete import N_NODES, IncompleteGenes, incomplete_genes
from ..._core.genes.profile import Profile
from ..._core.genes.statistics import (
    error_variance,
    f_test,
    f_test_of_deviance,
    profile_interval,
    profile_test,
    t_test,
)
from ..._core.types import Floats, Ints
from ..._table.contrasts import Contrast
from .model import GeneModel

REASONS = (
    "missing on the arrays that the contrast needs",
    "no replicate array",
    "identical replicates",
)


@dataclass
class Tests:
    """An entry for each of the model's genes."""

    change: Floats
    side: Floats  # 1 if the change is a lower bound, −1 if an upper one, and otherwise 0.
    std_error: Floats
    low: Floats
    high: Floats
    statistic: Floats
    df: Floats
    p_value: Floats
    fault: Ints  # A place in REASONS, or −1.


class Changes:
    """What the seen values say of a contrast; and the missing ones, if they are informative."""

    def __init__(self, model: GeneModel, contrast: Contrast) -> None:
        self.model, self.contrast = model, contrast
        self._found = found = model.estimate(contrast)
        self._variance, df = error_variance(found, model.variances)
        faults = [np.isnan(found.independent), np.isnan(self._variance), self._variance == 0]
        self._fault = np.select([each.any(axis=1) for each in faults], range(3), default=-1)
        self._variance[self._fault >= 0] = np.nan
        # The variance of one value that gives the contrast its variance, with subjects too.
        self.unit_variance, self.df = model.variances.within.value, model.variances.within.df
        if model.linear.subject is not None:
            in_units = found.of_arrays + model.linear.ratio * found.of_subjects
            own = (self._variance / in_units).mean(axis=1)
            self.unit_variance = np.where(self._fault == 0, self.unit_variance, own)
            self.df = np.where(self._fault == 0, self.df, df)

    def tests(self, level: float, threshold: float) -> Tests:
        tests, detection = self._test_seen_values(level, threshold), self.model.detection
        if detection is not None and self.contrast.joint:
            self._add_missing_values_to_f(tests, detection.gaps())
        elif detection is not None:
            self._add_missing_values_to_t(tests, detection.gaps(), level, threshold)
        return tests

    def profile(self) -> Profile:
        """Of every gene, for one contrast; NaN where a gene cannot be tested."""
        n_nodes = 2 if self.model.detection is None else N_NODES
        change, error = self._found.contrasts[:, 0], np.sqrt(self._variance[:, 0])
        whole = Profile.straight(change, error, n_nodes)
        for genes, own in self._own_profiles:
            whole.changes[genes], whole.roots[genes] = own.changes, own.roots
            whole.side[genes] = own.side
        return whole

    def _test_seen_values(self, level: float, threshold: float) -> Tests:
        found, df = self._found, np.where(self._fault < 0, self.df, np.nan)
        if self.contrast.joint:
            change, error = _largest(found.contrasts, self.contrast), np.full(len(df), np.nan)
            statistic, p_value = f_test(found.independent, self._variance, df)
        else:
            change, error = found.contrasts[:, 0].copy(), np.sqrt(self._variance[:, 0])
            statistic, p_value = t_test(change, error, df, threshold)
        distinct, index = np.unique(df, return_inverse=True)
        margin = error * stats.t.ppf((1 + level) / 2, distinct)[index]
        limits, side = (change - margin, change + margin), np.zeros(len(df))
        return Tests(change, side, error, *limits, statistic, df, p_value, self._fault.copy())

    def _add_missing_values_to_t(
        self, tests: Tests, gaps: Gaps, level: float, threshold: float
    ) -> None:
        for genes, profile in self._own_profiles:
            df = tests.df[genes] = self.df[genes]
            tests.change[genes], tests.side[genes] = profile.estimate(), profile.side
            tests.std_error[genes], tests.fault[genes] = profile.std_error(), -1
            tests.low[genes], tests.high[genes] = profile_interval(profile, df, level, gaps)
            found = profile_test(profile, df, threshold, gaps)
            tests.statistic[genes], tests.p_value[genes] = found

    def _add_missing_values_to_f(self, tests: Tests, gaps: Gaps) -> None:
        rows, size = self.model.coordinates(self.contrast), self._found.independent.shape[1]
        changes, sides = self._found.contrasts.copy(), np.zeros(self._found.contrasts.shape)
        for number, row in enumerate(rows):
            for genes, profile in self._profiles(row[None, :]) if row.any() else ():
                changes[genes, number], sides[genes, number] = profile.estimate(), profile.side
        for block in self._incomplete(rows):
            deviance = block.deviance_of_no_change()
            # Without a direction for any of the contrasts, nothing tells them from zero.
            told = ~np.isnan(deviance) & ~np.isnan(changes[block.genes]).all(axis=1)
            genes, is_bound = block.genes[told], ~block.is_estimable[told]
            df = tests.df[genes] = self.df[genes]
            found = f_test_of_deviance(deviance[told], size, df, is_bound, gaps)
            tests.statistic[genes], tests.p_value[genes] = found
            tests.change[genes] = _largest(np.nan_to_num(changes[genes]), self.contrast)
            tests.side[genes], tests.fault[genes] = is_bound * np.sign(tests.change[genes]), -1

    @cached_property
    def _own_profiles(self) -> list[tuple[Ints, Profile]]:
        return list(self._profiles(self.model.coordinates(self.contrast)))

    def _profiles(self, row: Floats) -> Iterator[tuple[Ints, Profile]]:
        """Those of the incomplete genes that have one."""
        for block in self._incomplete(row):
            profile = block.profile()
            told = np.flatnonzero(~np.isnan(profile.roots[:, 0]))
            changes = profile.changes * np.linalg.norm(row)
            yield block.genes[told], Profile(changes, profile.roots, profile.side).rows(told)

    def _incomplete(self, rows: Floats) -> Iterator[IncompleteGenes]:
        model = self.model
        if model.detection is not None:
            variance = self.unit_variance
            yield from incomplete_genes(model.means, model.linear, rows, variance, model.detection)


def _largest(changes: Floats, contrast: Contrast) -> Floats:
    """The one fold change that stands for an F-test."""
    if contrast.among_levels:
        return np.maximum(changes.max(axis=1), 0) - np.minimum(changes.min(axis=1), 0)
    return np.take_along_axis(changes, np.abs(changes).argmax(axis=1)[:, None], axis=1)[:, 0]
