"""The contrast "pairs", and results that hold several contrasts."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from itertools import combinations
from typing import TypeAlias, TypeVar

import pandas as pd

from .._design.contrasts import compared_conditions, looks_like_baseline
from .._design.design import Design
from .._frames.labels import in_natural_order

PAIRS = "pairs"

Pair: TypeAlias = tuple[Hashable, Hashable]
OtherContrast = TypeVar("OtherContrast")


def asks_for_pairs(contrast: object, design: Design) -> bool:
    """Return whether the contrast is the word "pairs", and no covariate has that name."""
    is_covariate = any(term.name == PAIRS for term in design.terms)
    return isinstance(contrast, str) and contrast == PAIRS and not is_covariate


def all_pairs(design: Design) -> list[Pair]:
    """Return each later condition minus each earlier one, but always subtract a control."""
    pairs = []
    for earlier, later in combinations(in_natural_order(compared_conditions(design, PAIRS)), 2):
        if looks_like_baseline(later, earlier):
            pairs.append((earlier, later))
        else:
            pairs.append((later, earlier))
    return pairs


def expand_pairs(contrasts: Sequence[OtherContrast], design: Design) -> list[OtherContrast | Pair]:
    """Return the contrasts, with all the pairs in the place of the word "pairs"."""
    expanded: list[OtherContrast | Pair] = []
    for contrast in contrasts:
        if asks_for_pairs(contrast, design):
            expanded.extend(all_pairs(design))
        else:
            expanded.append(contrast)
    return expanded


def stack_results(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Join the results of several contrasts into one frame, indexed by `contrast` and `gene`."""
    by_description = {frame.attrs["description"]: frame for frame in frames}
    stacked = pd.concat(by_description, names=["contrast"])
    stacked.attrs = {}
    return stacked


def is_stacked(results: pd.DataFrame) -> bool:
    """Return whether the results hold several contrasts."""
    return results.index.nlevels > 1 and results.index.names[0] == "contrast"
