"""The colours and markers of groups of arrays, alike in all pictures."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._core.types import Ints
from ._display import GREY, PALETTE
from ._labels import literal

_MARKERS = "os^Dv"
GROUP_COLOURS = (
    *PALETTE,
    "#882255",
    "#999933",
    "#332288",
    "#44AA99",
    "#8C564B",
    "#AA4499",
    "#F0E442",
)
_MOST_GROUPS = len(GROUP_COLOURS)


def group_codes(groups: pd.Index) -> tuple[Ints, list[str]]:
    """In the order of their categories, if they have any. A missing group is −1."""
    codes, names = pd.factorize(groups, sort=groups.dtype.kind == "f" or groups.dtype == "category")
    return codes, [f"{name:g}" if isinstance(name, float) else str(name) for name in names]


def group_styles(groups: pd.Index) -> list[tuple[Ints, dict[str, Any]]]:
    """Each group's arrays and look. Groups beyond what a legend can hold share one."""
    codes, names = group_codes(groups)
    styles: list[tuple[Ints, dict[str, Any]]] = []
    for code, name in enumerate(names[:_MOST_GROUPS]):
        look = {"color": GROUP_COLOURS[code], "marker": _MARKERS[code % len(_MARKERS)]}
        # A legend skips labels that start with an underscore.
        label = literal(name, 30).replace("_", " _", name.startswith("_")) or None
        styles.append((np.flatnonzero(codes == code), look | {"label": label}))
    for label, marker, members in (
        ("others", "o", codes >= _MOST_GROUPS),
        ("missing", "x", codes < 0),
    ):
        if members.any():
            styles.append(
                (np.flatnonzero(members), {"color": GREY, "marker": marker, "label": label})
            )
    return styles
