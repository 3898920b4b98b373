"""Encoding labels and ordering rows, the two steps whose cost grows fastest with the table."""

from math import prod
from typing import Any

import numpy as np
import pandas as pd

from ..._core.cells import BATCH_SPOTS
from ..._core.types import Bools, Ints, Labels

_PAGE_BITS = 14
_MIN_ROWS_BY_ADDRESS = 50_000
_SAMPLE_PER_ROOT = 8
_LEAST_RUN, _PROBE = 8, 32
_MOST_REPEATS = 5000
_PERIODS_TRIED = 8


def factorize(column: pd.Series) -> tuple[Ints, Labels]:
    """Integer codes in order of first appearance, −1 where missing, and their labels.

    A table made from a matrix has its labels in long runs, or in one repeating list. Seeing
    that is quicker than looking each label up.
    """
    if len(column) < _MIN_ROWS_BY_ADDRESS:
        return _look_up(column)
    keys = _comparable(column)
    if _equal(keys[1:_LEAST_RUN], keys[: _LEAST_RUN - 1]).all():
        starts = np.flatnonzero(np.append(True, ~_equal(keys[1:], keys[:-1])))
        if len(starts) * _LEAST_RUN <= len(keys):
            codes, labels = _look_up(column.iloc[starts])
            return np.repeat(codes, np.diff(starts, append=len(keys))), labels
    elif period := _period(keys):
        codes, labels = _look_up(column.iloc[:period])
        return np.tile(codes, len(keys) // period), labels
    return _look_up(column)


def _holds_objects(column: pd.Series) -> bool:
    return column.dtype == object or getattr(column.dtype, "storage", None) == "python"


def _comparable(column: pd.Series) -> Any:
    """Values that are quick to compare, and equal only if the labels are."""
    if _holds_objects(column):
        return np.frombuffer(np.asarray(column.array).tobytes(), dtype=np.intp)
    return column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array


def _equal(first: Any, second: Any) -> Bools:
    equal = first == second
    return equal if isinstance(equal, np.ndarray) else equal.to_numpy(bool, na_value=False)


def _period(keys: Any) -> int:
    """The length of the list that the keys repeat, or 0."""
    divisors = np.flatnonzero(len(keys) % np.arange(1, _MOST_REPEATS) == 0)[1:] + 1
    periods = len(keys) // divisors[::-1]
    for period in periods[_equal(keys[periods], keys[0 * periods])][:_PERIODS_TRIED]:
        probe = min(period, _PROBE)
        if _equal(keys[:probe], keys[period : period + probe]).all():
            return int(period) if _equal(keys[period:], keys[:-period]).all() else 0
    return 0


def _look_up(column: pd.Series) -> tuple[Ints, Labels]:
    if not _holds_objects(column):
        codes, labels = pd.factorize(column)
        return codes.astype(np.int32), np.asarray(labels)
    values = np.asarray(column.array)
    if len(values) < _MIN_ROWS_BY_ADDRESS or not _shares_objects(values):
        codes, labels = pd.factorize(values)
        return codes.astype(np.int32), labels
    # Telling objects apart by address spares a visit to every string, which in shuffled rows
    # is a cache miss. Only the first row of each object is then compared by value.
    slot, n_slots = _object_slots(values)
    first_row = np.full(n_slots, len(values), dtype=np.int32)
    np.minimum.at(first_row, slot, np.arange(len(values), dtype=np.int32))
    is_first = np.zeros(len(values) + 1, dtype=bool)
    is_first[first_row] = True
    first = np.flatnonzero(is_first[:-1])
    code_of_slot = first_row
    code_of_slot[slot[first]], labels = pd.factorize(values[first])
    return code_of_slot.take(slot), labels


def _addresses(values: Labels) -> Ints:
    # No Python object is smaller than 16 bytes.
    return np.frombuffer(values.tobytes(), dtype=np.intp) >> 4


def _object_slots(values: Labels) -> tuple[Ints, int]:
    """A small integer for each object: its address, with unused pages of memory squeezed out."""
    slot = np.empty(len(values), dtype=np.intp)
    pages = pd.Index([], dtype=np.int64)
    for start in range(0, len(values), BATCH_SPOTS):
        address = _addresses(values[start : start + BATCH_SPOTS])
        page, own = pd.factorize(address >> _PAGE_BITS)
        if (new := pages.get_indexer(own) < 0).any():
            pages = pages.append(pd.Index(own[new]))
        shift = (pages.get_indexer(own) - own) << _PAGE_BITS
        slot[start : start + BATCH_SPOTS] = address + shift.take(page)
    return slot, len(pages) << _PAGE_BITS


def _shares_objects(values: Labels) -> bool:
    """Whether equal labels are mostly one object, as they are after read_csv, repeat or merge."""
    sample = values[: _SAMPLE_PER_ROOT * int(len(values) ** 0.5)]
    n_objects, n_labels = len(pd.unique(_addresses(sample))), len(pd.unique(sample))
    return 2 * (len(sample) - n_objects) >= len(sample) - n_labels


def sort_rows(keys: list[Ints]) -> tuple[Ints | None, list[Ints]]:
    """Sort stably by the first key, then the next. Keys are −1 or more.

    Returns the order, or None if the rows were in order already, and the sorted keys.
    """
    n_rows, lows = len(keys[0]), [int(key.min()) for key in keys]
    ranges = [int(key.max()) - low + 1 for key, low in zip(keys, lows, strict=True)]
    n_slots = prod(ranges)
    if n_slots * n_rows >= 2**62:
        order = np.lexsort(keys[::-1])
        return order, [key[order] for key in keys]
    slot: Ints = np.zeros(n_rows, dtype=np.int32 if n_slots < 2**31 else np.int64)
    for key, low, size in zip(keys, lows, ranges, strict=True):
        slot *= size
        slot += key
        slot -= low
    if (slot[1:] >= slot[:-1]).all():
        return None, keys
    rows, slot = _sort_slots(slot, n_slots)
    # Unpacking the sorted slots is cheaper than fetching each key from all over memory.
    unpacked: list[Ints] = []
    for low, size in zip(lows[::-1], ranges[::-1], strict=True):
        higher = slot // size
        slot -= higher * size - low
        unpacked.append(slot.astype(np.int32, copy=False))
        slot = higher
    return rows, unpacked[::-1]


def _sort_slots(slot: Ints, n_slots: int) -> tuple[Ints, Ints]:
    n_rows = len(slot)
    if n_slots <= 4 * n_rows:
        # Where most slots hold one row and none holds two, dropping rows in beats sorting.
        rows = np.full(n_slots, -1, dtype=np.int32)
        rows[slot] = np.arange(n_rows, dtype=np.int32)
        filled = rows >= 0
        if np.count_nonzero(filled) == n_rows:
            return rows[filled], np.flatnonzero(filled).astype(slot.dtype)
    # Sorting integers that carry their own row number is faster than a stable argsort.
    packed = slot.astype(np.int64)
    packed *= n_rows
    packed += np.arange(n_rows)
    packed.sort()
    return (packed % n_rows).astype(np.int32), (packed // n_rows).astype(slot.dtype)
