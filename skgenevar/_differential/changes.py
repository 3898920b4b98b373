"""From a fitted model and a contrast to each gene's change and test."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import stats

from .._core.linear.profile import Profile
from .._core.linear.statistics import error_variance, f_test, t_test
from .._core.types import Floats, Ints
from .._design.contrasts import Contrast
from .model import GeneModel

FEW_READS = "too few reads"
REASONS = (
    "missing on the arrays that the contrast needs",
    "no replicate array",
    "identical replicates",
    FEW_READS,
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
    """What the seen values say of a contrast. Other likelihoods have the same methods."""

    left_out = "no usable spot"  # Why a gene is not in the model at all.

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

    def profile(self, n_nodes: int = 2) -> Profile:
        """Of every gene, for one contrast; NaN where a gene cannot be tested."""
        return Profile.straight(self._found.contrasts[:, 0], np.sqrt(self._variance[:, 0]), n_nodes)

    def reach(self) -> Floats:
        """The size beyond which each gene's shrunken change is not stated."""
        return np.full(len(self.df), np.inf)

    def tests(self, level: float, threshold: float) -> Tests:
        found, df = self._found, np.where(self._fault < 0, self.df, np.nan)
        if self.contrast.joint:
            change, error = largest(found.contrasts, self.contrast), np.full(len(df), np.nan)
            statistic, p_value = f_test(found.independent, self._variance, df)
        else:
            change, error = found.contrasts[:, 0].copy(), np.sqrt(self._variance[:, 0])
            statistic, p_value = t_test(change, error, df, threshold)
        distinct, index = np.unique(df, return_inverse=True)
        margin = error * stats.t.ppf((1 + level) / 2, distinct)[index]
        limits, side = (change - margin, change + margin), np.zeros(len(df))
        return Tests(change, side, error, *limits, statistic, df, p_value, self._fault.copy())


def largest(changes: Floats, contrast: Contrast) -> Floats:
    """The one fold change that stands for an F-test."""
    if contrast.among_levels:
        return np.maximum(changes.max(axis=1), 0) - np.minimum(changes.min(axis=1), 0)
    return np.take_along_axis(changes, np.abs(changes).argmax(axis=1)[:, None], axis=1)[:, 0]
