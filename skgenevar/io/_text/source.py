"""Rows of cells, with their line numbers, from delimited text or a workbook."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from functools import cached_property
from itertools import islice
from pathlib import Path

from .comments import rejoin_notes, without_comments
from .files import MAX_LINE_BYTES, FilePath, Row, decode, file_error, is_zip, read_bytes
from .numbers import is_number_text
from .workbook import workbook_rows

# The layout of a file is judged from this many rows.
HEAD_ROWS = 500
HEADER_ROWS = 200
# A row of nothing else is blank, or a rule under the header.
FILLER = " \t\n\u00a0-="
# Columns that are aligned by eye lie two or more spaces apart, and their cells may hold one.
GAP = "  "
SPACES = (" ", GAP)
_DELIMITERS = ("\t", ";", ",", "|", *SPACES)


class Source:
    """An opened file, whose rows can be read more than once."""

    def __init__(
        self, path: FilePath, encoding: str | None = None, sheet: str | int | None = None
    ) -> None:
        self.path = Path(path)
        content = read_bytes(self.path)
        self.is_text, self.guessed_encoding, text = not is_zip(content), False, ""
        self._cells: list[Row] = []
        if not self.is_text:
            self._cells = workbook_rows(self.path, content, sheet)
        elif sheet is not None:
            raise ValueError(f"{self.path} is not a workbook, so it has no sheet {sheet!r}.")
        else:
            text, self.guessed_encoding = decode(self.path, content, encoding)
        del content  # A large file must not be held three times.
        # The last line is empty if the file ends with a line break.
        self.lines = lines = text.split("\n") if self.is_text else []
        self.unfinished_line = len(lines) if lines and lines[-1] else None
        self.delimiters = _DELIMITERS if self.is_text else ("\t",)
        # The comments and markers that were taken out, with their lines.
        self.notes: list[tuple[int, str]] = []
        self._heads: dict[str, list[Row]] = {}
        self._drop_comments(lines)
        # The csv module's own limit on a cell is far below that on a line.
        csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_BYTES))

    def rows(
        self, delimiter: str, start: int = 1, last: int | None = None, *, multiline: bool = False
    ) -> Iterator[Row]:
        """The rows that are not blank, from line `start` to line `last`."""
        lines = self.lines[start - 1 : last]
        if not self.is_text:
            rows: Iterator[Row] = (
                row for row in self._cells if start <= row[0] <= (last or row[0])
            )
        elif multiline and delimiter not in SPACES:
            rows = self._quoted_rows(lines, delimiter, start)
        else:
            rows = ((n, _split(line, delimiter)) for n, line in enumerate(lines, start))
        return (row for row in rows if "".join(row[1]).strip(FILLER))

    def head(self, delimiter: str) -> list[Row]:
        if delimiter not in self._heads:
            self._heads[delimiter] = list(islice(self.rows(delimiter), HEAD_ROWS))
        return self._heads[delimiter]

    def leave_out(self, numbers: list[int]) -> None:
        """Take these lines for blank from now on."""
        for number in numbers if self.is_text else ():
            self.lines[number - 1] = ""
        self._cells = [row for row in self._cells if row[0] not in numbers]
        self._heads.clear()

    @cached_property
    def name_rows(self) -> list[tuple[str, int, list[str]]]:
        """The early rows that could be a program's header: separator, line and cells."""
        return [
            (delimiter, number, cells)
            for delimiter in self.delimiters[:3]
            for number, cells in self.head(delimiter)[:HEADER_ROWS]
            if len(cells) > 1 and not any(map(is_number_text, cells[:40] + cells[-5:]))
        ]

    def _drop_comments(self, lines: list[str]) -> None:
        texts = lines or ["\t".join(cells) for _, cells in self._cells]
        rejoin_notes(lines)
        for i, text in without_comments(texts).items():
            self.notes.append((i + 1 if lines else self._cells[i][0], texts[i]))
            if lines:
                lines[i] = text
            else:
                self._cells[i] = self._cells[i][0], text.split("\t")

    def _quoted_rows(self, lines: list[str], delimiter: str, start: int) -> Iterator[Row]:
        whole = (line + "\n" for line in lines)
        reader = csv.reader(whole, delimiter=delimiter, skipinitialspace=True)
        number, width, n_lines = start, 0, start - 1 + len(lines)
        unclosed = "a quotation mark is never closed. Close it, or check that the file is whole."
        try:
            for cells in reader:
                following = start + reader.line_num
                if following > number + 1 or (following > n_lines and cells):
                    # A stray quote would swallow the rows after it into one cell.
                    broken = [cell for cell in cells if "\n" in cell]
                    swallowed = any(cell.count(delimiter) >= max(width - 1, 1) for cell in broken)
                    if swallowed or (following > n_lines and cells[-1].endswith("\n")):
                        raise file_error(self.path, number, unclosed)
                width = width or len(cells)
                yield number, cells
                number = following
        except csv.Error:
            raise file_error(self.path, number, unclosed) from None


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == GAP:
        return [_unquote(cell) for cell in re.split(r"\s{2,}|\t", line.strip())]
    if '"' in line:
        try:
            trimmed = line.strip() if delimiter == " " else line
            return next(
                csv.reader([trimmed], delimiter=delimiter, skipinitialspace=True, strict=True)
            )
        except csv.Error:
            # Scanners write descriptions with unpaired quotes.
            return [_unquote(cell) for cell in line.split(delimiter)]
    return line.split() if delimiter == " " else line.split(delimiter)


def _unquote(cell: str) -> str:
    cell = cell.strip()
    return cell[1:-1] if len(cell) > 1 and cell[0] == cell[-1] == '"' else cell
