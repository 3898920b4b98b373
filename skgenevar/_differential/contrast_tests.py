"""The test of one contrast for every gene: the t or F test, on which the families build."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from .._core.linear.estimates import sampling_variance
from .._core.linear.p_values import critical_t, f_test, t_test
from .._core.linear.profile import Profile
from .._core.types import Bools, Floats, Ints
from .._design.contrasts import Contrast
from .model import GeneModel


class Outcome(IntEnum):
    """Whether a gene was tested, or else why not. `results.py` has the words for each."""

    TESTED = 0
    NO_USABLE_SPOT = 1
    NOT_ESTIMABLE = 2
    NO_REPLICATE = 3
    NO_VARIANCE = 4
    TOO_FEW_READS = 5
    LOST_WITH_A_PLEX = 6


@dataclass
class GeneStatistics:
    """The result of a test. Each field has an entry for each of the model's genes."""

    change: Floats  # The log2 fold change.
    bound: Floats  # 1 if the change is only a lower bound, −1 if an upper one, and otherwise 0.
    std_error: Floats
    ci_low: Floats
    ci_high: Floats
    statistic: Floats
    df: Floats
    p_value: Floats
    outcome: Ints


class ContrastTest:
    """The t or F test of the least squares estimates.

    This is the whole test for Gaussian values. To change only the variance or its degrees of
    freedom, a subclass sets `variance` or `df` in its constructor: every standard error, p-value
    and profile follows from those two. Where its likelihood says more, it overrides `statistics`
    and `profile`.

    Attributes
    ----------
    variance : (n_genes,)
        The moderated variance of one value. With subjects, it is the variance that gives the
        contrast its standard error under the shared linear model.
    df : (n_genes,)
        Its degrees of freedom.
    """

    reports_bounds = False  # Whether the results have a column `bound`.
    outcome_outside_model = Outcome.NO_USABLE_SPOT  # For the genes that could not be fitted.
    plex_columns: tuple[str, ...] = ()  # The columns that declare plexes.

    def __init__(self, model: GeneModel, contrast: Contrast) -> None:
        self.model = model
        self.contrast = contrast
        self._estimates = model.estimate(contrast)
        of_estimates, satterthwaite_df = sampling_variance(self._estimates, model.variances)

        is_not_estimable = np.isnan(self._estimates.uncorrelated).any(axis=1)
        has_no_replicate = np.isnan(of_estimates).any(axis=1)
        has_no_variance = (of_estimates == 0).any(axis=1)
        self._outcome = np.select(
            [is_not_estimable, has_no_replicate, has_no_variance],
            [Outcome.NOT_ESTIMABLE, Outcome.NO_REPLICATE, Outcome.NO_VARIANCE],
            default=Outcome.TESTED,
        )
        of_estimates[~self._is_tested()] = np.nan

        self.variance = model.variances.within.value
        self.df = model.variances.within.df
        if model.linear_model.subject is not None:
            multiplier = (
                self._estimates.within_multiplier
                + model.linear_model.subject_ratio * self._estimates.subject_multiplier
            )
            implied_variance = (of_estimates / multiplier).mean(axis=1)
            self.variance = np.where(is_not_estimable, self.variance, implied_variance)
            self.df = np.where(is_not_estimable, self.df, satterthwaite_df)
        self._unscaled_variance = of_estimates / self.variance[:, None]

    @property
    def numerator_df(self) -> int:
        """The number of linearly independent contrasts."""
        return self._estimates.uncorrelated.shape[1]

    def statistics(self, confidence: float, threshold: float) -> GeneStatistics:
        """Test every gene for a log2 change of more than `threshold`."""
        df = np.where(self._is_tested(), self.df, np.nan)
        of_estimates = self._variance_of_estimates()
        if self.contrast.joint:
            change = self._largest_change(self._estimates.contrasts)
            std_error = np.full(len(df), np.nan)
            statistic, p_value = f_test(self._estimates.uncorrelated, of_estimates, df)
        else:
            change = self._estimates.contrasts[:, 0].copy()
            std_error = np.sqrt(of_estimates[:, 0])
            statistic, p_value = t_test(change, std_error, df, threshold)
        margin = std_error * critical_t(df, confidence)
        return GeneStatistics(
            change=change,
            bound=np.zeros(len(df)),
            std_error=std_error,
            ci_low=change - margin,
            ci_high=change + margin,
            statistic=statistic,
            df=df,
            p_value=p_value,
            outcome=self._outcome.copy(),
        )

    def profile(self) -> Profile:
        """Return every gene's profile likelihood for a single contrast; NaN if it is not tested."""
        return self._straight_profile(n_nodes=2)

    def largest_shrunken_change(self) -> Floats:
        """Return the size beyond which the posterior of each gene's change is not reported."""
        return np.full(len(self.df), np.inf)

    def _is_tested(self) -> Bools:
        return self._outcome == Outcome.TESTED

    def _variance_of_estimates(self) -> Floats:
        """Return the (n_genes, numerator_df) sampling variances; NaN if a gene is not tested."""
        return self._unscaled_variance * self.variance[:, None]

    def _straight_profile(self, n_nodes: int) -> Profile:
        std_error = np.sqrt(self._variance_of_estimates()[:, 0])
        return Profile.straight(self._estimates.contrasts[:, 0], std_error, n_nodes)

    def _largest_change(self, changes: Floats) -> Floats:
        """Reduce (n_genes, n_contrasts) to the one fold change that is reported for an F-test."""
        if self.contrast.among_levels:
            # The contrasts compare each level with the first, so this is the range of all levels.
            return np.maximum(changes.max(axis=1), 0) - np.minimum(changes.min(axis=1), 0)
        largest = np.abs(changes).argmax(axis=1)
        return np.take_along_axis(changes, largest[:, None], axis=1)[:, 0]
