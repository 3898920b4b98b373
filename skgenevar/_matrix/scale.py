"""Bringing an export's values to the log2 scale."""

from __future__ import annotations

import numpy as np

from .._core.types import Floats
from .._messages import advice, is_number, option, show, warn
from .._table.values import LARGEST_LOG2, sample_of
from .export import Export

# Instruments that round their signals to whole numbers give far larger ones than this.
_LARGEST_USUAL_COUNT = 100_000


def to_log2(export: Export, log: bool | None, base: float | None) -> Floats:
    """The values in log2. What was done goes into the export's notes, and a guess is a warning."""
    _check(log, base)
    values, sample = export.values, sample_of(export.values)
    if export.is_abundance:
        n_zeros = np.count_nonzero(values == 0)
        values, sample = np.where(values == 0, np.nan, values), sample[sample != 0]
        export.notes += [f"{n_zeros:,} zeros are missing."] * bool(n_zeros)
    are_counts = not export.is_abundance and _look_like_counts(sample)
    if are_counts:
        warn(
            "The values are whole numbers, like raw counts. This is no method for raw counts, "
            "whose variance depends on depth: use edgeR, DESeq2 or voom for those."
        )
    unlogged = log
    if log is None:
        unlogged = base is None and (are_counts or _look_unlogged(sample, export.is_ratio))
    if unlogged:
        return _take_logs(values, export, is_guess=log is None and not export.is_abundance)
    if export.is_abundance and log is None and base is None:
        export.notes.append("The values look logged already, and were left as they are.")
    base = base or export.base or 2
    if base != 2:
        export.notes.append(f"The logarithms were turned from base {base:.4g} to base 2.")
    return values if base == 2 else values * np.log2(base)


def _check(log: bool | None, base: float | None) -> None:
    if log is not None and not isinstance(log, bool | np.bool_):
        raise ValueError(f"log must be True, False or None; got {show(log)}.")
    if base is not None and not (is_number(base) and 1 < base < np.inf):
        raise ValueError(
            f"{option('base')} must be a number above 1, such as 10; got {show(base)}."
        )
    if log and base is not None:
        raise ValueError(
            f"{option('base')} is that of values which are logged already. Leave it or "
            f"{option('log')} out."
        )


def _look_like_counts(sample: Floats) -> bool:
    if len(sample) < 100 or sample.min() < 0 or not np.array_equal(sample, sample.round()):
        return False
    # Log2 signals that were rounded stay within a narrow range, away from 0.
    is_wide = sample.max() > LARGEST_LOG2 or np.mean(sample == 0) > 0.05
    return bool(is_wide and np.median(sample) < _LARGEST_USUAL_COUNT)


def _look_unlogged(sample: Floats, is_ratio: bool) -> bool:
    if len(sample) == 0:
        return False
    if is_ratio and sample.min() >= 0 and 0.5 < np.median(sample) < 2:
        return True
    return bool(np.mean(sample > LARGEST_LOG2) > 0.02 and np.mean(sample < 0) < 0.45)


def _take_logs(values: Floats, export: Export, *, is_guess: bool) -> Floats:
    n_lost = np.count_nonzero(values <= 0)
    lost = f" {n_lost:,} of them are not above 0, and are missing." * bool(n_lost)
    if is_guess:
        warn(
            f"The values reach {np.nanmax(values):.6g} and look unlogged, so log2 was taken.{lost} "
            + advice("Pass log=True to confirm it, or log=False.", "Choose with --log yes or no.")
        )
    export.notes.append("log2 was taken of the values." + lost)
    return np.log2(np.where(values > 0, values, np.nan))
