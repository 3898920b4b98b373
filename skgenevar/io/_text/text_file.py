"""A text file as chunks of whole lines in UTF-8, whatever its encoding and line breaks."""

from __future__ import annotations

import codecs
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from ..._core.types import Ints
from . import files
from .comments import NOTE_MARKS, is_note
from .files import file_error

# Small enough to stay in the processor's cache while its lines are checked.
CHUNK_BYTES = 1 << 20
# A larger file is held only if a whole table is asked of it, and is then read again.
HELD_BYTES = 1 << 26

_FALLBACK_ENCODING = "cp1252"
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Unmarked UTF-16 shows itself by zeros in more than this share of every other byte.
_UTF16_ZERO_SHARE = 0.8
# Old DOS programs end a file with Ctrl-Z.
_END_OF_FILE_MARK = b"\x1a"


class Chunk:
    """Whole lines of UTF-8, each ending in a line feed. Lines go by their number in the file."""

    def __init__(self, text: bytes, first_line: int) -> None:
        self.text = text
        self.bytes = np.frombuffer(text, np.uint8)
        # Line i of the chunk is text[offsets[i] : offsets[i + 1]].
        self.offsets: Ints = np.append(0, np.flatnonzero(self.bytes == ord("\n")) + 1)
        self.first_line = first_line
        self.last_line = first_line + len(self.offsets) - 2

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def text_of(self, first_line: int, last_line: int) -> bytes:
        """Return these lines, with their line feeds."""
        start = self.offsets[first_line - self.first_line]
        stop = self.offsets[last_line - self.first_line + 1]
        return self.text[start:stop]

    def line(self, number: int) -> str:
        """Return one line, without its line feed."""
        return self.text_of(number, number)[:-1].decode()

    def count(self, character: str) -> int:
        return int(np.count_nonzero(self.bytes == ord(character)))


class _NotUtf8Error(Exception):
    """A file that states no encoding has a byte that is not UTF-8."""


class TextFile:
    """A text file that has been checked from end to end, and can be read again in chunks.

    Attributes
    ----------
    is_encoding_guessed : bool
        Whether it is read as Windows-1252 because some byte, anywhere, is not UTF-8.
    notes : dict
        The text of each line that looks like a comment or one of GEO's notes, by its number.
    unfinished_line : int or None
        The last line, if no line break ends it.
    """

    def __init__(self, path: Path, start: bytes, encoding: str | None) -> None:
        """`start` is the first bytes of the content. A byte-order mark overrules `encoding`."""
        self.path = path
        self._stated_encoding = _marked_encoding(start) or encoding
        self.is_encoding_guessed = False
        self.unfinished_line: int | None = None
        self.notes: dict[int, str] = {}
        self._held: list[Chunk] | None = None
        self._is_within_limits = False  # Whether that has been checked.
        try:
            self._survey()
        except _NotUtf8Error:
            self.is_encoding_guessed = True
            self._survey()

    def hold(self) -> None:
        """Keep the text in memory from now on, or refuse a file that is too large for that."""
        if not self._is_within_limits:
            self._check_limits()
            self._is_within_limits = True
        if self._held is None:
            self._held = list(self._read_chunks())

    def release(self) -> None:
        self._held = None

    def chunks(self, first_line: int = 1, last_line: int | None = None) -> Iterator[Chunk]:
        """Yield the lines from the first to the last, or to the end of the file."""
        chunks: Iterable[Chunk]
        if self._held is None:
            chunks = self._read_chunks()
        else:
            n_started = bisect_right(self._held, first_line, key=lambda chunk: chunk.first_line)
            chunks = self._held[max(n_started - 1, 0) :]
        for chunk in chunks:
            first = max(first_line, chunk.first_line)
            last = chunk.last_line if last_line is None else min(last_line, chunk.last_line)
            if last - first + 1 == len(chunk):
                yield chunk
            elif first <= last:
                yield Chunk(chunk.text_of(first, last), first)
            if last_line is not None and last_line <= chunk.last_line:
                return

    def lines(self) -> Iterator[tuple[int, str]]:
        """Yield each line with its number."""
        for chunk in self.chunks():
            for number in range(chunk.first_line, chunk.last_line + 1):
                yield number, chunk.line(number)

    def _survey(self) -> None:
        """Read the file once, to find its faults and its notes. Keep a small one."""
        held: list[Chunk] = []
        self.notes = {}
        n_bytes = 0
        n_note_bytes = 0
        is_blank = True
        for chunk in self._read_chunks():
            is_blank = is_blank and chunk.text.isspace()
            n_bytes += len(chunk.text)

            # The notes are held even where the text is not, so the limits apply to them.
            notes = _find_notes(chunk)
            self.notes.update(notes)
            n_note_bytes += sum(map(len, notes.values()))
            if n_note_bytes > files.MAX_FILE_BYTES or len(self.notes) > files.MAX_VALUES:
                raise files.too_large(self.path)

            held.append(chunk)
            if n_bytes > HELD_BYTES:
                held.clear()
        if is_blank:
            message = "the file is empty. Check that it was saved or copied whole."
            raise file_error(self.path, 1, message)
        self._held = held or None

    def _check_limits(self) -> None:
        """Raise an error as soon as the text proves too large to hold."""
        n_bytes = 0
        n_values = 0
        for chunk in self.chunks():
            n_bytes += len(chunk.text)
            n_values += _estimate_values(chunk)
            if n_bytes > files.MAX_FILE_BYTES or n_values > files.MAX_VALUES:
                raise files.too_large(self.path)

    def _read_chunks(self) -> Iterator[Chunk]:
        """Read the file from the disk, and cut it at line breaks."""
        line = 1
        unfinished = b""
        try:
            for piece in _with_line_feeds(self._read_utf8()):
                if b"\0" in piece:
                    line += piece.count(b"\n", 0, piece.index(b"\0"))
                    message = "this is binary data, not a table. Export the table as CSV."
                    raise file_error(self.path, line, message)
                end = piece.rfind(b"\n") + 1
                if end > 0:
                    chunk = self._make_chunk(unfinished + memoryview(piece)[:end], line)
                    yield chunk
                    line = chunk.last_line + 1
                    unfinished = b""
                unfinished += piece[end:]
                if len(unfinished) > files.MAX_LINE_BYTES:
                    raise self._long_line_error(line)
        except files.GZIP_ERRORS as error:
            raise files.damaged_gzip(self.path, line, error) from None
        except UnicodeError as error:
            if self._stated_encoding is None:
                raise _NotUtf8Error from None
            if isinstance(error, UnicodeDecodeError):
                line += error.object.count(b"\n", 0, error.start)
            message = f"the text is not valid {self._stated_encoding}. Save it again as UTF-8."
            raise file_error(self.path, line, message) from None

        unfinished = unfinished.removesuffix(_END_OF_FILE_MARK)
        if unfinished:
            self.unfinished_line = line
            yield self._make_chunk(unfinished + b"\n", line)

    def _make_chunk(self, text: bytes, first_line: int) -> Chunk:
        """Return whole lines as a chunk, without byte-order marks, if none is too long."""
        mark = codecs.BOM_UTF8
        if mark[:1] in text:
            # Files that were joined end to end have a mark at the start of each.
            text = text.removeprefix(mark).removeprefix(mark).replace(b"\n" + mark, b"\n")
        chunk = Chunk(text, first_line)
        is_too_long = np.diff(chunk.offsets) - 1 > files.MAX_LINE_BYTES
        if is_too_long.any():
            raise self._long_line_error(first_line + int(is_too_long.argmax()))
        return chunk

    def _long_line_error(self, line: int) -> ValueError:
        message = (
            f"the line is over the limit of {files.MAX_LINE_BYTES:,} bytes. Check that the file "
            "is a table with line breaks."
        )
        return file_error(self.path, line, message)

    def _read_utf8(self) -> Iterator[bytes]:
        """Yield the content in pieces, converted to UTF-8."""
        if self.is_encoding_guessed:
            encoding = _FALLBACK_ENCODING
            decoder = _make_decoder(encoding, errors="backslashreplace")
        else:
            encoding = self._stated_encoding or "utf-8"
            decoder = _make_decoder(encoding, errors="strict")
        extends_ascii = encoding in ("utf-8", _FALLBACK_ENCODING)
        for piece in files.read_pieces(self.path, CHUNK_BYTES):
            undecoded, _ = decoder.getstate()
            if extends_ascii and not undecoded and piece.isascii():
                yield piece
            else:
                yield decoder.decode(piece).encode()
        yield decoder.decode(b"", final=True).encode()


