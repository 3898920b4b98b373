"""A gene's likelihood where its missing values are informative, and the choice of likelihood."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..._core.genes.detection import Detection
from ..._core.genes.gaps import Gaps
from ..._core.genes.incomplete import N_NODES, IncompleteGenes, incomplete_genes
from ..._core.genes.profile import Profile
from ..._core.genes.statistics import (
    f_test_of_deviance,
    profile_interval,
    profile_test,
)
from ..._core.types import Floats, Ints
from ..._table.contrasts import Contrast
from .changes import Changes, Tests, largest
from .model import GeneModel


def changes_of(model: GeneModel, contrast: Contrast) -> Changes:
    if model.detection is None:
        return Changes(model, contrast)
    return ChangesWithMissingValues(model, contrast, model.detection)


class ChangesWithMissingValues(Changes):
    def __init__(self, model: GeneModel, contrast: Contrast, detection: Detection) -> None:
        super().__init__(model, contrast)
        self._detection = detection

    def tests(self, level: float, threshold: float) -> Tests:
        tests, gaps = super().tests(level, threshold), self._detection.gaps()
        if self.contrast.joint:
            self._add_missing_values_to_f(tests, gaps)
        else:
            self._add_missing_values_to_t(tests, gaps, level, threshold)
        return tests

    def profile(self, n_nodes: int = N_NODES) -> Profile:
        whole = super().profile(n_nodes)
        for genes, own in self._own_profiles:
            whole.changes[genes], whole.roots[genes] = own.changes, own.roots
            whole.side[genes] = own.side
        return whole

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
            tests.change[genes] = largest(np.nan_to_num(changes[genes]), self.contrast)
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
        model, variance = self.model, self.unit_variance
        return incomplete_genes(model.means, model.linear, rows, variance, self._detection)
