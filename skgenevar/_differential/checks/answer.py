"""What the checks look at, and what each one says."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._core.linear.array_means import ArrayMeans
from ..._core.linear.distances import Neighbours, neighbours
from ..._core.linear.linear_model import LinearModel
from ..._core.types import Bools, Floats
from ..._data.table import Table
from ..._data.table.array_columns import ArrayColumns
from ..._design.contrasts import Contrast
from ..._messages import listing
from ..model import Fitted
from ..units import Units

FEW_GENES = 50
SKIPPED = "Not checked"


class Check(NamedTuple):
    figure: float
    passed: bool
    message: str

    @classmethod
    def skipped(cls, why: str) -> Check:
        return cls(np.nan, True, f"{SKIPPED}: {why}.")


class Values(NamedTuple):
    """Sampled genes × arrays, with NaN."""

    raw: Floats
    adjusted: Floats  # Without the covariates' effects.
    residuals: Floats  # From conditions and covariates, at a weight of 1.


@dataclass
class Answer:
    table: Table
    columns: ArrayColumns
    arrays: Units
    fitted: Fitted
    contrast: Contrast
    results: pd.DataFrame
    weights: str
    reads_missing: bool

    def named(self, arrays: Bools | list[int]) -> str:
        return listing(self.table.arrays[arrays])

    @cached_property
    def sample(self) -> ArrayMeans:
        """Of the genes, by array."""
        fitted = self.fitted
        is_pooled = len(fitted.units.labels) < len(fitted.units.of_array)
        return fitted.by_array.select(fitted.sampled) if is_pooled else fitted.sample

    @cached_property
    def glance(self) -> ArrayMeans:
        return self.sample.for_a_glance()

    @cached_property
    def plain_model(self) -> LinearModel:
        design = self.arrays.linear_model().design
        return LinearModel(design, np.ones(len(design)))

    @cached_property
    def values(self) -> Values:
        sample, design, model = self.glance, self.table.design, self.plain_model
        raw, residuals = sample.dense(), model.dense_residuals(sample)
        if not design.terms:
            return Values(raw, raw, residuals)
        coefficients, is_told = np.zeros((len(raw), model.design.shape[1])), np.ones(len(raw), bool)
        for fit in model.fit(sample):
            coefficients[fit.genes] = fit.coefficients
            is_told[fit.genes] = np.abs(fit.unknown).max(axis=(1, 2)) < 1e-6
        on_terms = np.linalg.pinv(design.array_matrix(), 1e-9)[design.incidence.shape[1] :]
        effects = coefficients @ (design.covariate_matrix() @ on_terms @ model.design).T
        return Values(raw, (raw - effects)[is_told], residuals)

    @cached_property
    def neighbours(self) -> Neighbours:
        """Among the arrays of one comparison and dye direction, and of different subjects."""
        design, subject = self.table.design, self.arrays.subject
        alike = (design.comparison[:, None] == design.comparison) & (
            design.sign[:, None] == design.sign
        )
        if subject is not None:
            alike &= subject[:, None] != subject
        return neighbours(self.values.residuals, self.plain_model.design, alike, FEW_GENES)
