"""The check for log-ratios with no reference, and for dye swaps that the design does not show."""

import numpy as np

from ..._data.table.plausibility import warning_about_channels
from .answer import Answer, Check


def check_channels(answer: Answer) -> Check:
    """Fail if the values do not fit the number and the order of channels in the design."""
    message = warning_about_channels(answer.table, answer.columns.columns)
    if message:
        return Check.failing(np.nan, message)
    return Check.passing(np.nan, "The values agree with the design on whether they are ratios.")
