"""The record that describes a scanner's format, and the steps that all such formats share."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..._core.types import Floats, Ints, Labels
from ..._frames.names import DESCRIPTION, fold
from ..._messages import option, warn
from .._text.table import FileTable

POSITION = ["block", "row", "column"]
BAD_FLAG = -100
_NOT_A_CONTROL = {"0", "false", "none"}

# The columns of a frame of spots. A number holds for all spots; None is a background that the file
# does not have.
SpotColumns = dict[str, Labels | float | None]


@dataclass(frozen=True)
class ChannelOptions:
    """The arguments of `read_arrays` that choose among a file's signals."""

    signal: str | None
    wavelengths: Sequence[int] | None


@dataclass(frozen=True, kw_only=True)
class Scanner:
    """A scanner's format. Columns go by their folded names.

    Attributes
    ----------
    is_header : callable
        Whether the names in a row are this format's header.
    columns : regular expression
        Matches the whole name of each column that is needed.
    read_spots : callable
        Returns the `POSITION`, each colour with its background, `flag`, and any labels.
    """

    is_header: Callable[[set[str]], bool]
    columns: re.Pattern[str]
    read_spots: Callable[[FileTable, ChannelOptions], SpotColumns]


def choose_pixel_statistic(table: FileTable, signal: str | None, pattern: str) -> str:
    """Return "mean" or "median", for a scanner that has no other signals."""
    if signal == "processed":
        message = f"only Agilent files have a processed signal. Leave {option('signal')} out."
        raise table.error(message)
    return signal or choose_signal(table, pattern, "mean", "median")


def choose_signal(table: FileTable, pattern: str, usual: str, *others: str) -> str:
    """Return the usual signal, or another if the file was exported without it.

    `pattern` matches the name of a signal's column, once the signal is put in for its braces.
    """
    for signal in (usual, *others):
        if any(re.fullmatch(pattern.format(signal), fold(name)) for name in table.names):
            if signal != usual:
                warn(
                    f"{table.path} has no {usual} signals, so its {signal} signals are read. Pass "
                    f"{option('signal', signal)} to say that this is meant."
                )
            return signal
    return usual


def read_background(table: FileTable, *names: str) -> Floats | None:
    """Return the first of these columns that the file has, or None."""
    name = table.find(*names)
    return None if name is None else table.numbers(name)


def read_integers(table: FileTable, name: str) -> Ints:
    return table.integers(table.require(name))


def read_flags(table: FileTable, *names: str) -> Ints:
    """Return `BAD_FLAG` where any of these columns marks a spot, and otherwise 0."""
    is_bad = np.zeros(len(table), dtype=bool)
    for name in filter(None, map(table.find, names)):
        is_bad |= table.numbers(name) > 0
    return np.where(is_bad, BAD_FLAG, 0)


def read_spot_labels(table: FileTable, ids: list[str], names: list[str]) -> SpotColumns:
    """Return `id` and `name` from the first of these columns, with any description and `control`.

    The result is empty if the file has no IDs.
    """
    if table.find(*ids) is None:
        return {}
    labels: SpotColumns = {
        "id": table.labels(table.require(*ids)),
        "name": table.labels(table.require(*names)),
    }
    description_column = table.find("Description")
    if description_column is not None:
        labels[DESCRIPTION] = table.labels(description_column)
    control_column = table.find("ControlType")
    if control_column is not None:
        control_types = [(label or "0").lower() for label in table.labels(control_column)]
        labels["control"] = np.array([label not in _NOT_A_CONTROL for label in control_types])
    return labels
