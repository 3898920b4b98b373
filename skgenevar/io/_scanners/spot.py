"""The results of Spot."""

from __future__ import annotations

import re
from typing import Any

from .._text.sheet import Sheet
from .scanner import background, flags, pixel_statistic, position

COLUMNS = re.compile(r"[rg](mean|median)|morph[rg]|(grid|spot)\.[rc]|badspot")


def is_header(names: set[str]) -> bool:
    return {"grid.r", "spot.r"} <= names


def read_spots(sheet: Sheet, signal: str | None, wavelengths: Any) -> dict[str, Any]:
    statistic = pixel_statistic(sheet, signal, "[rg]{}").lower()
    spots = position(sheet, "grid.r", "spot.r", "spot.c")
    grid_column = sheet.integers(sheet.require("grid.c"))
    spots["block"] = (spots["block"] - 1) * grid_column.max() + grid_column
    for colour, letter in ("red", "R"), ("green", "G"):
        spots[colour] = sheet.numbers(sheet.require(letter + statistic))
        spots[f"{colour}_background"] = background(sheet, "morph" + letter)
    return spots | {"flag": flags(sheet, "badspot")}
