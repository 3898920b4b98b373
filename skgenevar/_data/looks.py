"""Whether a matrix's values look logged, by all the evidence that they hold."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._core.arrays.ratios import medians
from .._core.negative_binomial.sizes import size_factors
from .._core.types import Floats
from .table.values import LARGEST_LOG2, NINES

_VALUES_JUDGED, _FEWEST_ROWS_JUDGED = 200_000, 1000
_FEW_ROWS = 20
# Instruments that round their signals to whole numbers give far larger ones than this.
_LARGEST_USUAL_COUNT = 100_000
_LEAST_WHOLE, _FEW_READS = 0.25, 25
LEAST_SCATTER = 0.6
# The top of the levels over their 70th centile. Logs of values with many zeros reach the first.
_LONG_TAIL = 5.0
# The power of the level that the scatter follows: 1 on the plain scale, and 0 or less on the log.
_POWER_IF_UNLOGGED, _POWER_IF_LOGGED = 0.6, 0.3


class Look(NamedTuple):
    is_unlogged: bool
    evidence: str
    is_mixed: bool = False
    is_certain: bool = False  # Whether it outweighs what a file states.
    are_ratios: bool = False


def rows_judged(values: Floats) -> Floats:
    """Enough rows that have a value, without codes for "missing" and the two highest rows.

    Those may be totals, and no single row must decide.
    """
    n_rows = max(_VALUES_JUDGED // values.shape[1], _FEWEST_ROWS_JUDGED)
    rows = values[:: -(-len(values) // n_rows)]
    extremes = np.fmin.reduce(rows, axis=None), np.fmax.reduce(rows, axis=None)
    codes = [each for each in extremes if abs(each) in NINES]
    rows = np.where(np.isinf(rows) | np.isin(rows, codes), np.nan, rows)
    rows = rows[~np.isnan(rows).all(axis=1)]
    n_dropped = 2 if len(rows) >= _FEW_ROWS else int(len(rows) > 3)
    return rows[np.argsort(medians(rows.T))[: len(rows) - n_dropped]]


def look_like_counts(rows: Floats) -> bool:
    """Programs that share a read among genes leave many counts whole too."""
    values = rows[~np.isnan(rows)]
    if len(values) < 100 or values.min() < 0 or not (positive := values[values > 0]).size:
        return False
    if np.mean(np.abs(positive - positive.round()) < 0.003) < _LEAST_WHOLE:
        return False
    # Log2 signals that were rounded stay within a narrow range, away from 0.
    is_wide = values.max() > LARGEST_LOG2 or (
        np.mean(values == 0) > 0.05 and not (values % 1).any()
    )
    return bool(is_wide and np.median(values) < _LARGEST_USUAL_COUNT)


def are_plainly_counts(rows: Floats) -> bool:
    """Rounded signals stop at a background, but counts go on down to single reads."""
    if not look_like_counts(rows) or np.quantile(rows[rows > 0], 0.01) > _FEW_READS:
        return False
    return scatter_of_the_dimmest(rows[~np.isnan(rows).any(axis=1)]) > LEAST_SCATTER


def scatter_of_the_dimmest(counts: Floats) -> float:
    """Their variance over Poisson's, which a difference between groups can only raise."""
    counts = counts[(counts > 0).mean(axis=1) > 0.5]
    if len(counts) < 100 or counts.shape[1] < 3 or not counts.any(axis=0).all():
        return np.inf
    totals, sizes = counts.sum(axis=1), size_factors(counts)
    dim = np.argsort(totals)[: len(counts) // 4]
    expected = np.outer(totals[dim], sizes / sizes.sum())
    squares = ((counts[dim] - expected) ** 2 / expected).sum(axis=1) / (len(sizes) - 1)
    return float(np.minimum(squares, 3).mean())


def look_of(rows: Floats, *, is_ratio: bool) -> Look:
    """`rows` are those of `rows_judged`; `is_ratio` says that the file calls them ratios."""
    if len(rows) == 0:
        return Look(False, "there are no values")
    values, level = rows[~np.isnan(rows)], medians(rows.T)
    low, high = np.quantile(level, [0.01, 0.99])
    negative = np.mean(values < 0)
    if negative < 0.45 and (high > LARGEST_LOG2 or np.mean(values > LARGEST_LOG2) > 0.02):
        return Look(True, f"they reach {values.max():.6g}, which no log2 does", is_certain=True)
    span = f"genes lie from {low:.3g} to {high:.3g}"
    if negative > 0.05:
        return Look(False, f"{span}, and {negative:.0%} of the values are negative")
    if negative == 0 and _lie_around_one(level, is_ratio):
        return Look(True, "they lie around 1, like ratios, and none is negative", are_ratios=True)
    if negative == 0 and len(rows) >= _FEW_ROWS and _are_shares(rows):
        return Look(True, "each row has the same sum or the same top, like shares", are_ratios=True)
    rows, level = rows[level > 0], level[level > 0]
    if len(rows) < _FEW_ROWS:
        return Look(False, span)
    has_tail = bool(np.quantile(level, 0.995) > _LONG_TAIL * np.quantile(level, 0.7))
    skew, power = "are skewed" if has_tail else "have no long tail", _power_of_scatter(rows, level)
    if power is None:
        return Look(has_tail, f"{span} and {skew}", is_mixed=has_tail)
    grows = power > (_POWER_IF_LOGGED if has_tail else _POWER_IF_UNLOGGED)
    scatter = "grows with their level" if grows else "does not grow with their level"
    return Look(grows, f"{span} and {skew}, and their scatter {scatter}", grows != has_tail)


def _lie_around_one(level: Floats, is_ratio: bool) -> bool:
    lower, middle, upper = np.quantile(level, [0.25, 0.5, 0.75])
    if is_ratio:
        return bool(0.5 < middle < 2)
    return bool(len(level) >= _FEW_ROWS and 0.8 < middle < 1.25 and upper < 1.6 * lower)


def _are_shares(rows: Floats) -> bool:
    sums, tops = np.nansum(rows, axis=1), np.nanmax(rows, axis=1)
    wholes = (1, 100, rows.shape[1])
    return any(
        np.mean(np.abs(x / whole - 1) < 0.005) > 0.9 for x in (sums, tops) for whole in wholes
    )


def _power_of_scatter(rows: Floats, level: Floats) -> float | None:
    """From the upper middle of the genes to their top; None if those are too close to tell."""
    scatter = medians(np.abs(rows - level[:, None]).T)
    order = np.argsort(level)
    middle, top = order[len(order) // 2 : 3 * len(order) // 4], order[-max(len(order) // 20, 5) :]
    (low, high), (quiet, noisy) = (
        [np.median(x[own]) for own in (middle, top)] for x in (level, scatter)
    )
    if high < 2 * low or min(quiet, noisy) == 0:
        return None
    return float(np.log(noisy / quiet) / np.log(high / low))
