"""The results of the program Spot."""

from __future__ import annotations

import re

from .._text.table import FileTable
from .scanner import (
    ChannelOptions,
    Scanner,
    SpotColumns,
    choose_pixel_statistic,
    read_background,
    read_flags,
    read_integers,
)

_LETTER_OF_COLOUR = {"red": "R", "green": "G"}


def _is_header(names: set[str]) -> bool:
    return {"grid.r", "spot.r"} <= names


def _read_spots(table: FileTable, options: ChannelOptions) -> SpotColumns:
    """Return the spots, which have no labels. Blocks are numbered row by row, as in a GAL file."""
    statistic = choose_pixel_statistic(table, options.signal, "[rg]{}")
    block_row = read_integers(table, "grid.r")
    block_column = read_integers(table, "grid.c")
    spots: SpotColumns = {
        "block": (block_row - 1) * block_column.max() + block_column,
        "row": read_integers(table, "spot.r"),
        "column": read_integers(table, "spot.c"),
    }
    for colour, letter in _LETTER_OF_COLOUR.items():
        spots[colour] = table.numbers(table.require(letter + statistic))
        spots[f"{colour}_background"] = read_background(table, "morph" + letter)
    spots["flag"] = read_flags(table, "badspot")
    return spots


SPOT = Scanner(
    is_header=_is_header,
    columns=re.compile(r"[rg](mean|median)|morph[rg]|(grid|spot)\.[rc]|badspot"),
    read_spots=_read_spots,
)
