"""Averaging repeats, which are arrays of one subject under one condition, into one unit."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..segments import Segments
from ..types import Floats, Ints
from .array_means import ArrayMeans
from .linear_model import LinearModel, indicator_matrix
from .subjects import split_residuals, with_subject_columns, within_subjects

# The ratio of the variances between and within units is estimated from this many genes.
_GENES_FOR_THE_RATIO = 1000


@dataclass(frozen=True)
class Repeats:
    """The unit of each array, as (n_arrays,), and the model of the arrays with their subjects."""

    unit: Ints
    model: LinearModel

    def unit_means(self, columns: Floats) -> Floats:
        """Average (n_arrays, n_columns) to (n_units, n_columns)."""
        members = indicator_matrix(self.unit)
        return members.T @ columns / members.sum(axis=0)[:, None]

    def differ_in(self, columns: Floats) -> bool:
        """Return whether any of these (n_arrays, n_columns) varies among the repeats of a unit."""
        tolerance = 1e-9 * np.abs(columns).max()
        return not np.allclose(self.unit_means(columns)[self.unit], columns, atol=tolerance)

    def average(self, means: ArrayMeans) -> ArrayMeans:
        """Return each gene's mean in each unit.

        The mean of n repeats gets the relative variance 1/n + σ²_unit / σ²_repeat.
        """
        pooled = self._adjusted_for_covariates(means).pooled(self.unit)
        if pooled.variance is None or np.ptp(pooled.variance) == 0:
            return replace(pooled, variance=None)
        variance = pooled.variance + self._variance_ratio(means)
        return replace(pooled, variance=variance / np.median(variance))

    def _variance_ratio(self, means: ArrayMeans) -> float:
        """Estimate a typical gene's variance between a subject's units, over that of repeats."""
        model = self._with_units_as_subjects(with_subject_columns(self.model))
        sums_of_squares = Segments(means.n_values).sum_of_squares(means.y)
        subset = means.subset(_GENES_FOR_THE_RATIO, sums_of_squares)
        subset = subset.subset_for_design(model.design.shape[1])
        return split_residuals(subset, model).subject_ratio()

    def _adjusted_for_covariates(self, means: ArrayMeans) -> ArrayMeans:
        """Subtract the effects of covariates that vary among repeats.

        Otherwise a missing repeat would shift its unit's mean.
        """
        if not self.differ_in(self.model.design):
            return means
        within_units = within_subjects(self._with_units_as_subjects(self.model))
        coefficients = np.zeros((len(means), within_units.design.shape[1]))
        for fit in within_units.fit(means):
            coefficients[fit.genes] = fit.coefficients
        y = means.y.copy()
        genes = Segments(means.n_values)
        for coefficient, column in zip(coefficients.T, within_units.design.T, strict=True):
            y -= genes.repeat(coefficient) * column[means.array]
        return replace(means, y=y)

    def _with_units_as_subjects(self, model: LinearModel) -> LinearModel:
        return replace(model, subject=self.unit, subject_loading=np.ones(len(self.unit)))
