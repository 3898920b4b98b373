"""Agilent Feature Extraction results."""

from __future__ import annotations

import re

from ..._frames.names import fold
from .._text.table import FileTable
from .scanner import (
    ChannelOptions,
    Scanner,
    SpotColumns,
    choose_signal,
    read_background,
    read_flags,
    read_integers,
    read_spot_labels,
)

_LETTER_OF_COLOUR = {"red": "r", "green": "g"}


def _is_header(names: set[str]) -> bool:
    return "features" in names and any(name.endswith("signal") for name in names)


def _read_spots(table: FileTable, options: ChannelOptions) -> SpotColumns:
    """Return the spots of one or two colours. The slide is a single block."""
    signal = options.signal or choose_signal(table, "[rg]{}signal", "median", "mean", "processed")
    spots: SpotColumns = {
        "block": 1,
        "row": read_integers(table, "Row"),
        "column": read_integers(table, "Col"),
    }
    signal_columns = [name for name in map(fold, table.names) if name.endswith("signal")]
    for colour, letter in _LETTER_OF_COLOUR.items():
        if not any(name.startswith(letter) for name in signal_columns):
            continue
        spots[colour] = table.numbers(table.require(f"{letter}{signal.title()}Signal"))
        if signal == "processed":
            spots[f"{colour}_background"] = 0.0  # It has been taken off already.
        else:
            spots[f"{colour}_background"] = read_background(table, f"{letter}BGMedianSignal")
    spots["flag"] = read_flags(table, "IsManualFlag", "rIsFeatNonUnifOL", "gIsFeatNonUnifOL")
    return spots | read_spot_labels(
        table,
        ids=["ProbeName", "SystematicName", "GeneName"],
        names=["GeneName", "SystematicName", "ProbeName"],
    )


AGILENT = Scanner(
    is_header=_is_header,
    columns=re.compile(
        r"[rg](mean|median|bgmedian|processed)signal|[rg]isfeatnonunifol|ismanualflag|row|col"
        r"|controltype|probename|genename|systematicname|description"
    ),
    read_spots=_read_spots,
)
