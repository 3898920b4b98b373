"""Variance factors for conditions or arrays: which can be estimated, and whether to use them."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

import numpy as np

from .._core.linear.array_means import ArrayMeans
from .._core.linear.factors import factors_differ, fit_factors, tied_groups, without_luck
from .._core.linear.linear_model import LinearModel
from .._core.linear.subjects import subject_means, with_subject_columns
from .._core.types import Floats, Ints, Labels
from .._messages import listing, option
from .units import Units

Weights = Literal["auto", "equal", "condition", "array"]
# Smaller differences move a test's size by under a tenth.
_LEAST_RATIO = 1.1
_LEAST_SHARE = 0.02  # Of a subject's mean's variance that is the subject's own.


class CannotWeighError(ValueError):
    """The design or the data do not tell the factors that were asked for."""


def weigh(means: ArrayMeans, model: LinearModel, units: Units, weights: str) -> LinearModel | None:
    """The model with factors, or None where the arrays stay equal."""
    comparison = units.design.comparison
    group = np.arange(len(units.labels)) if weights == "array" else comparison
    if weights == "equal" or (weights == "auto" and group.max() == 0):
        return None
    if model.subject is None or model.loading is None:
        factors = _factors(means, model, group, weights, units.labels)
        return None if factors is None else replace(model, factors=factors)
    # Subjects are of one kind if they have the same conditions.
    has = np.zeros((model.subject.max() + 1, comparison.max() + 1), dtype=bool)
    has[model.subject, comparison] = True
    kind = np.unique(has, axis=0, return_inverse=True)[1].ravel()
    if weights != "array" and has.sum(axis=1).max() == 1:
        # A group that is noisy between its subjects is what would mislead the test.
        first = np.unique(model.subject, return_index=True)[1]
        factors = _factors(*subject_means(means, model), kind, weights, units.labels[first])
        if factors is None:
            return None
        factors = factors[model.subject]
        return replace(model, factors=factors, loading=model.loading * np.sqrt(factors))
    factors = _factors(means, with_subject_columns(model), group, weights, units.labels)
    weighed = model if factors is None else replace(model, factors=factors)
    if has.any(axis=0).sum() == np.unique(has, axis=0).sum() and kind.max() > 0 and model.ratio > 0:
        weighed = _with_loadings(means, weighed, kind)
    return None if weighed is model else weighed


def _factors(
    means: ArrayMeans, model: LinearModel, group: Ints, weights: str, labels: Labels
) -> Floats | None:
    """Of each array, in a model without subjects; None where "auto" finds no clear difference."""
    used = np.bincount(means.array, minlength=len(group)) > 0
    means = means.affordable(model.design.shape[1])
    tie, free = tied_groups(means, model, group)
    group = tie[group]
    if weights == "auto":
        if free.sum() < 2 or not factors_differ(means, model, group, free):
            return None
    elif free.sum() < 2 or not free[group[used]].all():
        lacking = used & ~free[group] if free.sum() > 1 else used
        raise CannotWeighError(_cannot_estimate(labels[lacking], weights))
    factors, converged = fit_factors(means, model, group, free)
    if weights == "auto":
        factors = without_luck(factors, means, model, group)
        if not converged or factors.max() < _LEAST_RATIO * factors.min():
            return None
    if not converged:
        raise CannotWeighError(
            f"The variance factors of {option('weights', weights)} cannot be estimated: that of "
            f"array {listing(labels[factors[group] == factors.min()])} falls towards zero. "
            f"Check for copied arrays and very few genes, or pass {option('weights', 'equal')}."
        )
    return factors[group]


def _with_loadings(means: ArrayMeans, model: LinearModel, kind: Ints) -> LinearModel:
    """Where each group has subjects of its own, those may differ more in one group too."""
    assert model.subject is not None
    assert model.loading is not None
    factors = _factors(*subject_means(means, model), kind, "auto", kind)
    if factors is None:
        return model
    size = np.bincount(model.subject)
    of_mean = factors * (model.ratio + 1 / size)
    of_arrays = np.bincount(model.subject, model.factors) / size**2
    of_subject = np.maximum(of_mean - of_arrays, _LEAST_SHARE * of_mean) / model.ratio
    return replace(model, loading=model.loading * np.sqrt(of_subject)[model.subject])


def _cannot_estimate(lacking: Labels, weights: str) -> str:
    cure = f"{option('weights', 'auto')} or {option('weights', 'equal')}"
    return (
        f"The variance factors of {option('weights', weights)} cannot be estimated: the residuals "
        f"do not tell that of array {listing(lacking)} from the others'. Each "
        f"'condition' needs two independent arrays beyond what covariates use up, and pairs show "
        f"only the sum of two variances. Pass {cure}."
    )
