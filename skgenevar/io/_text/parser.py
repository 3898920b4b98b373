"""Parsing regular rows with pandas, on two threads."""

from __future__ import annotations

import os
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from io import BytesIO
from itertools import chain, islice
from threading import Lock
from typing import TypeVar

import numpy as np
import pandas as pd

from ..._core.types import Bools, Floats, Ints, Labels
from .body import RegularRows
from .dialect import Dialect
from .numbers import COMMON_MISSING, read_plain_numbers, shows_decimal_comma

# Each thread holds the rows that it parses, so more would cost memory.
MAX_THREADS = 2

_Result = TypeVar("_Result")


class LabelCodes(dict[str, int]):
    """Numbers a column's fields as they are looked up, so that each label is stored once.

    Fields that differ only in their padding get one code. The order of the codes means nothing,
    since threads take turns.
    """

    def __init__(self) -> None:
        self._labels: list[str] = []
        self._lock = Lock()

    def __missing__(self, field: str) -> int:
        label = field.strip()
        with self._lock:
            if label not in self:
                self[label] = len(self._labels)
                self._labels.append(label)
            self[field] = self[label]
        return self[field]

    def labels(self) -> Labels:
        """Return the trimmed label for each code so far."""
        with self._lock:
            return np.array(self._labels, dtype=object)


@dataclass(frozen=True)
class ParsedRows:
    """Some columns of some rows. The numeric ones are in the order in which they were asked for."""

    lines: Ints  # (n_rows,)
    codes: dict[int, Ints]  # For each column of text, (n_rows,).
    values: Floats  # (n_numeric, n_rows)
    n_faults: Ints  # (n_numeric,)
    # (n_numeric,). If not, the values are void, and the whole column must be read as text.
    is_plain: Bools


def parse_rows(
    rows: RegularRows,
    dialect: Dialect,
    numeric_columns: list[int],
    text_columns: Mapping[int, LabelCodes],
) -> ParsedRows:
    """Parse some columns as numbers with the guessed decimal mark, and others as text."""
    frame = _read_csv(rows, dialect, numeric_columns, text_columns)
    codes = {column: frame[column].to_numpy(np.int32) for column in text_columns}

    dtypes = dict(zip(frame.columns, frame.dtypes, strict=True))
    is_parsed = np.array([dtypes[column].kind in "fiu" for column in numeric_columns], dtype=bool)
    parsed_columns = np.array(numeric_columns, dtype=int)[is_parsed]
    values = np.full((len(numeric_columns), len(frame)), np.nan)
    values[is_parsed] = frame[parsed_columns].to_numpy(float).T
    is_infinite = np.isinf(values)
    n_faults = is_infinite.sum(axis=1)
    values[is_infinite] = np.nan

    # pandas leaves a column as text if it has a field such as #NUM!, which our rules may know.
    is_plain = is_parsed.copy()
    for index in np.flatnonzero(~is_parsed):
        column = frame[numeric_columns[index]]
        is_present = column.notna().to_numpy()
        fields = np.array([str(field) for field in column.to_numpy(object)[is_present]], object)
        plain = read_plain_numbers(fields, dialect.guess.decimal)
        if plain is not None:
            values[index, is_present], n_faults[index] = plain
            is_plain[index] = True
    return ParsedRows(rows.lines, codes, values, n_faults, is_plain)


def parse_text(rows: RegularRows, dialect: Dialect, columns: list[int]) -> dict[int, Labels]:
    """Return the trimmed fields of some columns."""
    label_codes = {column: LabelCodes() for column in columns}
    codes = parse_rows(rows, dialect, [], label_codes).codes
    return {column: label_codes[column].labels()[codes[column]] for column in columns}


def has_decimal_commas(all_rows: Iterable[RegularRows], dialect: Dialect) -> bool:
    """Return whether the separator, or any field that is kept, points to decimal commas."""
    if dialect.delimiter == ";":
        return True
    for rows in all_rows:
        columns = parse_text(rows, dialect, dialect.kept_columns)
        if any(map(shows_decimal_comma, columns.values())):
            return True
    return False


def map_in_threads(
    parse: Callable[[RegularRows], _Result], all_rows: Iterable[RegularRows]
) -> Iterator[_Result]:
    """Yield the results in order, while the next few are being parsed.

    pandas lets other threads run while it splits text and converts numbers.
    """
    remaining = iter(all_rows)
    first_two = list(islice(remaining, 2))
    n_threads = min(MAX_THREADS, _count_cores(), len(first_two))
    remaining = chain(first_two, remaining)
    del first_two
    if n_threads < 2:
        yield from map(parse, remaining)
        return
    # pandas changes the warning filters for moments, and two threads may restore them out of turn.
    with warnings.catch_warnings(), ThreadPoolExecutor(n_threads) as threads:
        pending: deque[Future[_Result]] = deque()
        for rows in remaining:
            pending.append(threads.submit(parse, rows))
            if len(pending) > n_threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


def _count_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _read_csv(
    rows: RegularRows,
    dialect: Dialect,
    numeric_columns: list[int],
    text_columns: Mapping[int, LabelCodes],
) -> pd.DataFrame:
    """Return a frame whose columns are named by position, with codes in place of text."""
    columns = sorted([*numeric_columns, *text_columns])
    # A header tells pandas the width, whichever row comes first.
    header = dialect.regular_delimiter.join(map(str, range(dialect.width))) + "\n"
    frame = pd.read_csv(
        BytesIO(b"".join([header.encode(), *rows.pieces])),
        sep=dialect.regular_delimiter,
        decimal=dialect.guess.decimal,
        usecols=columns,
        index_col=False,
        converters={column: codes.__getitem__ for column, codes in text_columns.items()},
        na_values=COMMON_MISSING,
        keep_default_na=False,
        skipinitialspace=True,
        skip_blank_lines=False,
        low_memory=False,
    )
    frame.columns = columns
    return frame
