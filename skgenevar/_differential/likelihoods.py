"""A gene's likelihood where its missing values are informative, and the choice of likelihood."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import stats

from .._core.linear.profile import Profile
from .._core.linear.statistics import f_at, f_test_of_deviance, profile_interval, profile_test
from .._core.missing.detection import Detection
from .._core.missing.gaps import Gaps
from .._core.missing.incomplete import N_NODES, IncompleteGenes, incomplete_genes
from .._core.types import Floats, Ints
from .._data.table import Table
from .._design.contrasts import Contrast
from .changes import Changes, Tests, largest
from .count_changes import CountChanges
from .counts import fit_counts
from .missing import MissingValues
from .model import Fitted, GeneModel, fit_genes
from .units import Units
from .variances import VarianceModel


def fit_test(
    table: Table,
    arrays: Units,
    contrast: Contrast,
    test: VarianceModel,
    weights: str,
    missing: MissingValues,
) -> Fitted:
    if table.reads is None:
        return fit_genes(table, arrays, contrast, test, weights, missing)
    return fit_counts(table, arrays, contrast, test, weights)


def changes_of(model: GeneModel, contrast: Contrast) -> Changes:
    if model.counts is not None:
        return CountChanges(model, contrast, model.counts)
    if model.detection is None:
        return Changes(model, contrast)
    return ChangesWithMissingValues(model, contrast, model.detection)


class ChangesWithMissingValues(Changes):
    def __init__(self, model: GeneModel, contrast: Contrast, detection: Detection) -> None:
        super().__init__(model, contrast)
        self._detection = detection

    def tests(self, level: float, threshold: float) -> Tests:
        tests = super().tests(level, threshold)
        if self.contrast.joint:
            self._add_missing_values_to_f(tests)
        else:
            self._add_missing_values_to_t(tests, level, threshold)
        return tests

    def profile(self, n_nodes: int = N_NODES) -> Profile:
        whole = super().profile(n_nodes)
        for genes, own, _ in self._profiles:
            whole.changes[genes], whole.roots[genes] = own.changes, own.roots
            whole.side[genes] = own.side
        return whole

    def _add_missing_values_to_t(self, tests: Tests, level: float, threshold: float) -> None:
        for genes, profile, gaps in self._profiles:
            df = tests.df[genes] = self.df[genes]
            tests.change[genes], tests.side[genes] = profile.estimate(), profile.side
            tests.std_error[genes], tests.fault[genes] = profile.std_error(), -1
            tests.low[genes], tests.high[genes] = profile_interval(profile, df, level, gaps)
            found = profile_test(profile, df, threshold, gaps)
            tests.statistic[genes], tests.p_value[genes] = found

    def _add_missing_values_to_f(self, tests: Tests) -> None:
        rows, size = self.model.coordinates(self.contrast), self._found.independent.shape[1]
        gaps = self._detection.gaps()
        for block in self._incomplete(rows):
            deviance = block.deviance_of_no_change()
            told = ~np.isnan(deviance)
            genes, is_bound = block.genes[told], ~block.is_estimable[told]
            df = tests.df[genes] = self.df[genes]
            found = f_test_of_deviance(deviance[told], size, df, is_bound, gaps)
            tests.statistic[genes], tests.p_value[genes] = found
            tests.change[genes] = largest(block.coefficients()[told] @ rows.T, self.contrast)
            tests.side[genes], tests.fault[genes] = is_bound * np.sign(tests.change[genes]), -1
        p_value, reach = self._on_or_off()
        wins = p_value < np.where(tests.fault < 0, tests.p_value, 1)
        tests.p_value[wins], tests.df[wins], tests.fault[wins] = p_value[wins], self.df[wins], -1
        tests.statistic[wins] = f_at(p_value[wins], size, self.df[wins])
        reach = np.abs(reach) if self.contrast.among_levels else reach
        unbounded = wins & (tests.side == 0)
        tests.change[unbounded], tests.side[unbounded] = (
            reach[unbounded] / 2,
            np.sign(reach[unbounded]),
        )

    @cached_property
    def _profiles(self) -> list[tuple[Ints, Profile, Gaps]]:
        """Of the incomplete genes that have one. A later entry overrules an earlier one."""
        row, gaps, profiles = self.model.coordinates(self.contrast), self._detection.gaps(), []
        by_likelihood = np.ones(len(self.df))
        for block in self._incomplete(row):
            whole = block.profile()
            told = np.flatnonzero(~np.isnan(whole.roots[:, 0]))
            genes, changes = block.genes[told], whole.changes * np.linalg.norm(row)
            profile = Profile(changes, whole.roots, whole.side).rows(told)
            by_likelihood[genes] = profile_test(profile, self.df[genes], 0.0, gaps)[1]
            profiles.append((genes, profile, gaps))
        p_value, reach = self._on_or_off()
        if len(genes := np.flatnonzero(p_value < by_likelihood)):
            root = stats.t.isf(p_value[genes] / 2, self.df[genes])
            profiles.append((genes, Profile.of_a_gap(root, reach[genes], N_NODES), Gaps.none()))
        return profiles

    def _on_or_off(self) -> tuple[Floats, Floats]:
        """The p-value of who was seen, and the change that would put one side at the limit."""
        model, detection = self.model, self._detection
        p_value, reach = np.ones(len(self.df)), np.zeros(len(self.df))
        if detection.presence is None:
            return p_value, reach
        skipped, splits = ~(self.unit_variance > 0), self._splits()
        if detection.excused is not None:
            skipped[detection.excused // model.means.n_arrays] = True
        height = detection.heights(detection.presence.level)
        for weights in splits:
            own, direction = detection.presence.test(model.means, weights, skipped)
            own = np.where(own < 1, own * len(splits), 1.0)
            is_least = own < p_value
            p_value[is_least] = own[is_least]
            reach[is_least] = (direction * height * weights[weights > 0].sum())[is_least]
        return p_value, reach

    def _splits(self) -> list[Floats]:
        """The contrasts among conditions, as weights on the design's comparisons."""
        design, weights = self.model.design, self.contrast.weights
        on_samples = weights[:, : design.incidence.shape[1]] @ design.incidence.T
        rows: list[Floats] = [row for row in on_samples if row.any()]
        if not self.contrast.among_levels or len(rows) < 2:
            return rows
        # Each against the rest, which does not depend on the conditions' order.
        return list((np.eye(len(rows) + 1) * (len(rows) + 1) - 1) / len(rows))

    def _incomplete(self, rows: Floats) -> Iterator[IncompleteGenes]:
        model, variance = self.model, self.unit_variance
        return incomplete_genes(model.means, model.linear, rows, variance, self._detection)
