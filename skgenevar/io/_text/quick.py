"""A regular body of text, parsed by pandas. Anything irregular is left to the careful reader."""

from __future__ import annotations

import csv
import sys
from collections.abc import Iterator, Mapping
from itertools import islice

import numpy as np
import pandas as pd

from ..._core.types import Floats, Ints, Labels
from .source import FILLER

MISSING_CELLS = ["", "NA", "NaN", "nan", "null", "NULL", "#N/A", "N/A", "n/a", "Filtered"]
_LINES_AT_ONCE = 256
_CELLS_AT_ONCE, _FEWEST_IN_A_CHUNK = 400_000, 1300


class QuickBody:
    """The rows under a header, each on one line and with the same number of cells."""

    def __init__(self, lines: list[str], numbers: Ints, delimiter: str) -> None:
        self._lines, self.line_numbers, self.delimiter = lines, numbers, delimiter

    @classmethod
    def of(cls, lines: list[str], header_line: int, delimiter: str, width: int) -> QuickBody | None:
        """`lines` start with the header. None if a row is not regular."""
        header, filler = _without_spaces(lines[0]), FILLER + delimiter + '"'
        kept = [
            i
            for i, line in enumerate(lines)
            if line.lstrip(filler)
            and (line[-2:] != lines[0][-2:] or _without_spaces(line) != header)
        ]
        body = [lines[i] for i in kept]
        if not body or not all(_has_width(line, delimiter, width) for line in body):
            return None
        return cls(body, np.array(kept) + header_line, delimiter)

    def parse(
        self, numeric: list[int], text: list[int], decimal: str
    ) -> dict[int, Floats | Labels]:
        """The columns at these places. One that is not all numbers comes back as text."""
        values, done = np.empty((len(numeric), len(self._lines))), 0
        texts: dict[int, list[Labels]] = {i: [] for i in text}
        others: set[int] = set()
        for chunk in self._chunks(numeric, text, decimal):
            others |= {i for i, dtype in chunk.dtypes.items() if dtype.kind not in "fiu"} - {*text}
            kept = [row for row, i in enumerate(numeric) if i not in others]
            block = chunk[[numeric[row] for row in kept]].to_numpy(float)
            values[kept, done : done + len(chunk)] = block.T
            for i in text:
                texts[i].append(chunk[i].to_numpy(object))
            done += len(chunk)
        found = dict(zip(numeric, values, strict=True))
        found |= {i: np.concatenate(parts) for i, parts in texts.items()}
        return found | (self.parse([], sorted(others), decimal) if others else {})

    def _chunks(self, numeric: list[int], text: list[int], decimal: str) -> Iterator[pd.DataFrame]:
        """A whole frame's many small arrays would leave their memory with the process."""
        width = self._lines[0].count(self.delimiter) + 1
        with pd.read_csv(
            _Stream(self._lines),
            sep=self.delimiter,
            header=None,
            usecols=[*numeric, *text],
            # Given types by column, pandas makes a series of each, which is slow.
            converters=dict.fromkeys(text, sys.intern),
            na_values=dict.fromkeys(numeric, MISSING_CELLS),
            keep_default_na=False,
            skipinitialspace=True,
            skip_blank_lines=False,
            decimal=decimal,
            low_memory=False,
            chunksize=max(_CELLS_AT_ONCE // width, _FEWEST_IN_A_CHUNK),
        ) as chunks:
            yield from chunks

    def last_cells(self, n_rows: int) -> list[str]:
        return [line.rpartition(self.delimiter)[2] for line in self._lines[-n_rows:]]


class LazyCells(Mapping[str, Labels]):
    """Each column's text. That of a column which was parsed as numbers is read if asked for."""

    def __init__(self, body: QuickBody | None = None) -> None:
        self._body = body
        self._places: dict[str, int] = {}
        self._text: dict[str, Labels] = {}
        self.numbers: dict[str, Floats] = {}

    def add(self, name: str, place: int, column: Labels) -> None:
        self._places[name] = place
        (self._text if column.dtype == object else self.numbers)[name] = column

    def __getitem__(self, name: str) -> Labels:
        place = self._places[name]
        if name not in self._text and self._body is not None:
            self._text[name] = self._body.parse([], [place], ".")[place]
        return self._text[name]

    def __contains__(self, name: object) -> bool:
        return name in self._places

    def __iter__(self) -> Iterator[str]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)


class _Stream:
    """Lines as a file, without another copy of them all."""

    def __init__(self, lines: list[str]) -> None:
        self._lines = iter(lines)

    def read(self, size: int = -1) -> str:
        return "".join(line + "\n" for line in islice(self._lines, _LINES_AT_ONCE))

    def __iter__(self) -> Iterator[str]:
        return self._lines


def _has_width(line: str, delimiter: str, width: int) -> bool:
    if '"' not in line:
        return line.count(delimiter) == width - 1
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        return False
    return len(cells) == width


def _without_spaces(line: str) -> str:
    return line.replace(" ", "")
