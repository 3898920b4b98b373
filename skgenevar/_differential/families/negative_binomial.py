"""Counts, by negative binomial quasi-likelihood. `_core/negative_binomial` has the mathematics.

A count gets its p-value in these steps:

1. The size factors come with the table. Genes with too few reads are left out.
2. The counts of a subject's repeats are summed.
3. The dispersion curve is estimated from a subset of the genes.
4. A noisy condition or array gets a factor on its dispersion.
5. Every gene is fitted with bounded influence, and its residual deviance is moderated like a
   residual sum of squares.
6. The fit is kept in the model, as a `NegativeBinomialLikelihood`.

After those steps of the driver, `DevianceTest` fits the gene again without the contrast. The rise
in deviance, over the moderated variance, is F; for one contrast its signed root is t.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pandas as pd

from ..._core.linear.array_means import ArrayMeans
from ..._core.linear.gaps import GapFloor
from ..._core.linear.linear_model import LinearModel, indicator_matrix
from ..._core.linear.p_values import f_test_of_deviance, profile_interval, profile_test
from ..._core.linear.prior import PriorPredictors, fit_prior
from ..._core.linear.profile import Profile
from ..._core.negative_binomial.counts import MIN_READS, Counts, subset_by_total
from ..._core.negative_binomial.fit import (
    FINE_TOLERANCE,
    dispersion_share,
    fit_dispersion_model,
    subset_for_dispersion,
)
from ..._core.negative_binomial.likelihood import LN2, ZERO_GROUP_PROBABILITY, CountFit
from ..._core.negative_binomial.outliers import with_outliers_capped
from ..._core.negative_binomial.profile import count_profile, joint_deviance
from ..._core.negative_binomial.residuals import residual_strata
from ..._core.negative_binomial.size_factors import with_new_size_factors
from ..._core.types import Bools, Floats
from ..._data.counts import size_factor_column
from ..._data.table import Table
from ..._data.table.dispersion import counted_genes
from ..._design.contrasts import Contrast
from ..._variance.base import VarianceEstimator
from ..contrast_tests import ContrastTest, GeneStatistics, Outcome
from ..model import GeneModel, Likelihood
from ..units import Units
from ..variance_models import FittedVariances, Residuals, VarianceModel, default_estimator
from .base import SUBSET_GENES, Family, LogValues, Normalisation

# The checks look at the genes that expect this many reads in every condition, whose log counts are
# about Gaussian. If fewer genes than the second figure do, that many of the best serve.
_LARGE_COUNT = 5.0
_MIN_GENES_WITH_LARGE_COUNTS = 300
# If the dispersion makes up a share s of the variance, a factor f on the variance is about f^(1/s)
# on the dispersion. A smaller share counts as this one, since its power would magnify f's error.
_MIN_DISPERSION_SHARE = 0.25
# An unbounded change is not tested if its root at no change is below this. Both sides of the
# contrast are then all zero, and every change fits alike.
_FLAT_ROOT = 0.3
# So many of the largest counts tell Poisson noise from biological variance about as well as all.
_N_PRECISE_GENES = 300


class NegativeBinomial(Family):
    """Iteratively reweighted least squares on the counts, with size factors as offsets."""

    skipped_checks: ClassVar[Mapping[str, str]] = {"log2 values": "the values are counts"}
    sums_repeats = True

    def __init__(self, table: Table, arrays: Units, variance_model: VarianceModel) -> None:
        super().__init__(table, arrays, variance_model)
        if variance_model.estimator is not None:
            raise ValueError(
                "The test of counts fits its own dispersion curve. Leave estimator out."
            )
        self.genes, self._by_array = counted_genes(table)

    def array_means(self) -> ArrayMeans:
        """Return the log counts. The driver only counts them."""
        counts = self._by_array
        return ArrayMeans.from_dense(counts.log_counts(), counts.in_use().astype(float))

    def weigh_arrays(self) -> None:
        """Do nothing, since a count's variance follows from its fitted mean."""

    def pool_repeats(self, units: Units) -> None:
        """Sum the counts of each unit."""
        self._units = units
        self._by_unit = self._by_array
        if not units.are_pooled:
            return
        # The factors come from the sums, and each unit's is shared out among its arrays.
        summed = self._by_array.pooled(units.unit_of_array)
        correction = with_new_size_factors(summed).size_factors / summed.size_factors
        by_array = self._by_array.size_factors * correction[units.unit_of_array]
        by_array /= np.exp(np.log(by_array[self._by_array.arrays_in_use()]).mean())
        self._by_array = replace(self._by_array, size_factors=by_array)
        self._by_unit = self._by_array.pooled(units.unit_of_array)

    def fit_linear_model(self) -> LinearModel:
        """Estimate the dispersion curve, and the variance between subjects."""
        self._subset = subset_for_dispersion(self._by_unit)
        self._dispersion_model = fit_dispersion_model(self._subset, self._units.linear_model())
        return self._dispersion_model.linear_model

    def subset_for_variance_factors(self) -> ArrayMeans:
        """Return the logarithms of the counts that expect a read."""
        fit = self._dispersion_model.fit_genes(self._subset)
        is_used = _has_gaussian_logarithm(fit)
        self._dispersion_share = float(np.mean(dispersion_share(fit), where=is_used))
        return _log_counts(fit.counts, fit, is_used)

    def apply_variance_factors(self, weighted_model: LinearModel) -> Floats:
        """Put the factors on the dispersion alone, since the Poisson variance is known."""
        power = 1 / max(self._dispersion_share, _MIN_DISPERSION_SHARE)
        factors = weighted_model.variance_factors**power
        linear_model = replace(
            self._dispersion_model.linear_model, subject_loading=weighted_model.subject_loading
        )
        start = replace(
            self._dispersion_model, linear_model=linear_model, dispersion_factors=factors
        )
        self._dispersion_model = start.refitted(self._subset)
        return factors

    def fit_genes(self) -> Residuals:
        """Fit every gene with its outliers capped. Its deviance serves as its sum of squares."""
        linear_model = self._dispersion_model.linear_model
        self._ordinary_fit = self._dispersion_model.fit_genes(self._by_unit, FINE_TOLERANCE)
        self._fit = with_outliers_capped(self._ordinary_fit, linear_model)
        self._strata = residual_strata(self._fit, linear_model, "deviance")
        self._units.require_strata(self._strata)

        covariates = tuple(values[self.genes] for values in self.table.spots.by_gene.covariates)
        predictors = PriorPredictors(self.intensity(), covariates)
        return Residuals(linear_model, self._strata, self._fit.variance_scale, predictors)

    def variance_curve(
        self, variances: FittedVariances, residuals: Residuals
    ) -> VarianceEstimator | None:
        """Return a typical gene's dispersion s² φ(x). The prior's own curve is only that of s²."""
        if variances.prior_fit is None:
            return None
        fit = self._ordinary_fit
        strata = residual_strata(fit, residuals.linear_model, "pearson")
        rss = strata.rss_within / fit.variance_scale * fit.dispersion
        _, curve_fit = fit_prior(rss, strata.df_within, residuals.predictors, None)
        return default_estimator(self.table).adopt_gene_fit(
            curve_fit, self.table, rss, strata.df_within, residuals.predictors.intensity
        )

    def intensity(self) -> Floats:
        return self._by_unit.abundance()

    def unit_values(self) -> ArrayMeans:
        return self._fit.working_values(self._dispersion_model.linear_model)

    def likelihood(self) -> Likelihood:
        return NegativeBinomialLikelihood(self._fit)

    def fitted_attributes(self) -> dict[str, object]:
        labels = self.table.arrays.tolist()
        size_factors = dict(zip(labels, self._by_array.size_factors.tolist(), strict=True))
        return super().fitted_attributes() | {"size_factors_": size_factors}

    def log_values(self) -> LogValues:
        """Return the log counts, with a subset of the genes whose counts are large."""
        fit = self._ordinary_fit
        large_genes = np.flatnonzero(self._has_large_counts(fit))
        large = fit.counts.select(large_genes)
        is_in_subset = np.zeros(len(self.genes), dtype=bool)
        chosen = subset_by_total(large.counts * large.in_use(), SUBSET_GENES)
        is_in_subset[large_genes[chosen]] = True
        subset = fit.select(np.flatnonzero(is_in_subset))
        values = _log_counts(subset.counts, subset, _has_gaussian_logarithm(subset))

        unit = self._units.unit_of_array
        of_arrays = replace(
            fit, expression=fit.expression[:, unit], dispersion_factors=np.ones(len(unit))
        )
        by_array = _log_counts(self._by_array, of_arrays, self._by_array.in_use())
        return LogValues(by_array, values, is_in_subset)

    def count_fit(self) -> CountFit:
        return self._ordinary_fit

    def normalisation(self, design: pd.DataFrame) -> Normalisation:
        """Say whether the size factors were estimated, or given in a column of the design."""
        column = size_factor_column(design)
        return Normalisation(by_normalizers=False, column=column)

    def values_with_known_noise(self) -> ArrayMeans:
        """Return the largest counts' logarithms, with their Poisson variances."""
        totals = self._by_array.totals()
        counts = self._by_array.select(totals >= np.sort(totals)[-_N_PRECISE_GENES:][0])
        precision = counts.in_use() * (counts.counts + 0.5) * LN2**2
        return ArrayMeans.from_dense(counts.log_counts(), precision)

    def _has_large_counts(self, fit: CountFit) -> Bools:
        """Mark the genes whose mean expected count is large in every condition, or the largest."""
        members = indicator_matrix(self._units.design.comparison)
        members = members[:, fit.counts.arrays_in_use() @ members > 0]
        in_use = fit.counts.in_use()
        means = (fit.expected_counts() * in_use) @ members / np.maximum(in_use @ members, 1)
        least_mean = means.min(axis=1)
        n_best = min(_MIN_GENES_WITH_LARGE_COUNTS, len(least_mean))
        return least_mean >= min(_LARGE_COUNT, np.sort(least_mean)[-n_best] * (1 - 1e-9))


