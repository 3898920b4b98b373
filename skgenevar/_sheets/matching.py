"""Matching a design's array labels to the data's."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._core.types import Ints
from .._table.names import visible


def match_labels(wanted: Iterable[Any], offered: Iterable[Any]) -> Ints:
    """Each wanted label's place among the offered, or −1.

    Exact matches come first. Each looser spelling then matches what is left, wherever just one
    label on each side has it.
    """
    wanted, offered = list(wanted), list(offered)
    places = np.full(len(wanted), -1)
    for spelling in _exact, _as_typed, _as_r_name:
        taken = set(places.tolist())
        if -1 not in taken:
            break
        free = [(spelling(label), i) for i, label in enumerate(offered) if i not in taken]
        open_keys = {i: spelling(wanted[i]) for i in np.flatnonzero(places < 0)}
        offers, wants = Counter(key for key, _ in free), Counter(open_keys.values())
        place_of = dict(free)
        for i, key in open_keys.items():
            if offers[key] == 1 and wants[key] == 1:
                places[i] = place_of[key]
    return places


def _exact(label: Any) -> str:
    is_whole = isinstance(label, float) and label.is_integer()
    return str(int(label) if is_whole else label)


def _as_typed(label: Any) -> str:
    return " ".join(unicodedata.normalize("NFKC", visible(_exact(label))).casefold().split())


def _as_r_name(label: Any) -> str:
    """R's read.csv turns the header 1-a into X1.a."""
    return re.sub(r"^x(?=\d)", "", re.sub(r"\W", ".", _as_typed(label)))
