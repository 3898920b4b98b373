"""From a user's contrast to weights on the conditions and on the covariates' coefficients."""

from __future__ import annotations

import re
import shlex
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass
from itertools import combinations, permutations
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .._core.types import Floats
from .._frames.labels import spelling_key, words_in
from .._messages import advice, is_number, listing, option, show, warn
from .._vocabulary import nouns
from .covariates import DYE_EFFECT
from .design import UNNAMED, Design

# A pair, a dictionary of weights, a name, or a list of these. Before it is read, it is whatever
# the user passed.
ContrastLabel: TypeAlias = Any

ANY = "any"
_SEQUENCES = (tuple, list, np.ndarray, pd.Index)
# What people put between two conditions, when they write a contrast as one piece of text.
_BETWEEN_CONDITIONS = re.compile(r"[\s_]*(?:vs\.?|versus)[\s_]*|\s*[-−–/,:\s]\s*", re.IGNORECASE)
_BASELINE_WORDS = {
    *("control", "controls", "ctrl", "ctl", "wt", "wildtype", "wild", "untreated", "vehicle"),
    *("dmso", "mock", "sham", "normal", "healthy", "baseline", "placebo", "reference", "naive"),
    *("unstimulated", "uninfected", "parental", "scramble", "scrambled", "pre", "before"),
}


@dataclass(frozen=True)
class Contrast:
    """One or more linear combinations of a design's coefficients."""

    label: ContrastLabel
    weights: Floats  # A row for each combination, and a column for each of `array_matrix`.
    joint: bool = False  # Whether it asks for an F-test.
    among_levels: bool = False  # Whether each row is one level of a factor minus the first.


def read_contrast(contrast: ContrastLabel, design: Design) -> Contrast:
    """Turn a user's contrast into weights, and check that the design can estimate it."""
    parsed = _parse(_respelled(contrast, design), design)
    if not is_estimable(design, parsed.weights, [term.name for term in design.terms]):
        raise ValueError(_confounding_message(parsed, design))
    return parsed


def names_in(contrast: ContrastLabel, design: Design) -> list[Hashable]:
    """Return the names in a contrast that can only be columns of the table."""
    contrast = _respelled(contrast, design)
    if isinstance(contrast, str):
        return [] if contrast in (ANY, *design.conditions) else [contrast]
    if isinstance(contrast, _SEQUENCES) and not _has_condition(contrast, design):
        return [name for part in contrast for name in names_in(part, design)]
    return []


def describe(label: ContrastLabel) -> str:
    """Return a contrast in words."""
    if isinstance(label, tuple):
        return f"{label[0]} minus {label[1]}"
    if isinstance(label, dict):
        terms = [
            f"{'-' if weight < 0 else '+'} {abs(weight):.3g} × {name}"
            for name, weight in label.items()
        ]
        return " ".join(terms).removeprefix("+ ")
    if isinstance(label, list):
        return "any of " + "; ".join(map(describe, label))
    return "any difference" if label == ANY else f"the effect of {label}"


def compared_conditions(design: Design, contrast: str) -> list[Hashable]:
    """Return all conditions but a common reference. `contrast` is the word that asks for them."""
    _require_conditions(design, f"{option('contrast', contrast)} compares conditions")
    conditions = [name for name in design.conditions if name != design.common_reference()]
    if len(conditions) < 2:
        raise ValueError(
            f"A contrast needs two {design.noun}s, but all {nouns.samples} have "
            f"{show(conditions[0])}."
        )
    return conditions


def looks_like_baseline(name: Hashable, other: Hashable) -> bool:
    """Return whether, of two conditions, only the first is named like a control."""
    only_in_name = words_in(name) - words_in(other)
    only_in_other = words_in(other) - words_in(name)
    return bool(only_in_name & _BASELINE_WORDS) and not only_in_other & _BASELINE_WORDS


