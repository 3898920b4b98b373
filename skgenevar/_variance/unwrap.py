"""Finding the variance estimator inside the pipeline, search or frozen model that a user passes."""

from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted, has_fit_parameter

from .._base import TableEstimator
from .._messages import warn
from .._types import TableLike
from .base import VarianceEstimator


def check_estimator(estimator: object) -> VarianceEstimator:
    """Return the argument, or raise an error if it is not a variance estimator."""
    if not isinstance(estimator, VarianceEstimator):
        raise ValueError(
            "estimator must be one of skgenevar's variance estimators, such as "
            f"CorrelatedGenewiseVariance(); got {estimator!r}. From a fitted search, pass its "
            "best_estimator_; from a pipeline, its last step and the transformed table."
        )
    return estimator


def is_search(estimator: object) -> bool:
    """Return whether this is a search over parameters, fitted or not."""
    # A frozen estimator passes for whatever it holds.
    if isinstance(estimator, FrozenEstimator):
        return False
    return hasattr(estimator, "refit") and hasattr(estimator, "estimator")


def with_best_parameters(search: BaseEstimator) -> BaseEstimator:
    """Return an unfitted copy of the estimator that won a fitted search."""
    warn_if_scored_as_a_mean(search)
    return clone(search.estimator).set_params(**clone(search.best_params_, safe=False))


def frozen_curve(estimator: object) -> VarianceEstimator | None:
    """Return the fitted variance estimator in a `FrozenEstimator`, or None if it is not one.

    The frozen model may be a search. It may not be a pipeline, whose steps would be passed over.
    """
    if not isinstance(estimator, FrozenEstimator):
        return None
    inner = estimator.estimator
    check_is_fitted(inner)
    if is_search(inner):
        warn_if_scored_as_a_mean(inner)
        inner = getattr(inner, "best_estimator_", inner)
    return check_estimator(inner)


def innermost(estimator: object, table: TableLike | None) -> tuple[object, TableLike | None]:
    """Return the fitted estimator inside any searches and pipelines, and the table that it sees.

    That table has been through the pipelines' earlier steps.
    """
    if isinstance(estimator, FrozenEstimator):
        return innermost(estimator.estimator, table)
    if hasattr(estimator, "best_estimator_"):
        return innermost(estimator.best_estimator_, table)
    if isinstance(estimator, Pipeline):
        if table is not None and len(estimator) > 1:
            table = estimator[:-1].transform(table)
        return innermost(estimator[-1], table)
    if hasattr(estimator, "fit"):
        check_is_fitted(estimator)
    return estimator, table


def last_step(estimator: object, table: TableLike) -> tuple[VarianceEstimator, TableLike]:
    """Return what `innermost` does, where that must be a variance estimator."""
    final, transformed = innermost(estimator, table)
    return check_estimator(final), transformed


def has_foreign_step(estimator: object) -> bool:
    """Return whether a step from another package, which may rescale X, comes before the curve."""
    if isinstance(estimator, FrozenEstimator) or is_search(estimator):
        return has_foreign_step(estimator.estimator)  # type: ignore[attr-defined]
    if not isinstance(estimator, Pipeline):
        return False
    earlier = [step for _, step in estimator.steps[:-1] if step not in (None, "passthrough")]
    unfrozen = [step.estimator if isinstance(step, FrozenEstimator) else step for step in earlier]
    return not all(isinstance(step, TableEstimator) for step in unfrozen)


def through_earlier_steps(
    pipeline: Pipeline, table: TableLike, y: ArrayLike | None, sample_weight: ArrayLike | None
) -> TableLike:
    """Return the table that a pipeline's last step would be fitted to, by clones of the others."""
    for _, step in pipeline.steps[:-1]:
        if step in (None, "passthrough"):
            continue
        if isinstance(step, FrozenEstimator):
            table = step.transform(table)
            continue
        options = {}
        if sample_weight is not None and has_fit_parameter(step, "sample_weight"):
            options["sample_weight"] = sample_weight
        table = clone(step).fit_transform(table, y, **options)
    return table


def warn_if_weights_are_forgotten(estimator: object, sample_weight: ArrayLike | None) -> None:
    """Warn if the curve was fitted with weights, and none are given now."""
    if isinstance(estimator, FrozenEstimator):
        estimator = estimator.estimator
    estimator = getattr(estimator, "best_estimator_", estimator)
    if isinstance(estimator, Pipeline):
        warn_if_weights_are_forgotten(estimator[-1], sample_weight)
    elif sample_weight is None and getattr(estimator, "weighted_", False):
        warn(
            "The curve was fitted with sample_weight, which it does not keep, so what is worked "
            "out from the table now is unweighted. Pass sample_weight here too."
        )


def warn_if_scored_as_a_mean(search: object) -> None:
    """Warn if a search chooses by a scorer's name, since all named scorers take y for the truth."""
    scoring = getattr(search, "scoring", None)
    refit = getattr(search, "refit", None)
    if isinstance(scoring, dict):
        scoring = scoring.get(refit)
    elif isinstance(scoring, list | tuple | set):
        scoring = refit
    if isinstance(scoring, str):
        warn(
            f"The search has scoring={scoring!r}, which compares the predictions with y. They are "
            "variances, so its choice means nothing. Leave scoring out, or pass "
            "scoring=skgenevar.full_score."
        )