def _has_gaussian_logarithm(fit: CountFit) -> Bools:
    """Mark the counts in use that expect a read; or all of a gene's, if none does."""
    in_use = fit.counts.in_use()
    expects_a_read = in_use & (fit.expected_counts() >= 1)
    return np.where(expects_a_read.any(axis=1, keepdims=True), expects_a_read, in_use)


def _log_counts(counts: Counts, fit: CountFit, is_used: Bools) -> ArrayMeans:
    """Return the marked log2 counts, with the variances (1 / (μ + ½) + φ) / log² 2.

    Dispersion lowers the mean of a logarithm by about ½ log(1 + φ). That is added back, or a noisy
    group would seem to lie too low.
    """
    dispersion = fit.dispersion_by_array()
    values = counts.log_counts() + np.log2(1 + dispersion) / 2
    # One matrix is reused, since the fit's memory peaks here.
    variance = 1 / (counts.size_factors * np.exp2(fit.expression) + 0.5)
    variance += dispersion
    variance /= LN2**2 * fit.variance_scale[:, None]
    del dispersion
    precision = np.divide(is_used, variance, out=variance)
    if counts.weights is not None:
        precision *= counts.weights
    return ArrayMeans.from_dense(values, precision)


@dataclass(frozen=True)
class NegativeBinomialLikelihood:
    """The counts, with their dispersions and fitted expression."""

    fit: CountFit

    def test(self, model: GeneModel, contrast: Contrast) -> ContrastTest:
        """Return the quasi-likelihood ratio test."""
        return DevianceTest(model, contrast, self.fit)


