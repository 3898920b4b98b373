"""Finding the variance estimator inside the pipeline or search that a user passes."""

from numpy.typing import ArrayLike
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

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


def innermost(estimator: object, table: TableLike | None) -> tuple[object, TableLike | None]:
    """Return the fitted estimator inside any searches and pipelines, and the table that it sees.

    That table has been through the pipelines' earlier steps.
    """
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


def warn_if_weights_are_forgotten(estimator: object, sample_weight: ArrayLike | None) -> None:
    """Warn if the curve was fitted with weights, and none are given now."""
    estimator = getattr(estimator, "best_estimator_", estimator)
    if isinstance(estimator, Pipeline):
        warn_if_weights_are_forgotten(estimator[-1], sample_weight)
    elif sample_weight is None and getattr(estimator, "weighted_", False):
        warn(
            "The curve was fitted with sample_weight, which it does not keep, so what is worked "
            "out from the table now is unweighted. Pass sample_weight here too."
        )
