"""Which variance curve weighs a gene's arrays."""

from __future__ import annotations

from typing import Any

from sklearn.base import clone

from .._core.curves.gene_means import residual_genes
from .._data.table import Table
from .._design.covariates import DYE_EFFECT, covariate_names
from .._messages import advice, listing, warn
from .._variance.base import VarianceEstimator
from .._variance.kernel import GenewiseVarianceRegressor
from .._variance.reml import REMLGenewiseVariance
from .._variance.unwrap import check_estimator


def default_estimator(table: Table) -> REMLGenewiseVariance:
    return REMLGenewiseVariance(
        prior_df="auto",
        smoothing="bic",
        covariates=_covariates(table),
        variance_covariates=list(table.variance_covariates) or None,
    )


def fit_given(estimator: Any, table: Table) -> VarianceEstimator:
    """A clone of the user's estimator, fitted with the test's covariates."""
    own, named = covariate_names(check_estimator(estimator).covariates), _covariates(table)
    if not table.has_intensity and not estimator.follows_level:
        raise ValueError("The table has no intensities to fit a curve to. Leave estimator out.")
    if table.array_columns is not None:
        return clone(estimator).fit(table)
    if lacking := [name for name in own if name not in (named or [])]:
        raise ValueError(
            f"The estimator has the covariates {listing(lacking)}, which the test lacks. Give "
            "them to the test, which passes them on."
        )
    model = clone(estimator).set_params(covariates=named)
    if table.variance_covariates and isinstance(model, REMLGenewiseVariance):
        model.set_params(variance_covariates=list(table.variance_covariates))
    return model.fit(table)


def known_variance_estimator(estimator: Any, table: Table) -> VarianceEstimator:
    """The fitted curve of the z-test: the user's, or the paper's across arrays."""
    if estimator is not None:
        return fit_given(estimator, table)
    if len(table.cells.comparisons()) < len(table.cells):
        return fit_given(GenewiseVarianceRegressor(replicates="arrays"), table)
    if residual_genes(table.model_cells().across_arrays(), table.model_matrix())[0].any():
        return fit_given(REMLGenewiseVariance(replicates="arrays"), table)
    fitted = fit_given(GenewiseVarianceRegressor(replicates="spots"), table)
    warn(
        "No comparison is repeated on a second array, so the z-test takes a gene's spots for "
        "independent, and is too optimistic if they are not."
        + advice(" If you know their rho, pass estimator=CorrelatedGenewiseVariance(rho=...).", "")
    )
    return fitted


def _covariates(table: Table) -> list[Any] | None:
    return [term.name for term in table.design.terms if term.name != DYE_EFFECT] or None
