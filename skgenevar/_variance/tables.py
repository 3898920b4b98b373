"""A table as a variance estimator sees it."""

from typing import Any

from numpy.typing import ArrayLike

from .._data.columns import read_columns, with_its_counts
from .._data.table import Table, encode
from .._data.table.counts import with_dispersion_as_variance
from .._data.table.encode import IntensityUse
from .._data.table.probes import summarised
from .._design.covariates import covariate_names
from .._messages import quietly
from .advice import ALL_EQUAL


def variance_covariates_of(estimator: Any) -> list[Any]:
    return covariate_names(getattr(estimator, "variance_covariates", None), "variance_covariates")


def follows_level(estimator: Any) -> bool:
    return bool(getattr(estimator, "follows_level", False))


def intensity_use(estimator: Any) -> IntensityUse:
    return "ignored" if follows_level(estimator) else "needed"


def with_predictors_of(estimator: Any, table: Table) -> Table:
    """The table with what the estimator's variance is a function of."""
    if getattr(estimator, "summarised_", False) and table.n_probes is None and table.array_columns:
        with quietly():
            table = summarised(table)
    table = table.at_levels() if follows_level(estimator) else table
    if (labels := getattr(estimator, "replicate_labels_", None)) is not None:
        table = table.with_replicates(labels)
    return table.with_variance_covariates(variance_covariates_of(estimator))


def prepare_table(estimator: Any, table: Table) -> Table:
    table = with_predictors_of(estimator, table).with_covariates(estimator.covariates)
    if table.reads is None:
        return table
    if follows_level(estimator):
        raise ValueError("SIMEX is for log2 values. For counts, use GenewiseVarianceRegressor.")
    return with_dispersion_as_variance(table)


def table_for(estimator: Any, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> Table:
    columns = read_columns(with_its_counts(X), y, sample_weight)
    return prepare_table(estimator, encode(columns, intensity=intensity_use(estimator)))


def all_equal_message() -> str:
    return ALL_EQUAL


settled_for = prepare_table  # TEMPORARY
with_axes_of = with_predictors_of  # TEMPORARY
