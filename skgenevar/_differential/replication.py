"""Errors for designs that leave nothing to estimate a variance from."""

from typing import Any

import numpy as np

from .._core.linear.array_means import ArrayMeans
from .._core.linear.linear_model import LinearModel
from .._core.linear.subjects import Strata
from .._data.table import Table
from .._messages import listing, option, show


def require_replicates(table: Table, means: ArrayMeans, model: LinearModel) -> None:
    if means.n_values.max() > model.design.shape[1] or _plain(model).residuals(means)[1].any():
        return
    n_arrays, terms = len(table.arrays), [term.name for term in table.design.terms]
    if terms:
        cause = f"'condition' and the covariates ({listing(terms)}) use up all {n_arrays} array(s)"
        cure = "Give fewer covariates, or add arrays."
    else:
        cause = f"no gene is on two of the table's {n_arrays} array(s) that repeat a comparison"
        cure = "Add an array that repeats one, and check that arrays share their 'gene' labels."
    if n_arrays == 1 and table.cells.df:
        cure = "If the replicates are separate arrays, name their column 'array'."
    if table.cells.df and table.has_intensity:
        cure += f" With replicate spots alone, only {option('test', 'z')} applies."
    raise ValueError(
        f"The test needs replicate arrays, but {cause}, so there are no residual degrees of "
        f"freedom. {cure}"
    )


def require_strata(subject: Any, strata: Strata) -> None:
    if not strata.df_between.any():
        raise ValueError(
            f"There are no residual degrees of freedom between the subjects of {show(subject)}: "
            "'condition' and the covariates already tell them all apart. Each group needs several "
            "subjects, and a column is either a covariate or the subject."
        )
    if not strata.df_within.any():
        raise ValueError(
            f"There are no residual degrees of freedom within the subjects of {show(subject)}: "
            "too few have several arrays, or covariates use them up. Give fewer covariates, or "
            f"keep one array of each subject and leave {option('subject')} out."
        )


def _plain(model: LinearModel) -> LinearModel:
    return LinearModel(model.design, np.ones(len(model.design)))
