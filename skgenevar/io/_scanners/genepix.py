"""GenePix results."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from ..._data.table.names import fold
from ..._messages import listing, option
from .._text.sheet import Sheet
from .scanner import background, identity, pixel_statistic, position

_SIGNAL = re.compile(r"f(\d+)_(mean|median)")
COLUMNS = re.compile(r"[fb]\d+_(mean|median)|block|row|column|id|name|flags|controltype")
# Red dyes are excited above this wavelength in nm, and green dyes below it.
_RED_FROM = 590


def is_header(names: set[str]) -> bool:
    # The file's own count of its header lines is often wrong, so it is not used.
    return {"block", "row", "column"} <= names and any(map(_SIGNAL.fullmatch, names))


def read_spots(sheet: Sheet, signal: str | None, wavelengths: Any) -> dict[str, Any]:
    statistic = pixel_statistic(sheet, signal, r"f\d+_{}")
    spots = position(sheet, "Block", "Row", "Column")
    for colour, channel in _channels(sheet, statistic, wavelengths).items():
        spots[colour] = sheet.numbers(sheet.require(f"F{channel} {statistic}"))
        spots[f"{colour}_background"] = background(sheet, f"B{channel} Median", f"B{channel} Mean")
    marks = sheet.find("Flags")
    spots["flag"] = (
        0 if marks is None else np.nan_to_num(sheet.numbers(marks)).clip(-1e9, 1e9).astype(np.int64)
    )
    return spots | identity(sheet, ["ID", "Name"], ["Name", "ID"])


def _channels(sheet: Sheet, statistic: str, wavelengths: Any) -> dict[str, int]:
    matches = (_SIGNAL.fullmatch(fold(name)) for name in sheet.columns)
    channels = list(dict.fromkeys(int(match[1]) for match in matches if match))
    # Early versions number the channels, and give their wavelengths in the header.
    declared = _declared_wavelengths(sheet) or [635, 532]
    by_wavelength = {declared[n - 1] if 0 < n <= len(declared) else n: n for n in channels}
    if wavelengths is not None:
        if len(set(wavelengths)) not in (1, 2) or not set(wavelengths) <= set(by_wavelength):
            message = f"wavelengths must be one or two of {listing(by_wavelength)}."
            raise sheet.error(None, message)
        chosen = list(dict.fromkeys(wavelengths))
    else:
        chosen = sorted(by_wavelength, reverse=True)
        if len(chosen) > 2:
            # Version 2.0 always writes four channels, the unused ones as zeros.
            signals = {w: sheet.require(f"F{by_wavelength[w]} {statistic}") for w in chosen}
            chosen = [w for w in chosen if np.nansum(sheet.numbers(signals[w])) > 0]
        if len(chosen) not in (1, 2):
            found, name = listing(by_wavelength), option("wavelengths")
            raise sheet.error(None, f"the file has the channels {found}. Choose the {name}.")
    colours = ["green"] if len(chosen) == 1 and chosen[0] < _RED_FROM else ["red", "green"]
    return {colour: by_wavelength[w] for colour, w in zip(colours, chosen, strict=False)}


def _declared_wavelengths(sheet: Sheet) -> list[int]:
    for number, cells in sheet.source.rows("\t"):
        record = " ".join(cells).strip('" ')
        if number >= sheet.header_line:
            break
        if record.lower().startswith("wavelengths="):
            return [int(found) for found in re.findall(r"\d+", record)]
    return []