def is_estimable(design: Design, weights: Floats, terms: Collection[Hashable]) -> bool:
    """Return whether the contrasts are estimable in the model that has only these terms.

    They are if they lie in the row space of its design matrix X, so that C = C X⁺ X.
    """
    is_kept = np.array([name is None or name in terms for name in design.column_terms()])
    matrix = design.array_matrix()[:, is_kept]
    rows = weights[:, is_kept]
    outside = rows - rows @ np.linalg.pinv(matrix, 1e-9) @ matrix
    return bool((np.abs(outside).max(axis=1) <= 1e-7 * np.abs(rows).max(axis=1)).all())


# Reading each form of contrast.


def _respelled(contrast: ContrastLabel, design: Design) -> ContrastLabel:
    """Return the contrast in the design's own spelling: the group 24 may be typed as "24"."""
    if isinstance(contrast, Mapping | pd.Series):
        return {_respelled(name, design): weight for name, weight in contrast.items()}
    if isinstance(contrast, _SEQUENCES):
        parts = [_respelled(part, design) for part in contrast]
        return tuple(parts) if isinstance(contrast, tuple) else parts
    is_name = isinstance(contrast, str) or is_number(contrast)
    if not is_name or contrast in design.conditions:
        return contrast
    alike = [name for name in design.conditions if spelling_key(name) == spelling_key(contrast)]
    if len(alike) == 1:
        return alike[0]
    # Results label a pair as "a minus b", and a user may pass that back.
    if " minus " in str(contrast):
        for pair in permutations(design.conditions, 2):
            if describe(pair) == contrast:
                return pair
    return contrast


def _parse(contrast: ContrastLabel, design: Design) -> Contrast:
    """Return the weights of a contrast in any form."""
    term_names = [term.name for term in design.terms]
    if contrast is None or _is_pair(contrast, design, [ANY, *term_names]):
        return _pair(contrast, design)
    if isinstance(contrast, Mapping | pd.Series):
        return _weighted(dict(contrast), design)
    if isinstance(contrast, _SEQUENCES) and len(contrast) and not _has_condition(contrast, design):
        parts = [_parse(part, design) for part in contrast]
        rows = np.vstack([part.weights for part in parts])
        return Contrast([part.label for part in parts], rows, joint=True)

    about_columns = ""
    if isinstance(contrast, str):
        if contrast in term_names:
            return _effect(contrast, design)
        if contrast == ANY:
            return _any_difference(design)
        _refuse_formula(contrast, design)
        about_columns = advice("A column must be among the covariates that were fitted. ", "")
    raise ValueError(
        f"{option('contrast')} must be two different {design.noun} names, their weights, a "
        f"covariate's name, {advice('a list of these, ', '')}'pairs' or 'any'; got {contrast!r}. "
        f"{about_columns}{_choices(design)}"
    )


def _is_pair(contrast: ContrastLabel, design: Design, other_names: Collection[Hashable]) -> bool:
    """Return whether it is two plain names, which cannot both be read as `other_names` alone."""
    if not isinstance(contrast, _SEQUENCES) or len(contrast) != 2:
        return False
    if all(_is_condition(part, design) for part in contrast):
        return True
    if any(isinstance(part, (*_SEQUENCES, Mapping, pd.Series)) for part in contrast):
        return False
    return _has_condition(contrast, design) or not all(part in other_names for part in contrast)


def _is_condition(name: object, design: Design) -> bool:
    return isinstance(name, Hashable) and name in design.conditions


def _has_condition(parts: Collection[object], design: Design) -> bool:
    return any(_is_condition(part, design) for part in parts)


def _pair(pair: ContrastLabel, design: Design) -> Contrast:
    """Return the first condition minus the second. None stands for the design's only pair."""
    if not design.conditions and (pair is None or tuple(pair) == UNNAMED):
        return Contrast(UNNAMED, _padded(np.ones((1, 1)), design))
    first, second = _only_pair(design) if pair is None else pair
    if first == second:
        raise ValueError(
            f"contrast must be two different {design.noun} names; got {pair!r}. {_choices(design)}"
        )
    return Contrast((first, second), _weighted({first: 1, second: -1}, design).weights)


