"""A few columns of a long report, a part at a time, so that the file is never held whole."""

from __future__ import annotations

import csv
import os
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from ..._messages import report_progress
from .files import MAX_LINE_BYTES, file_error, opened
from .numbers import shows_decimal_comma
from .quick import MISSING_CELLS
from .sheet import Sheet

if TYPE_CHECKING:
    from pyarrow.parquet import ParquetFile

# A smaller text file goes to the careful reader, which knows more ways of saving one.
LARGE_BYTES = 1 << 23
_ROWS_AT_ONCE, _ROWS_UNTIL_PROGRESS = 500_000, 2_000_000
_PARQUET = b"PAR1"


@dataclass(frozen=True)
class Stream:
    path: Path
    header: list[str]
    delimiter: str = ""  # There is none in Parquet.
    decimal: str = "."
    encoding: str | None = None

    @classmethod
    def of(cls, path: Path, encoding: str | None, decimal: str | None) -> Stream | None:
        """A Parquet file, or a large text file whose first line is a header."""
        with open(path, "rb") as file:
            if file.read(len(_PARQUET)) == _PARQUET:
                return cls(path, _parquet(path).schema_arrow.names)
        if path.stat().st_size < LARGE_BYTES:
            return None
        try:
            with opened(path) as file:
                lines = file.read(MAX_LINE_BYTES // 8).decode(encoding or "utf-8-sig", "replace")
        except (OSError, EOFError, zlib.error, LookupError):
            return None
        first, *others = lines.splitlines()[:200] or [""]
        delimiter = max("\t,;", key=first.count)
        header, *rows = csv.reader([first, *others[:-1]], delimiter=delimiter)
        # R writes no heading over its row names.
        header = ["row name"] * (_has_row_names(header, rows)) + header
        has_commas = shows_decimal_comma(cell for row in rows for cell in row)
        return cls(path, header, delimiter, decimal or ".,"[has_commas], encoding)

    def parts(self, texts: list[str], numbers: list[str]) -> Iterator[pd.DataFrame]:
        """Frames of these columns."""
        n_rows = 0
        for part in (self._of_text if self.delimiter else self._of_parquet)(texts, numbers):
            yield part
            if (n_rows := n_rows + len(part)) >= _ROWS_UNTIL_PROGRESS:
                report_progress(f"reading {self.path.name}: {n_rows:,} rows")

    def _of_parquet(self, texts: list[str], numbers: list[str]) -> Iterator[pd.DataFrame]:
        for batch in _parquet(self.path).iter_batches(_ROWS_AT_ONCE, columns=[*texts, *numbers]):
            yield batch.to_pandas(strings_to_categorical=True)

    def _of_text(self, texts: list[str], numbers: list[str]) -> Iterator[pd.DataFrame]:
        self._check_last_row()
        try:
            with opened(self.path) as file:
                yield from pd.read_csv(
                    file,
                    sep=self.delimiter,
                    header=None,
                    skiprows=1,
                    names=self._distinct_header(),
                    usecols=[*texts, *numbers],
                    dtype=dict.fromkeys(texts, object) | dict.fromkeys(numbers, float),
                    na_values=dict.fromkeys(numbers, MISSING_CELLS),
                    keep_default_na=False,
                    decimal=self.decimal,
                    encoding=self.encoding,
                    encoding_errors="backslashreplace",
                    chunksize=_ROWS_AT_ONCE,
                    index_col=False,
                )
        except (ValueError, OSError, EOFError, zlib.error) as error:
            raise ValueError(
                f"{self.path} is damaged, or has text among its numbers ({error}). Export or copy "
                "it again."
            ) from None

    def _distinct_header(self) -> list[str]:
        repeated = pd.Index(self.header).duplicated()
        return [name + f" ({k})" * bool(repeated[k]) for k, name in enumerate(self.header)]

    def _check_last_row(self) -> None:
        """pandas would fill a cut row. A gzipped file shows a cut by itself."""
        with open(self.path, "rb") as file:
            if file.read(2) == b"\x1f\x8b":
                return
            file.seek(-min(MAX_LINE_BYTES, self.path.stat().st_size), os.SEEK_END)
            last = file.read().rpartition(b"\n")[2]
        if last.strip() and last.count(self.delimiter.encode()) < len(self.header) - 1:
            raise file_error(self.path, "last", "the file is cut short. Copy it again.")


def _has_row_names(header: list[str], rows: list[list[str]]) -> bool:
    """Every row has one cell more, and not from a separator at its end."""
    return {len(row) for row in rows} == {len(header) + 1} and any(row[-1] for row in rows)


def part_of(sheet: Sheet, texts: list[str], numbers: list[str]) -> pd.DataFrame:
    """The same of a small file."""
    part = {name: sheet.labels(name) for name in texts}
    part |= {name: sheet.numbers(name) for name in numbers}
    sheet.warn_of_faults()
    return pd.DataFrame(part)


def _parquet(path: Path) -> ParquetFile:
    try:
        from pyarrow.parquet import ParquetFile
    except ImportError:
        raise ImportError("Reading Parquet needs pyarrow. Run: pip install pyarrow") from None
    try:
        return ParquetFile(path)
    except (OSError, ValueError) as error:
        raise ValueError(f"{path} is a damaged Parquet file ({error}). Copy it again.") from None
