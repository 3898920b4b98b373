"""Reading a curve at intensities that may lie beyond the fitted ones."""

import numpy as np

from .._core.smoothing.grid import Grid
from .._core.types import Floats
from .._data.table.values import LARGEST_LOG2
from .._messages import warn

RULES = ("clip", "nan", "raise")


def read_within_bounds(knots: Floats, values: Floats, x: Floats, rule: str) -> Floats:
    if knots[-1] <= LARGEST_LOG2 and 2 * np.count_nonzero(x > LARGEST_LOG2) > len(x):
        warn(
            f"The intensities reach {np.nanmax(x):.6g}, which looks unlogged: the curve is for "
            f"log2 intensities, from {knots[0]:.3g} to {knots[-1]:.3g}. Take log2 first."
        )
    result = Grid(knots).interpolate(values, x)
    if rule == "clip":
        return result
    low, high = knots[[0, -1]]
    outside = (x < low) | (x > high)
    if rule == "raise" and outside.any():
        raise ValueError(
            f"The intensity {x[outside][0]:g} is outside the fitted range, {low:g} to {high:g}. "
            "Pass out_of_bounds='clip' to use the nearer end of the curve."
        )
    result[outside] = np.nan
    return result
