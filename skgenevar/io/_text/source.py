"""An opened text file or workbook, whose first rows show what format it has."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from ..._messages import listing, option, warn
from .comments import is_note, rejoin_geo_notes, replacements_for_notes
from .files import FilePath, is_zip, read_start, read_whole
from .numbers import is_number_text
from .scan import SPACE_DELIMITERS, Row, RowScanner, is_blank
from .text_file import TextFile
from .workbook import read_workbook

# The layout of a file is judged from this many rows.
HEAD_ROWS = 500
# A header must be among this many rows.
HEADER_ROWS = 200

_PROGRAM_DELIMITERS = ("\t", ";", ",")
_DELIMITERS = (*_PROGRAM_DELIMITERS, "|", *SPACE_DELIMITERS)
# In a wide row, only so many fields at the start and at the end are checked for numbers.
_FIRST_FIELDS = 40
_LAST_FIELDS = 5


class Note(NamedTuple):
    """A comment, or one of GEO's notes and markers."""

    line: int
    text: str


class Header(NamedTuple):
    """A row that names columns, and the separator that splits it so."""

    delimiter: str
    line: int
    fields: list[str]


class Source:
    """An opened file, whose rows can be read more than once.

    Attributes
    ----------
    text : TextFile or None
        None for a workbook.
    notes : list of Note
        The comments and markers, which are left out of the rows.
    delimiters, program_delimiters : tuple of str
        The separators that the file may have, and those among them that programs write.
    """

    def __init__(
        self, path: FilePath, encoding: str | None = None, sheet: str | int | None = None
    ) -> None:
        self.path = Path(path)
        self.text: TextFile | None = None
        self.notes: list[Note] = []
        self.delimiters: tuple[str, ...] = _DELIMITERS
        self.program_delimiters: tuple[str, ...] = _PROGRAM_DELIMITERS
        self._workbook_rows: list[Row] = []
        # What is read in place of some lines of text, and those lines in order.
        self._replacements: dict[int, str] = {}
        self._replaced_lines: list[int] = []
        self._heads: dict[str, list[Row]] = {}

        start = read_start(self.path)
        if is_zip(start):
            self.delimiters = ("\t",)
            self.program_delimiters = ("\t",)
            self._open_workbook(sheet)
        elif sheet is not None:
            raise ValueError(f"{self.path} is not a workbook, so it has no sheet {sheet!r}.")
        else:
            self._open_text(start, encoding)

    @property
    def is_text(self) -> bool:
        return self.text is not None

    @property
    def is_encoding_guessed(self) -> bool:
        return self.text is not None and self.text.is_encoding_guessed

    @property
    def unfinished_line(self) -> int | None:
        """The last line of a text file, if no line break ends it."""
        return None if self.text is None else self.text.unfinished_line

    def rows(
        self,
        delimiter: str,
        first_line: int = 1,
        last_line: int | None = None,
        *,
        forgives_quotes: bool = True,
    ) -> Iterator[Row]:
        """Yield the rows that are not blank, by the slow scan. `FileTable` reads whole tables."""
        if self.text is not None:
            scanner = self.scanner(delimiter, first_line, last_line, None, forgives_quotes)
            yield from scanner.rows()
            return
        for row in self._workbook_rows:
            is_in_range = first_line <= row.line and (last_line is None or row.line <= last_line)
            if is_in_range and not is_blank(row.fields):
                yield row

    def scanner(
        self,
        delimiter: str,
        first_line: int,
        last_line: int | None,
        width: int | None,
        forgives_quotes: bool,
    ) -> RowScanner:
        """Return a scanner for some lines of a text file."""
        assert self.text is not None
        return RowScanner(
            self.path,
            self.text.chunks(first_line, last_line),
            self._replacements,
            delimiter,
            width=width,
            forgives_quotes=forgives_quotes,
        )

    def replaced_lines(self, first_line: int, last_line: int) -> list[int]:
        """Return the lines in a range that are not read as they stand, such as comments."""
        start = bisect_left(self._replaced_lines, first_line)
        stop = bisect_right(self._replaced_lines, last_line)
        return self._replaced_lines[start:stop]

    def head(self, delimiter: str) -> list[Row]:
        """Return the first rows, as this separator splits them."""
        if delimiter not in self._heads:
            self._heads[delimiter] = list(islice(self.rows(delimiter), HEAD_ROWS))
        return self._heads[delimiter]

    @cached_property
    def possible_headers(self) -> list[Header]:
        """The early rows that could be a program's header: several fields, and no numbers."""
        headers = []
        for delimiter in self.program_delimiters:
            for line, fields in self.head(delimiter)[:HEADER_ROWS]:
                checked = fields[:_FIRST_FIELDS] + fields[-_LAST_FIELDS:]
                if len(fields) > 1 and not any(map(is_number_text, checked)):
                    headers.append(Header(delimiter, line, fields))
        return headers

    def header_where(self, is_header: Callable[[list[str]], bool]) -> Header | None:
        """Return the first possible header whose fields pass a format's test."""
        return next((header for header in self.possible_headers if is_header(header.fields)), None)

    def leave_out(self, lines: list[int]) -> None:
        """Take these lines for blank from now on."""
        self._replace(dict.fromkeys(lines, ""))
        self._workbook_rows = [row for row in self._workbook_rows if row.line not in lines]
        self._heads.clear()

    def release(self) -> None:
        """Free the memory that the text takes. It is read from the disk if it is needed again."""
        self._heads.clear()
        if self.text is not None:
            self.text.release()

    def warn_of_guessed_encoding(self, name: str, labels: Iterable[str]) -> None:
        """Warn if the distinct labels of a column may have been decoded wrongly."""
        if not self.is_encoding_guessed:
            return
        doubtful = [label for label in labels if not label.isascii()]
        if doubtful:
            warn(
                f"{self.path} is not UTF-8, so it was read as Windows-1252. If "
                f"{listing(doubtful, 3)} in {name!r} looks wrong, give the {option('encoding')}."
            )

    def _open_text(self, start: bytes, encoding: str | None) -> None:
        """Check a text file, and set its notes aside."""
        self.text = TextFile(self.path, start, encoding)
        rejoined = rejoin_geo_notes(self.text.notes, self.text.lines())
        notes = {line: rejoined.get(line, text) for line, text in self.text.notes.items()}
        notes = {line: text for line, text in notes.items() if text}
        lines = ((line, rejoined.get(line, text)) for line, text in self.text.lines())
        replacements = replacements_for_notes(notes, lines)
        self.notes = [Note(line, notes[line]) for line in replacements]
        self._replace(rejoined | replacements)

    def _open_workbook(self, sheet: str | int | None) -> None:
        """Read a worksheet, and set its notes aside."""
        rows = read_workbook(self.path, read_whole(self.path), sheet)
        # Notes are judged as in a text file that has no empty lines.
        texts = ["\t".join(row.fields) for row in rows]
        notes = {index: text for index, text in enumerate(texts) if is_note(text)}
        for index, replacement in replacements_for_notes(notes, enumerate(texts)).items():
            line = rows[index].line
            self.notes.append(Note(line, texts[index]))
            rows[index] = Row(line, replacement.split("\t"))
        self._workbook_rows = rows

    def _replace(self, replacements: dict[int, str]) -> None:
        self._replacements.update(replacements)
        self._replaced_lines = sorted(self._replacements)
