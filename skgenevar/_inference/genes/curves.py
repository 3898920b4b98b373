"""Which variance curve weighs a gene's arrays."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import clone

from ..._core.curves.gene_means import residual_genes
from ..._core.types import Floats
from ..._estimators.base import VarianceEstimator
from ..._estimators.kernel import GenewiseVarianceRegressor
from ..._estimators.reml import REMLGenewiseVariance
from ..._estimators.unwrap import check_estimator
from ..._messages import advice, listing, warn
from ..._table import Table
from ..._table.covariates import DYE_EFFECT, covariate_names
from ..._table.values import looks_like_signals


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


def without_false_intensities(table: Table) -> Table:
    """A matrix of log-ratios gets its rows' means for intensities, which they are not."""
    if is_one_colour(table) or not _is_own_mean(table):
        return table
    cells = replace(table.cells, x=np.zeros(len(table.cells.x)))
    return replace(table, cells=cells, has_intensity=False)


def is_one_colour(table: Table) -> bool:
    return table.design.one_colour or looks_one_colour(table)


def looks_one_colour(table: Table) -> bool:
    """Whether a table that names no samples holds signals rather than log-ratios."""
    if table.design.samples:
        return False
    x, y = table.cells.x, table.cells.y
    if np.count_nonzero(y > 0) < 0.9 * len(y):
        return False
    if not table.has_intensity:
        return looks_like_signals(y)
    # A signal is its own intensity, more or less.
    return bool(np.median(np.abs(x - y)) < 0.2 * np.median(y) and np.std(x - y) < np.std(y))


def _is_own_mean(table: Table) -> bool:
    cells = table.cells
    spots = cells.gene_spots()
    if not table.has_intensity or not spots.are_constant(cells.x):
        return False
    measured: Floats = cells.y * cells.spots.spread(table.design.sign[cells.array])
    return bool(np.allclose(spots.first(cells.x), spots.mean(measured), atol=1e-3))


def _covariates(table: Table) -> list[Any] | None:
    return [term.name for term in table.design.terms if term.name != DYE_EFFECT] or None
