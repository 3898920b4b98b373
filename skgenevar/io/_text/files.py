"""A file's bytes and text: decompression, size limits and decoding, in one place."""

from __future__ import annotations

import codecs
import gzip
import zlib
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

FilePath = str | PathLike[str]
# A line's number, and its cells.
Row = tuple[int, list[str]]

# At the peak of a gene test, a value takes about 30 bytes.
MAX_VALUES = 60_000_000
MAX_FILE_BYTES = 1 << 30
MAX_LINE_BYTES = 1 << 20
# A larger file is read twice: once to check it, and once to hold it.
_HELD_BYTES = 1 << 26

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CEL = (
    "an Affymetrix CEL file of single probes. Summarise the arrays, with RMA for example, and "
    "save the matrix as CSV"
)
_OTHER_FORMATS = {
    **dict.fromkeys([b"[CEL]", b"@\0\0\0\x04\0\0\0", b";\x01\0\0\0"], _CEL),
    b"IDAT": "an Illumina IDAT file of beads. Export a sample probe profile from GenomeStudio",
    b"PAR1": "a Parquet file, but no DIA-NN or Spectronaut report. Save it as CSV",
    b"\x89HDF": "an HDF5 file. If it is AnnData, unpack it and give it alone",
    b"\xd0\xcf\x11\xe0": "an old Excel (.xls) file. Save it as .xlsx or CSV",
    b"BZh9": "compressed with bzip2. Unpack it, or use gzip",
    b"\xfd7zXZ": "compressed with xz. Unpack it, or use gzip",
    b"%PDF-": "a PDF document, not a table. Export the table as CSV",
}


def file_error(path: Any, line: Any, message: str) -> ValueError:
    return ValueError(f"{path}, line {line}: {message}")


def read_bytes(path: Path) -> bytes:
    """The content, gunzipped if need be. A file over a limit is refused before it is held."""
    held: list[bytes] = []
    size = 0
    for chunk in _checked_chunks(path):
        size += len(chunk)
        if size <= _HELD_BYTES:
            held.append(chunk)
    if size <= _HELD_BYTES:
        return b"".join(held)
    held.clear()
    with opened(path) as stream:
        return bytes(stream.read(size))


def opened(path: Path) -> Any:
    with open(path, "rb") as raw:
        is_gzip = raw.read(2) == b"\x1f\x8b"
    return gzip.open(path) if is_gzip else open(path, "rb")


def _checked_chunks(path: Path) -> Iterator[bytes]:
    if path.stat().st_size > MAX_FILE_BYTES:
        raise too_large(path)
    size = run = n_lines = n_values = 0
    is_workbook = False
    with opened(path) as stream:
        try:
            while chunk := stream.read1(MAX_LINE_BYTES // 4):
                is_workbook |= size == 0 and is_zip(chunk)
                size += len(chunk)
                if size == len(chunk):
                    _refuse_other_format(path, chunk)
                separators = max(_count(chunk, mark) for mark in "\t,;|") or _count(chunk, " ")
                n_values += separators + (n_breaks := _count(chunk, "\n"))
                if size > MAX_FILE_BYTES or n_values > MAX_VALUES:
                    raise too_large(path)
                breaks = [at for at in (chunk.find(b"\n"), chunk.find(b"\r")) if at >= 0]
                run += min(breaks, default=len(chunk))
                if run > MAX_LINE_BYTES and not is_workbook:
                    raise file_error(
                        path,
                        n_lines + 1,
                        f"the line is over the limit of {MAX_LINE_BYTES:,} bytes. Check that the "
                        "file is a table with line breaks.",
                    )
                if breaks:
                    run = len(chunk) - 1 - max(chunk.rfind(b"\n"), chunk.rfind(b"\r"))
                n_lines += n_breaks
                yield chunk
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            message = f"the gzip data are cut short or damaged ({error}). Copy the file again."
            raise file_error(path, n_lines + 1, message) from None


def _count(chunk: bytes, character: str) -> int:
    return int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord(character)))


def _refuse_other_format(path: Path, start: bytes) -> None:
    for magic, what in _OTHER_FORMATS.items():
        if start.startswith(magic):
            raise file_error(path, 1, f"this is {what}.")


def is_zip(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04")


def too_large(path: Path) -> ValueError:
    return ValueError(
        f"{path}: the content is over the limit of {MAX_FILE_BYTES:,} bytes or {MAX_VALUES:,} "
        "values. Keep only the columns that you need, or split the file."
    )


def decode(path: Path, content: bytes, encoding: str | None) -> tuple[str, bool]:
    """The text, and whether its encoding was guessed."""
    declared, guessed = _marked_encoding(content) or encoding, False
    try:
        text = content.decode(declared or "utf-8")
    except LookupError:
        raise ValueError(f"Unknown encoding {encoding!r}. Try 'utf-8' or 'cp1252'.") from None
    except UnicodeError as error:
        if declared:
            line = _line_reached([content[: getattr(error, "start", 0)]])
            message = f"the text is not valid {declared}. Save the file again as UTF-8."
            raise file_error(path, line, message) from None
        text, guessed = content.decode("cp1252", errors="backslashreplace"), True
    # Old DOS programs end a file with Ctrl-Z.
    text = text.removeprefix("\ufeff").removesuffix("\x1a")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise file_error(path, line, "this is binary data, not a table. Export the table as CSV.")
    if not text or text.isspace():
        raise file_error(path, 1, "the file is empty. Check that it was saved or copied whole.")
    return text, guessed


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows itself by a zero in every other byte.
    even, odd = content[0:400:2], content[1:400:2]
    if odd.count(0) > 0.8 * len(odd) and not even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > 0.8 * len(even) and not odd.count(0) else None


def _line_reached(chunks: list[bytes]) -> int:
    return sum(chunk.count(b"\n") for chunk in chunks) + 1
