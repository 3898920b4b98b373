"""Recognising a scanner's file."""

from __future__ import annotations

from dataclasses import dataclass
from types import ModuleType
from typing import Any

import pandas as pd

from ..._data.table.names import fold
from .._text.sheet import Sheet
from .._text.source import Source
from . import agilent, genepix, spot

# Each has COLUMNS, is_header and read_spots.
_SCANNERS = (agilent, spot, genepix)


@dataclass(frozen=True)
class Scanner:
    """A recognised format, and where its header is."""

    format: ModuleType
    delimiter: str
    header_line: int

    def spots(self, source: Source, signal: str | None, wavelengths: Any) -> pd.DataFrame:
        """One row per spot: channels, position, flag, and whatever labels the file has."""
        keep = self.format.COLUMNS.fullmatch
        sheet = Sheet(source, self.delimiter, self.header_line, keep=lambda name: bool(keep(name)))
        spots = self.format.read_spots(sheet, signal, wavelengths)
        return pd.DataFrame({**spots, "line": sheet.lines})


def find_scanner(source: Source) -> Scanner | None:
    for delimiter, number, cells in source.name_rows:
        names = set(map(fold, cells)) if len(cells) > 3 else set()
        for scanner in _SCANNERS:
            if scanner.is_header(names):
                return Scanner(scanner, delimiter, number)
    return None