def _make_decoder(encoding: str, errors: str) -> codecs.IncrementalDecoder:
    """Return a decoder that takes its bytes piece by piece."""
    try:
        "".encode(encoding)  # This also refuses codecs that are not for text, such as "hex".
        return codecs.getincrementaldecoder(encoding)(errors)
    except LookupError:
        raise ValueError(f"Unknown encoding {encoding!r}. Try 'utf-8' or 'cp1252'.") from None


def _marked_encoding(start: bytes) -> str | None:
    """Return the encoding that a file's first bytes show, if they show one."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    even = start[0::2]
    odd = start[1::2]
    if odd.count(0) > _UTF16_ZERO_SHARE * len(odd) and 0 not in even:
        return "utf-16-le"
    if even.count(0) > _UTF16_ZERO_SHARE * len(even) and 0 not in odd:
        return "utf-16-be"
    return None


def _with_line_feeds(pieces: Iterable[bytes]) -> Iterator[bytes]:
    """Yield the pieces with a line feed for each line break: CR LF, CR CR LF or CR alone."""
    waiting = b""
    for piece in pieces:
        piece = waiting + piece
        # What the returns at the end mean depends on how the next piece starts.
        ending = piece[-2:]
        n_waiting = len(ending) - len(ending.rstrip(b"\r"))
        end = len(piece) - n_waiting
        waiting = piece[end:]
        yield _replace_returns(piece[:end])
    yield _replace_returns(waiting)


def _replace_returns(text: bytes) -> bytes:
    """Return the text with line feeds for its line breaks."""
    if b"\r" not in text:
        return text
    codes = np.frombuffer(text, np.uint8)
    has_lone_return = ((codes[:-1] == ord("\r")) & (codes[1:] != ord("\n"))).any()
    if not has_lone_return and not text.endswith(b"\r"):
        return text.replace(b"\r", b"")  # Searching for one byte is many times quicker.
    return text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _estimate_values(chunk: Chunk) -> int:
    """Return the number of fields, if the commonest separator is the table's."""
    n_separators = max(chunk.count(mark) for mark in "\t,;|") or chunk.count(" ")
    return n_separators + len(chunk)


def _find_notes(chunk: Chunk) -> dict[int, str]:
    """Return the chunk's notes by line. Only lines that start like one are decoded."""
    starts = chunk.offsets[:-1]
    is_quoted = chunk.bytes[starts] == ord('"')
    first_bytes = chunk.bytes[starts + is_quoted]
    may_be_note = np.isin(first_bytes, list(NOTE_MARKS.encode()))
    numbers = (chunk.first_line + np.flatnonzero(may_be_note)).tolist()
    lines = ((number, chunk.line(number)) for number in numbers)
    return {number: text for number, text in lines if is_note(text)}
