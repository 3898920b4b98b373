"""Averaging arrays that repeat one measurement: one subject under one condition."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..segments import Segments
from ..types import Floats, Ints
from .array_means import ArrayMeans
from .linear_model import LinearModel
from .subjects import split_residuals, with_subject_columns, within_subjects

_SAMPLED_GENES = 1000


@dataclass(frozen=True)
class Repeats:
    unit: Ints  # Of each array.
    model: LinearModel  # Of the arrays, with their subjects.

    def mean_of(self, rows: Floats) -> Floats:
        """From a row for each array to one for each unit."""
        marks = np.eye(self.unit.max() + 1)[self.unit]
        return marks.T @ rows / marks.sum(axis=0)[:, None]

    def differ_in(self, columns: Floats) -> bool:
        return not np.allclose(
            self.mean_of(columns)[self.unit], columns, atol=1e-9 * np.abs(columns).max()
        )

    def average(self, means: ArrayMeans) -> ArrayMeans:
        """Each unit's mean, with a variance that allows for how many repeats it has."""
        pooled = self._at_mean_covariates(means).pooled(self.unit)
        if pooled.variance is None or np.ptp(pooled.variance) == 0:
            return replace(pooled, variance=None)
        variance = pooled.variance + self._ratio(means)
        return replace(pooled, variance=variance / np.median(variance))

    def _ratio(self, means: ArrayMeans) -> float:
        """A typical gene's variance between a subject's units, over that between repeats."""
        model = self._by_unit(with_subject_columns(self.model))
        sample = means.sample(_SAMPLED_GENES, Segments(means.n_values).sum_of_squares(means.y))
        return split_residuals(sample.affordable(model.design.shape[1]), model).ratio()

    def _at_mean_covariates(self, means: ArrayMeans) -> ArrayMeans:
        """Without what covariates do among the repeats, by which a missing one shifts a mean."""
        if not self.differ_in(self.model.design):
            return means
        within = within_subjects(self._by_unit(self.model))
        coefficients = np.zeros((len(means), within.design.shape[1]))
        for fit in within.fit(means):
            coefficients[fit.genes] = fit.coefficients
        y, genes = means.y.copy(), Segments(means.n_values)
        for coefficient, column in zip(coefficients.T, within.design.T, strict=True):
            y -= genes.spread(coefficient) * column[means.array]
        return replace(means, y=y)

    def _by_unit(self, model: LinearModel) -> LinearModel:
        return replace(model, subject=self.unit, loading=np.ones(len(self.unit)))
