"""A file's bytes: decompression, the limits on size, and errors that name a line."""

from __future__ import annotations

import gzip
import zlib
from collections.abc import Iterator
from os import PathLike
from pathlib import Path

FilePath = str | PathLike[str]

# At the peak of a gene test, a value takes about 30 bytes.
MAX_VALUES = 60_000_000
MAX_FILE_BYTES = 1 << 30
MAX_LINE_BYTES = 1 << 20

GZIP_ERRORS = (EOFError, zlib.error, gzip.BadGzipFile)
_GZIP_MARK = b"\x1f\x8b"
_ZIP_MARK = b"PK\x03\x04"
# Enough to show a file's format and encoding.
_START_BYTES = 400

_CEL = (
    "an Affymetrix CEL file of single probes. Summarise the arrays, with RMA for example, and "
    "save the matrix as CSV"
)
_BZIP2 = "compressed with bzip2. Unpack it, or use gzip"
# The first bytes of files that cannot be read, with what each is and what to do.
_OTHER_FORMATS = {
    b"[CEL]": _CEL,
    b"@\0\0\0\x04\0\0\0": _CEL,
    b";\x01\0\0\0": _CEL,
    b"IDAT": "an Illumina IDAT file of beads. Export a sample probe profile from GenomeStudio",
    b"PAR1": "a Parquet file, but no DIA-NN or Spectronaut report. Save it as CSV",
    b"\x89HDF": "an HDF5 file. If it is AnnData, unpack it and give it alone",
    b"\xd0\xcf\x11\xe0": "an old Excel (.xls) file. Save it as .xlsx or CSV",
    **{b"BZh%d1AY" % strength: _BZIP2 for strength in range(1, 9)},
    b"BZh9": _BZIP2,
    b"\xfd7zXZ": "compressed with xz. Unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "compressed with zstd. Unpack it, or use gzip",
    b"%PDF-": "a PDF document, not a table. Export the table as CSV",
}


def file_error(path: Path, line: object, message: str) -> ValueError:
    """Return the error for a fault on one line of a file."""
    return ValueError(f"{path}, line {line}: {message}")


def too_large(path: Path) -> ValueError:
    """Return the error for a file that is too large to hold in memory."""
    return ValueError(
        f"{path}: the content is over the limit of {MAX_FILE_BYTES:,} bytes or {MAX_VALUES:,} "
        "values. Keep only the columns that you need, or split the file."
    )


def damaged_gzip(path: Path, line: int, cause: Exception) -> ValueError:
    """Return the error for one of the `GZIP_ERRORS`."""
    message = f"the gzip data are cut short or damaged ({cause}). Copy the file again."
    return file_error(path, line, message)


def read_pieces(path: Path, size: int) -> Iterator[bytes]:
    """Yield the content, gunzipped if need be, in pieces of `size` bytes.

    Damaged gzip data raise one of the `GZIP_ERRORS`, after all that comes before the damage.
    """
    with open(path, "rb") as file:
        is_gzip = file.read(len(_GZIP_MARK)) == _GZIP_MARK
    with gzip.open(path) if is_gzip else open(path, "rb") as file:
        piece = b""
        try:
            while more := file.read1(size - len(piece)):
                piece += more
                if len(piece) == size:
                    yield piece
                    piece = b""
        except GZIP_ERRORS:
            yield piece
            raise
        yield piece


def read_start(path: Path) -> bytes:
    """Return the first bytes of the content, or refuse a format that cannot be read."""
    start = next(read_pieces(path, _START_BYTES))
    for mark, description in _OTHER_FORMATS.items():
        if start.startswith(mark):
            raise file_error(path, 1, f"this is {description}.")
    return start


def read_whole(path: Path) -> bytes:
    """Return the whole content. One that is over the limit is refused before it is held."""
    try:
        size = 0
        for piece in read_pieces(path, MAX_LINE_BYTES):
            size += len(piece)
            if size > MAX_FILE_BYTES:
                raise too_large(path)
        return b"".join(read_pieces(path, MAX_LINE_BYTES))
    except GZIP_ERRORS as error:
        raise damaged_gzip(path, 1, error) from None


def is_zip(start: bytes) -> bool:
    return start.startswith(_ZIP_MARK)
