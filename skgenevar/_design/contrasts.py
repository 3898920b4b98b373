"""From a user's contrast to weights on the samples' levels and the covariates' coefficients."""

from __future__ import annotations

import shlex
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd

from .._core.types import Floats
from .._data.table.samples import looks_like_baseline, sample_key
from .._messages import advice, is_number, listing, option, show, warn
from .covariates import DYE_EFFECT
from .design import UNNAMED, Design
from .estimable import can_tell, choices_of

ANY = "any"
_SEQUENCES = (tuple, list, np.ndarray, pd.Index)


@dataclass(frozen=True)
class Contrast:
    label: Any  # A pair, a dict, a name, or a list of them.
    weights: Floats  # A row for each contrast, and a column for each of the design's.
    joint: bool = False  # Whether it asks for an F-test.
    among_levels: bool = False  # Whether the rows are levels, each less the same first one.


def read_contrast(contrast: Any, design: Design) -> Contrast:
    """Understand a contrast, and check that the design can tell it."""
    found = _read(_spelled(contrast, design), design)
    if not can_tell(design, found.weights, [term.name for term in design.terms]):
        raise ValueError(_confounding(found, design))
    return found


def names_in(contrast: Any, design: Design) -> list[Any]:
    """The names in a contrast that can only be columns of the table."""
    contrast = _spelled(contrast, design)
    if not isinstance(contrast, _SEQUENCES):
        is_column = isinstance(contrast, str) and contrast not in (ANY, *design.conditions)
        return [contrast] * is_column
    if not _has_sample(contrast, design):
        return [name for each in contrast for name in names_in(each, design)]
    return []


def describe(label: Any) -> str:
    """A contrast in words."""
    if isinstance(label, tuple):
        return f"{label[0]} minus {label[1]}"
    if isinstance(label, dict):
        terms = (f"{'-' if w < 0 else '+'} {abs(w):.3g} × {name}" for name, w in label.items())
        return " ".join(terms).removeprefix("+ ")
    if isinstance(label, list):
        return "any of " + "; ".join(map(describe, label))
    return "any difference" if label == ANY else f"the effect of {label}"


def _spelled(contrast: Any, design: Design) -> Any:
    """With the design's own spelling of each sample: the group 24 may be typed as "24"."""
    if isinstance(contrast, Mapping | pd.Series):
        return {_spelled(name, design): weight for name, weight in contrast.items()}
    if isinstance(contrast, _SEQUENCES):
        return (tuple if isinstance(contrast, tuple) else list)(
            _spelled(e, design) for e in contrast
        )
    if not (isinstance(contrast, str) or is_number(contrast)) or contrast in design.conditions:
        return contrast
    alike = [name for name in design.conditions if sample_key(name) == sample_key(contrast)]
    if len(alike) == 1:
        return alike[0]
    pairs = permutations(design.conditions, 2) if " minus " in str(contrast) else ()
    return next((pair for pair in pairs if describe(pair) == contrast), contrast)


def _read(contrast: Any, design: Design) -> Contrast:
    columns = [ANY, *(term.name for term in design.terms)]
    if contrast is None or _is_pair(contrast, design, columns):
        return _pair(contrast, design)
    if isinstance(contrast, Mapping | pd.Series):
        return _weighted(dict(contrast), design)
    if isinstance(contrast, _SEQUENCES) and len(contrast) and not _has_sample(contrast, design):
        parts = [_read(each, design) for each in contrast]
        rows = np.vstack([part.weights for part in parts])
        return Contrast([part.label for part in parts], rows, joint=True)
    if isinstance(contrast, str) and contrast in (term.name for term in design.terms):
        return _effect(contrast, design)
    if isinstance(contrast, str) and contrast == ANY:
        return _any_difference(design)
    on_columns = advice("A column must be among the covariates that were fitted. ", "")
    raise ValueError(
        f"{option('contrast')} must be two different {design.noun} names, their weights, a "
        f"covariate's name, {advice('a list of these, ', '')}'pairs' or 'any'; got {contrast!r}. "
        f"{on_columns if isinstance(contrast, str) else ''}{choices_of(design)}"
    )


def _is_pair(contrast: Any, design: Design, columns: Collection[Any]) -> bool:
    """Two plain names are a pair of samples, unless both can only be columns."""
    if not isinstance(contrast, _SEQUENCES) or len(contrast) != 2:
        return False
    if all(isinstance(each, Hashable) and each in design.conditions for each in contrast):
        return True
    if any(isinstance(each, (*_SEQUENCES, Mapping, pd.Series)) for each in contrast):
        return False
    return _has_sample(contrast, design) or not all(each in columns for each in contrast)


def _has_sample(contrast: Any, design: Design) -> bool:
    return any(isinstance(each, Hashable) and each in design.conditions for each in contrast)


def _pair(pair: Any, design: Design) -> Contrast:
    if not design.conditions and (pair is None or tuple(pair) == UNNAMED):
        return Contrast(UNNAMED, _padded(np.ones((1, 1)), design))
    first, second = _only_pair(design) if pair is None else pair
    if first == second:
        raise ValueError(
            f"contrast must be two different {design.noun} names; got {pair!r}. "
            + choices_of(design)
        )
    return Contrast((first, second), _weighted({first: 1, second: -1}, design).weights)


