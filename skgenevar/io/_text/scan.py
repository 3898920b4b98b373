"""The slow scan, which splits one row at a time into its fields.

It reads a file's first rows, and those later ones that `body` finds irregular.
"""

from __future__ import annotations

import csv
import re
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain, count
from pathlib import Path
from typing import NamedTuple

from .files import MAX_LINE_BYTES, file_error
from .text_file import Chunk

# Columns that are aligned by eye lie two or more spaces apart, and their fields may hold one.
GAP = "  "
SPACE_DELIMITERS = (" ", GAP)
# A row of nothing else is blank, or a rule under the header.
FILLER = " \t\n\u00a0-="


class Row(NamedTuple):
    line: int  # Where it starts, counted from 1.
    fields: list[str]


def is_blank(fields: list[str]) -> bool:
    return not any(field.strip(FILLER) for field in fields)


class RowScanner:
    """Reads rows from a run of chunks. A quoted field may reach into later lines and chunks.

    Parameters
    ----------
    replacements : mapping
        What is read in place of some lines, such as comments, unless they lie inside quotes.
    width : int, optional
        The number of columns, if it is known.
    forgives_quotes : bool
        Whether a quotation mark without a partner is text, as in scanners' descriptions.
        Otherwise it is an error.
    """

    def __init__(
        self,
        path: Path,
        chunks: Iterator[Chunk],
        replacements: Mapping[int, str],
        delimiter: str,
        *,
        width: int | None,
        forgives_quotes: bool,
    ) -> None:
        self._path = path
        self._unread_chunks = chunks
        self._chunks_ahead: deque[Chunk] = deque()
        self._replacements = replacements
        self._delimiter = delimiter
        self._width = width
        self._forgives_quotes = forgives_quotes
        # The line after the last row that was scanned.
        self.next_line = 1
        # The csv module's own limit on a field is far below that on a line.
        csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_BYTES))

    def chunks(self) -> Iterator[Chunk]:
        """Yield each chunk in turn. `scan` takes the one that was yielded last."""
        while self._chunks_ahead or self._read_ahead():
            yield self._chunks_ahead.popleft()

    def rows(self) -> Iterator[Row]:
        """Scan every line, and yield the rows that are not blank."""
        for chunk in self.chunks():
            self.next_line = max(self.next_line, chunk.first_line)
            while self.next_line <= chunk.last_line:
                row = self.scan(chunk, self.next_line)
                if not is_blank(row.fields):
                    yield row

    def scan(self, chunk: Chunk, line: int) -> Row:
        """Return the row that starts on a line, and move `next_line` past it."""
        text = self._replacements.get(line)
        if text is None:
            text = chunk.line(line)
        self.next_line = line + 1
        if self._delimiter in SPACE_DELIMITERS:
            return Row(line, _split_at_spaces(text, self._delimiter))
        if '"' not in text:
            return Row(line, text.split(self._delimiter))

        lines = chain([text], self._lines_after(chunk, line))
        try:
            fields, n_lines = _split_quoted(lines, self._delimiter, strict=self._forgives_quotes)
            if n_lines == 1 or self._is_one_row(fields):
                self.next_line = line + n_lines
                return Row(line, fields)
        except csv.Error:
            pass
        if self._forgives_quotes:
            return Row(line, _split_ignoring_quotes(text, self._delimiter))
        message = "a quotation mark is never closed. Close it, or check that the file is whole."
        raise file_error(self._path, line, message)

    def _is_one_row(self, fields: list[str]) -> bool:
        """Return whether fields from several lines are one row, and not a stray quote's work."""
        width = self._width or len(fields)
        delimiters_in_a_row = max(width - 1, 1)
        for field in fields:
            if "\n" in field and field.count(self._delimiter) >= delimiters_in_a_row:
                return False
        if self._forgives_quotes:
            return len(fields) >= width and not "".join(fields[width:]).strip()
        return True

    def _lines_after(self, chunk: Chunk, line: int) -> Iterator[str]:
        """Yield the lines that follow, without using up their chunks."""
        for number in range(line + 1, chunk.last_line + 1):
            yield chunk.line(number)
        for index in count():
            if index == len(self._chunks_ahead) and not self._read_ahead():
                return
            later = self._chunks_ahead[index]
            for number in range(later.first_line, later.last_line + 1):
                yield later.line(number)

    def _read_ahead(self) -> bool:
        """Read one more chunk, and return whether there was one."""
        chunk = next(self._unread_chunks, None)
        if chunk is not None:
            self._chunks_ahead.append(chunk)
        return chunk is not None


def _split_quoted(lines: Iterable[str], delimiter: str, *, strict: bool) -> tuple[list[str], int]:
    """Return the first row's fields and its number of lines, or raise `csv.Error`.

    Unless it is `strict`, text may follow a closing quotation mark.
    """

    def lines_until_closed() -> Iterator[str]:
        for line in lines:
            yield line + "\n"
        raise csv.Error("The text ends inside quotation marks.")

    reader = csv.reader(
        lines_until_closed(), delimiter=delimiter, skipinitialspace=True, strict=strict
    )
    fields = next(reader)
    return fields, reader.line_num


def _split_at_spaces(line: str, delimiter: str) -> list[str]:
    """Return the fields of a line whose columns lie one space apart, or a `GAP`."""
    if delimiter == GAP:
        return [_unquote(field) for field in re.split(r"\s{2,}|\t", line.strip())]
    if '"' not in line:
        return line.split()
    try:
        fields, _ = _split_quoted([line.strip()], delimiter, strict=True)
    except csv.Error:
        return _split_ignoring_quotes(line, delimiter)
    return fields


def _split_ignoring_quotes(line: str, delimiter: str) -> list[str]:
    return [_unquote(field) for field in line.split(delimiter)]


def _unquote(field: str) -> str:
    field = field.strip()
    is_quoted = len(field) > 1 and field[0] == field[-1] == '"'
    return field[1:-1] if is_quoted else field
