"""Reading scikit-learn's y, as class labels or as a numeric target."""

from __future__ import annotations

from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._core.types import Floats, Ints

Target = Literal["auto", "classes", "numeric"]
TARGETS = ("auto", "classes", "numeric")

_MAX_CLASSES = 12


def read_target(y: ArrayLike, n_samples: int, target: Target) -> tuple[Ints, Floats | None]:
    """Return each sample's class code and None; or for a numeric target, zeros and the numbers."""
    labels = np.asarray(y, dtype=object)
    if labels.shape not in ((n_samples,), (n_samples, 1)):
        message = (
            f"y has shape {labels.shape}, but X has {n_samples} samples. Give one value for each."
        )
        if labels.shape[:1] != (n_samples,):
            message += " If X is genes × samples, pass X.T."
        raise ValueError(message)
    column = pd.Series(labels.ravel()).infer_objects()
    if column.isna().any() or column.isin([np.inf, -np.inf]).any():
        raise ValueError("y is missing (NaN) or infinite for some samples. Leave them out.")
    if target == "numeric" and column.dtype.kind not in "fiub":
        raise ValueError("target='numeric' needs numbers in y. For labels, pass target='classes'.")

    if target == "auto":
        is_categorical = isinstance(getattr(y, "dtype", None), pd.CategoricalDtype)
        target = "classes" if is_categorical or _look_like_classes(column) else "numeric"
    if target == "numeric":
        return np.zeros(n_samples, dtype=int), column.to_numpy(float)
    codes, _ = pd.factorize(column)
    return codes, None


def _look_like_classes(column: pd.Series) -> bool:
    """Return whether the values are class labels rather than measurements.

    Text is, and so are any two values. Integers are if they repeat, and there are at most twelve or
    they run 0, 1, 2, … or 1, 2, 3, …
    """
    if column.dtype.kind not in "fiu":
        return True
    distinct = np.unique(column)
    if len(distinct) <= 2:
        return True
    are_integers = not (distinct % 1).any()
    repeat = len(column) >= 2 * len(distinct)
    are_consecutive = distinct[0] in (0, 1) and np.ptp(distinct) == len(distinct) - 1
    return bool(are_integers and repeat and (len(distinct) <= _MAX_CLASSES or are_consecutive))
