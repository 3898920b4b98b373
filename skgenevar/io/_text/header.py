"""Finding a table's separator and header row among titles, notes and blank lines."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from itertools import zip_longest
from typing import NamedTuple

from ..._frames.names import fold, standard_name
from .files import file_error
from .numbers import is_missing_text, is_number_text
from .scan import GAP, SPACE_DELIMITERS, Row
from .source import HEADER_ROWS, Header, Source

# The names of a targets file's column of files. The first two are used for nothing else.
_SURE_FILE_COLUMNS = ("filename", "file_name")
FILE_COLUMNS = (*_SURE_FILE_COLUMNS, "file", "files", "names", "path")
_SHEET_COLUMNS = ("sample", "sample_id", "sample_name", "group", "treatment")
# A row is judged by so many rows below it.
_ROWS_BELOW = 20
# A row of values shows itself in so many of its last fields.
_LAST_FIELDS = 12


class _Rank(NamedTuple):
    """How likely a row is to be the header. The first difference decides, and higher is better."""

    n_known_names: int  # 0 for a single one, which may be a word of a title or a gene called A.
    has_real_delimiter: bool  # Spaces separate words too.
    is_aligned: bool  # Whether gaps split it and all later rows evenly.
    usual_width: int
    earliness: int


def find_header(source: Source) -> Header:
    """Return the header of a table of no known format: the first row with the most known names."""
    _refuse_several_tables(source)
    candidates = [
        candidate
        for delimiter in source.delimiters
        for candidate in _Head(source.head(delimiter), delimiter).candidates()
    ]
    if candidates:
        _, header = max(candidates)
        return header

    headers = list(_headers_of_plain_text(source))
    if headers:
        return max(headers, key=lambda header: (len(header.fields), header.delimiter))
    rows = source.head("\t")
    raise file_error(
        source.path,
        rows[0].line if rows else 1,
        "found no table: no header row with columns under it. Save the data as CSV, TSV or "
        ".xlsx, with a header such as gene, array, intensity, log_ratio.",
    )


def _refuse_several_tables(source: Source) -> None:
    """Raise an error if GEO's markers show that the file has more than one table."""
    starts = [
        note.line
        for note in source.notes
        if note.text.strip('"\t ').lower().endswith("_table_begin")
    ]
    if len(starts) > 1:
        message = "a second table begins, as in a GEO family file. Read that with io.read."
        raise file_error(source.path, starts[1], message)


