"""A noisy or failed array."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._core.linear.linear_model import LinearModel, subject_matrix
from ..._core.types import Floats
from ..._messages import option
from ..weights import CannotWeighError, weigh
from .answer import FEW_GENES, Answer, Check

_MOST_DISTANT = 5.0
_LEAST_SHARE_SEEN = 0.2
_LEAST_GAIN = 0.03


def check_noise(answer: Answer) -> Check:
    count = np.bincount(answer.sample.array, minlength=len(answer.table.arrays))
    usual = np.median(count[count > 0])
    empty = (count > 0) & (count < _LEAST_SHARE_SEEN * usual)
    if usual >= FEW_GENES and empty.any():
        return Check(
            np.nan,
            False,
            f"Array(s) {answer.named(empty)} look failed: they have at most "
            f"{count[empty].max() / usual:.0%} as many values as the others. Leave them out.",
        )
    excess = _excess(answer)
    if np.isnan(excess).all():
        return Check.skipped("too few genes, or arrays of one condition")
    worst, noisy = (
        float(np.nanmax(excess)),
        excess > _MOST_DISTANT * np.exp(3 * answer.neighbours.error),
    )
    if not noisy.any():
        unused = f" Array(s) {answer.named(count == 0)} have no value, and are left out."
        return Check(worst, True, "No array lies far from its condition." + unused * (0 in count))
    found = (
        f"Array(s) {answer.named(noisy)} look noisy or failed: they lie up to {worst:.0f} times as "
        "far from their nearest replicate as others do, in variance."
    )
    if answer.weights == "array":
        return Check(worst, True, f"{found} The arrays' weights allow for that.")
    is_mutual = noisy[answer.neighbours.nearest[noisy]].any()
    leave = (
        "Of two that are each other's nearest, leave out the poorer"
        if is_mutual
        else "Leave them out"
    )
    return Check(worst, False, f"{found} {leave}{_other_cure(answer)}.")


def _excess(answer: Answer) -> Floats:
    """Each array's distance to its nearest, over what is usual, or usual in its own condition."""
    near, group = answer.neighbours, answer.table.design.comparison
    known = ~np.isnan(near.to_nearest)
    if known.sum() < 3:
        return near.to_nearest * np.nan
    excess = np.full(len(group), np.nan)
    usual = _lower_median(near.to_middle[known])
    for own in (known & (group == each) for each in np.unique(group[known])):
        # A condition that is noisy throughout has a factor of its own to see to that.
        yardstick = max(usual, _lower_median(near.to_middle[own])) if own.sum() > 2 else usual
        excess[own] = near.to_nearest[own] / (yardstick or np.nan)
    return excess


def _lower_median(values: Floats) -> float:
    return float(np.quantile(values, 0.5, method="lower"))


def _other_cure(answer: Answer) -> str:
    fitted = answer.fitted
    try:
        weighed = weigh(
            fitted.sample,
            replace(fitted.units.linear_model(), ratio=fitted.model.linear.ratio),
            fitted.units,
            "array",
        )
    except CannotWeighError:
        weighed = None
    if weighed is None:
        return ""
    rows = fitted.model.coordinates(answer.contrast)
    now, then = (_variance(model, weighed, rows) for model in (fitted.model.linear, weighed))
    if (gain := 1 - np.sqrt(then / now)) < _LEAST_GAIN:
        return ""
    weights = option("weights", "array")
    return f", or pass {weights}, which would make the fold changes' errors {gain:.0%} smaller"


def _variance(assumed: LinearModel, true: LinearModel, rows: Floats) -> float:
    """Of a complete gene's contrasts, estimated under one model while another holds."""
    weighed = np.linalg.solve(_covariance(assumed), assumed.design)
    estimator = rows @ np.linalg.solve(assumed.design.T @ weighed, weighed.T)
    return float(np.trace(estimator @ _covariance(true) @ estimator.T))


def _covariance(model: LinearModel) -> Floats:
    marks = subject_matrix(model, np.arange(len(model.design)))
    shared = 0.0 if marks is None else model.ratio * (marks @ marks.T).toarray()
    return np.diag(model.factors) + shared
