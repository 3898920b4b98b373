"""Labels as people type them: their invisible differences, and their order."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable
from typing import TypeVar

import numpy as np
import pandas as pd

Label = TypeVar("Label", bound=Hashable)

# What files write, in lower case, in the place of a gene's label where there is no gene.
PLACEHOLDERS = frozenset(
    {"unknown", "unassigned", "unannotated", "undefined", "not assigned", "no id", "n/a"}
    | {"empty", "blank", "-", "--", "---", "?", ""}
)

# Zero-width characters, and the marks of direction that do not reverse a label.
_INVISIBLE = dict.fromkeys(
    (0xAD, 0x34F, 0x180E, 0xFEFF, *range(0x200B, 0x2010), 0x202A, 0x202C, *range(0x2060, 0x206A))
)
_NARROW_SPACE = re.compile("[\u2006\u2009\u200a\u202f]")


def visible(label: object) -> str:
    """Return a label as text, without the zero-width characters that copying brings along."""
    return str(label).translate(_INVISIBLE)


def label_text(label: object) -> str:
    """Return a label as a file or a command line has it: 24.0 is "24"."""
    if isinstance(label, float) and label.is_integer():
        return str(int(label))
    return str(label)


def trimmed_labels(labels: Iterable[Hashable]) -> list[Hashable]:
    """Return the labels as they look, without padding, and with None for a blank one.

    A narrow space counts as a space, unless another label is the same without it.
    """
    labels = list(labels)
    trimmed = [_trimmed(label) for label in labels]
    texts = {label for label in trimmed if isinstance(label, str)}
    for place, label in enumerate(labels):
        if isinstance(label, str) and _NARROW_SPACE.search(label):
            closed_up = _trimmed(_NARROW_SPACE.sub("", label))
            if closed_up in texts:
                trimmed[place] = closed_up
    return trimmed


def _trimmed(label: Hashable) -> Hashable:
    if not isinstance(label, str):
        return label
    return " ".join(visible(label).split()) or None


def spelling_key(label: object) -> float | str:
    """Return what two spellings of one label share, such as 24 and "24.0", or "a b" and "ab"."""
    number = _as_number(label)
    return number if np.isfinite(number) else "".join(visible(label).split())


def words_in(label: object) -> set[str]:
    """Return a label's words and numbers in lower case. "Cy 5" is the one word "cy5"."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(label)).lower()
    text = re.sub(r"\bcy[\W_]*([35])", r"cy\1", text)
    return set(re.findall(r"cy[35]|[a-z]+|\d+", text))


def in_alphabetical_order(labels: Iterable[Label]) -> list[Label]:
    """Sort labels as text, whatever their case."""
    return sorted(labels, key=lambda label: (str(label).lower(), str(label)))


def in_factor_order(labels: Iterable[Label], column: pd.Series) -> list[Label]:
    """Sort a column's labels as R orders a factor: by category, by number, or by the alphabet."""
    ordered = in_alphabetical_order(labels)
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = trimmed_labels(column.cat.categories)
        # A label that is no category goes last.
        return sorted(ordered, key=lambda label: [*levels, label].index(label))
    numbers = [_as_number(label) for label in ordered]
    if np.isnan(numbers).any():
        return ordered
    return [ordered[place] for place in np.argsort(numbers)]


def in_natural_order(labels: list[Label]) -> list[Label]:
    """Put day 2 before day 10, unless the labels have an order other than the alphabet's."""
    if labels != in_alphabetical_order(labels):
        return labels

    def text_and_numbers(label: Label) -> list[str | float]:
        parts = re.split(r"(\d+(?:\.\d+)?)", str(label).lower())
        return [float(part) if place % 2 else part for place, part in enumerate(parts)]

    return sorted(labels, key=text_and_numbers)


def _as_number(label: object) -> float:
    try:
        return float(label)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return np.nan