def _weighted(weights: dict[Any, Any], design: Design) -> Contrast:
    _require_samples(design, f"The contrast names {listing(weights)}")
    for name, weight in weights.items():
        if name not in design.conditions:
            raise ValueError(f"No array has the {design.noun} {show(name)}. {choices_of(design)}")
        if not is_number(weight) or not np.isfinite(weight):
            raise ValueError(f"The weight of {show(name)} must be a number; got {show(weight)}.")
    row = np.array([[weights.get(name, 0) for name in design.conditions]], dtype=float)
    if not row.any() or abs(row.sum()) > 1e-9 * np.abs(row).sum():
        raise ValueError(
            f"A contrast's weights must sum to zero, and not all be zero; these sum to "
            f"{row.sum():g}. Give thirds and the like exactly, as 1/3."
        )
    if not can_tell(design, _padded(row, design), []):
        names = [show(name) for name in weights if weights[name]]
        linked = " to ".join(names) if len(names) == 2 else ", ".join(names)
        raise ValueError(f"No chain of arrays links {linked}. {choices_of(design)}")
    return Contrast({name: float(w) for name, w in weights.items()}, _padded(row, design))


def compared_samples(design: Design, word: str) -> list[Any]:
    """All but a common reference. `word` is the contrast that asks for them."""
    _require_samples(design, f"{option('contrast', word)} compares conditions")
    samples = [name for name in design.conditions if name != design.common_reference()]
    if len(samples) < 2:
        raise ValueError(
            f"A contrast needs two {design.noun}s, but all arrays have {show(samples[0])}."
        )
    return samples


def _any_difference(design: Design) -> Contrast:
    first, *others = compared_samples(design, ANY)
    rows = [_pair((other, first), design).weights for other in others]
    return Contrast(ANY, np.vstack(rows), joint=True, among_levels=True)


def _effect(name: str, design: Design) -> Contrast:
    """A covariate's slope, or any difference among its levels."""
    own = np.eye(len(design.column_names()))[[each == name for each in design.column_names()]]
    term = next(term for term in design.terms if term.name == name)
    if not term.columns.any():
        raise ValueError(f"{show(name)} is the same on all arrays, so it has no effect to test.")
    if term.unit is not None:
        return Contrast(name, own / term.unit)
    return Contrast(name, own[1:] - own[0], joint=True, among_levels=True)


def _only_pair(design: Design) -> tuple[Any, Any]:
    if len(design.conditions) != 2:
        raise ValueError(
            f"The table has {len(design.conditions)} {design.noun}(s), so it needs "
            + advice(
                "a contrast: two of them, or 'pairs'. ", "--contrast A B, or --contrast pairs. "
            )
            + choices_of(design)
        )
    first, second = design.conditions
    # Follow most arrays' own direction; a one-colour baseline is the first name.
    lead = (design.sign * design.incidence[design.comparison, 0]).sum()
    pair = (second, first) if design.one_colour or lead < 0 else (first, second)
    if looks_like_baseline(*pair):
        other_way = advice(
            f"contrast={pair[::-1]!r}", "--contrast " + shlex.join(map(str, pair[::-1]))
        )
        warn(
            f"Fold changes are {show(pair[0])} minus {show(pair[1])}, though {show(pair[0])} looks "
            f"like the baseline. For the other way round, pass {other_way}."
        )
    return pair


def _require_samples(design: Design, what: str) -> None:
    if not design.conditions:
        raise ValueError(
            f"{what}, but the table has no 'condition' column. Add it, and for two colours "
            "'reference'"
            + advice(
                ", or leave contrast out.",
                " with --design, or name the file's own column with --condition.",
            )
        )


def _padded(on_samples: Floats, design: Design) -> Floats:
    return np.pad(on_samples, [(0, 0), (0, len(design.column_names()) - on_samples.shape[1])])


def _confounding(contrast: Contrast, design: Design) -> str:
    on_terms = zip(design.column_names(), np.abs(contrast.weights).sum(axis=0), strict=True)
    tested = list(dict.fromkeys(name for name, weighed in on_terms if weighed and name is not None))
    if not can_tell(design, contrast.weights, tested):
        return (
            f"{listing(tested)} is confounded with 'condition', or with another tested column, so "
            "its effect cannot be told apart. Drop the column that it repeats, or give weights to "
            f"the {design.noun}s instead."
        )
    others = [term.name for term in design.terms if term.name not in tested]
    alone = [name for name in others if not can_tell(design, contrast.weights, [*tested, name])]
    if alone == [DYE_EFFECT]:
        return (
            "Without dye swaps the dye's bias is confounded with the contrast. Add swapped "
            f"arrays, or leave out {option('dye_effect')}."
        )
    return (
        f"The covariate(s) {listing(alone or others)} are confounded with the contrast "
        f"({describe(contrast.label)}): no arrays differ in one and not in the other. Leave out "
        f"of {option('covariates')} what the design cannot separate; if its levels are biological "
        f"replicates within the groups, pass it as {option('subject')}."
    )


compared_conditions = compared_samples  # TEMPORARY


is_estimable = can_tell  # TEMPORARY
