"""A few columns of a long report, a part at a time, so that the file is never held whole."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Protocol, TypeVar

import numpy as np
import pandas as pd

from ..._core.types import Ints
from ..._frames.names import fold
from ..._messages import report_progress
from .body import LAST_ROWS, RegularRows, regular_rows, warn_if_cut
from .dialect import detect_dialect
from .files import file_error
from .numbers import (
    DecimalHints,
    Example,
    FieldError,
    Form,
    add_examples,
    choose_decimal_mark,
    convert,
    find_examples,
)
from .parser import (
    ParsedRows,
    has_decimal_commas,
    join_text,
    map_in_threads,
    parse_rows,
    parse_text,
)
from .source import Header, Source
from .table import FileTable, warn_of_faults

if TYPE_CHECKING:
    from pyarrow.parquet import ParquetFile

# Text takes more memory than Parquet until its labels have been numbered.
ROWS_IN_A_PART = 300_000
ROWS_IN_A_PARQUET_PART = 500_000
ROWS_UNTIL_PROGRESS = 2_000_000

_PARQUET_MARK = b"PAR1"
_Result = TypeVar("_Result")


class Stream(Protocol):
    """A table that is read in parts."""

    path: Path
    names: list[str]  # Of all its columns.

    def read(
        self,
        text_names: list[str],
        numeric_names: list[str],
        gather: Callable[[Iterable[pd.DataFrame]], _Result],
    ) -> _Result:
        """Return what `gather` makes of the parts, which are frames of these columns.

        It may be called a second time, and must then start afresh. Text keeps any padding, which
        is quicker to trim once the distinct labels are known. Among numbers, a fault such as
        #NUM! is infinite.
        """


class SourceStream:
    """The table under a header of a text file or a workbook, read by the rules of `FileTable`."""

    def __init__(self, source: Source, header: Header, decimal: str | None) -> None:
        self.path = source.path
        self.names = [name.strip() for name in header.fields]
        self._source = source
        self._header = header
        self._decimal = decimal

    def read(
        self,
        text_names: list[str],
        numeric_names: list[str],
        gather: Callable[[Iterable[pd.DataFrame]], _Result],
    ) -> _Result:
        """Return what `gather` makes of the parts, as `Stream.read` describes."""
        if not self._source.is_text:
            return gather([self._read_workbook(text_names, numeric_names)])
        columns = _TextColumns(self._source, self._header, self._decimal, text_names, numeric_names)
        result = gather(_with_progress(self.path, columns.parts()))
        if columns.needs_decimal_marks():
            del result
            columns.choose_decimal_marks()
            result = gather(_with_progress(self.path, columns.parts()))
        columns.give_warnings()
        return result

    def _read_workbook(self, text_names: list[str], numeric_names: list[str]) -> pd.DataFrame:
        """Return the columns as one part, since a workbook is held whole in any case."""
        keep = _is_one_of([*text_names, *numeric_names])
        table = FileTable(self._source, self._header, keep=keep, decimal=self._decimal)
        part = {name: table.labels(name) for name in text_names}
        part |= {name: table.numbers_and_faults(name) for name in numeric_names}
        table.warn_of_faults()
        return pd.DataFrame(part)


class _TextColumns:
    """Passes over some columns of a text file.

    One pass is enough if all numbers are plain. A column with a field such as 1,234 or "high" can
    be judged only as a whole: a second pass then looks at it, and a third reads it.
    """

    def __init__(
        self,
        source: Source,
        header: Header,
        decimal: str | None,
        text_names: list[str],
        numeric_names: list[str],
    ) -> None:
        self._source = source
        keep = _is_one_of([*text_names, *numeric_names])
        self._dialect = detect_dialect(source, header, keep=keep, decimal=decimal)
        self._decimal = decimal
        self._text_columns = [self._column_of(name) for name in text_names]
        self._numeric_columns = [self._column_of(name) for name in numeric_names]
        # The decimal marks of the columns that are not plain, once they are chosen.
        self._decimal_marks: dict[int, str] = {}
        # What the last pass found.
        self._n_faults = 0
        self._is_plain = np.ones(len(numeric_names), dtype=bool)
        self._last_lines: Ints = np.empty(0, dtype=int)
        # Only under a guessed encoding: the distinct labels of each column, in their order.
        self._labels: dict[int, dict[str, None]] = {column: {} for column in self._text_columns}

    def parts(self) -> Iterator[pd.DataFrame]:
        """Yield frames with the columns of text, and those of floats."""
        self._n_faults = 0
        self._is_plain[:] = True
        self._last_lines = np.empty(0, dtype=int)
        waiting: list[ParsedRows] = []
        n_waiting_rows = 0
        for parsed in map_in_threads(self._parse, self._rows()):
            self._n_faults += int(np.isinf(parsed.values).sum())
            self._is_plain &= parsed.is_plain
            self._last_lines = np.append(self._last_lines, parsed.lines[-LAST_ROWS:])[-LAST_ROWS:]
            waiting.append(parsed)
            n_waiting_rows += len(parsed.lines)
            if n_waiting_rows >= ROWS_IN_A_PART:
                part = self._make_part(waiting)
                waiting = []
                n_waiting_rows = 0
                yield part
        if waiting:
            yield self._make_part(waiting)

    def needs_decimal_marks(self) -> bool:
        """Return whether the last pass met numbers that are not plain, and so is void."""
        return not self._is_plain.all()

    def choose_decimal_marks(self) -> None:
        """Judge each column that is not plain by all of its fields, or name its first fault."""
        columns = [self._numeric_columns[index] for index in np.flatnonzero(~self._is_plain)]
        examples: dict[int, dict[Form, Example]] = {column: {} for column in columns}
        for rows in self._rows():
            for column, fields in parse_text(rows, self._dialect, columns).items():
                add_examples(examples[column], find_examples(fields, rows.lines))

        are_commas_likely = cache(lambda: has_decimal_commas(self._rows(), self._dialect))
        hints = DecimalHints(self._decimal, are_commas_likely)
        for column in columns:
            try:
                self._decimal_marks[column] = choose_decimal_mark(examples[column], hints)
            except FieldError as error:
                message = f"{self._dialect.names[column]!r} {error}"
                raise file_error(self._source.path, error.line, message) from None

    def give_warnings(self) -> None:
        """Warn of what the last pass found."""
        for column, labels in self._labels.items():
            self._source.warn_of_guessed_encoding(self._dialect.names[column], labels)
        if self._dialect.named_width - 1 in self._numeric_columns:
            warn_if_cut(self._source, self._dialect, self._last_lines)
        warn_of_faults(self._source, self._n_faults)

    def _column_of(self, name: str) -> int:
        """Return the position of the one column that has this name."""
        if self._dialect.names.count(name) > 1:
            message = f"two columns are called {name!r}. Rename or remove one."
            raise file_error(self._source.path, self._dialect.header_line, message)
        return self._dialect.names.index(name)

    def _rows(self) -> Iterator[RegularRows]:
        return regular_rows(self._source, self._dialect)

    def _parse(self, rows: RegularRows) -> ParsedRows:
        """Parse some rows, and read again the columns that have a decimal mark of their own."""
        parsed = parse_rows(rows, self._dialect, self._numeric_columns, self._text_columns)
        if self._decimal_marks:
            text = parse_text(rows, self._dialect, list(self._decimal_marks))
            for column, decimal in self._decimal_marks.items():
                index = self._numeric_columns.index(column)
                parsed.values[index] = convert(text[column], decimal)
                parsed.is_plain[index] = True
        return parsed

    def _make_part(self, all_parsed: list[ParsedRows]) -> pd.DataFrame:
        """Join parsed rows into one frame."""
        names = self._dialect.names
        part = {}
        for column in self._text_columns:
            pieces = [parsed.text[column] for parsed in all_parsed]
            part[names[column]] = pd.Series(np.concatenate(pieces), dtype=object, copy=False)
            if self._source.is_encoding_guessed:
                self._labels[column].update(dict.fromkeys(join_text(pieces)))
        for index, column in enumerate(self._numeric_columns):
            part[names[column]] = np.concatenate([parsed.values[index] for parsed in all_parsed])
        return pd.DataFrame(part, copy=False)


class ParquetStream:
    """A Parquet file, whose columns have their types already."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.names: list[str] = _open_parquet(path).schema_arrow.names

    def read(
        self,
        text_names: list[str],
        numeric_names: list[str],
        gather: Callable[[Iterable[pd.DataFrame]], _Result],
    ) -> _Result:
        """Return what `gather` makes of the parts, as `Stream.read` describes."""
        file = _open_parquet(self.path)
        tables = file.iter_batches(ROWS_IN_A_PARQUET_PART, columns=[*text_names, *numeric_names])
        parts = (table.to_pandas(strings_to_categorical=True) for table in tables)
        return gather(_with_progress(self.path, parts))


def is_parquet(path: Path) -> bool:
    with open(path, "rb") as file:
        return file.read(len(_PARQUET_MARK)) == _PARQUET_MARK


def _open_parquet(path: Path) -> ParquetFile:
    """Open a Parquet file, or say what is wrong with it or with the installation."""
    try:
        from pyarrow.parquet import ParquetFile
    except ImportError:
        raise ImportError("Reading Parquet needs pyarrow. Run: pip install pyarrow") from None
    try:
        return ParquetFile(path)
    except (OSError, ValueError) as error:
        raise ValueError(f"{path} is a damaged Parquet file ({error}). Copy it again.") from None


def _with_progress(path: Path, parts: Iterable[pd.DataFrame]) -> Iterator[pd.DataFrame]:
    """Yield the parts, and say how far a long file has come."""
    n_rows = 0
    for part in parts:
        yield part
        n_rows += len(part)
        if n_rows >= ROWS_UNTIL_PROGRESS:
            report_progress(f"reading {path.name}: {n_rows:,} rows")


def _is_one_of(names: list[str]) -> Callable[[str], bool]:
    """Return a test of folded names, for the `keep` of a table."""
    folded_names = set(map(fold, names))
    return lambda name: name in folded_names
