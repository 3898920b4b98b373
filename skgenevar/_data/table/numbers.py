"""A column as finite floats, or an error that names the first cell at fault."""

from __future__ import annotations

from collections.abc import Callable, Hashable

import numpy as np
import pandas as pd

from ..._core.types import Floats
from ..._messages import show

LOG_OF_ZERO = (
    "The log of a zero signal is the usual cause; set such values to NaN to leave those spots out."
)


def as_numbers(
    column: pd.Series, name: Hashable, describe_row: Callable[[int], str], if_infinite: str
) -> Floats:
    if column.dtype.kind in "cmM":
        raise ValueError(f"{name!r} holds {column.dtype} values. It must hold real numbers.")
    if column.dtype.kind not in "fiub":
        text = column.astype(object)
        column = pd.to_numeric(text, errors="coerce")
        unread = np.flatnonzero(column.isna() & text.notna())
        # NumPy spells a missing value 'nan' when it puts it in an array of strings.
        unread = unread[text.to_numpy()[unread] != "nan"]
        if len(unread):
            raise ValueError(
                f"{name!r} must hold numbers, but has {show(text.iloc[unread[0]])} in "
                f"{describe_row(unread[0])}. Correct it, or set it to NaN if the value "
                "is missing."
            )
        return as_numbers(
            column if len(column) else column.astype(float), name, describe_row, if_infinite
        )
    plain = isinstance(column.dtype, np.dtype)
    values = column.to_numpy(float) if plain else column.to_numpy(float, na_value=np.nan)
    infinite = np.isinf(values)
    if infinite.any():
        raise ValueError(
            f"{name!r} has {infinite.sum()} infinite value(s), first in "
            f"{describe_row(int(infinite.argmax()))}. {if_infinite}"
        )
    return values
