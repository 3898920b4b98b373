"""What the scanners' formats share."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from ..._data.table.names import DESCRIPTION, fold
from ..._messages import option, warn
from .._text.sheet import Sheet

BAD_FLAG = -100
_NOT_A_CONTROL = {"0", "false", "none"}


def pixel_statistic(sheet: Sheet, signal: str | None, pattern: str) -> str:
    if signal == "processed":
        raise sheet.error(
            None, f"only Agilent files have a processed signal. Leave {option('signal')} out."
        )
    return (signal or first_present(sheet, pattern, "mean", "median")).title()


def first_present(sheet: Sheet, pattern: str, *statistics: str) -> str:
    """The usual statistic of a spot's pixels, or another if the file was exported without it."""
    for statistic in statistics:
        if any(re.fullmatch(pattern.format(statistic), fold(name)) for name in sheet.columns):
            if statistic != statistics[0]:
                warn(
                    f"{sheet.path} has no {statistics[0]} signals, so its {statistic} signals are "
                    f"read. Pass {option('signal', statistic)} to say that this is meant."
                )
            return statistic
    return statistics[0]


def background(sheet: Sheet, *names: str) -> Any:
    """None if the file has no such column."""
    found = sheet.find(*names)
    return None if found is None else sheet.numbers(found)


def position(sheet: Sheet, block: str | None, row: str, column: str) -> dict[str, Any]:
    return {
        "block": 1 if block is None else sheet.integers(sheet.require(block)),
        "row": sheet.integers(sheet.require(row)),
        "column": sheet.integers(sheet.require(column)),
    }


def flags(sheet: Sheet, *names: str) -> Any:
    bad = np.zeros(len(sheet), dtype=bool)
    for name in filter(None, map(sheet.find, names)):
        bad |= sheet.numbers(name) > 0
    return np.where(bad, BAD_FLAG, 0)


def identity(sheet: Sheet, ids: list[str], names: list[str]) -> dict[str, Any]:
    if sheet.find(*ids) is None:
        return {}
    labels = {
        "id": sheet.labels(sheet.require(*ids)),
        "name": sheet.labels(sheet.require(*names)),
    }
    if description := sheet.find("Description"):
        labels[DESCRIPTION] = sheet.labels(description)
    if kind := sheet.find("ControlType"):
        labels["control"] = np.array(
            [(each or "0").lower() not in _NOT_A_CONTROL for each in sheet.labels(kind)]
        )
    return labels
