"""What the checks look at, and the record that each one returns."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from ..._core.linear.array_means import ArrayMeans
from ..._core.linear.distances import Neighbours, find_neighbours
from ..._core.linear.linear_model import LinearModel
from ..._core.types import Bools, Floats
from ..._data.table.array_columns import ArrayColumns
from ..._design.contrasts import Contrast
from ..._messages import listing
from ..driver import GeneFit
from ..variance_factors import Weights

# Most checks are not made on fewer genes than this.
MIN_GENES = 50


@dataclass(frozen=True)
class Check:
    """The verdict of one check. Its `figure` is what it measured, or NaN."""

    status: Literal["passed", "failed", "not checked"]
    figure: float
    message: str
    name: str = ""  # `run_checks` fills it in.

    @classmethod
    def passing(cls, figure: float, message: str) -> Check:
        """Return a check that found nothing wrong."""
        return cls("passed", float(figure), message)

    @classmethod
    def failing(cls, figure: float, message: str) -> Check:
        """Return a check that found a fault. The message names the cause and the cure."""
        return cls("failed", float(figure), message)

    @classmethod
    def not_made(cls, reason: str) -> Check:
        """Return a check that could not be made."""
        return cls("not checked", np.nan, f"Not checked: {reason}.")

    @property
    def failed(self) -> bool:
        return self.status == "failed"


class DenseValues(NamedTuple):
    """A small subset of the genes, as (n_genes, n_arrays) with NaN for a missing value."""

    observed: Floats
    adjusted: Floats  # Less the covariates' effects, for the genes that can estimate those.
    residuals: Floats  # From the conditions and the covariates, each times the root of its weight.


class Answer:
    """A finished gene test, with the views of its data that several checks share.

    Attributes
    ----------
    fit : GeneFit
    family, table, arrays
        Those of the fit. `arrays` are the units before any repeats were pooled.
    log_values : LogValues
    normalisation : Normalisation
    columns : ArrayColumns
        All the columns that describe the arrays, in the model or not.
    contrast, results, weights
        What was tested, its results, and the `weights` that the user asked for.
    """

    def __init__(
        self,
        fit: GeneFit,
        columns: ArrayColumns,
        contrast: Contrast,
        results: pd.DataFrame,
        weights: Weights,
    ) -> None:
        self.fit = fit
        self.family = fit.family
        self.table = fit.family.table
        self.arrays = fit.family.arrays
        self.log_values = fit.family.log_values()
        self.normalisation = fit.family.normalisation(columns.columns.frame)
        self.columns = columns
        self.contrast = contrast
        self.results = results
        self.weights = weights

    def list_arrays(self, arrays: Bools | list[int]) -> str:
        """Quote the labels of these arrays for a message."""
        return listing(self.table.arrays[arrays])

    @cached_property
    def subset(self) -> ArrayMeans:
        """A few thousand genes, with a value for each array and no variance factors."""
        if self.fit.units.are_pooled or self.fit.variance_factors is not None:
            return self.log_values.by_array.select(self.log_values.is_in_subset)
        return self.log_values.subset

    @cached_property
    def small_subset(self) -> ArrayMeans:
        """Few enough of those to handle as one dense matrix."""
        return self.subset.small_subset()

    @cached_property
    def ordinary_model(self) -> LinearModel:
        """The model of the arrays without subjects or variance factors."""
        return LinearModel.ordinary(self.arrays.linear_model().design)

    @cached_property
    def values(self) -> DenseValues:
        """The small subset as dense matrices."""
        means = self.small_subset
        design = self.table.design
        model = self.ordinary_model
        observed = means.dense()
        residuals = model.weighted_residuals(means)
        if not design.terms:
            return DenseValues(observed, observed, residuals)

        coefficients = np.zeros((len(observed), model.design.shape[1]))
        has_full_rank = np.ones(len(observed), dtype=bool)
        for fit in model.fit(means):
            coefficients[fit.genes] = fit.coefficients
            has_full_rank[fit.genes] = np.abs(fit.null_projector).max(axis=(1, 2)) < 1e-6
        n_conditions = design.incidence.shape[1]
        covariate_estimator = np.linalg.pinv(design.array_matrix(), 1e-9)[n_conditions:]
        covariate_part = design.covariate_matrix() @ covariate_estimator @ model.design
        adjusted = observed - coefficients @ covariate_part.T
        return DenseValues(observed, adjusted[has_full_rank], residuals)

    @cached_property
    def are_replicates(self) -> Bools:
        """Marks every two arrays of one comparison and dye direction, but of different subjects."""
        design = self.table.design
        subject = self.arrays.subject
        are_replicates: Bools = design.comparison[:, None] == design.comparison
        are_replicates &= design.sign[:, None] == design.sign
        if subject is not None:
            are_replicates &= subject[:, None] != subject
        return are_replicates

    @cached_property
    def neighbours(self) -> Neighbours:
        """The distances among all replicates."""
        return self.neighbours_among(self.are_replicates)

    def neighbours_among(self, are_compared: Bools) -> Neighbours:
        """Return the distances among the marked (n_arrays, n_arrays) pairs."""
        # Values that tie at a floor, as the logarithms of sparse counts do, would be no distance.
        observed = self.values.observed
        is_off_floor = (observed == np.nanmin(observed, axis=1, keepdims=True)).sum(axis=1) == 1
        residuals = self.values.residuals[is_off_floor]
        return find_neighbours(residuals, self.ordinary_model.design, are_compared, MIN_GENES)
