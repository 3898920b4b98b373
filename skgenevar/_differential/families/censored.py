"""Log2 values whose missing values are informative: a missing value is likely to be a low one.

The observed values are fitted as Gaussian ones are. Then a detection curve is estimated, and each
gene that lacks a value is tested by a likelihood in which the missing values take part.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import stats

from ..._core.linear.array_means import ArrayMeans
from ..._core.linear.estimates import sampling_variance
from ..._core.linear.gaps import GapFloor
from ..._core.linear.linear_model import orthonormal_basis
from ..._core.linear.p_values import (
    f_from_p_value,
    f_test_of_deviance,
    profile_interval,
    profile_test,
)
from ..._core.linear.profile import Profile
from ..._core.missing.batches import joint_dropout_sets, plex_of_units, trials_and_strata
from ..._core.missing.detection import Detection, fit_detection, with_group_means
from ..._core.missing.exact_test import DetectionRateTest
from ..._core.missing.likelihood import N_NODES, IncompleteGenes, incomplete_genes
from ..._core.missing.suspected_plexes import find_plexes, smallest_sets
from ..._core.segments import Segments
from ..._core.types import Bools, Floats, Ints
from ..._design.contrasts import Contrast
from ..contrast_tests import ContrastTest, GeneStatistics, Outcome
from ..model import GeneModel, Likelihood
from ..variance_models import Residuals
from .base import observed_means
from .gaussian import Gaussian


class Censored(Gaussian):
    """The Gaussian fit, followed by that of the detection curve."""

    models_missing_values = True

    def fit_genes(self) -> Residuals:
        """Let the genes that lack a value have a variance prior of their own."""
        return super().fit_genes()._replace(incomplete=self._observed.incomplete())

    def likelihood(self) -> Likelihood:
        return CensoredLikelihood(self._detection, tuple(map(str, self.table.plexes)))

    def fitted_attributes(self) -> dict[str, object]:
        return {"detection_": self._detection}

    def suspected_plexes(self) -> list[Bools]:
        """Look for plexes if none is declared, and keep those that the model does not cover."""
        detection = self._detection
        if detection is None or self.table.plexes:
            return []
        assert detection.joint_dropouts is not None
        in_use = detection.counts.in_use
        covariates = detection.rows_of_units(self._units.design.covariate_matrix())
        covered = np.c_[np.ones(len(in_use)), covariates, detection.joint_dropouts.T]
        basis = orthonormal_basis(covered[in_use])
        plexes = find_plexes(self._observed, detection.counts.group)
        members = plexes[:, in_use]
        is_covered = np.isclose(members @ basis @ basis.T, members).all(axis=1)
        suspects = smallest_sets(plexes[~is_covered])
        return list(suspects[:, self._detection_unit[self._units.unit_of_array]])

    @cached_property
    def _detection_unit(self) -> Ints:
        """Codes under which the repeats that the linear model keeps apart are one observation."""
        units = self._units
        design = units.design
        if units.subject is None:
            return np.arange(len(units.labels))
        keys = np.c_[design.comparison, units.subject, design.covariate_matrix().round(9)]
        _, unit = np.unique(keys, axis=0, return_inverse=True)
        has_repeats = unit.max() + 1 < len(keys)
        return unit.ravel() if has_repeats else np.arange(len(keys))

    @cached_property
    def _used(self) -> ArrayMeans:
        """Each gene's values of positive weight, in each of those units."""
        return _pooled(self._by_unit, self._detection_unit)

    @cached_property
    def _observed(self) -> ArrayMeans:
        """The same with the values of weight 0, which were observed but have no say in a mean."""
        if self.table.observed_cells is None:
            return self._used
        unit_of_array = self._detection_unit[self._units.unit_of_array]
        observed = _pooled(observed_means(self.table, self._by_array), unit_of_array)
        return with_group_means(observed, self._used, self._of_units(self._units.design.comparison))

    def _of_units(self, codes: Ints) -> Ints:
        """Reduce codes of the linear model's units to those of the detection curve."""
        return codes[np.unique(self._detection_unit, return_index=True)[1]]

    @cached_property
    def _detection(self) -> Detection | None:
        """The detection curve with its exact test; None if nothing is missing."""
        observed = self._observed
        if not observed.incomplete().any():
            return None

        # Loess centres each gene's signals on 0, and leaves their expression in the intensity.
        gene_means = Segments(observed.n_values).mean(observed.y)
        intensity = self.intensity()
        are_centred = gene_means.std() < intensity.std() / 2
        offset = intensity - gene_means if are_centred else np.zeros(len(observed))
        detection = fit_detection(observed, self._of_units(self._units.design.comparison), offset)

        if len(observed.y) != len(self._used.y):
            excluded = np.setdiff1d(observed.flat_indices(), self._used.flat_indices())
            detection = replace(detection, excluded=excluded)
        if observed.n_arrays < len(self._detection_unit):
            detection = replace(detection, unit=self._detection_unit)
        return self._with_batches(detection, (gene_means + offset).round(9))

    def _with_batches(self, detection: Detection, expression: Floats) -> Detection:
        """Add what follows from the plexes, the subjects and the covariates."""
        units = self._units
        group = np.where(detection.counts.in_use, detection.counts.group, -1)
        unit_of_array = self._detection_unit[units.unit_of_array]
        plexes = [plex_of_units(codes, unit_of_array) for codes in self.table.plexes.values()]
        subject = None if units.subject is None else self._of_units(units.subject)
        trial, stratum, slopes = trials_and_strata(
            plexes if subject is None else [subject, *plexes],
            detection.rows_of_units(units.design.covariate_matrix()),
            group,
        )
        return replace(
            detection,
            joint_dropouts=joint_dropout_sets(plexes, subject, group),
            plexes=tuple(map(np.flatnonzero, joint_dropout_sets(plexes, None, group))),
            exact_test=DetectionRateTest(
                trial, stratum, detection.counts.group, expression, slopes
            ),
        )