def _only_pair(design: Design) -> tuple[Hashable, Hashable]:
    """Return the default contrast of a design with two conditions."""
    if len(design.conditions) != 2:
        cure = advice("a contrast: two of them, or 'pairs'", "--contrast A B, or --contrast pairs")
        raise ValueError(
            f"The table has {len(design.conditions)} {design.noun}(s), so it needs {cure}. "
            f"{_choices(design)}"
        )
    first, second = design.conditions
    # Log-ratios run as most arrays measured them. A one-colour baseline is the first name.
    first_on_top = (design.sign * design.incidence[design.comparison, 0]).sum() >= 0
    return (first, second) if first_on_top and not design.one_colour else (second, first)


def warn_if_default_is_reversed(design: Design) -> None:
    """Warn if the default contrast subtracts from what looks like the baseline.

    Call it after the fit, since a table that is refused has no fold changes.
    """
    if not design.conditions:
        return
    pair = _only_pair(design)
    if looks_like_baseline(*pair):
        warn(
            f"Fold changes are {show(pair[0])} minus {show(pair[1])}, though {show(pair[0])} looks "
            f"like the baseline. For the other way round, pass {_as_argument(pair[::-1])}."
        )


def _weighted(weights: dict[Hashable, float], design: Design) -> Contrast:
    """Return the contrast with these weights on the conditions."""
    _require_conditions(design, f"The contrast names {listing(weights)}")
    for name, weight in weights.items():
        if name not in design.conditions:
            _refuse_formula(str(name), design)
            raise ValueError(
                f"No {nouns.sample} has the {design.noun} {show(name)}. {_choices(design)}"
            )
        if not is_number(weight) or not np.isfinite(weight):
            raise ValueError(f"The weight of {show(name)} must be a number; got {show(weight)}.")
    row = np.array([[weights.get(name, 0) for name in design.conditions]], dtype=float)
    if not row.any() or abs(row.sum()) > 1e-9 * np.abs(row).sum():
        raise ValueError(
            f"A contrast's weights must sum to zero, and not all be zero; these sum to "
            f"{row.sum():g}. Give thirds and the like exactly, as 1/3."
        )
    row = _padded(row, design)
    if not is_estimable(design, row, []):
        names = [show(name) for name in weights if weights[name]]
        linked = " to ".join(names) if len(names) == 2 else ", ".join(names)
        raise ValueError(f"No chain of {nouns.samples} links {linked}. {_choices(design)}")
    return Contrast({name: float(weight) for name, weight in weights.items()}, row)


def _any_difference(design: Design) -> Contrast:
    """Return every condition minus the first, to be tested jointly."""
    first, *others = compared_conditions(design, ANY)
    rows = [_pair((other, first), design).weights for other in others]
    return Contrast(ANY, np.vstack(rows), joint=True, among_levels=True)


def _effect(name: str, design: Design) -> Contrast:
    """Return a covariate's slope, or any difference among its levels."""
    term = next(term for term in design.terms if term.name == name)
    if not term.columns.any():
        raise ValueError(
            f"{show(name)} is the same on all {nouns.samples}, so it has no effect to test."
        )
    is_of_term = [term_name == name for term_name in design.column_terms()]
    coefficients = np.eye(len(is_of_term))[is_of_term]
    if term.unit is not None:
        return Contrast(name, coefficients / term.unit)
    return Contrast(name, coefficients[1:] - coefficients[0], joint=True, among_levels=True)


def _padded(on_conditions: Floats, design: Design) -> Floats:
    """Return weights on the conditions, with zeros added for the terms' columns."""
    n_term_columns = len(design.column_terms()) - on_conditions.shape[1]
    return np.pad(on_conditions, [(0, 0), (0, n_term_columns)])


