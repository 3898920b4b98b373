"""A whole table of a file, whose columns are read as numbers or as labels."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import cache, partial

import numpy as np
import pandas as pd

from ..._core.types import Floats, Ints, Labels
from ..._frames.names import fold, standard_name
from ..._messages import warn
from .body import RegularRows, regular_rows, warn_if_cut, workbook_rows
from .dialect import detect_dialect
from .files import file_error
from .numbers import (
    DecimalHints,
    FieldError,
    is_number_text,
    is_numeric,
    read_numbers,
    read_workbook_numbers,
    shows_decimal_comma,
    without_faults,
)
from .parser import has_decimal_commas, join_text, map_in_threads, parse_rows
from .source import Header, Source

# The name that a first column gets if it has none.
ROW_NAMES = "row_name"

_ID_COLUMNS = ("id", "name", "id_ref", "probeid")
# Floats tell whole numbers apart up to here.
_LARGEST_INTEGER = 2**53


class FileTable:
    """The columns under one header of a text file or a workbook.

    Parameters
    ----------
    source : Source
    header : Header
        A file that has no header is given one on line 0.
    last_line : int, optional
        Where the table ends, if not with the file.
    keep : callable, optional
        Picks columns by their folded name. By default all are kept.
    decimal : {".", ","}, optional
        By default the fields of each column decide.
    rows_may_end_early : bool, default=False
        Whether a row may lack its last, empty fields.
    names_may_repeat : bool, default=False
        Whether a name that comes again gets its column's number. Otherwise it is an error.

    Attributes
    ----------
    names : list of str
        Those of the columns that were kept.
    lines : array of shape (n_rows,)
        The line on which each row starts.
    """

    def __init__(
        self,
        source: Source,
        header: Header,
        *,
        last_line: int | None = None,
        keep: Callable[[str], object] | None = None,
        decimal: str | None = None,
        rows_may_end_early: bool = False,
        names_may_repeat: bool = False,
    ) -> None:
        if source.text is not None:
            source.text.hold()
        self.source = source
        self.path = source.path
        self.header_line = header.line
        self._dialect = detect_dialect(
            source,
            header,
            last_line=last_line,
            keep=keep,
            decimal=decimal,
            rows_may_end_early=rows_may_end_early,
        )
        self._regular_rows: list[RegularRows] = []
        # These are by the position of a column. One that is parsed as numbers has no text yet.
        self._text: dict[int, Labels] = {}
        self._parsed_numbers: dict[int, Floats] = {}
        # Those of the columns that a caller has read as numbers.
        self._n_faults: dict[int, int] = {}

        if source.is_text:
            self.lines = self._parse_text_file()
            are_commas_likely = partial(has_decimal_commas, self._regular_rows, self._dialect)
        else:
            self.lines = self._take_workbook_rows()
            are_commas_likely = partial(_any_shows_decimal_comma, list(self._text.values()))
        self._hints = DecimalHints(decimal, cache(are_commas_likely))
        self._columns = self._name_columns(names_may_repeat)
        self.names = list(self._columns)
        self._warn_of_unnamed_numbers()

    def __len__(self) -> int:
        return len(self.lines)

    def error(self, message: str, row: int | np.integer | None = None) -> ValueError:
        """Return an error that names the line of a row, or else that of the header."""
        return file_error(self.path, self.header_line if row is None else self.lines[row], message)

    def find(self, *names: str) -> str | None:
        """Return the first of these columns that the table has, in any case and spacing."""
        by_folded_name = {fold(name): name for name in self.names}
        for name in map(fold, names):
            if name in by_folded_name:
                return by_folded_name[name]
        return None

    def find_like(self, pattern: str) -> str | None:
        """Return the first column whose folded name starts with a regular expression."""
        return next((name for name in self.names if re.match(pattern, fold(name))), None)

    def require(self, *names: str) -> str:
        """Do as `find`, but raise an error if there is no such column."""
        name = self.find(*names)
        if name is None:
            raise self.error(f"there is no column {names[0]!r}. Export the file with it.")
        return name

    def text(self, name: str) -> Labels:
        """Return a column as trimmed text."""
        column = self._columns[name]
        if column not in self._text:
            self._parse([], [column])
        return self._text[column]

    def labels(self, name: str) -> Labels:
        """Return a column as trimmed text, with None for an empty field."""
        codes, distinct = pd.factorize(self.text(name))
        self.source.warn_of_guessed_encoding(name, distinct)
        labels = np.array([str(label) or None for label in distinct], dtype=object)
        return labels[codes]

    def is_numeric(self, name: str) -> bool:
        """Return whether a column has only numbers and marks of missing values."""
        if self._columns[name] in self._parsed_numbers:
            return True
        return is_numeric(self.text(name), self._hints)

    def numbers(self, name: str) -> Floats:
        """Return a column as floats. Fields like #NUM! and Inf become NaN, and are counted."""
        return without_faults(self.numbers_and_faults(name))

    def numbers_and_faults(self, name: str) -> Floats:
        """Do as `numbers`, but leave the faults as infinities."""
        column = self._columns[name]
        if column in self._parsed_numbers:
            values = self._parsed_numbers[column]
        else:
            read = read_numbers if self.source.is_text else read_workbook_numbers
            try:
                values = read(self.text(name), self.lines, self._hints)
            except FieldError as error:
                raise file_error(self.path, error.line, f"{name!r} {error}") from None
        is_first_reading = column not in self._n_faults
        if is_first_reading and column == self._dialect.named_width - 1:
            warn_if_cut(self.source, self._dialect, self.lines)
        self._n_faults[column] = int(np.isinf(values).sum())
        return values

    def integers(self, name: str) -> Ints:
        """Return a column that must hold whole numbers, with none missing."""
        values = self.numbers(name)
        is_wrong = (values != np.round(values)) | (np.abs(values) > _LARGEST_INTEGER)
        if is_wrong.any():
            row = is_wrong.argmax()
            raise self.error(f"{name!r} must be a whole number, not {self.text(name)[row]!r}.", row)
        return values.astype(np.int64)

    def warn_of_faults(self) -> None:
        """Count the error values and infinities in the columns that were read as numbers."""
        warn_of_faults(self.source, sum(self._n_faults.values()))

    def _parse_text_file(self) -> Ints:
        """Parse the kept columns, as numbers where that is likely, and return the rows' lines."""
        dialect = self._dialect
        self._regular_rows = list(regular_rows(self.source, dialect))
        numeric_columns = []
        text_columns = []
        for column in dialect.kept_columns:
            may_hold_values = column > 0 and _may_hold_values(dialect.names[column])
            if may_hold_values and column in dialect.guess.numeric_columns:
                numeric_columns.append(column)
            else:
                text_columns.append(column)
        self._parse(numeric_columns, text_columns)
        not_plain = [column for column in numeric_columns if column not in self._parsed_numbers]
        if not_plain:
            self._parse([], not_plain)
        return np.concatenate([rows.lines for rows in self._regular_rows])

    def _parse(self, numeric_columns: list[int], text_columns: list[int]) -> None:
        """Store the columns of text, and those numeric ones that prove to be plain numbers."""
        n_rows = sum(len(rows.lines) for rows in self._regular_rows)
        text: dict[int, list[Labels]] = {column: [] for column in text_columns}
        values = np.empty((len(numeric_columns), n_rows))
        is_plain = np.ones(len(numeric_columns), dtype=bool)

        parse = partial(
            parse_rows,
            dialect=self._dialect,
            numeric_columns=numeric_columns,
            text_columns=text_columns,
        )
        start = 0
        for parsed in map_in_threads(parse, self._regular_rows):
            stop = start + len(parsed.lines)
            values[:, start:stop] = parsed.values
            is_plain &= parsed.is_plain
            for column in text_columns:
                text[column].append(parsed.text[column])
            start = stop

        for index in np.flatnonzero(is_plain):
            self._parsed_numbers[numeric_columns[index]] = values[index]
        for column in text_columns:
            self._text[column] = join_text(text.pop(column))

    def _take_workbook_rows(self) -> Ints:
        """Store the kept columns of a workbook, and return the rows' lines."""
        rows = workbook_rows(self.source, self._dialect)
        for column in self._dialect.kept_columns:
            self._text[column] = np.array([_trim(row.fields[column]) for row in rows], dtype=object)
        return np.array([row.line for row in rows])

    def _name_columns(self, names_may_repeat: bool) -> dict[str, int]:
        """Return the position of each kept column by a name of its own. Drop empty unnamed ones."""
        columns: dict[str, int] = {}
        for column in self._dialect.kept_columns:
            name = self._dialect.names[column]
            if not name:
                if not any(self._text[column]):
                    continue
                name = ROW_NAMES if column == 0 else f"column_{column + 1}"
            elif names_may_repeat and name in columns:
                name = f"{name} ({column + 1})"
            if name in columns:
                raise self.error(f"two columns are called {name!r}. Rename or remove one.")
            columns[name] = column
        return columns

    def _warn_of_unnamed_numbers(self) -> None:
        """Warn of a number beyond the named columns, where a stray separator would push one."""
        for column in range(self._dialect.named_width, self._dialect.width):
            fields = self._text[column]
            for row in np.flatnonzero(fields != ""):
                if is_number_text(fields[row]):
                    warn(
                        f"{self.path}, line {self.lines[row]}: {fields[row]!r} stands in a column "
                        "that has no header, and is mostly empty. Look for a stray separator."
                    )
                    return


def warn_of_faults(source: Source, n_faults: int) -> None:
    if n_faults > 0:
        warn(f"{source.path}: {n_faults} field(s) hold an error or infinity, and are missing.")


def _may_hold_values(name: str) -> bool:
    """Return False for a column whose name says that its text is likely to be asked for."""
    is_label = standard_name(name) not in (None, "intensity", "log_ratio")
    return bool(name) and not is_label and fold(name) not in _ID_COLUMNS


def _any_shows_decimal_comma(columns: list[Labels]) -> bool:
    return any(map(shows_decimal_comma, columns))


def _trim(field: str) -> str:
    """Return a field without padding. A `WorkbookNumber` has none, and keeps its type."""
    trimmed = field.strip()
    return field if trimmed == field else trimmed
