"""From whatever a user passes as an estimator to the variance estimator and its table."""

from typing import Any

from numpy.typing import ArrayLike
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from .._messages import warn
from .base import VarianceEstimator


def check_estimator(estimator: Any) -> VarianceEstimator:
    if not isinstance(estimator, VarianceEstimator):
        raise ValueError(
            "estimator must be one of skgenevar's variance estimators, such as "
            f"CorrelatedGenewiseVariance(); got {estimator!r}. From a fitted search, pass its "
            "best_estimator_; from a pipeline, its last step and the transformed table."
        )
    return estimator


def last_step(estimator: Any, table: Any) -> tuple[VarianceEstimator, Any]:
    """The fitted variance estimator inside pipelines and searches, and the table as it sees it."""
    final, prepared = innermost(estimator, table)
    return check_estimator(final), prepared


def warn_if_weights_are_forgotten(estimator: Any, sample_weight: ArrayLike | None) -> None:
    estimator = getattr(estimator, "best_estimator_", estimator)
    if isinstance(estimator, Pipeline):
        warn_if_weights_are_forgotten(estimator[-1], sample_weight)
    elif sample_weight is None and getattr(estimator, "weighted_", False):
        warn(
            "The curve was fitted with sample_weight, which it does not keep, so what is worked "
            "out from the table now is unweighted. Pass sample_weight here too."
        )


def innermost(estimator: Any, table: Any) -> tuple[object, Any]:
    if hasattr(estimator, "best_estimator_"):
        return innermost(estimator.best_estimator_, table)
    if isinstance(estimator, Pipeline):
        if table is not None and len(estimator) > 1:
            table = estimator[:-1].transform(table)
        return innermost(estimator[-1], table)
    if hasattr(estimator, "fit"):
        check_is_fitted(estimator)
    return estimator, table