class _Head:
    """The first rows of a file, as one separator splits them. Rows go by their index here."""

    def __init__(self, rows: list[Row], delimiter: str) -> None:
        self._rows = rows
        self._delimiter = delimiter
        self._widths = [_filled_width(row.fields) for row in rows]
        self._usual_width = Counter(self._widths).most_common(1)[0][0] if rows else 0
        self._has_fractions: dict[int, bool] = {}

    def candidates(self) -> Iterator[tuple[_Rank, Header]]:
        """Yield each row that could be the header, with its rank."""
        for index, (line, fields) in enumerate(self._rows[:HEADER_ROWS]):
            if _is_row_of_values(fields):
                continue
            known_names = {standard_name(name) or fold(name) for name in fields if _is_known(name)}
            if not self._could_be_header(index, len(known_names)):
                continue
            rank = _Rank(
                n_known_names=len(known_names) if len(known_names) > 1 else 0,
                has_real_delimiter=self._delimiter not in SPACE_DELIMITERS,
                is_aligned=self._delimiter == GAP and len(set(self._widths[index:])) == 1,
                usual_width=self._usual_width,
                earliness=-line,
            )
            yield rank, Header(self._delimiter, line, fields)

    def _could_be_header(self, index: int, n_known_names: int) -> bool:
        """Return whether a row has known names, or stands above columns of numbers."""
        fields = self._rows[index].fields
        width = self._widths[index]
        below = [row.fields for row in self._rows[index + 1 : index + 1 + _ROWS_BELOW]]
        # R leaves the header one field short.
        is_wide_enough = width >= self._usual_width - 1
        fits = is_wide_enough and (width > 1 or fold(fields[0]) in FILE_COLUMNS)

        if self._delimiter in SPACE_DELIMITERS:
            # Spaces separate words too, so they count only above full rows.
            is_above_full_row = bool(below) and len(below[0]) == self._usual_width >= width
            if not (fits and is_above_full_row):
                return False
            return self._heads_numbers(index, below) or _heads_names(fields, below[0])
        if n_known_names > 1:
            return True
        if not fits:
            return False
        is_named = n_known_names == 1 and not self._row_has_fractions(index)
        return is_named or self._heads_numbers(index, below)

    def _heads_numbers(self, index: int, below: list[list[str]]) -> bool:
        """Return whether a row is names, or whole numbers above fractions, over numeric columns."""
        fields = self._rows[index].fields
        width = self._widths[index]
        if not below or self._row_has_fractions(index) or is_missing_text(fields[width - 1]):
            return False
        has_numbers = any(map(is_number_text, fields))
        indices_below = range(index + 1, index + 1 + len(below))
        if has_numbers and not any(map(self._row_has_fractions, indices_below)):
            return False  # It is one row of counts among others.

        columns = list(zip_longest(*below, fillvalue=""))
        if len(columns) < width:
            return False
        numeric_columns = [column for column in columns if _is_mostly_numbers(column)]
        # The next row may lack values or have a fault, but a row of text would be the header.
        next_row = [column[0] for column in numeric_columns]
        n_text = sum(not is_number_text(field) and not is_missing_text(field) for field in next_row)
        if 2 * n_text >= len(numeric_columns):
            return False
        if not has_numbers:
            return True
        return any(_is_fraction(field) for column in numeric_columns for field in column)

    def _row_has_fractions(self, index: int) -> bool:
        if index not in self._has_fractions:
            self._has_fractions[index] = any(map(_is_fraction, self._rows[index].fields))
        return self._has_fractions[index]


def _is_known(name: str) -> bool:
    return standard_name(name) is not None or fold(name) in FILE_COLUMNS + _SHEET_COLUMNS


def _filled_width(fields: list[str]) -> int:
    """Return the number of fields up to the last that is not empty."""
    width = len(fields)
    while width > 1 and not fields[width - 1].strip():
        width -= 1
    return width


def _is_fraction(field: str) -> bool:
    """Return whether a field is a number that is written with more than digits."""
    return not field.strip().isdigit() and is_number_text(field)


def _is_row_of_values(fields: list[str]) -> bool:
    """Return whether a row ends mostly in fractions, whatever words it has too."""
    last_fields = fields[-_LAST_FIELDS:]
    return 2 * sum(map(_is_fraction, last_fields)) > len(last_fields)


def _is_mostly_numbers(column: tuple[str, ...]) -> bool:
    filled = [field for field in column if not is_missing_text(field)]
    return 2 * sum(map(is_number_text, filled)) > len(filled)


def _heads_names(fields: list[str], next_row: list[str]) -> bool:
    """Return whether a row is mostly known names, as in a targets file, over a row as wide."""
    if sum(map(_is_known, fields)) > 1 and any(map(is_number_text, next_row)):
        return True
    n_known = sum(_is_known(name) for name in fields if len(name) > 1)
    is_targets = any(fold(name) in _SURE_FILE_COLUMNS for name in fields)
    return (is_targets or 2 * n_known > len(fields)) and len(next_row) == len(fields)


def _headers_of_plain_text(source: Source) -> Iterator[Header]:
    """Yield the first row wherever all are even. Only that shows text under unknown names."""
    for delimiter in source.delimiters:
        rows = source.head(delimiter)
        if delimiter in SPACE_DELIMITERS or len(rows) < 3:
            continue
        line, fields = rows[0]
        is_even = all(len(row.fields) == len(fields) for row in rows)
        if is_even and _filled_width(fields) > 1 and not any(map(is_number_text, fields)):
            yield Header(delimiter, line, fields)
