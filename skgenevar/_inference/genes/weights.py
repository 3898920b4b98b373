"""Variance factors for conditions or arrays: which can be estimated, and whether to use them."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

import numpy as np

from ..._core.genes.array_means import ArrayMeans
from ..._core.genes.factors import factors_differ, fit_factors, tied_groups, without_luck
from ..._core.genes.linear_model import LinearModel
from ..._core.genes.subjects import subject_means, with_subject_columns
from ..._core.types import Floats, Ints, Labels
from ..._messages import listing, option
from .units import Units

Weights = Literal["auto", "equal", "condition", "array"]
# Smaller differences move a test's size by under a tenth.
_LEAST_RATIO = 1.1


def weigh(means: ArrayMeans, model: LinearModel, units: Units, weights: str) -> LinearModel | None:
    """The model with factors, or None where the arrays stay equal."""
    group = np.arange(len(units.labels)) if weights == "array" else units.design.comparison
    if weights == "equal" or (weights == "auto" and group.max() == 0):
        return None
    by_subject = _group_of_subjects(model, group) if weights != "array" else None
    if by_subject is not None:
        # A group that is noisy between its subjects is what would mislead the test.
        sample, plain = subject_means(means, model)
    else:
        sample, plain = means, model if model.subject is None else with_subject_columns(model)
    sample = sample.affordable(plain.design.shape[1])
    tie, free = tied_groups(sample, plain, group if by_subject is None else by_subject)
    group, of_sample = tie[group], tie[group if by_subject is None else by_subject]
    if weights == "auto":
        if free.sum() < 2 or not factors_differ(sample, plain, of_sample, free):
            return None
    else:
        used = np.bincount(means.array, minlength=len(group)) > 0
        if free.sum() < 2 or not free[group[used]].all():
            lacking = used & ~free[group] if free.sum() > 1 else used
            raise ValueError(_cannot_estimate(units.labels[lacking], weights))
    factors, converged = fit_factors(sample, plain, of_sample, free)
    if weights == "auto":
        factors = without_luck(factors, sample, plain, of_sample)
        if not converged or factors.max() < _LEAST_RATIO * factors.min():
            return None
    if not converged:
        raise ValueError(
            f"The variance factors of {option('weights', weights)} cannot be estimated: that of "
            f"array {listing(units.labels[factors[group] == factors.min()])} falls towards zero. "
            f"Check for copied arrays and very few genes, or pass {option('weights', 'equal')}."
        )
    return _with_factors(model, factors[group], on_subjects=by_subject is not None)


def _group_of_subjects(model: LinearModel, group: Ints) -> Ints | None:
    """Each subject's group, if every subject is in just one."""
    if model.subject is None:
        return None
    chosen = np.zeros(model.subject.max() + 1, dtype=int)
    chosen[model.subject] = group
    return chosen if (chosen[model.subject] == group).all() else None


def _with_factors(model: LinearModel, factors: Floats, *, on_subjects: bool) -> LinearModel:
    if on_subjects and model.loading is not None:
        model = replace(model, loading=model.loading * np.sqrt(factors))
    return replace(model, factors=factors)


def _cannot_estimate(lacking: Labels, weights: str) -> str:
    need = "three arrays" if weights == "array" else "two independent arrays"
    cure = f"{option('weights', 'condition')} or " * (weights == "array") + option(
        "weights", "equal"
    )
    return (
        f"The variance factors of {option('weights', weights)} cannot be estimated: the residuals "
        f"do not tell that of array {listing(lacking)} from the others'. Each "
        f"'condition' needs {need} beyond what covariates use up, and pairs show only the sum of "
        f"two variances. Pass {cure}."
    )
