"""Parsing regular rows with pandas, on two threads."""

from __future__ import annotations

import os
import warnings
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from io import BytesIO
from itertools import chain, count, islice
from typing import TypeVar

import numpy as np
import pandas as pd

from ..._core.types import Bools, Floats, Ints, Labels
from .body import RegularRows
from .dialect import Dialect
from .numbers import COMMON_MISSING, read_plain_numbers, shows_decimal_comma

# Each thread holds the rows that it parses, so more would cost memory.
MAX_THREADS = 2
# With so many numeric columns for each of text, pandas is better not told of each column.
_WIDE = 10

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class ParsedRows:
    """Some columns of some rows. The numeric ones are in the order in which they were asked for."""

    lines: Ints  # (n_rows,)
    text: dict[int, Labels]  # For each column of text, its fields with any padding.
    values: Floats  # (n_numeric, n_rows), with faults as infinities.
    # (n_numeric,). If not, the values are void, and the whole column must be read as text.
    is_plain: Bools


def parse_rows(
    rows: RegularRows,
    dialect: Dialect,
    numeric_columns: list[int],
    text_columns: list[int],
) -> ParsedRows:
    """Parse some columns as numbers with the guessed decimal mark, and others as text."""
    is_wide = len(numeric_columns) > _WIDE * len(text_columns)
    read = _read_wide if is_wide else _read_narrow
    frame, text = read(rows, dialect, numeric_columns, text_columns)

    dtypes = dict(zip(frame.columns, frame.dtypes, strict=True))
    is_parsed = np.array([dtypes[column].kind in "fiu" for column in numeric_columns], dtype=bool)
    parsed_columns = np.array(numeric_columns, dtype=int)[is_parsed]
    values = np.full((len(numeric_columns), len(frame)), np.nan)
    values[is_parsed] = frame[parsed_columns].to_numpy(float).T

    # pandas leaves a column as text if it has a field such as #NUM!, which our rules may know.
    is_plain = is_parsed.copy()
    for index in np.flatnonzero(~is_parsed):
        column = frame[numeric_columns[index]]
        is_present = column.notna().to_numpy()
        fields = np.array([str(field) for field in column.to_numpy(object)[is_present]], object)
        plain = read_plain_numbers(fields, dialect.guess.decimal)
        if plain is not None:
            values[index, is_present] = plain
            is_plain[index] = True
    return ParsedRows(rows.lines, text, values, is_plain)


def parse_text(rows: RegularRows, dialect: Dialect, columns: list[int]) -> dict[int, Labels]:
    """Return the trimmed fields of some columns."""
    text = parse_rows(rows, dialect, [], columns).text
    return {column: join_text([fields]) for column, fields in text.items()}


def join_text(pieces: list[Labels]) -> Labels:
    """Return the pieces of a column as one array of trimmed fields."""
    codes, fields = pd.factorize(np.concatenate(pieces))
    labels = np.array([field.strip() for field in fields], dtype=object)
    return labels[codes]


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


def _read_narrow(
    rows: RegularRows, dialect: Dialect, numeric_columns: list[int], text_columns: list[int]
) -> tuple[pd.DataFrame, dict[int, Labels]]:
    """Return a frame with the numeric columns, and the text. pandas is told of each column."""
    frame = _read_csv(
        rows,
        dialect,
        [*numeric_columns, *text_columns],
        dtype={str(column): np.dtype(object) for column in text_columns},
        na_values={str(column): COMMON_MISSING for column in numeric_columns},
    )
    return frame, {column: frame[column].to_numpy(object) for column in text_columns}


def _read_wide(
    rows: RegularRows, dialect: Dialect, numeric_columns: list[int], text_columns: list[int]
) -> tuple[pd.DataFrame, dict[int, Labels]]:
    """Do as `_read_narrow`, in less time for each column and more for each field of text.

    One list of missing values serves all columns, so text passes as codes, to keep a gene "NA".
    """
    code_of: defaultdict[str, int] = defaultdict(count().__next__)
    frame = _read_csv(
        rows,
        dialect,
        [*numeric_columns, *text_columns],
        converters={str(column): code_of.__getitem__ for column in text_columns},
        na_values=COMMON_MISSING,
    )
    fields = np.array(list(code_of), dtype=object)
    return frame, {column: fields[frame[column].to_numpy(int)] for column in text_columns}


def _read_csv(
    rows: RegularRows, dialect: Dialect, columns: list[int], **options: object
) -> pd.DataFrame:
    """Return a frame whose columns are named by their position."""
    # A header tells pandas the width, whichever row comes first.
    header = dialect.regular_delimiter.join(map(str, range(dialect.width))) + "\n"
    frame = pd.read_csv(
        BytesIO(b"".join([header.encode(), *rows.pieces])),
        sep=dialect.regular_delimiter,
        decimal=dialect.guess.decimal,
        usecols=columns,
        index_col=False,
        keep_default_na=False,
        skip_blank_lines=False,
        low_memory=False,
        **options,
    )
    frame.columns = sorted(columns)
    return frame
