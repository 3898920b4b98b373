"""What a likelihood has to supply to the driver and to the checks."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd

from ..._core.linear.array_means import ArrayMeans
from ..._core.linear.linear_model import LinearModel
from ..._core.negative_binomial.likelihood import CountFit
from ..._core.types import Bools, Floats, Ints
from ..._data.table import Table
from ..._variance.base import VarianceEstimator
from ..model import Likelihood
from ..units import Units
from ..variance_models import FittedVariances, Residuals, VarianceModel

# Shared parameters, such as variance factors, are estimated from this many genes, which gives
# about 2% error.
SUBSET_GENES = 3000


class LogValues(NamedTuple):
    """The data as log2 values with variances, which is how the checks see every kind of data."""

    by_array: ArrayMeans  # All the model's genes, without pooling or variance factors.
    subset: ArrayMeans  # Some of those genes, with a value for each unit.
    is_in_subset: Bools  # (n_genes,)


class Normalisation(NamedTuple):
    """How the arrays come to be on one scale, which decides what a check can advise."""

    by_normalizers: bool = True  # Whether the package's normalisers can change it.
    column: Hashable = None  # The column of the design that gives it, if any does.


class Family(ABC):
    """One fit of one likelihood.

    `driver.fit_gene_model` calls the methods below in their order here, and each may keep what the
    later ones need. The checks use the rest. What outlives the fit is the `Likelihood`.

    Attributes
    ----------
    table : Table
    arrays : Units
        The arrays, before any repeats are pooled.
    variance_model : VarianceModel
    genes : (n_genes,)
        The codes of the table's genes that can be fitted.
    """

    genes: Ints

    # The checks that make no sense for this family, each with the reason.
    skipped_checks: ClassVar[Mapping[str, str]] = {}
    # Whether a missing value is taken as a sign of low expression.
    models_missing_values: ClassVar[bool] = False
    # Whether repeats are pooled even where the strata within and between subjects could do that.
    sums_repeats: ClassVar[bool] = False

    def __init__(self, table: Table, arrays: Units, variance_model: VarianceModel) -> None:
        self.table = table
        self.arrays = arrays
        self.variance_model = variance_model

    # Step 1: array means.

    @abstractmethod
    def array_means(self) -> ArrayMeans:
        """Return each gene's log2 value on each array."""

    @abstractmethod
    def weigh_arrays(self) -> None:
        """Give those values their variances, if these are known before any fit."""

    # Step 2: units.

    @abstractmethod
    def pool_repeats(self, units: Units) -> None:
        """Combine the arrays of each unit."""

    # Step 3: the linear model.

    @abstractmethod
    def fit_linear_model(self) -> LinearModel:
        """Estimate what all genes share, such as the correlation within subjects."""

    # Step 4: variance factors. These two are called only if factors are wanted, and found.

    @abstractmethod
    def subset_for_variance_factors(self) -> ArrayMeans:
        """Return roughly Gaussian values of some genes, with a value for each unit."""

    @abstractmethod
    def apply_variance_factors(self, weighted_model: LinearModel) -> Floats:
        """Fit again with the factors of this model, and return each unit's factor as it is used."""

    # Step 5: moderation.

    @abstractmethod
    def fit_genes(self) -> Residuals:
        """Return every gene's residual sums of squares under the final linear model."""

    @abstractmethod
    def variance_curve(
        self, variances: FittedVariances, residuals: Residuals
    ) -> VarianceEstimator | None:
        """Return the curve that the user gets as `estimator_`."""

    # Step 6: the model.

    @abstractmethod
    def intensity(self) -> Floats:
        """Return each gene's intensity, or NaN."""

    @abstractmethod
    def unit_values(self) -> ArrayMeans:
        """Return the values whose weighted least squares fit gives the estimates."""

    @abstractmethod
    def likelihood(self) -> Likelihood:
        """Return what the test of a contrast needs beyond the linear model."""

    # After the fit.

    def fitted_attributes(self) -> dict[str, object]:
        """Return the attributes of `DifferentialExpression` that depend on the family."""
        return {"detection_": None}

    @abstractmethod
    def log_values(self) -> LogValues:
        """Return the data for the checks."""

    def count_fit(self) -> CountFit | None:
        """Return each unit's raw counts with their fit, or None if the data are no counts."""
        return None

    def normalisation(self, design: pd.DataFrame) -> Normalisation:
        """Say how the arrays come to be on one scale. By default the user has normalised them."""
        return Normalisation()

    def values_with_known_noise(self) -> ArrayMeans | None:
        """Return precise genes on each array, with the variances of measuring alone, if known."""
        return None

    def suspected_plexes(self) -> list[Bools]:
        """Mark the arrays of each set that lacks genes together, though nothing declares it."""
        return []


def observed_means(table: Table, means: ArrayMeans) -> ArrayMeans:
    """Add the values of weight 0 to these genes and arrays, since such values are not missing."""
    if table.observed_cells is None:
        return means
    used = table.cells
    observed = table.observed_cells
    is_kept = np.isin(observed.gene, used.gene) & np.isin(observed.array, used.array)
    observed = observed.select(is_kept)
    return ArrayMeans.from_cells(observed, observed.genes(), means.n_arrays)
