"""Log2 values with Gaussian errors. A missing value is ignored."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..._core.linear.array_means import ArrayMeans, systematic_subset
from ..._core.linear.linear_model import LinearModel
from ..._core.linear.prior import PriorPredictors
from ..._core.linear.repeats import Repeats
from ..._core.linear.subjects import split_residuals
from ..._core.types import Floats
from ..._data.table import Table
from ..._design.contrasts import Contrast
from ..._variance.base import VarianceEstimator
from ..contrast_tests import ContrastTest
from ..model import GeneModel, Likelihood
from ..units import Units
from ..variance_models import FittedVariances, Residuals, VarianceModel, default_estimator
from .base import SUBSET_GENES, Family, LogValues


class Gaussian(Family):
    """Weighted least squares on the array means."""

    def __init__(self, table: Table, arrays: Units, variance_model: VarianceModel) -> None:
        super().__init__(table, arrays, variance_model)
        self.genes = table.spots.by_gene.code
        self._by_array = table.spots.by_gene.means
        self._variance_scale: Floats = np.ones(len(self.genes))

    def array_means(self) -> ArrayMeans:
        return self._by_array

    def weigh_arrays(self) -> None:
        """Give each array mean the variance that its spots' intensities and weights imply."""
        table = self.table
        variance_model = self.variance_model
        variance_model.fit_curve()
        curve = variance_model.curve
        if curve is None and table.spots.are_alike and not table.spots.weighted:
            return
        if curve is not None and curve.follows_level:
            table = table.with_expression_as_intensity()
        cells = table.cells
        variance = variance_model.variance_of_means(cells)
        if variance is None:
            return

        variance_scale = None
        if cells.weighted:
            # The variance between subjects is a multiple of the gene's variance scale. It does not
            # depend on the user's weights, so the scale must not follow them.
            unweighted = variance_model.variance_of_means(
                replace(cells, sd_factor=None, weighted=False)
            )
            if unweighted is None:
                unweighted = np.ones(len(variance))
            variance_scale = cells.genes().mean(unweighted) * np.median(variance / unweighted)
        self._by_array, self._variance_scale = self._by_array.with_variances(
            variance, variance_scale
        )

    def pool_repeats(self, units: Units) -> None:
        """Average the arrays of each unit."""
        self._units = units
        self._by_unit = self._by_array
        if units.are_pooled:
            repeats = Repeats(units.unit_of_array, self.arrays.linear_model())
            self._by_unit = repeats.average(self._by_array)

    def fit_linear_model(self) -> LinearModel:
        """Fit every gene with equal variance factors, and choose the subset by its residuals."""
        self._fit(self._units.linear_model())
        self._units.require_strata(self._strata)
        total_rss = self._strata.rss_within + self._strata.rss_between
        relative_rss = total_rss / self._variance_scale
        self._is_in_subset = systematic_subset(SUBSET_GENES, relative_rss, self._by_unit)
        self._subset = self._by_unit.select(self._is_in_subset)
        return self._linear_model

    def subset_for_variance_factors(self) -> ArrayMeans:
        return self._subset

    def apply_variance_factors(self, weighted_model: LinearModel) -> Floats:
        self._fit(weighted_model)
        return weighted_model.variance_factors

    def fit_genes(self) -> Residuals:
        """Return the residuals of the latest fit, which took in every gene already."""
        genes = self.table.spots.by_gene
        predictors = PriorPredictors(genes.intensity, genes.covariates)
        return Residuals(self._linear_model, self._strata, self._variance_scale, predictors)

    def variance_curve(
        self, variances: FittedVariances, residuals: Residuals
    ) -> VarianceEstimator | None:
        """Return the curve that weighed the arrays, or else the prior's."""
        table = self.table
        if self.variance_model.curve is not None:
            return self.variance_model.curve
        if variances.prior_fit is None or not table.has_intensity:
            return None
        strata = residuals.strata
        return default_estimator(table).adopt_gene_fit(
            variances.prior_fit, table, strata.rss_within, strata.df_within, table.spots.subset.x
        )

    def intensity(self) -> Floats:
        if self.table.has_intensity:
            return self.table.spots.by_gene.intensity
        return np.full(len(self.genes), np.nan)

    def unit_values(self) -> ArrayMeans:
        return self._by_unit

    def likelihood(self) -> Likelihood:
        return GaussianLikelihood()

    def log_values(self) -> LogValues:
        return LogValues(self._by_array, self._subset, self._is_in_subset)

    def _fit(self, model: LinearModel) -> None:
        """Split every gene's residuals into strata, and estimate the subjects' variance ratio."""
        self._strata = split_residuals(self._by_unit, model)
        self._linear_model = replace(model, subject_ratio=self._strata.subject_ratio())


@dataclass(frozen=True)
class GaussianLikelihood:
    """It has no parameters beyond the linear model's."""

    def test(self, model: GeneModel, contrast: Contrast) -> ContrastTest:
        """Return the t or F test."""
        return ContrastTest(model, contrast)