class DevianceTest(ContrastTest):
    """The rise in deviance over the moderated variance is F, and its signed root is t."""

    reports_bounds = True
    outcome_outside_model = Outcome.TOO_FEW_READS

    def __init__(self, model: GeneModel, contrast: Contrast, fit: CountFit) -> None:
        super().__init__(model, contrast)
        self._fit = fit
        self._contrasts = model.contrast_matrix(contrast)
        self._profiles: dict[float, Profile] = {}

        # Only the reads of the units that the contrast compares can support it.
        unit_weights = np.abs(model.linear_model.design @ self._contrasts.T).max(axis=1)
        is_compared = unit_weights > 1e-9 * unit_weights.max()
        self._outcome[fit.counts.totals(is_compared) < MIN_READS] = Outcome.TOO_FEW_READS
        self.variance = np.where(self._is_tested(), self.variance, np.nan)

    def statistics(self, confidence: float, threshold: float) -> GeneStatistics:
        if self.contrast.joint:
            return self._f_statistics()
        return self._t_statistics(confidence, threshold)

    def profile(self) -> Profile:
        return self._profile_for(threshold=0.0)

    def largest_shrunken_change(self) -> Floats:
        """Stop at the bound. Beyond it every change fits, so only the prior's tail would speak."""
        profile = self.profile()
        bound = np.abs(profile.estimate(ZERO_GROUP_PROBABILITY))
        return np.where(profile.unbounded != 0, bound, np.inf)

    def _t_statistics(self, confidence: float, threshold: float) -> GeneStatistics:
        """Read one contrast's estimate, interval and test off each gene's profile."""
        all_profiles = self._profile_for(threshold)
        is_tested = self._is_tested()
        profile = all_profiles.select(np.flatnonzero(is_tested))
        df = self.df[is_tested]
        ci_low, ci_high = profile_interval(profile, df, confidence, GapFloor.underflow_only())
        t, p_value = profile_test(profile, df, threshold, GapFloor.underflow_only())

        def for_all_genes(values: Floats) -> Floats:
            column = np.full(len(is_tested), np.nan)
            column[is_tested] = values
            return column

        return GeneStatistics(
            change=for_all_genes(profile.estimate(ZERO_GROUP_PROBABILITY)),
            bound=all_profiles.unbounded * is_tested,
            std_error=for_all_genes(profile.std_error()),
            ci_low=for_all_genes(ci_low),
            ci_high=for_all_genes(ci_high),
            statistic=for_all_genes(t),
            df=for_all_genes(df),
            p_value=for_all_genes(p_value),
            outcome=self._outcome.copy(),
        )

    def _f_statistics(self) -> GeneStatistics:
        """Test that several contrasts are all 0."""
        linear_model = self.model.linear_model
        is_tested = self._is_tested()
        df = np.where(is_tested, self.df, np.nan)
        deviance, unbounded = joint_deviance(self._fit, linear_model, self._contrasts)
        is_bound = unbounded.any(axis=1) & is_tested
        f, p_value = f_test_of_deviance(
            deviance / self.variance, self.numerator_df, df, is_bound, GapFloor.underflow_only()
        )
        change = self._largest_change(self._fit.coefficients(linear_model) @ self._contrasts.T)
        change = np.where(is_tested, change, np.nan)
        undefined = np.full(len(df), np.nan)
        return GeneStatistics(
            change=change,
            bound=np.where(is_bound, np.sign(change), 0),
            std_error=undefined,
            ci_low=undefined,
            ci_high=undefined,
            statistic=f,
            df=df,
            p_value=p_value,
            outcome=self._outcome.copy(),
        )

    def _profile_for(self, threshold: float) -> Profile:
        """Return the profiles that are exact at 0 and at ± threshold. Each is computed once."""
        if threshold not in self._profiles:
            exact_at = sorted({-threshold, 0.0, threshold})
            profile = count_profile(
                self._fit, self.model.linear_model, self._contrasts[0], self.variance, exact_at
            )
            is_flat = (profile.unbounded != 0) & (np.abs(profile.root_at_zero()) < _FLAT_ROOT)
            self._outcome[is_flat] = Outcome.TOO_FEW_READS
            profile.changes[~self._is_tested()] = np.nan
            self._profiles[threshold] = profile
        return self._profiles[threshold]
