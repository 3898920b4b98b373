"""Recognising a scanner's file."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from ..._frames.names import fold
from .._text.source import Header, Source
from .._text.table import FileTable
from .agilent import AGILENT
from .genepix import GENEPIX
from .scanner import ChannelOptions, Scanner
from .spot import SPOT

_SCANNERS = (AGILENT, SPOT, GENEPIX)
# A position and a signal take at least this many.
_MIN_COLUMNS = 4


@dataclass(frozen=True)
class ScannerFile:
    """A file whose scanner is known, and its header."""

    source: Source
    scanner: Scanner
    header: Header

    def read_spots(self, options: ChannelOptions) -> pd.DataFrame:
        """Return a row for each spot, with the scanner's columns and the `line` in the file."""
        table = FileTable(self.source, self.header, keep=self.scanner.columns.fullmatch)
        return pd.DataFrame({**self.scanner.read_spots(table, options), "line": table.lines})


def find_scanner(source: Source) -> ScannerFile | None:
    """Return the file with its scanner, or None if no scanner's header is in it."""
    for header in source.possible_headers:
        if len(header.fields) < _MIN_COLUMNS:
            continue
        names = set(map(fold, header.fields))
        for scanner in _SCANNERS:
            if scanner.is_header(names):
                return ScannerFile(source, scanner, header)
    return None
