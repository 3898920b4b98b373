"""A table as a variance estimator sees it, and the errors for one that has nothing to fit."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .._core.cells import Cells
from .._core.types import Floats
from .._data.inputs import read_columns, with_its_counts
from .._data.table import Columns, Table, encode
from .._data.table.dispersion import with_dispersion_as_variance
from .._data.table.encode import IntensityUse
from .._data.table.probes import with_probes_summarised
from .._design.covariates import covariate_names
from .._messages import advice, listing, option, quietly
from .._types import TableLike
from .._vocabulary import nouns
from .features import categories_in, feature_names

if TYPE_CHECKING:
    from .base import VarianceEstimator


def table_for(
    estimator: VarianceEstimator,
    X: TableLike,
    y: ArrayLike | None,
    sample_weight: ArrayLike | None = None,
    groups: ArrayLike | None = None,
) -> Table:
    """Encode a user's data, and prepare them for this estimator."""
    columns = read_columns(with_its_counts(X), y, sample_weight, groups=groups)
    return prepare_table(estimator, encode_for(estimator, columns))


def encode_for(estimator: VarianceEstimator, columns: Columns) -> Table:
    """Encode data for a variance estimator, which judges the intensities' scale itself."""
    return encode(columns, intensity=intensity_use(estimator), expects_log2=False)


def prepare_table(estimator: VarianceEstimator, table: Table) -> Table:
    """Return the table with the estimator's predictors and covariates.

    Counts are replaced by working values whose variance is their dispersion.
    """
    table = with_predictors_of(estimator, table).with_covariates(estimator.covariates)
    if table.counts is None:
        check_x_scale(estimator, table.cells.x)
        return table
    if estimator.x_scale == "log":
        raise ValueError(
            "The curve of counts is along the log2 of their mean already. Leave x_scale out."
        )
    if estimator.follows_level:
        raise ValueError("SIMEX is for log2 values. For counts, use GenewiseVarianceRegressor.")
    return with_dispersion_as_variance(table)


# The next five are also called before a user's `estimator` is checked, and with None.


def with_predictors_of(estimator: object, table: Table) -> Table:
    """Return the table with what the estimator's variance is a function of.

    That is the intensity or the expression, and any variance covariates. A fitted estimator also
    has probes summarised, and replicates numbered, as they were in its fit.
    """
    was_summarised = getattr(estimator, "summarised_", False)
    if was_summarised and table.n_probes is None and table.array_columns:
        with quietly():
            table = with_probes_summarised(table)
    if _follows_expression(estimator):
        table = table.with_expression_as_intensity()
    table = with_replicates_of(estimator, table)
    features = feature_names(getattr(estimator, "features", None))
    if not features or table.array_columns is None:
        return table.with_variance_covariates(variance_covariates_of(estimator))
    categories = getattr(estimator, "categories_", None)
    if categories is None:
        categories = categories_in(table.array_columns.columns, features)
    return table.with_variance_covariates(features, categories=categories, argument="features")


def with_replicates_of(estimator: object, table: Table) -> Table:
    """Return the table with its replicates numbered as in any matrix of correlations of a fit."""
    replicate_labels = getattr(estimator, "replicate_labels_", None)
    return table if replicate_labels is None else table.with_replicates(replicate_labels)


def variance_covariates_of(estimator: object) -> list[Hashable]:
    """Return the names of the estimator's variance covariates or features, if it has any."""
    names = covariate_names(getattr(estimator, "variance_covariates", None), "variance_covariates")
    return names or feature_names(getattr(estimator, "features", None))


def intensity_use(estimator: object) -> IntensityUse:
    """Return whether the estimator needs a table's intensities, or ignores them."""
    return "ignored" if _follows_expression(estimator) else "needed"


def _follows_expression(estimator: object) -> bool:
    return bool(getattr(estimator, "follows_level", False))


# What a fit needs of a table.


