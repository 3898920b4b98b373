"""From raw channel signals to their logarithms."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..._core.arrays.normexp import normexp
from ..._core.types import Bools, Floats
from ..._messages import advice, option, warn

# Raw signals run into the thousands; their log2 stays below this.
_LARGEST_LOGGED = 25
_MIN_VALUES_FOR_NORMEXP = 10


def log_signal(
    signal: Floats,
    background: Floats | float,
    name: str,
    offset: float = 0.0,
    by_normexp: bool = False,
) -> Floats:
    """Return log2 of the signal above background plus `offset`, or NaN where that is not positive.

    `name` is what messages call the signal.
    """
    finite = signal[np.isfinite(signal)]
    if finite.size > 0 and finite.max() <= _LARGEST_LOGGED:
        where = advice("to from_wide", "as a matrix, with --design")
        warn(
            f"{name} never exceeds {finite.max():.3g}, so it looks already logged, and would be "
            f"logged twice. Pass raw signals, or pass log2 values {where}."
        )
    with np.errstate(invalid="ignore"):
        net = signal - background
    if by_normexp:
        if len(np.unique(net[np.isfinite(net)])) < _MIN_VALUES_FOR_NORMEXP:
            raise ValueError(
                f"{name} has under {_MIN_VALUES_FOR_NORMEXP} different values, too few for "
                f"normexp. Pass {option('background', 'subtract')}."
            )
        net = normexp(net)
    net = net + offset
    return np.log2(np.where(np.isfinite(net) & (net > 0), net, np.nan))


def count_missing(
    values: Floats, inputs: Sequence[Floats | float], is_flagged: Bools | bool = False
) -> dict[str, int]:
    """Count the spots that get no value, each under its first cause.

    `inputs` are the signals and backgrounds that the values were made from.
    """
    is_readable = np.ones(values.shape, dtype=bool)
    for signal in inputs:
        is_readable &= np.isfinite(signal)
    is_kept = np.logical_not(is_flagged)
    return {
        "flagged": int(np.sum(is_flagged)),
        "with an unreadable signal": int((is_kept & ~is_readable).sum()),
        "with no signal above background": int((is_kept & is_readable & np.isnan(values)).sum()),
    }
