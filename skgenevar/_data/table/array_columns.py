"""Columns that describe whole arrays: samples, batches, subjects."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..._core.types import Ints, Labels
from ..._messages import listing, option, show
from .columns import Columns
from .names import (
    DESIGN_PREFIX,
    PENDING_TREND,
    RAW_LOG_RATIO,
    column_called,
    standard_name,
    trimmed_labels,
)
from .ordering import factorize
from .values import sampled_places

_DESCRIBED_ELSEWHERE = ("gene", "intensity", "log_ratio", "array", "condition", "reference")
_ROWS_SAMPLED = 4096


class ArrayColumns:
    """A table's columns, read with one value for each array."""

    def __init__(self, columns: Columns, array: Ints, arrays: Labels) -> None:
        """`array` has a code for each row of `columns.frame`."""
        self.columns, self._array, self.arrays = columns, array, arrays

    def find(self, name: Any) -> Any:
        return column_called(name, self.columns.frame.columns)

    def read(self, name: Any, role: str, *, may_lack: bool = False) -> pd.Series:
        """A column's value on each array. `role` is the argument that named it."""
        label = self.find(name)
        if label is None:
            others = [public_name(label) for label, _ in self.others(())]
            choices = f"the arrays' other columns are {listing(others)}" if others else "add it"
            raise ValueError(
                f"{option(role)} names {show(name)}, but the table has no such column. It must be "
                f"a column with one value for each array; {choices}."
            )
        column = self.columns.frame[label]
        if column.ndim > 1:
            raise ValueError(f"Several columns are called {show(name)}. Rename all but one.")
        codes, labels = trimmed_codes(column)
        chosen = _one_code_each(codes, self._array, len(self.arrays)) if may_lack else None
        if chosen is None:
            chosen = code_by_array(name, codes, labels, self._array, self.arrays)
        return _typed(labels, chosen, column)

    def others(self, used: Collection[Any]) -> Iterator[tuple[Any, pd.Series]]:
        """The remaining columns that hold one value, or none, on each array."""
        skipped = {self.find(name) for name in used} | {RAW_LOG_RATIO, PENDING_TREND}
        skipped |= self.columns.labels_of(_DESCRIBED_ELSEWHERE)
        # A sample of rows settles most columns, and spares reading them whole.
        sample = sampled_places(len(self._array), _ROWS_SAMPLED)
        for label, column in self.columns.frame.items():
            if label in skipped or _is_number_constant(column):
                continue
            try:
                if (
                    _one_code_each(trimmed_codes(column.iloc[sample])[0], self._array[sample])
                    is None
                ):
                    continue
            except TypeError:  # Lists and the like are no labels.
                continue
            codes, labels = trimmed_codes(column)
            chosen = _one_code_each(codes, self._array, len(self.arrays))
            if chosen is not None and len(labels) > 1:
                yield label, _typed(labels, chosen, column)


def public_name(label: Any) -> Any:
    """What to call a column in an argument."""
    plain = str(label).removeprefix(DESIGN_PREFIX)
    return plain if plain != str(label) and standard_name(plain) else label


def trimmed_codes(column: pd.Series) -> tuple[Ints, Labels]:
    """Codes and labels, where padding does not count and blank text is missing."""
    codes, labels = factorize(column)
    if labels.dtype != object:
        return codes, labels
    trimmed = np.empty(len(labels), dtype=object)
    trimmed[:] = trimmed_labels(labels)
    merged, labels = pd.factorize(trimmed)
    unchanged = len(labels) == len(trimmed)
    return codes if unchanged else np.append(merged, -1).astype(np.int32)[codes], labels


def code_by_array(name: Any, codes: Ints, labels: Labels, array: Ints, arrays: Labels) -> Ints:
    """The one code that each array's rows have."""
    chosen = _one_code_each(codes, array, len(arrays))
    if chosen is not None and chosen.min() >= 0:
        return chosen
    lacking = np.unique(array[(codes < 0) & (array >= 0)])
    if len(lacking):
        raise ValueError(
            f"On array {listing(arrays[lacking])}, {show(name)} is missing in some or all rows. "
            "Fill it in, or leave those arrays out."
        )
    distinct = pd.Series(codes[array >= 0]).groupby(array[array >= 0]).nunique()
    code = distinct.index[distinct > 1][0]
    found = labels[np.unique(codes[array == code])]
    raise ValueError(
        f"On array {show(arrays[code])}, {show(name)} is both {listing(found, 3)}. Give every row "
        f"of an array the same {show(name)}, and different arrays different 'array' labels."
    )


def _one_code_each(codes: Ints, array: Ints, n_arrays: int = 0) -> Ints | None:
    """Each array's code, or None if it varies within an array."""
    starts_run = np.append(True, (codes[1:] != codes[:-1]) | (array[1:] != array[:-1]))
    codes, array = codes[starts_run], array[starts_run]
    # The extra last slot takes the rows with no array.
    chosen = np.full(max(n_arrays, array.max() + 1) + 1, -1, dtype=np.int32)
    chosen[array] = codes
    return None if ((chosen[array] != codes) & (array >= 0)).any() else chosen[:-1]


def _typed(labels: Labels, codes: Ints, column: pd.Series) -> pd.Series:
    """Floats for a column of numbers, and otherwise a categorical."""
    kind = pd.api.types.infer_dtype(labels)
    numbers = kind in ("integer", "floating", "mixed-integer-float", "decimal")
    if numbers and not isinstance(column.dtype, pd.CategoricalDtype):
        return pd.Series(np.append(labels.astype(float), np.nan)[codes])
    return pd.Series(pd.Categorical.from_codes(codes, pd.Index(labels, tupleize_cols=False)))


def _is_number_constant(column: pd.Series) -> bool:
    values = column.to_numpy() if isinstance(column.dtype, np.dtype) else None
    return values is not None and values.dtype.kind in "iu" and values.min() == values.max()


def read_arrays_and_design(columns: Columns) -> Any:  # TEMPORARY
    from ..._design.design import read_arrays_and_design

    return read_arrays_and_design(columns)
