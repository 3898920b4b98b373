"""GenePix results."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from ..._core.types import Ints
from ..._frames.names import fold
from ..._messages import listing, option
from .._text.table import FileTable
from .scanner import (
    ChannelOptions,
    Scanner,
    SpotColumns,
    choose_pixel_statistic,
    read_background,
    read_integers,
    read_spot_labels,
)

# A channel goes by its wavelength, as in "F635 Mean", or in early versions by 1, 2 and so on.
_SIGNAL = re.compile(r"f(?P<channel>\d+)_(mean|median)")
_USUAL_WAVELENGTHS = [635, 532]
# Red dyes are excited above this wavelength in nm, and green dyes below it.
_SHORTEST_RED = 590
# Flags are clipped to this size, so that any number can become an integer.
_LARGEST_FLAG = 1e9


def _is_header(names: set[str]) -> bool:
    # The file's own count of its header lines is often wrong, so it is not used.
    return {"block", "row", "column"} <= names and any(map(_SIGNAL.fullmatch, names))


def _read_spots(table: FileTable, options: ChannelOptions) -> SpotColumns:
    """Return the spots of one or two colours, with GenePix's own flags."""
    statistic = choose_pixel_statistic(table, options.signal, r"f\d+_{}").title()
    spots = read_position(table)
    for colour, channel in _choose_channels(table, statistic, options.wavelengths).items():
        spots[colour] = table.numbers(table.require(f"F{channel} {statistic}"))
        backgrounds = (f"B{channel} Median", f"B{channel} Mean")
        spots[f"{colour}_background"] = read_background(table, *backgrounds)
    spots["flag"] = _read_flags(table)
    return spots | read_spot_labels(table, ids=["ID", "Name"], names=["Name", "ID"])


def read_position(table: FileTable) -> SpotColumns:
    """Return where each spot is, from a file of results or a GAL file."""
    return {
        "block": read_integers(table, "Block"),
        "row": read_integers(table, "Row"),
        "column": read_integers(table, "Column"),
    }


def _read_flags(table: FileTable) -> Ints | int:
    name = table.find("Flags")
    if name is None:
        return 0
    return np.nan_to_num(table.numbers(name)).clip(-_LARGEST_FLAG, _LARGEST_FLAG).astype(np.int64)


def _choose_channels(
    table: FileTable, statistic: str, wavelengths: Sequence[int] | None
) -> dict[str, int]:
    """Return the channel of each colour: that of the given wavelength, or red for the longer."""
    channel_at = _find_channels(table)
    if wavelengths is not None:
        chosen = list(dict.fromkeys(wavelengths))
        if len(chosen) not in (1, 2) or not set(chosen) <= set(channel_at):
            raise table.error(f"wavelengths must be one or two of {listing(channel_at)}.")
    else:
        chosen = sorted(channel_at, reverse=True)
        if len(chosen) > 2:
            # Version 2.0 always writes four channels, the unused ones as zeros.
            chosen = [
                wavelength
                for wavelength in chosen
                if _has_signal(table, f"F{channel_at[wavelength]} {statistic}")
            ]
        if len(chosen) not in (1, 2):
            raise table.error(
                f"the file has the channels {listing(channel_at)}. Choose the "
                f"{option('wavelengths')}."
            )

    if len(chosen) == 2:
        return {"red": channel_at[chosen[0]], "green": channel_at[chosen[1]]}
    colour = "green" if chosen[0] < _SHORTEST_RED else "red"
    return {colour: channel_at[chosen[0]]}


def _has_signal(table: FileTable, name: str) -> bool:
    return bool(np.nansum(table.numbers(table.require(name))) > 0)


def _find_channels(table: FileTable) -> dict[int, int]:
    """Return the number in each channel's column names, by its wavelength."""
    declared = _read_declared_wavelengths(table) or _USUAL_WAVELENGTHS
    channel_at = {}
    for name in table.names:
        match = _SIGNAL.fullmatch(fold(name))
        if match:
            channel = int(match["channel"])
            is_numbered = 0 < channel <= len(declared)
            wavelength = declared[channel - 1] if is_numbered else channel
            channel_at[wavelength] = channel
    return channel_at


def _read_declared_wavelengths(table: FileTable) -> list[int]:
    """Return the wavelengths that a record above the header gives, if there is one."""
    for row in table.source.rows("\t", 1, table.header_line - 1):
        record = " ".join(row.fields).strip('" ')
        if record.lower().startswith("wavelengths="):
            return [int(digits) for digits in re.findall(r"\d+", record)]
    return []


GENEPIX = Scanner(
    is_header=_is_header,
    columns=re.compile(r"[fb]\d+_(mean|median)|block|row|column|id|name|flags|controltype"),
    read_spots=_read_spots,
)
