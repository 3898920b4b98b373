"""A gene's change and test from the likelihood of its counts."""

from __future__ import annotations

import numpy as np

from .._core.linear.profile import Profile
from .._core.linear.statistics import f_test_of_deviance, profile_interval, profile_test
from .._core.missing.gaps import Gaps
from .._core.negative_binomial.likelihood import CHANCE_AT_A_BOUND, CountLikelihood
from .._core.negative_binomial.profile import count_profile, joint_deviance
from .._core.negative_binomial.reads import FEWEST_READS
from .._core.types import Floats
from .._design.contrasts import Contrast
from .changes import FEW_READS, REASONS, Changes, Tests, largest
from .model import GeneModel

_FLAT = 0.3


class CountChanges(Changes):
    """The rise in deviance over the moderated s² is F, and its signed root is the profile."""

    left_out = FEW_READS

    def __init__(self, model: GeneModel, contrast: Contrast, counts: CountLikelihood) -> None:
        super().__init__(model, contrast)
        self._counts, self._rows = counts, model.coordinates(contrast)
        compared = np.abs(model.linear.design @ self._rows.T).max(axis=1)
        is_few = counts.reads.totals(compared > 1e-9 * compared.max()) < FEWEST_READS
        self._fault[is_few] = REASONS.index(FEW_READS)
        self.unit_variance = np.where(self._fault < 0, self.unit_variance, np.nan)
        self._profiles: dict[float, Profile] = {}

    def profile(self, n_nodes: int = 0) -> Profile:
        return self._profile(0.0)

    def reach(self) -> Floats:
        """Beyond a bound every change fits, so only the prior's far tail would speak there."""
        profile = self.profile()
        return np.where(profile.side != 0, np.abs(profile.estimate(CHANCE_AT_A_BOUND)), np.inf)

    def tests(self, level: float, threshold: float) -> Tests:
        if self.contrast.joint:
            return self._f_tests(np.where(self._fault < 0, self.df, np.nan))
        whole, tested = self._profile(threshold), self._fault < 0
        df = np.where(tested, self.df, np.nan)
        profile, numbers = (
            whole.rows(np.flatnonzero(tested)),
            np.full((6, len(df)), np.nan),
        )
        numbers[:, tested] = (
            profile.estimate(CHANCE_AT_A_BOUND),
            profile.std_error(),
            *profile_interval(profile, df[tested], level, Gaps.none()),
            *profile_test(profile, df[tested], threshold, Gaps.none()),
        )
        change, error, low, high, statistic, p_value = numbers
        side = whole.side * tested
        return Tests(change, side, error, low, high, statistic, df, p_value, self._fault.copy())

    def _f_tests(self, df: Floats) -> Tests:
        model, size = self.model, self._found.independent.shape[1]
        deviance, sides = joint_deviance(self._counts, model.linear, self._rows)
        is_bound = sides.any(axis=1) & (self._fault < 0)
        statistic, p_value = f_test_of_deviance(
            deviance / self.unit_variance, size, df, is_bound, Gaps.none()
        )
        change = largest(self._counts.coefficients(model.linear) @ self._rows.T, self.contrast)
        change, nothing = np.where(self._fault < 0, change, np.nan), np.full(len(df), np.nan)
        side = np.where(is_bound, np.sign(change), 0)
        return Tests(
            change, side, nothing, nothing, nothing, statistic, df, p_value, self._fault.copy()
        )

    def _profile(self, threshold: float) -> Profile:
        if threshold not in self._profiles:
            exact = sorted({-threshold, 0.0, threshold})
            arguments = self.model.linear, self._rows[0], self.unit_variance, exact
            profile = self._profiles[threshold] = count_profile(self._counts, *arguments)
            # With zeros on both sides of a contrast, every change fits alike.
            at_zero = profile.root_at(np.zeros((len(profile), 1)))[:, 0]
            self._fault[(profile.side != 0) & (np.abs(at_zero) < _FLAT)] = REASONS.index(FEW_READS)
            profile.changes[self._fault >= 0] = np.nan
        return self._profiles[threshold]