def _pooled(means: ArrayMeans, unit: Ints) -> ArrayMeans:
    """Average each unit's values, unless each has one array."""
    return means if unit.max() + 1 == len(unit) else means.pooled(unit)


@dataclass(frozen=True)
class CensoredLikelihood:
    """The detection curve, or None if no value was missing; and the columns of plexes."""

    detection: Detection | None
    plex_columns: tuple[str, ...] = ()

    def test(self, model: GeneModel, contrast: Contrast) -> ContrastTest:
        """Return the test in which missing values take part."""
        if self.detection is None:
            return _CompleteDataTest(model, contrast)
        return CensoredTest(model, contrast, self.detection, self.plex_columns)


class _CompleteDataTest(ContrastTest):
    """The Gaussian test, with the columns that the results would have if values were missing."""

    reports_bounds = True


class _Profiles(NamedTuple):
    """The profile likelihoods of some genes, and the floor on the p-values of their gaps."""

    genes: Ints
    profile: Profile
    gap_floor: GapFloor


class CensoredTest(ContrastTest):
    """Complete genes keep their t or F test, and the others get a likelihood ratio test.

    A bright gene that is on in one group and off in another takes the p-value of the exact test of
    detection rates instead, if that is smaller.
    """

    reports_bounds = True

    def __init__(
        self,
        model: GeneModel,
        contrast: Contrast,
        detection: Detection,
        plex_columns: tuple[str, ...],
    ) -> None:
        super().__init__(model, contrast)
        self.plex_columns = plex_columns
        self._detection = detection
        self._contrasts = model.contrast_matrix(contrast)
        if detection.unit is not None:
            self._give_gaps_the_variance_between_units()

    def statistics(self, confidence: float, threshold: float) -> GeneStatistics:
        """Test the observed values, and then test the incomplete genes again."""
        statistics = super().statistics(confidence, threshold)
        if self.contrast.joint:
            self._update_f_tests(statistics)
            self._update_f_tests_by_detection_rates(statistics)
        else:
            self._update_t_tests(statistics, confidence, threshold)
        if self.plex_columns:
            is_not_estimable = statistics.outcome == Outcome.NOT_ESTIMABLE
            is_withheld = is_not_estimable & self._is_lost_with_a_plex()
            statistics.outcome[is_withheld] = Outcome.LOST_WITH_A_PLEX
        return statistics

    def profile(self) -> Profile:
        """Return straight profiles for the complete genes, and their own for the others."""
        all_genes = self._straight_profile(N_NODES)
        for genes, profile, _ in self._profiles:
            all_genes.changes[genes] = profile.changes
            all_genes.roots[genes] = profile.roots
            all_genes.unbounded[genes] = profile.unbounded
        return all_genes

    def _is_lost_with_a_plex(self) -> Bools:
        """Mark the genes that some compared unit has, and that the whole plex of another lacks."""
        detection = self._detection
        means = self.model.means
        if detection.unit is not None:
            means = means.pooled(detection.unit)
        is_compared = np.ones(means.n_arrays, dtype=bool)
        if contrasts := self._contrasts_of_conditions():
            is_compared = np.any(contrasts, axis=0)[detection.counts.group]

        def is_seen_in(units: Ints) -> Bools:
            return Segments(means.n_values).sum(np.isin(means.array, units).astype(float)) > 0

        is_lost = np.zeros(len(means), dtype=bool)
        for plex in detection.plexes:
            if is_compared[plex].any():
                is_lost |= ~is_seen_in(plex)
        return is_lost & is_seen_in(np.flatnonzero(is_compared))

    def _give_gaps_the_variance_between_units(self) -> None:
        """Mix a gap's two strata as a typical gene's are mixed, since repeats are no replicates."""
        estimates = self._estimates
        is_gap = np.isnan(estimates.uncorrelated).any(axis=1)
        if is_gap.all():
            return
        within = np.median(estimates.within_multiplier[~is_gap], axis=0, keepdims=True)
        subject = np.median(estimates.subject_multiplier[~is_gap], axis=0, keepdims=True)
        typical = replace(estimates, within_multiplier=within, subject_multiplier=subject)
        of_estimates, df = sampling_variance(typical, self.model.variances)
        multiplier = within + self.model.linear_model.subject_ratio * subject
        variance = (of_estimates / multiplier).mean(axis=1)
        is_changed = is_gap & (variance > 0)
        self.variance = np.where(is_changed, variance, self.variance)
        self.df = np.where(is_changed, df, self.df)

    def _update_t_tests(
        self, statistics: GeneStatistics, confidence: float, threshold: float
    ) -> None:
        """Overwrite the statistics of each gene that has a profile of its own."""
        for genes, profile, gap_floor in self._profiles:
            df = self.df[genes]
            ci_low, ci_high = profile_interval(profile, df, confidence, gap_floor)
            t, p_value = profile_test(profile, df, threshold, gap_floor)
            statistics.change[genes] = profile.estimate()
            statistics.bound[genes] = profile.unbounded
            statistics.std_error[genes] = profile.std_error()
            statistics.ci_low[genes] = ci_low
            statistics.ci_high[genes] = ci_high
            statistics.statistic[genes] = t
            statistics.df[genes] = df
            statistics.p_value[genes] = p_value
            statistics.outcome[genes] = Outcome.TESTED

    def _update_f_tests(self, statistics: GeneStatistics) -> None:
        """Overwrite the statistics of the incomplete genes by their likelihood ratio's."""
        gap_floor = self._detection.gap_floor()
        for chunk in self._incomplete_genes():
            deviance = chunk.deviance_of_no_change()
            is_tested = ~np.isnan(deviance)
            genes = chunk.genes[is_tested]
            is_gap = ~chunk.is_estimable[is_tested]
            df = self.df[genes]
            f, p_value = f_test_of_deviance(
                deviance[is_tested], self.numerator_df, df, is_gap, gap_floor
            )
            change = self._largest_change(chunk.coefficients()[is_tested] @ self._contrasts.T)
            statistics.change[genes] = change
            statistics.bound[genes] = is_gap * np.sign(change)
            statistics.statistic[genes] = f
            statistics.df[genes] = df
            statistics.p_value[genes] = p_value
            statistics.outcome[genes] = Outcome.TESTED

    def _update_f_tests_by_detection_rates(self, statistics: GeneStatistics) -> None:
        """Overwrite the statistics of the genes for which the exact test has a smaller p-value."""
        p_value, change_to_limit = self._test_detection_rates()
        current_p_value = np.where(statistics.outcome == Outcome.TESTED, statistics.p_value, 1)
        genes = p_value < current_p_value
        df = self.df[genes]
        statistics.statistic[genes] = f_from_p_value(p_value[genes], self.numerator_df, df)
        statistics.df[genes] = df
        statistics.p_value[genes] = p_value[genes]
        statistics.outcome[genes] = Outcome.TESTED

        # Such a gene's change is only a bound, which is put halfway to the detection limit.
        if self.contrast.among_levels:
            change_to_limit = np.abs(change_to_limit)
        needs_bound = genes & (statistics.bound == 0)
        statistics.change[needs_bound] = change_to_limit[needs_bound] / 2
        statistics.bound[needs_bound] = np.sign(change_to_limit[needs_bound])

    @cached_property
    def _profiles(self) -> list[_Profiles]:
        """The profiles of the incomplete genes. A later entry overrules an earlier one."""
        gap_floor = self._detection.gap_floor()
        profiles = []
        likelihood_p_value = np.ones(len(self.df))
        for chunk in self._incomplete_genes():
            profile = chunk.profile()
            # That is for the contrast scaled to length 1.
            profile = replace(profile, changes=profile.changes * np.linalg.norm(self._contrasts))
            rows = np.flatnonzero(~np.isnan(profile.roots[:, 0]))
            genes = chunk.genes[rows]
            profile = profile.select(rows)
            _, likelihood_p_value[genes] = profile_test(profile, self.df[genes], 0.0, gap_floor)
            profiles.append(_Profiles(genes, profile, gap_floor))

        exact_p_value, change_to_limit = self._test_detection_rates()
        genes = np.flatnonzero(exact_p_value < likelihood_p_value)
        if len(genes):
            null_root = stats.t.isf(exact_p_value[genes] / 2, self.df[genes])
            profile = Profile.of_a_gap(null_root, change_to_limit[genes], N_NODES)
            profiles.append(_Profiles(genes, profile, GapFloor.underflow_only()))
        return profiles

    def _test_detection_rates(self) -> tuple[Floats, Floats]:
        """Return each gene's exact p-value, and the change that puts one side at the limit.

        Over several contrasts it is the least p-value, with Bonferroni's correction.
        """
        detection = self._detection
        means = self.model.means
        if detection.unit is not None:
            means = means.pooled(detection.unit)
        least_p_value = np.ones(len(self.df))
        change_to_limit = np.zeros(len(self.df))
        if detection.exact_test is None:
            # Release 0.2.0 saved its models without one.
            return least_p_value, change_to_limit

        skipped = ~(self.variance > 0)
        if detection.excluded is not None:
            skipped[detection.excluded // means.n_arrays] = True
        height = detection.height_above_limit(detection.exact_test.expression)
        contrasts = self._contrasts_of_conditions()
        for weights in contrasts:
            p_value, direction = detection.exact_test.test(
                means, weights, skipped, by_old_rules=detection.has_old_rules
            )
            p_value = np.where(p_value < 1, p_value * len(contrasts), 1.0)
            change = direction * height * weights[weights > 0].sum()
            is_least = p_value < least_p_value
            least_p_value[is_least] = p_value[is_least]
            change_to_limit[is_least] = change[is_least]
        return least_p_value, change_to_limit

    def _contrasts_of_conditions(self) -> list[Floats]:
        """Return the contrasts that compare conditions, as weights on the design's comparisons."""
        incidence = self.model.design.incidence
        on_comparisons = self.contrast.weights[:, : incidence.shape[1]] @ incidence.T
        contrasts: list[Floats] = [weights for weights in on_comparisons if weights.any()]
        if not self.contrast.among_levels or len(contrasts) < 2:
            return contrasts
        # Each condition is compared with the rest, which does not depend on their order.
        n_conditions = len(contrasts) + 1
        return list((np.eye(n_conditions) * n_conditions - 1) / (n_conditions - 1))

    def _incomplete_genes(self) -> Iterator[IncompleteGenes]:
        model = self.model
        return incomplete_genes(
            model.means, model.linear_model, self._contrasts, self.variance, self._detection
        )
