"""The check for values that cannot be log2, whatever the reader took them for."""

from __future__ import annotations

import numpy as np

from ..._core.types import Floats
from ..._messages import advice
from ..._vocabulary import nouns
from .answer import MIN_GENES, Answer, Check

# No instrument measures a million-fold change.
_MAX_LOG2_RANGE = 20.0

# Raw signals grow this much from the dimmest fifth of the genes to the brightest. So does their
# standard deviation.
_MIN_GROWTH = 5.0
# It still grows this much into the last fifth. That of log(value + 1) has levelled off by then.
_MIN_LAST_GROWTH = 1.3

# The log2 of log2 signals lies between log2(2) and log2(40). It spans less than the log10 of
# signals does, yet many more of the genes' standard deviations than a set of dim genes does.
_DOUBLE_LOG_LIMITS = (1.0, 5.3)
_MAX_DOUBLE_LOG_SPAN = 2.0
_MIN_SPAN_IN_SDS = 15


def check_log2_values(answer: Answer) -> Check:
    """Fail if the values look unlogged, or logged twice.

    The figure is the 95th centile of the genes' ranges between arrays.
    """
    values = answer.values
    sd = np.sqrt(np.nanmean(values.residuals**2, axis=1))
    mean = np.nanmean(values.observed, axis=1)[sd > 0]
    sd = sd[sd > 0]
    if len(sd) < MIN_GENES:
        return Check.not_made(f"too few {nouns.genes}")
    adjusted = values.adjusted if len(values.adjusted) else values.residuals
    ranges = np.nanmax(adjusted, axis=1) - np.nanmin(adjusted, axis=1)
    figure = float(np.quantile(ranges, 0.95))

    if figure > _MAX_LOG2_RANGE:
        cause = f"one {nouns.gene} in twenty spans {figure:.3g} or more between {nouns.samples}"
        return _not_logged(figure, cause)

    are_positive = np.nanmin(values.observed) >= 0
    growth = _growth_like_raw_signals(mean, sd) if are_positive else None
    if growth is not None:
        cause = f"their scatter grows {growth:.0f}-fold with their mean, like raw signals'"
        return _not_logged(figure, cause)

    lowest, highest = np.quantile(mean, [0.01, 0.99])
    is_within_limits = _DOUBLE_LOG_LIMITS[0] < lowest and highest < _DOUBLE_LOG_LIMITS[1]
    is_narrow = _MIN_SPAN_IN_SDS * np.median(sd) < highest - lowest < _MAX_DOUBLE_LOG_SPAN
    if is_within_limits and is_narrow:
        how = advice(", as io.read(..., log=False) does for a file of logs.", ": pass --log no.")
        return Check.failing(
            figure,
            f"The values cannot be log2 signals: nearly all {nouns.genes} lie between {lowest:.2g} "
            f"and {highest:.2g}, as if the logarithm was taken twice. Take it once{how}",
        )
    return Check.passing(figure, "The changes and the scatter are those of log2 values.")


def _growth_like_raw_signals(mean: Floats, sd: Floats) -> float | None:
    """Return how far the standard deviation grows with the mean, if that is like raw signals."""
    dimmest, _, _, fourth, brightest = np.array_split(np.argsort(mean), 5)
    dim_mean = float(np.median(mean[dimmest]))
    bright_mean = float(np.median(mean[brightest]))
    bright_sd = np.median(sd[brightest])
    if bright_mean <= _MIN_GROWTH * dim_mean:
        return None
    if bright_sd <= _MIN_LAST_GROWTH * np.median(sd[fourth]):
        return None
    growth = bright_sd / np.median(sd[dimmest])
    return float(growth) if growth > _MIN_GROWTH else None


def _not_logged(figure: float, cause: str) -> Check:
    how = advice("first, as io.read(..., log=True) does.", "with --log yes.")
    return Check.failing(figure, f"The values cannot be log2: {cause}. Take log2 of them {how}")
