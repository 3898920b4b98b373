"""Reading a plain array's columns by their positions, with a warning if they seem misplaced."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..._core.types import Floats
from ..._frames.names import SPOT_COLUMNS
from ..._messages import warn
from ..summary import ValueSummary

ADVICE_FOR_A_MATRIX = (
    "For a genes × arrays matrix, use skgenevar.io.Experiment or from_wide; for samples × genes, "
    "SampleNormalizer, VarianceStabilizer and GeneSelector."
)
_ROWS_JUDGED = 5000
_FEW_LABELS = 20


def named_by_position(frame: pd.DataFrame) -> pd.DataFrame:
    """Give numbered columns the standard names. A single column is the intensities."""
    n_columns = frame.shape[1]
    if n_columns == 1:
        return pd.DataFrame({"intensity": frame[0]}, copy=False)
    if n_columns not in (3, 4, 5):
        raise ValueError(
            "A plain array must have the columns (gene, replicate, intensity), optionally "
            f"followed by log_ratio and array; got shape {frame.shape}. For bare intensities, "
            f"pass a flat list. {ADVICE_FOR_A_MATRIX}"
        )
    names = SPOT_COLUMNS[:n_columns]
    frame = pd.DataFrame({name: frame[place] for place, name in enumerate(names)}, copy=False)
    fault = _misplaced_column(frame)
    if fault is not None:
        warn(
            f"A plain array's columns are read as {', '.join(names)}, but {fault}. Put them in "
            "that order, or pass a frame with named columns. Bare intensities go in a flat list."
        )
    return frame


def _misplaced_column(frame: pd.DataFrame) -> str | None:
    """Return a clause that says which column cannot be what its position says, or None."""
    if len(frame) > _ROWS_JUDGED:
        frame = frame.iloc[np.random.RandomState(0).randint(len(frame), size=_ROWS_JUDGED)]
    numbers = {name: _finite_numbers(frame[name]) for name in frame}
    summaries = {name: ValueSummary(values) for name, values in numbers.items()}
    if len(frame) == 1 and all(summary.look_like_signals for summary in summaries.values()):
        return "its one row looks like intensities alone"
    for name in "gene", "replicate", "array":
        if name in numbers and (numbers[name] % 1).any():
            return f"{name!r} holds fractions, which are no labels"
    for name in "intensity", "log_ratio":
        if name in numbers and _look_like_labels(numbers[name]):
            return f"{name!r} holds whole numbers that look like labels"
    is_centred = (
        len(numbers["intensity"]) > _FEW_LABELS and summaries["intensity"].are_often_negative
    )
    if is_centred and ("log_ratio" not in numbers or summaries["log_ratio"].look_like_signals):
        return "'intensity' centres on 0, like log-ratios"
    n_genes = frame["gene"].nunique()
    n_replicates = frame["replicate"].nunique()
    if 1 < n_genes <= _FEW_LABELS and n_replicates > 2 * _FEW_LABELS:
        return f"there are {n_genes} genes and {n_replicates} or more replicates"
    return None


def _finite_numbers(column: pd.Series) -> Floats:
    values = np.asarray(pd.to_numeric(column, errors="coerce").astype(float))
    return values[np.isfinite(values)]


def _look_like_labels(values: Floats) -> bool:
    """Return whether many values are whole numbers that start at 0 or 1, and are not all 0."""
    if len(values) <= _FEW_LABELS or (values % 1).any():
        return False
    return bool(values.min() in (0, 1) and values.max() > 0)
