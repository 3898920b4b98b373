"""From raw channel signals to intensities and log-ratios."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._core.arrays.normexp import normexp
from ..._core.types import Floats
from ..._messages import advice, option, warn

# Raw signals run into the thousands; their log2 stays below this.
_LARGEST_LOGGED = 25
_FEWEST_FOR_NORMEXP = 10


def log_signal(
    signal: Floats, background: Any, name: str, offset: float = 0.0, by_normexp: bool = False
) -> Floats:
    """log2 of the signal above background; NaN where there is none."""
    finite = signal[np.isfinite(signal)]
    if finite.size and finite.max() <= _LARGEST_LOGGED:
        warn(
            f"{name} never exceeds {finite.max():.3g}, so it looks already logged, and would be "
            "logged twice. Pass raw signals, or pass log2 values "
            + advice("to from_wide.", "as a matrix, with --design.")
        )
    with np.errstate(invalid="ignore"):
        net = signal - background
    if by_normexp:
        if len(np.unique(net[np.isfinite(net)])) < _FEWEST_FOR_NORMEXP:
            raise ValueError(
                f"{name} has under {_FEWEST_FOR_NORMEXP} different values, too few for normexp. "
                f"Pass {option('background', 'subtract')}."
            )
        net = normexp(net)
    net = net + offset
    return np.log2(np.where(np.isfinite(net) & (net > 0), net, np.nan))


def count_missing(values: Floats, inputs: Sequence[Any], flagged: Any = False) -> dict[str, int]:
    """Count the spots that get no value, each under its first cause."""
    readable = np.logical_and.reduce(np.broadcast_arrays(*map(np.isfinite, inputs)))
    kept = np.logical_not(flagged)
    return {
        "flagged": int(np.sum(flagged)),
        "with an unreadable signal": int((kept & ~readable).sum()),
        "with no signal above background": int((kept & readable & np.isnan(values)).sum()),
    }


def replicate_numbers(frame: pd.DataFrame) -> Any:
    """1, 2, ... for the rows of each gene on each array."""
    return frame.groupby(["array", "gene"], dropna=False, sort=False).cumcount() + 1
