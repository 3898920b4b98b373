"""Log-ratios with no reference, and dye swaps that the design does not show."""

import numpy as np

from ..._data.table.doubts import doubt_of_channels
from .answer import Answer, Check


def check_channels(answer: Answer) -> Check:
    doubt = doubt_of_channels(answer.table, answer.columns.columns)
    return Check(
        np.nan, doubt is None, doubt or "The values are signals or ratios, as the design says."
    )
