"""The rows under a header, checked against the dialect and made regular for the parser.

Most lines are shown to be regular by array operations on their bytes, and pass as they are. Any
other goes through the slow scan, and is then dropped, rewritten or named in an error. So the
parser never meets a comment, a blank row, a repeated header, a short row or a stray quote.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._core.types import Bools, Ints
from ..._messages import warn
from .dialect import Dialect
from .files import file_error
from .scan import FILLER, SPACE_DELIMITERS, Row, is_blank
from .source import Source
from .text_file import Chunk

# pandas needs about 30 bytes for each field that it parses at once.
FIELDS_AT_ONCE = 300_000
# It also takes a fixed time for each column, which would dominate with fewer rows.
MIN_ROWS_AT_ONCE = 650
# The last value of a file is compared with those of so many rows, to see whether it was cut.
LAST_ROWS = 100
_MIN_ROWS_TO_SHOW_A_CUT = 4

_QUOTE = ord('"')
_LINE_FEED = ord("\n")
# What may stand around a name in a repeated header.
_PADDING = ' \t\u00a0"'
# A line with more padding at its start is left to the slow scan.
_MAX_PADDING = 64


@dataclass(frozen=True)
class RegularRows:
    """Rows of strict CSV with the dialect's number of fields, or an empty one more."""

    pieces: list[bytes]
    lines: Ints  # Where each row starts in the file.