# What to say when a contrast cannot be used.


def _refuse_formula(text: str, design: Design) -> None:
    """Say how to pass a contrast, if this text is one such as "A-B" or "(A+B)/2-C"."""
    for mark in _BETWEEN_CONDITIONS.finditer(text):
        pair = _respelled((text[: mark.start()], text[mark.end() :]), design)
        if all(_is_condition(name, design) for name in pair):
            raise ValueError(
                f"{text!r} is one piece of text, but a contrast takes the two {design.noun}s "
                f"apart. For {describe(pair)}, pass {_as_argument(pair)}."
            )
    words = _respelled(re.findall(r"[^-+*/()\s]+", text), design)
    if len({word for word in words if _is_condition(word, design)}) > 1:
        example = advice("contrast={'A': 1/2, 'B': 1/2, 'C': -1}", "--contrast A=1/2 B=1/2 C=-1")
        raise ValueError(
            f"{text!r} looks like a formula, but a contrast takes a weight for each "
            f"{design.noun}. For (A+B)/2-C, that is {example}."
        )


def _as_argument(pair: tuple[Hashable, ...]) -> str:
    """Return a pair of conditions as the user would pass it."""
    return advice(f"contrast={pair!r}", "--contrast " + shlex.join(map(str, pair)))


def _require_conditions(design: Design, what_needs_them: str) -> None:
    """Refuse a design that names no conditions."""
    if design.conditions:
        return
    cure = advice(
        ", or leave contrast out.",
        " with --design, or name the file's own column with --condition.",
    )
    raise ValueError(
        f"{what_needs_them}, but the table has no 'condition' column. Add it, and for two colours "
        f"'reference'{cure}"
    )


def _choices(design: Design) -> str:
    """Return a sentence that lists the pairs of conditions that can be compared."""
    if not design.conditions:
        return "The table names no samples."
    basis = design.basis()
    # A difference is estimable if both conditions have the same part outside the basis.
    outside = np.eye(len(design.conditions)) - np.linalg.pinv(basis) @ basis
    pairs = [
        (design.conditions[i], design.conditions[j])
        for i, j in combinations(range(len(design.conditions)), 2)
        if np.allclose(outside[i], outside[j])
    ]
    if not pairs:
        return f"No two of the {design.noun}s ({listing(design.conditions)}) can be compared."
    return f"The choices, in either order, are {listing(pairs, 15)}."


def _confounding_message(contrast: Contrast, design: Design) -> str:
    """Return the error that names the terms which make a contrast inestimable."""
    tested = []
    for name, column in zip(design.column_terms(), contrast.weights.T, strict=True):
        if name is not None and column.any() and name not in tested:
            tested.append(name)
    if tested == ["condition"]:
        return (
            f"'condition' holds the {design.noun}s themselves. To test for any difference among "
            f"them, pass {option('contrast', ANY)}; or name two. {_choices(design)}"
        )
    if not is_estimable(design, contrast.weights, tested):
        return (
            f"{listing(tested)} is confounded with 'condition', or with another tested column, so "
            "its effect cannot be told apart. Drop the column that it repeats, or give weights to "
            f"the {design.noun}s instead."
        )
    untested = [term.name for term in design.terms if term.name not in tested]
    confounded_alone = [
        name for name in untested if not is_estimable(design, contrast.weights, [*tested, name])
    ]
    if confounded_alone == [DYE_EFFECT]:
        return (
            "Without dye swaps the dye's bias is confounded with the contrast. Add swapped "
            f"arrays, or leave out {option('dye_effect')}."
        )
    return (
        f"The covariate(s) {listing(confounded_alone or untested)} are confounded with the "
        f"contrast ({describe(contrast.label)}): no {nouns.samples} differ in one and not in the "
        f"other. Leave out of {option('covariates')} what the design cannot separate; if its "
        f"levels are biological replicates within the groups, pass it as {option('subject')}."
    )
