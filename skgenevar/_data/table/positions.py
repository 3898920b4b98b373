"""Signs that a plain array's columns are not in the order that they are read in."""

import numpy as np
import pandas as pd

from ..._core.types import Floats
from .values import looks_like_signals

_ROWS_SAMPLED = 5000
_FEW_LABELS = 20


def misplaced_column(frame: pd.DataFrame) -> str | None:
    """What cannot be as its position says, in words; or None."""
    if len(frame) > _ROWS_SAMPLED:
        frame = frame.iloc[np.random.RandomState(0).randint(len(frame), size=_ROWS_SAMPLED)]
    numbers = {name: _numbers(frame[name]) for name in frame}
    if len(frame) == 1 and all(looks_like_signals(values) for values in numbers.values()):
        return "its one row looks like intensities alone"
    for name in "gene", "replicate", "array":
        if name in numbers and (numbers[name] % 1).any():
            return f"{name!r} holds fractions, which are no labels"
    for name in "intensity", "log_ratio":
        if name in numbers and _look_like_labels(numbers[name]):
            return f"{name!r} holds whole numbers that look like labels"
    x = numbers["intensity"]
    is_centred = len(x) > _FEW_LABELS and np.mean(x < 0) > 0.2
    if is_centred and ("log_ratio" not in numbers or looks_like_signals(numbers["log_ratio"])):
        return "'intensity' centres on 0, like log-ratios"
    n_genes, n_replicates = frame["gene"].nunique(), frame["replicate"].nunique()
    if 1 < n_genes <= _FEW_LABELS and n_replicates > 2 * _FEW_LABELS:
        return f"there are {n_genes} genes and {n_replicates} or more replicates"
    return None


def _numbers(column: pd.Series) -> Floats:
    values = np.asarray(pd.to_numeric(column, errors="coerce").astype(float))
    return values[np.isfinite(values)]


def _look_like_labels(values: Floats) -> bool:
    counted_from_start = len(values) > _FEW_LABELS and 0 <= values.min() <= 1 < values.max() + 1
    return bool(counted_from_start and not (values % 1).any())
