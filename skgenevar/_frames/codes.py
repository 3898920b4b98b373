"""Turning labels into integer codes, and sorting rows by them.

These two steps cost the most in a large table, so each has shortcuts for the usual layouts.
A missing label always has the code −1.
"""

from __future__ import annotations

from math import prod
from typing import TypeAlias

import numpy as np
import pandas as pd

from .._core.cells import CHUNK_SPOTS
from .._core.types import Bools, Ints, Labels
from .labels import trimmed_labels

_Comparable: TypeAlias = np.ndarray | pd.api.extensions.ExtensionArray

# A shorter column is simply looked up, row by row.
_FEWEST_ROWS_FOR_SHORTCUTS = 50_000
# Runs of one label are used if they are at least this long on average.
_SHORTEST_RUN = 8
# A repeating list is looked for with up to this many repeats.
_MOST_REPEATS = 5000
_PERIODS_TRIED = 8
# So many labels must recur before a whole column is compared with a period.
_LABELS_TRIED = 32
# Memory is mapped in pages of 2 ** _PAGE_BITS possible objects.
_PAGE_BITS = 14
# Whether labels share objects is judged by this multiple of the square root of the rows.
_ROWS_JUDGED_PER_ROOT = 8


def factorize(column: pd.Series) -> tuple[Ints, Labels]:
    """Return each row's code, in order of first appearance, and the label of each code.

    A table made from a matrix has its labels in long runs, or in one repeating list. Seeing
    that is quicker than looking each label up.
    """
    if len(column) < _FEWEST_ROWS_FOR_SHORTCUTS:
        return _look_up(column)
    keys = _comparable(column)
    starts_with_run = _equal(keys[1:_SHORTEST_RUN], keys[: _SHORTEST_RUN - 1]).all()
    if starts_with_run:
        starts = np.flatnonzero(np.append(True, ~_equal(keys[1:], keys[:-1])))
        if len(starts) * _SHORTEST_RUN <= len(keys):
            codes, labels = _look_up(column.iloc[starts])
            return np.repeat(codes, np.diff(starts, append=len(keys))), labels
    elif period := _period(keys):
        codes, labels = _look_up(column.iloc[:period])
        return np.tile(codes, len(keys) // period), labels
    return _look_up(column)


def trimmed_codes(column: pd.Series) -> tuple[Ints, Labels]:
    """Return codes and labels like `factorize`, but ignore padding and take blanks as missing."""
    codes, labels = factorize(column)
    if labels.dtype != object:
        return codes, labels
    trimmed = np.empty(len(labels), dtype=object)
    trimmed[:] = trimmed_labels(labels)
    new_code, labels = pd.factorize(trimmed)
    if len(labels) == len(trimmed):
        return codes, labels
    return recoded(codes, new_code), labels


def recoded(codes: Ints, new_code: Ints) -> Ints:
    """Replace each code k by `new_code[k]`, and leave −1 as it is."""
    return np.append(new_code, -1).astype(np.int32)[codes]


def has_one_value(column: pd.Series, group: Ints, first_row: Ints) -> bool:
    """Return whether a column is constant in each group. `first_row` has a row of each group."""
    try:
        codes = pd.factorize(column)[0]
    except TypeError:  # Lists and the like cannot be hashed.
        codes = pd.factorize(column.astype(str))[0]
    return bool((codes == codes[first_row][group]).all())


def _holds_objects(column: pd.Series) -> bool:
    return column.dtype == object or getattr(column.dtype, "storage", None) == "python"


def _comparable(column: pd.Series) -> _Comparable:
    """Return values that are quick to compare, and are equal only if the labels are."""
    if _holds_objects(column):
        # The bytes of an array of objects are their addresses.
        return np.frombuffer(np.asarray(column.array).tobytes(), dtype=np.intp)
    return column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array


def _equal(first: _Comparable, second: _Comparable) -> Bools:
    equal = first == second
    return equal if isinstance(equal, np.ndarray) else equal.to_numpy(bool, na_value=False)


def _period(keys: _Comparable) -> int:
    """Return the length of the list that the keys repeat, or 0 if none is found."""
    repeats = np.arange(2, _MOST_REPEATS)
    repeats = repeats[len(keys) % repeats == 0]
    periods = len(keys) // repeats[::-1]
    first_key_recurs = _equal(keys[periods], keys[np.zeros_like(periods)])
    for period in periods[first_key_recurs][:_PERIODS_TRIED]:
        n_tried = min(period, _LABELS_TRIED)
        if _equal(keys[:n_tried], keys[period : period + n_tried]).all():
            return int(period) if _equal(keys[period:], keys[:-period]).all() else 0
    return 0


def _look_up(column: pd.Series) -> tuple[Ints, Labels]:
    """Factorize a column whose labels are in no special order."""
    if not _holds_objects(column):
        codes, labels = pd.factorize(column)
        return codes.astype(np.int32), np.asarray(labels)
    values = np.asarray(column.array)
    if len(values) < _FEWEST_ROWS_FOR_SHORTCUTS or not _shares_objects(values):
        codes, labels = pd.factorize(values)
        return codes.astype(np.int32), labels

    # Telling objects apart by address spares a visit to every string, which in shuffled rows
    # is a cache miss. Only the first row of each object is then compared by value.
    slot, n_slots = _object_slots(values)
    first_row_of_slot = np.full(n_slots, len(values), dtype=np.int32)
    np.minimum.at(first_row_of_slot, slot, np.arange(len(values), dtype=np.int32))
    is_first_row = np.zeros(len(values) + 1, dtype=bool)  # Empty slots point at the extra entry.
    is_first_row[first_row_of_slot] = True
    first_rows = np.flatnonzero(is_first_row[:-1])
    codes, labels = pd.factorize(values[first_rows])
    code_of_slot = first_row_of_slot  # Its memory is used again.
    code_of_slot[slot[first_rows]] = codes
    return code_of_slot.take(slot), labels


def _addresses(values: Labels) -> Ints:
    """Return the objects' addresses in steps of 16 bytes, since no object is smaller."""
    return np.frombuffer(values.tobytes(), dtype=np.intp) >> 4


def _object_slots(values: Labels) -> tuple[Ints, int]:
    """Return a small integer for each object, and their bound.

    It is the object's address, with the unused pages of memory squeezed out.
    """
    slot = np.empty(len(values), dtype=np.intp)
    used_pages = pd.Index([], dtype=np.int64)
    for start in range(0, len(values), CHUNK_SPOTS):
        chunk = slice(start, start + CHUNK_SPOTS)
        address = _addresses(values[chunk])
        page_code, pages = pd.factorize(address >> _PAGE_BITS)
        is_new = used_pages.get_indexer(pages) < 0
        if is_new.any():
            used_pages = used_pages.append(pd.Index(pages[is_new]))
        shift = (used_pages.get_indexer(pages) - pages) << _PAGE_BITS
        slot[chunk] = address + shift.take(page_code)
    return slot, len(used_pages) << _PAGE_BITS


def _shares_objects(values: Labels) -> bool:
    """Return whether equal labels are mostly one object, as after read_csv, repeat or merge."""
    subset = values[: _ROWS_JUDGED_PER_ROOT * int(len(values) ** 0.5)]
    n_repeated_objects = len(subset) - len(pd.unique(_addresses(subset)))
    n_repeated_labels = len(subset) - len(pd.unique(subset))
    return 2 * n_repeated_objects >= n_repeated_labels


def sort_rows(keys: list[Ints]) -> tuple[Ints | None, list[Ints]]:
    """Sort stably by the first key, then by the next. Keys are −1 or more.

    Return the order, or None if the rows were in order already, and the sorted keys.
    """
    n_rows = len(keys[0])
    lows = [int(key.min()) for key in keys]
    sizes = [int(key.max()) - low + 1 for key, low in zip(keys, lows, strict=True)]
    n_slots = prod(sizes)
    if n_slots * n_rows >= 2**62:
        order = np.lexsort(keys[::-1])
        return order, [key[order] for key in keys]

    # A row's slot is one number, whose digits are its keys.
    slot: Ints = np.zeros(n_rows, dtype=np.int32 if n_slots < 2**31 else np.int64)
    for key, low, size in zip(keys, lows, sizes, strict=True):
        slot *= size
        slot += key
        slot -= low
    if (slot[1:] >= slot[:-1]).all():
        return None, keys
    rows, slot = _sort_slots(slot, n_slots)

    # Unpacking the sorted slots is cheaper than fetching each key from all over memory.
    last_key_first: list[Ints] = []
    for low, size in zip(lows[::-1], sizes[::-1], strict=True):
        higher_digits = slot // size
        slot -= higher_digits * size - low
        last_key_first.append(slot.astype(np.int32, copy=False))
        slot = higher_digits
    return rows, last_key_first[::-1]


def _sort_slots(slot: Ints, n_slots: int) -> tuple[Ints, Ints]:
    """Return the stable order of the slots, and the sorted slots."""
    n_rows = len(slot)
    if n_slots <= 4 * n_rows:
        # Where most slots hold one row and none holds two, dropping rows in beats sorting.
        row_in_slot = np.full(n_slots, -1, dtype=np.int32)
        row_in_slot[slot] = np.arange(n_rows, dtype=np.int32)
        is_filled = row_in_slot >= 0
        if np.count_nonzero(is_filled) == n_rows:
            return row_in_slot[is_filled], np.flatnonzero(is_filled).astype(slot.dtype)
    # Sorting integers that carry their own row number is faster than a stable argsort.
    packed = slot.astype(np.int64)
    packed *= n_rows
    packed += np.arange(n_rows)
    packed.sort()
    return (packed % n_rows).astype(np.int32), (packed // n_rows).astype(slot.dtype)
