"""The palette, and the colours and markers of groups of arrays, which all pictures share."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._core.types import Ints
from ._labels import safe_label

# These can be told apart under the common kinds of colour blindness.
BLUE = "#0072B2"
ORANGE = "#D55E00"
GREEN = "#009E73"
GREY = "#A6A6A6"
DARK = "#333333"
_PALETTE = (BLUE, ORANGE, GREEN, "#CC79A7", "#E69F00", "#56B4E9", DARK)

_FURTHER_COLOURS = ("#882255", "#999933", "#332288", "#44AA99", "#8C564B", "#AA4499", "#F0E442")
GROUP_COLOURS = _PALETTE + _FURTHER_COLOURS
_MARKERS = "os^Dv"


class GroupStyle(NamedTuple):
    """How one group of arrays is drawn."""

    members: Ints  # The positions of its arrays.
    colour: str
    marker: str
    label: str | None  # None keeps it out of the legend.


def group_codes(groups: pd.Index) -> tuple[Ints, list[str]]:
    """Return each array's group as a code, or −1 if it is missing; and the groups' names.

    Categories keep their order, numbers are sorted, and text is in order of first appearance.
    """
    has_order = groups.dtype.kind == "f" or groups.dtype == "category"
    codes, names = pd.factorize(groups, sort=has_order)
    return codes, [f"{name:g}" if isinstance(name, float) else str(name) for name in names]


def group_styles(groups: pd.Index) -> list[GroupStyle]:
    """Return a style for each group. When the colours run out, the other groups share one."""
    codes, names = group_codes(groups)
    styles = []
    for code, (name, colour) in enumerate(zip(names, GROUP_COLOURS, strict=False)):
        label = safe_label(name, 30)
        if name.startswith("_"):
            label = " " + label  # A legend skips labels that start with an underscore.
        marker = _MARKERS[code % len(_MARKERS)]
        styles.append(GroupStyle(np.flatnonzero(codes == code), colour, marker, label or None))

    without_colour = np.flatnonzero(codes >= len(GROUP_COLOURS))
    if len(without_colour):
        styles.append(GroupStyle(without_colour, GREY, "o", "others"))
    without_group = np.flatnonzero(codes < 0)
    if len(without_group):
        styles.append(GroupStyle(without_group, GREY, "x", "missing"))
    return styles
