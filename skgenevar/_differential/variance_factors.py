"""Variance factors for conditions or arrays: which can be estimated, and whether to use them."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal, TypeAlias

import numpy as np

from .._core.linear.array_means import ArrayMeans
from .._core.linear.linear_model import LinearModel
from .._core.linear.subjects import subject_means, with_subject_columns
from .._core.linear.variance_factors import (
    identifiable_groups,
    shrink_variance_factors,
    solve_variance_factors,
)
from .._core.types import Floats, Ints, Labels
from .._messages import listing, option, warn
from .._vocabulary import nouns
from .units import Units

Weights: TypeAlias = Literal["auto", "equal", "condition", "array"]


class CannotWeighError(ValueError):
    """The design or the data do not determine the factors that were asked for."""


def fit_variance_factors(
    means: ArrayMeans, model: LinearModel, units: Units, weights: Weights
) -> LinearModel | None:
    """Return the model with variance factors, or None if all units keep the same variance.

    If pooling the repeats left too few values for the factors, that is a warning and no error.
    """
    try:
        return weighted_model(means, model, units, weights)
    except CannotWeighError:
        if not units.are_pooled:
            raise
    warn(
        "Once a subject's repeats are averaged, too few values are left to estimate the factors of "
        f"{option('weights', weights)}, so all count alike. Pass {option('weights', 'equal')}."
    )
    return None


def weighted_model(
    means: ArrayMeans, model: LinearModel, units: Units, weights: Weights
) -> LinearModel | None:
    """Return the model with factors; or None, where "auto" puts all differences down to chance."""
    comparison = units.design.comparison
    group = np.arange(len(units.labels)) if weights == "array" else comparison
    if weights == "auto" and group.max() == 0:
        return None
    if model.subject is None or model.subject_loading is None:
        factors = _estimate_factors(means, model, group, weights, units.labels)
        return None if factors is None else replace(model, variance_factors=factors)

    # Subjects are in one cohort if they have the same conditions.
    has_condition = np.zeros((model.subject.max() + 1, comparison.max() + 1), dtype=bool)
    has_condition[model.subject, comparison] = True
    cohort_conditions, cohort = np.unique(has_condition, axis=0, return_inverse=True)
    cohort = cohort.ravel()

    has_one_condition_each = has_condition.sum(axis=1).max() == 1
    if weights != "array" and has_one_condition_each:
        # The contrast then lies between subjects. So the factors come from the subjects' means,
        # and multiply the variances both within and between subjects.
        _, first_unit = np.unique(model.subject, return_index=True)
        averaged, model_of_subjects = subject_means(means, model)
        factors = _estimate_factors(
            averaged, model_of_subjects, cohort, weights, units.labels[first_unit]
        )
        if factors is None:
            return None
        factors = factors[model.subject]
        loading = model.subject_loading * np.sqrt(factors)
        return replace(model, variance_factors=factors, subject_loading=loading)

    # Otherwise they come from the variance within subjects, and multiply that alone.
    factors = _estimate_factors(means, with_subject_columns(model), group, weights, units.labels)
    weighted = model if factors is None else replace(model, variance_factors=factors)
    cohorts_share_no_condition = cohort_conditions.sum(axis=0).max() == 1
    if cohorts_share_no_condition and cohort.max() > 0 and model.subject_ratio > 0:
        weighted = _with_subject_factors(means, weighted, cohort)
    return None if weighted is model else weighted


def _estimate_factors(
    means: ArrayMeans, model: LinearModel, group: Ints, weights: Weights, labels: Labels
) -> Floats | None:
    """Return the factor of each row of a model without subjects, or None under "auto"."""
    is_in_use = means.genes_per_array() > 0
    means = means.subset_for_design(model.design.shape[1])
    merged_group, is_estimable = identifiable_groups(means, model, group)
    group = merged_group[group]

    if weights == "auto":
        if is_estimable.sum() < 2:
            return None
        factors, converged = solve_variance_factors(means, model, group, is_estimable)
        if not converged:
            return None
        factors = shrink_variance_factors(factors, means, model, group, is_estimable)
        return None if (factors == 1).all() else factors[group]

    cannot = f"The variance factors of {option('weights', weights)} cannot be estimated"
    is_lacking = is_in_use if is_estimable.sum() < 2 else is_in_use & ~is_estimable[group]
    if is_lacking.any():
        raise CannotWeighError(
            f"{cannot}: the residuals do not tell that of {nouns.sample} "
            f"{listing(labels[is_lacking])} from the others'. Each 'condition' needs two "
            f"independent {nouns.samples} beyond what covariates use up, and pairs show only the "
            f"sum of two variances. Pass {option('weights', 'auto')} or "
            f"{option('weights', 'equal')}."
        )
    factors, converged = solve_variance_factors(means, model, group, is_estimable)
    if not converged:
        lowest = listing(labels[factors[group] == factors.min()])
        raise CannotWeighError(
            f"{cannot}: that of {nouns.sample} {lowest} falls towards zero. Check for copied "
            f"{nouns.samples} and very few {nouns.genes}, or pass {option('weights', 'equal')}."
        )
    return factors[group]


def _with_subject_factors(means: ArrayMeans, model: LinearModel, cohort: Ints) -> LinearModel:
    """Let the variance between subjects differ by cohort, if it clearly does."""
    assert model.subject is not None
    assert model.subject_loading is not None
    averaged, model_of_subjects = subject_means(means, model)
    factors = _estimate_factors(averaged, model_of_subjects, cohort, "auto", cohort)
    if factors is None:
        return model
    # The variance of a subject's mean is the subject's own, plus what its n units add.
    n_units = np.bincount(model.subject)
    variance_of_mean = factors * (model.subject_ratio + 1 / n_units)
    from_units = np.bincount(model.subject, model.variance_factors) / n_units**2
    # A loading of exactly zero would take the subject out of the model.
    from_subject = np.maximum(variance_of_mean - from_units, 1e-6 * variance_of_mean)
    subject_factors = from_subject / model.subject_ratio
    loading = model.subject_loading * np.sqrt(subject_factors)[model.subject]
    return replace(model, subject_loading=loading)
