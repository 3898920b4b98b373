"""Several contrasts from one fit."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from itertools import combinations
from typing import TypeVar

import pandas as pd

from .._data.table.samples import looks_like_baseline, naturally
from .._design.contrasts import compared_samples
from .._design.design import Design

PAIRS = "pairs"
Pair = tuple[Hashable, Hashable]
Contrast = TypeVar("Contrast")


def asks_for_pairs(contrast: object, design: Design) -> bool:
    """A covariate of that name comes first."""
    is_column = any(term.name == PAIRS for term in design.terms)
    return isinstance(contrast, str) and contrast == PAIRS and not is_column


def all_pairs(design: Design) -> list[Pair]:
    """Each later condition minus each earlier one; but one named like a control is taken away."""
    return [
        (first, second) if looks_like_baseline(second, first) else (second, first)
        for first, second in combinations(naturally(compared_samples(design, PAIRS)), 2)
    ]


def expanded(contrasts: Sequence[Contrast], design: Design) -> list[Contrast | Pair]:
    found: list[Contrast | Pair] = []
    for each in contrasts:
        found += all_pairs(design) if asks_for_pairs(each, design) else [each]
    return found


def stacked(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """One frame, indexed by `contrast` and `gene`."""
    whole = pd.concat({frame.attrs["description"]: frame for frame in frames}, names=["contrast"])
    whole.attrs = {}
    return whole


def is_stacked(results: pd.DataFrame) -> bool:
    return results.index.nlevels > 1 and results.index.names[0] == "contrast"
