"""Agilent Feature Extraction results."""

from __future__ import annotations

import re
from typing import Any

from ..._data.table.names import fold
from .._text.sheet import Sheet
from .scanner import background, first_present, flags, identity, position

COLUMNS = re.compile(
    r"[rg](mean|median|bgmedian|processed)signal|[rg]isfeatnonunifol|ismanualflag|row|col"
    r"|controltype|probename|genename|systematicname"
)


def is_header(names: set[str]) -> bool:
    return "features" in names and any(name.endswith("signal") for name in names)


def read_spots(sheet: Sheet, signal: str | None, wavelengths: Any) -> dict[str, Any]:
    kind = (signal or first_present(sheet, "[rg]{}signal", "median", "mean", "processed")).title()
    spots = position(sheet, None, "Row", "Col")
    for colour, letter in ("red", "r"), ("green", "g"):
        if any(
            fold(name).startswith(letter) and fold(name).endswith("signal")
            for name in sheet.columns
        ):
            spots[colour] = sheet.numbers(sheet.require(f"{letter}{kind}Signal"))
            # The processed signal has had its background taken off already.
            spots[f"{colour}_background"] = (
                0.0 if kind == "Processed" else background(sheet, f"{letter}BGMedianSignal")
            )
    spots["flag"] = flags(sheet, "IsManualFlag", "rIsFeatNonUnifOL", "gIsFeatNonUnifOL")
    ids = ["ProbeName", "SystematicName", "GeneName"]
    return spots | identity(sheet, ids, ids[::-1])
