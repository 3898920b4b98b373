"""The samples on the arrays: other spellings of their columns, their order, and the baseline."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ..._messages import is_number, listing
from .names import DESIGN_PREFIX, trimmed_labels, visible

_FILLER = {
    *("sample", "samples", "name", "id", "target", "experiment", "channel", "label", "labelled"),
    *("labeled", "condition", "group", "treatment", "source", "rna", "dye", "in"),
}
_DYES = {"cy5": "condition", "red": "condition", "cy3": "reference", "green": "reference"}
_REFERENCES = {"control", "ctrl", "ref", "reference", "baseline"}
_BASELINES = {
    *("control", "controls", "ctrl", "ctl", "wt", "wildtype", "wild", "untreated", "vehicle"),
    *("dmso", "mock", "sham", "normal", "healthy", "baseline", "placebo", "reference", "naive"),
    *("unstimulated", "uninfected", "parental", "scramble", "scrambled", "pre", "before"),
}
_ROWS_SAMPLED = 2000


def find_sample_columns(frame: pd.DataFrame, found: dict[str, int]) -> dict[str, int]:
    """The positions of `condition` and `reference` columns that `found` lacks by exact name."""
    taken, loose = set(found.values()), dict[str, int]()
    named = {i: set(_words(label)) for i, label in enumerate(frame.columns) if i not in taken}
    for role in "condition", "reference":
        by_dye = [i for i, words in named.items() if _dye_role(words) == role]
        by_dye = [i for i in by_dye if role not in found and _holds_names(frame.iloc[:, i])]
        if len(by_dye) > 1:
            raise ValueError(
                f"The columns {listing(frame.columns[by_dye])} could each be {role!r}. Name the "
                f"right one {role!r}."
            )
        if by_dye:
            loose[role] = by_dye[0]
    condition = (found | loose).get("condition")
    if condition is None:
        return {}
    if "reference" not in found | loose:
        # 'control' may as well flag spots, so it must name the samples of the other column.
        for i, words in named.items():
            is_named = words & _REFERENCES and words <= _REFERENCES | _FILLER
            is_named = is_named and not str(frame.columns[i]).startswith(DESIGN_PREFIX)
            if is_named and is_other_channel(frame.iloc[:, i], frame.iloc[:, condition]):
                return loose | {"reference": i}
    return loose


def is_other_channel(column: pd.Series, condition: pd.Series) -> bool:
    """Whether a column has the samples of `condition`, but mostly on other arrays."""
    own, other = (_sampled(each).astype(str).str.strip().to_numpy() for each in (column, condition))
    return bool(set(own) & set(other)) and np.mean(own == other) < 0.5


def in_order(samples: Iterable[Any], column: pd.Series | None) -> list[Any]:
    """As R orders a factor: by a column's categories, by number, or else by the alphabet.

    Without a column, always by the alphabet.
    """
    ordered = sorted(samples, key=lambda name: (str(name).lower(), str(name)))
    if column is None:
        return ordered
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = trimmed_labels(column.cat.categories)
        return sorted(ordered, key=lambda name: [*levels, name].index(name))
    numbers = [name if is_number(name) else _as_number(name) for name in ordered]
    return ordered if np.isnan(numbers).any() else [ordered[i] for i in np.argsort(numbers)]


def naturally(samples: list[Any]) -> list[Any]:
    """Day 2 before day 10, unless the samples have an order other than the alphabet's."""
    if samples != in_order(samples, None):
        return samples

    def key(name: Any) -> list[str | float]:
        parts = re.split(r"(\d+(?:\.\d+)?)", str(name).lower())
        return [float(part) if k % 2 else part for k, part in enumerate(parts)]

    return sorted(samples, key=key)


def sample_key(name: Any) -> float | str:
    """What two spellings of one sample share."""
    number = _as_number(name)
    return number if np.isfinite(number) else "".join(visible(name).split())


def looks_like_baseline(name: Any, other: Any) -> bool:
    """Whether, of two samples, only the first is named like a control."""
    own, others = set(_words(name)), set(_words(other))
    return bool((own - others) & _BASELINES) and not (others - own) & _BASELINES


def _words(label: Any) -> list[str]:
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(label)).lower()
    return re.findall(r"cy[35]|[a-z]+|\d+", re.sub(r"\bcy[\W_]*([35])", r"cy\1", text))


def _dye_role(words: set[str]) -> str | None:
    own = words - _FILLER
    # A scanner table's 'red' and 'green' are signals, but those hold no names.
    return _DYES.get(own.pop()) if len(own) == 1 else None


def _holds_names(column: pd.Series) -> bool:
    if column.dtype.kind in "fiub":
        return False
    labels = _sampled(column).dropna()
    return bool(len(labels) and pd.to_numeric(labels.astype(str), errors="coerce").isna().any())


def _sampled(column: pd.Series) -> pd.Series:
    if len(column) <= _ROWS_SAMPLED:
        return column
    return column.iloc[np.random.RandomState(0).randint(len(column), size=_ROWS_SAMPLED)]


def _as_number(name: Any) -> float:
    try:
        return float(name)
    except (TypeError, ValueError):
        return np.nan
