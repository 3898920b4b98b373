"""The columns of a table that an estimator's parameters name."""

from typing import Any

from .._table import Table
from .._table.covariates import covariate_names


def variance_covariates_of(estimator: Any) -> list[Any]:
    return covariate_names(getattr(estimator, "variance_covariates", None), "variance_covariates")


def settled_for(estimator: Any, table: Table) -> Table:
    table = table.with_variance_covariates(variance_covariates_of(estimator))
    return table.with_covariates(estimator.covariates)