def regular_rows(source: Source, dialect: Dialect) -> Iterator[RegularRows]:
    """Yield the rows of a text file's table, as many at a time as the parser should take."""
    n_rows_at_once = max(FIELDS_AT_ONCE // dialect.width, MIN_ROWS_AT_ONCE)
    pieces: list[bytes] = []
    lines: list[Ints] = []
    n_rows = 0
    for chunk_text, chunk_lines in _regular_chunks(source, dialect):
        pieces.append(chunk_text)
        lines.append(chunk_lines)
        n_rows += len(chunk_lines)
        if n_rows >= n_rows_at_once:
            yield RegularRows(pieces, np.concatenate(lines))
            pieces = []
            lines = []
            n_rows = 0
    if n_rows > 0:
        yield RegularRows(pieces, np.concatenate(lines))


def workbook_rows(source: Source, dialect: Dialect) -> list[Row]:
    """Return the rows of a workbook's table, each with the dialect's number of fields."""
    rows = []
    for row in source.rows(dialect.delimiter, dialect.first_line, dialect.last_line):
        fields = _fit_to_header(source, dialect, row)
        if fields is not None:
            rows.append(Row(row.line, fields))
    if not rows:
        raise _no_rows_error(source, dialect)
    return rows


def warn_if_cut(source: Source, dialect: Dialect, lines: Ints) -> None:
    """Warn if the file seems to end inside its last number. `lines` are those of the last rows.

    Such a cut leaves a row of full width, and shows only by the number of decimals.
    """
    if lines[-1] != source.unfinished_line or len(lines) < _MIN_ROWS_TO_SHOW_A_CUT:
        return
    last_lines = set(lines[-LAST_ROWS:].tolist())
    rows = source.rows(dialect.delimiter, min(last_lines), forgives_quotes=dialect.forgives_quotes)
    column = dialect.named_width - 1
    values = ["".join(row.fields[column : column + 1]) for row in rows if row.line in last_lines]
    n_decimals = [len(re.sub(r"^[^.,]*", "", value.strip())) for value in values]
    if n_decimals[-1] < min(n_decimals[:-1], default=0) - 1:
        warn(
            f"{source.path}, line {lines[-1]}: the file ends without a line break, at "
            f"{values[-1]!r}, which is shorter than the values above it. It may be cut short."
        )


def _regular_chunks(source: Source, dialect: Dialect) -> Iterator[tuple[bytes, Ints]]:
    """Yield the regular text of each chunk, with the line on which each of its rows starts."""
    scanner = source.scanner(
        dialect.delimiter,
        dialect.first_line,
        dialect.last_line,
        dialect.width,
        dialect.forgives_quotes,
    )
    last_row_line = None
    last_scanned_row = None
    for chunk in scanner.chunks():
        is_irregular = _find_irregular_lines(chunk, dialect)
        for line in source.replaced_lines(chunk.first_line, chunk.last_line):
            is_irregular[line - chunk.first_line] = True
        irregular_lines = (chunk.first_line + np.flatnonzero(is_irregular)).tolist()

        pieces = []
        starts_row = np.zeros(len(chunk), dtype=bool)
        # The line after the chunk closes the last run of regular lines.
        for line in [*irregular_lines, chunk.last_line + 1]:
            run_start = max(scanner.next_line, chunk.first_line)
            if run_start < line:
                pieces.append(chunk.text_of(run_start, line - 1))
                starts_row[run_start - chunk.first_line : line - chunk.first_line] = True
            is_inside_quotes = line < run_start
            if is_inside_quotes or line > chunk.last_line:
                continue
            row = scanner.scan(chunk, line)
            fields = _fit_to_header(source, dialect, row)
            if fields is not None:
                pieces.append(_write_row(fields, dialect.regular_delimiter))
                starts_row[line - chunk.first_line] = True
                last_scanned_row = row

        lines = chunk.first_line + np.flatnonzero(starts_row)
        if len(lines) > 0:
            last_row_line = lines[-1]
            yield b"".join(pieces), lines

    if last_row_line is None:
        raise _no_rows_error(source, dialect)
    if last_scanned_row is None or last_scanned_row.line != last_row_line:
        return
    if len(last_scanned_row.fields) < dialect.min_last_width:
        raise _width_error(source, dialect, last_scanned_row)


def _fit_to_header(source: Source, dialect: Dialect, row: Row) -> list[str] | None:
    """Return a row with a field for each column, or None if it is blank or repeats the header."""
    fields = row.fields
    if is_blank(fields):
        return None
    # Files that were joined end to end repeat their header.
    if dialect.has_row_names and _are_names(fields, dialect.names[1:]):
        return None
    if len(fields) != dialect.width:
        if len(fields) < dialect.min_width or "".join(fields[dialect.width :]).strip():
            raise _width_error(source, dialect, row)
        fields = fields[: dialect.width] + [""] * (dialect.width - len(fields))
    return None if _are_names(fields, dialect.names) else fields


def _are_names(fields: list[str], names: list[str]) -> bool:
    return fields[0].strip() == names[0] and [field.strip() for field in fields] == names


def _write_row(fields: list[str], delimiter: str) -> bytes:
    """Return a row as a line of strict CSV."""
    line = delimiter.join(fields)
    if '"' in line or "\n" in line or line.count(delimiter) >= len(fields):
        line = delimiter.join('"' + field.replace('"', '""') + '"' for field in fields)
    return (line + "\n").encode()


def _no_rows_error(source: Source, dialect: Dialect) -> ValueError:
    message = "the header is only repeated. Check that the file is whole."
    return file_error(source.path, dialect.header_line, message)


def _width_error(source: Source, dialect: Dialect, row: Row) -> ValueError:
    """Return the error for a row with too few or too many fields."""
    if row.line == source.unfinished_line and len(row.fields) < dialect.named_width:
        cure = "The file seems to be cut short; copy it again."
    else:
        cure = "Look for a cut row, or a missing or stray separator."
    fault = f"the row has {len(row.fields)} fields, but the header has {dialect.named_width}."
    return file_error(source.path, row.line, f"{fault} {cure}")


def _find_irregular_lines(chunk: Chunk, dialect: Dialect) -> Bools:
    """Mark each line that may not be a regular row. One too many costs only time."""
    if dialect.delimiter in SPACE_DELIMITERS:
        return np.ones(len(chunk), dtype=bool)
    delimiter = ord(dialect.delimiter)
    is_delimiter = (chunk.bytes == delimiter).view(np.uint8)
    n_fields = 1 + np.add.reduceat(is_delimiter, chunk.offsets[:-1], dtype=np.int32)
    has_stray_quote = np.zeros(len(chunk), dtype=bool)
    if b'"' in chunk.text:
        has_stray_quote, n_quoted_delimiters = _inspect_quotes(chunk, delimiter, is_delimiter)
        n_fields = n_fields - n_quoted_delimiters

    last_bytes = chunk.bytes[np.maximum(chunk.offsets[1:] - 2, 0)]
    ends_with_delimiter = (n_fields == dialect.width + 1) & (last_bytes == delimiter)
    has_width = (n_fields == dialect.width) | ends_with_delimiter

    padding = _PADDING.replace(dialect.delimiter, "")
    text_starts = _skip_padding(chunk, padding)
    first_bytes = chunk.bytes[text_starts]
    filler = FILLER + padding + dialect.delimiter
    may_be_blank = _is_among(first_bytes, filler) & _is_among(last_bytes, filler)
    may_be_header = _is_among(first_bytes, padding)
    may_be_header[_lines_that_start_with_name(chunk, text_starts, dialect, padding)] = True
    return ~has_width | has_stray_quote | may_be_blank | may_be_header


def _inspect_quotes(chunk: Chunk, delimiter: int, is_delimiter: Ints) -> tuple[Bools, Ints]:
    """Return whether each line has quotes that are not strict CSV, and its quoted delimiters."""
    quotes = np.flatnonzero(chunk.bytes == _QUOTE)
    n_quotes = np.diff(np.searchsorted(quotes, chunk.offsets))
    has_stray_quote = n_quotes % 2 == 1
    quotes = quotes[np.repeat(~has_stray_quote, n_quotes)]
    if len(quotes) == 0:
        return has_stray_quote, np.zeros(len(chunk), dtype=int)
    n_pairs = np.where(has_stray_quote, 0, n_quotes // 2)
    line_of_pair = np.repeat(np.arange(len(chunk)), n_pairs)

    # A pair encloses a whole field, or touches the next pair where a quote is doubled. The byte
    # before the first line is taken from the chunk's end, and so is a line feed too.
    borders = bytes([delimiter, _LINE_FEED, _QUOTE]).decode()
    opens_field = _is_among(chunk.bytes[quotes[0::2] - 1], borders)
    closes_field = _is_among(chunk.bytes[quotes[1::2] + 1], borders)
    has_stray_quote[line_of_pair[~(opens_field & closes_field)]] = True

    n_in_pair = np.add.reduceat(is_delimiter, quotes, dtype=np.int32)[0::2]
    n_in_line = np.bincount(line_of_pair, weights=n_in_pair, minlength=len(chunk))
    return has_stray_quote, n_in_line.astype(int)


def _skip_padding(chunk: Chunk, padding: str) -> Ints:
    """Return where the text of each line starts."""
    positions = chunk.offsets[:-1].copy()
    for _ in range(_MAX_PADDING):
        is_padding = _is_among(chunk.bytes[positions], padding)
        if not is_padding.any():
            break
        positions += is_padding
    return positions


def _lines_that_start_with_name(
    chunk: Chunk, text_starts: Ints, dialect: Dialect, padding: str
) -> Ints:
    """Return the indices of the lines whose first field may be the first name of the header."""
    # A name is compared up to any quote or line break, which the file spells otherwise.
    name = dialect.names[0].encode().lstrip(padding.encode())
    name_start = re.split(rb'["\n]', name)[0]
    indices = np.arange(len(chunk))
    for offset, byte in enumerate(name_start):
        indices = indices[chunk.bytes[text_starts[indices] + offset] == byte]
    next_bytes = chunk.bytes[text_starts[indices] + len(name_start)]
    return indices[_is_among(next_bytes, padding + dialect.delimiter + "\n")]


def _is_among(codes: Ints, characters: str) -> Bools:
    """Return whether each byte belongs to one of these characters."""
    is_member = np.zeros(256, dtype=bool)
    is_member[list(characters.encode())] = True
    return is_member[codes]
