"""A header and the text under it, checked to be rectangular and read as numbers or labels."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice

import numpy as np
import pandas as pd

from ..._core.types import Floats, Labels
from ..._data.table.names import fold, standard_name
from ..._messages import listing, option, warn
from .files import Row, file_error
from .numbers import CellError, is_numeric, read_cells, read_numbers, shows_decimal_comma
from .quick import LazyCells, QuickBody
from .source import SPACES, Source

ROW_NAMES = "row_name"

# Few live rows at a time keep the garbage collector idle.
_CHUNK_ROWS = 250
_SAMPLE_ROWS = 100
_ID_COLUMNS = ("id", "name", "id_ref", "probeid")


class Sheet:
    """The columns under one header row. Cells stay text until they are asked for."""

    def __init__(
        self,
        source: Source,
        delimiter: str,
        header_line: int,
        *,
        last_line: int | None = None,
        keep: Callable[[str], bool] | None = None,
        decimal: str | None = None,
        typed_by_hand: bool = False,
        may_repeat: bool = False,
        header: list[str] | None = None,
    ) -> None:
        """`keep` picks columns by their folded name; hand-typed rows may end early.

        If headers `may_repeat`, the later ones get their column's number. A file with no
        header has it on line 0, and is given one.
        """
        self.source, self.path, self.header_line = source, source.path, header_line
        self._decimal = decimal
        self._faults: dict[str, int] = {}
        rows = source.rows(delimiter, header_line or 1, last_line, multiline=keep is None)
        header = header or [cell.strip() for cell in next(rows)[1]]
        first = list(islice(rows, _SAMPLE_ROWS))
        if not first:
            raise self.error(
                None, "there are no rows under the header. Check that the file is whole."
            )
        header = _align_header(header, [cells for _, cells in first])
        kept = [i for i, name in enumerate(header) if keep is None or keep(fold(name))]
        if not kept:
            raise self.error(None, "the header names no column. Check that the file is a table.")
        # A workbook stores no trailing empty cells, and scanners may omit empty annotations.
        self._least_width = 1 if typed_by_hand or not source.is_text else max(kept) + 1
        self._last_may_be_short = self._least_width == 1
        self._last_name, self._quick = header[-1], None
        widths = {len(cells) for _, cells in first}
        is_long = len(first) == _SAMPLE_ROWS and source.is_text and delimiter not in SPACES
        if is_long and widths == {len(header)}:
            lines = (
                source.lines[header_line - 1 : last_line]
                if header_line
                else [delimiter.join(header), *source.lines]
            )
            self._quick = QuickBody.of(lines, header_line, delimiter, len(header))
        if self._quick:
            sample = np.array([cells for _, cells in first], dtype=object)
            columns = self._read_quickly(self._quick, header, kept, sample)
        else:
            columns = self._read_carefully(chain(first, rows), header, kept)
        self.columns = LazyCells(self._quick)
        for i in kept:
            is_repeat = may_repeat and header[i] in self.columns
            self._add(f"{header[i]} ({i + 1})" if is_repeat else header[i], i, columns[i])
        sampled = (cells[i] for _, cells in first for i in kept if i < len(cells))
        self._commas_likely = delimiter == ";" or shows_decimal_comma(sampled)

    def __len__(self) -> int:
        return len(self.lines)

    def error(self, row: int | np.integer | None, message: str) -> ValueError:
        return file_error(self.path, self.header_line if row is None else self.lines[row], message)

    def find(self, *names: str) -> str | None:
        """The first of these columns that the sheet has, in any case and spacing."""
        own = {fold(name): name for name in self.columns}
        return next((own[fold(name)] for name in names if fold(name) in own), None)

    def find_like(self, pattern: str) -> str | None:
        return next((name for name in self.columns if re.match(pattern, fold(name))), None)

    def require(self, *names: str) -> str:
        found = self.find(*names)
        if found is None:
            raise self.error(None, f"there is no column {names[0]!r}. Export the file with it.")
        return found

    def labels(self, name: str) -> Labels:
        """The column as trimmed text, with None for an empty cell."""
        codes, distinct = pd.factorize(self.columns[name])
        labels = np.array([cell.strip() or None for cell in distinct], dtype=object)
        if self.source.guessed_encoding:
            foreign = [label for label in labels if label and not label.isascii()]
            if foreign:
                warn(
                    f"{self.path} is not UTF-8, so it was read as Windows-1252. If "
                    f"{listing(foreign, 3)} in {name!r} looks wrong, give the {option('encoding')}."
                )
        return labels[codes]

    def numbers(self, name: str) -> Floats:
        """The column as floats. Cells like Error and Inf become NaN, and are counted."""
        if name in self.columns.numbers:
            return self._parsed_numbers(name)
        try:
            read = read_numbers if self.source.is_text else read_cells
            values, n_faults = read(self.columns[name], self._decimal, self._commas_likely)
        except CellError as error:
            raise self.error(error.row, f"{name!r} {error}") from None
        self._faults[name] = n_faults
        if name == self._last_name:
            self._warn_if_cut(name)
        return values

    def warn_of_faults(self) -> None:
        if n_faults := sum(self._faults.values()):
            warn(f"{self.path}: {n_faults} cell(s) hold an error or infinity, and are missing.")

    def is_numeric(self, name: str) -> bool:
        return name in self.columns.numbers or is_numeric(self.columns[name])

    def integers(self, name: str) -> Labels:
        values = self.numbers(name)
        wrong = (values != np.round(values)) | (np.abs(values) > 2**53)
        if wrong.any():
            cell = self.columns[name][wrong.argmax()]
            raise self.error(wrong.argmax(), f"{name!r} must be a whole number, not {cell!r}.")
        return values.astype(np.int64)

    def _parsed_numbers(self, name: str) -> Floats:
        values = self.columns.numbers[name]
        infinite = np.isinf(values)
        self._faults[name] = int(infinite.sum())
        if name == self._last_name:
            self._warn_if_cut(name)
        return np.where(infinite, np.nan, values) if self._faults[name] else values

    def _read_quickly(
        self, body: QuickBody, header: list[str], kept: list[int], sample: Labels
    ) -> dict[int, Labels]:
        """Columns that start as numbers are parsed as such, unless they are likely labels."""
        numeric = [
            i for i in kept if i and _may_hold_values(header[i]) and is_numeric(sample[:, i])
        ]
        self.lines, shows_commas = body.line_numbers, shows_decimal_comma(sample.flat)
        decimal = self._decimal or ("," if shows_commas else ".")
        if decimal == body.delimiter:
            numeric, decimal = [], "."
        return body.parse(numeric, sorted(set(kept) - set(numeric)), decimal)

    def _read_carefully(
        self, rows: Iterable[Row], header: list[str], kept: list[int]
    ) -> dict[int, Labels]:
        lines, blocks = [], []
        body = self._checked(rows, header)
        while chunk := list(islice(body, _CHUNK_ROWS)):
            lines.append(np.array([number for number, _ in chunk]))
            blocks.append(np.array([cells for _, cells in chunk], dtype=object)[:, kept])
        if not blocks:
            raise self.error(None, "the header is only repeated. Check that the file is whole.")
        self.lines = np.concatenate(lines)
        return dict(zip(kept, np.concatenate(blocks).T, strict=True))

    def _add(self, name: str, position: int, column: Labels) -> None:
        if not name and column.dtype == object and not "".join(column).strip():
            return
        name = name or (f"column_{position + 1}" if position else ROW_NAMES)
        if name in self.columns:
            raise self.error(None, f"two columns are called {name!r}. Rename or remove one.")
        self.columns.add(name, position, column)

    def _checked(self, rows: Iterable[Row], header: list[str]) -> Iterator[Row]:
        width, number, found = len(header), self.header_line, len(header)
        for number, cells in rows:
            if len(cells) != width:
                found = len(cells)
                if found < self._least_width or "".join(cells[width:]).strip():
                    raise self._width_error(number, found, width)
                cells = cells[:width] + [""] * (width - found)
            else:
                found = width
            # Files that were joined end to end repeat their header.
            if cells[-1].strip() != header[-1] or [cell.strip() for cell in cells] != header:
                yield number, cells
        if found < width and not self._last_may_be_short:
            raise self._width_error(number, found, width)

    def _width_error(self, line: int, found: int, width: int) -> ValueError:
        cut = line == self.source.unfinished_line and found < width
        cure = (
            "The file seems to be cut short; copy it again."
            if cut
            else "Look for a cut row, or a missing or stray separator."
        )
        return file_error(
            self.path, line, f"the row has {found} cells, but the header has {width}. {cure}"
        )

    def _warn_if_cut(self, name: str) -> None:
        """A cut inside the very last cell leaves a row of full width, so look at its digits."""
        if self.lines[-1] != self.source.unfinished_line or len(self) < 4:
            return
        quick = self._quick
        cells = (
            quick.last_cells(_SAMPLE_ROWS) if quick else list(self.columns[name][-_SAMPLE_ROWS:])
        )
        digits = [len(re.sub(r"^[^.,]*", "", cell.strip())) for cell in cells]
        if digits[-1] < min(digits[:-1]) - 1:
            warn(
                f"{self.path}, line {self.lines[-1]}: the file ends without a line break, at "
                f"{cells[-1]!r}, which is shorter than the values above it. It may be cut short."
            )


def _may_hold_values(name: str) -> bool:
    is_label = standard_name(name) not in (None, "intensity", "log_ratio")
    return bool(name) and not is_label and fold(name) not in _ID_COLUMNS


def _align_header(header: list[str], rows: list[list[str]]) -> list[str]:
    """One name for each column that the rows fill."""
    while (
        len(header) > 1
        and not header[-1]
        and not any("".join(cells[len(header) - 1 :]).strip() for cells in rows)
    ):
        header = header[:-1]
    # R's write.table leaves the column of row names out of the header.
    one_short = all(len(cells) == len(header) + 1 for cells in rows)
    return ["", *header] if one_short and any(cells[-1].strip() for cells in rows) else header