def check_x_scale(estimator: VarianceEstimator, x: Floats) -> None:
    """Raise an error if the estimator is to take the logarithm of an x that has none."""
    if estimator.x_scale != "log" or not (x <= 0).any():
        return
    raise ValueError(
        f"x_scale='log' needs X > 0, but {np.count_nonzero(x <= 0):,} of its {len(x):,} values are "
        f"zero or negative, down to {np.nanmin(x):g}. Leave those out, add a constant to X, or "
        "pass x_scale='linear', which is also right if X is a logarithm already."
    )


def require_varying_intensity(cells: Cells, is_expression: bool) -> None:
    """Raise an error if all spots have one intensity, or for SIMEX one expression."""
    if cells.x.min() != cells.x.max():
        return
    if is_expression:
        raise ValueError(
            f"All {nouns.genes} have the same mean ({cells.x[0]:g}), so there is no curve. Do not "
            "centre them."
        )
    raise ValueError(
        f"All values of 'intensity' are equal ({cells.x[0]:g}), so there is no curve to fit. Check "
        f"that the column holds each {nouns.spot}'s log2 intensity."
    )


def require_replicated(cells: Cells, table: Table, replicates: str) -> Cells:
    """Return the cells of two or more spots, or raise an error if they show no scatter."""
    replicated = cells.replicated()
    if len(replicated) == 0:
        raise ValueError(no_replicates_message(table, replicates))
    if not any(chunk.spots.centre(chunk.y).any() for chunk in replicated.chunks()):
        raise ValueError(all_equal_message())
    return replicated


def all_equal_message() -> str:
    """Return the message for a table whose replicates are identical."""
    return (
        f"All replicates of every {nouns.gene} have equal values, so there is no variance to "
        "estimate. Check that they are separate measurements, not copies or averages."
    )


def no_replicates_message(table: Table, replicates: str) -> str:
    """Return the message for a table without replicate "spots" or "arrays"."""
    if replicates == "spots":
        where = f"on one {nouns.sample}"
    else:
        where = f"on two {nouns.samples} of one comparison"
    return (
        f"No {nouns.gene} has two {nouns.spots} {where}, so there are no replicates. "
        + _cure_for_no_replicates(table, replicates)
        + advice(" " + _keep_genes_whole(), "")
    )


def nothing_to_score_message(cause: str) -> str:
    """Return the message for held-out data without replicates. `cause` is a clause."""
    return f"{cause}, so nothing can be scored. {_keep_genes_whole()}"


def replicate_noun(replicates: str) -> str:
    """Return the user's word for replicate "spots" or "arrays"."""
    return nouns.spots if replicates == "spots" else nouns.samples


def likelihood_estimator_name() -> str:
    """Return how the user asks for the likelihood estimator, in Python or in the command."""
    return advice("REMLGenewiseVariance", "skgenevar fit --estimator reml")


def covariates_hint(table: Table) -> str:
    """Return a sentence on the cost of the table's covariates, to append; or "" if it has none."""
    names = [term.name for term in table.design.terms]
    if not names:
        return ""
    return f" The covariates ({listing(names)}) use up {nouns.samples} too: give fewer."


def _cure_for_no_replicates(table: Table, replicates: str) -> str:
    """Return the advice that best fits the table's design."""
    cells = table.cells
    if table.design.terms and replicates == "arrays":
        return f"Add {nouns.samples}." + covariates_hint(table)
    each_gene_has_one_spot = cells.df == 0 and len(cells.genes()) == len(cells)
    if each_gene_has_one_spot:
        return "Check that replicates share one 'gene' label."
    if replicates == "spots":
        return f"To use the {nouns.samples} as replicates, pass {option('replicates', 'arrays')}."

    cure = f"Add {nouns.a_sample} that repeats a comparison."
    incidence = table.design.incidence
    has_loop = np.linalg.matrix_rank(incidence) < len(incidence)
    if has_loop:
        cure += f" For a loop design, use {likelihood_estimator_name()}."
    if cells.df:
        cure += f" For {nouns.spots} within {nouns.samples}, pass {option('replicates', 'spots')}."
    return cure


def _keep_genes_whole() -> str:
    return f"If this is a cross-validation fold, keep each {nouns.gene} whole with cv=GeneKFold()."
