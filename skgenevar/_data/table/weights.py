"""Precision weights: a spot's variance is σ²(x) over its weight."""

from __future__ import annotations

import numpy as np

from ..._core.types import Floats
from .columns import Columns

# Beyond this, sums of the lighter spots' terms are lost in rounding.
_WIDEST_RATIO = 1e12


def weights_of(columns: Columns, y: Floats) -> Floats | None:
    """The checked weight of each row; None if all are 1. A row with no value needs none."""
    weights = columns.given_weights()
    if weights is None:
        return None
    weights = np.where(np.isnan(y) & np.isnan(weights), 1.0, weights)
    for fault, wrong in ("missing", np.isnan(weights)), ("negative", weights < 0):
        if wrong.any():
            raise ValueError(
                f"sample_weight is {fault} for {wrong.sum():,} spot(s), first in "
                f"{columns.describe_row(wrong.argmax())}. A weight is a precision: give 1 for an "
                "ordinary spot, and 0 to leave one out."
            )
    used = weights[(weights > 0) & ~np.isnan(y)]
    if len(used) == 0:
        raise ValueError("sample_weight is zero for every spot, so none is left. Leave it out.")
    if used.max() > _WIDEST_RATIO * used.min():
        raise ValueError(
            f"sample_weight runs from {used.min():.3g} to {used.max():.3g}, too far apart to "
            "compute with. Give 0 to the spots that are to count for nothing."
        )
    return None if (weights == 1).all() else weights
