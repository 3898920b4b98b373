"""The table's column names, and the other spellings that are read as them."""

import re
from collections.abc import Iterable
from typing import Any

from ..._messages import listing

ALIASES = {
    "gene": ("gene_id", "probe"),
    "replicate": ("rep",),
    "intensity": ("X", "A"),
    "log_ratio": ("Y", "M"),
    "array": ("slide",),
    "condition": ("Cy5",),
    "reference": ("Cy3",),
    "block": (),
}
POSITIONAL = ("gene", "replicate", "intensity", "log_ratio", "array")

# A pipeline hands its last step the caller's own y. These two columns, written by the
# normaliser, let that y be recognised and normalised.
RAW_LOG_RATIO = "raw_log_ratio"
PENDING_TREND = "pending_trend"

# Marks a column of a design whose name the spots' own table has taken.
DESIGN_PREFIX = "target_"
DESCRIPTION = "gene_description"  # A sample sheet may have a "description" of its own.
N_PEPTIDES = "n_peptides"

# Zero-width characters, and the marks of direction that do not reverse a label.
_INVISIBLE = dict.fromkeys(
    (0xAD, 0x34F, 0x180E, 0xFEFF, *range(0x200B, 0x2010), 0x202A, 0x202C, *range(0x2060, 0x206A))
)
_NARROW_SPACE = re.compile("[\u2006\u2009\u200a\u202f]")
_STANDARD = {
    spelling.lower(): name for name, aliases in ALIASES.items() for spelling in (name, *aliases)
}


def visible(label: Any) -> str:
    """A label without zero-width characters, which copying from a page brings along."""
    return str(label).translate(_INVISIBLE)


def trimmed_label(label: Any) -> Any:
    """A sample's name as it looks; None if it looks blank."""
    if not isinstance(label, str):
        return label
    return " ".join(visible(label).split()) or None


def trimmed_labels(labels: Iterable[Any]) -> list[Any]:
    """A narrow space is a space, unless another label is the same without it."""
    labels = list(labels)
    trimmed = list(map(trimmed_label, labels))
    known = {each for each in trimmed if isinstance(each, str)}
    for place, label in enumerate(labels):
        if isinstance(label, str) and _NARROW_SPACE.search(label):
            closed = trimmed_label(_NARROW_SPACE.sub("", label))
            trimmed[place] = closed if closed in known else trimmed[place]
    return trimmed


def label_text(label: Any) -> str:
    """A label as a file or a command line has it: 24.0 is 24."""
    is_whole = isinstance(label, float) and label.is_integer()
    return str(int(label) if is_whole else label)


def fold(label: Any) -> str:
    """A header without its case and padding, with inner spaces as underscores."""
    return "_".join(visible(label).lower().split())


def standard_name(label: Any) -> str | None:
    return _STANDARD.get(fold(label))


def column_called(name: Any, labels: Iterable[Any]) -> Any:
    """The label of the column that a caller means, or None."""
    # Of the aliases, only those of a design's own columns count: a sample may be called A.
    labels, standard = (
        list(labels),
        "replicate" if standard_name(name) == "replicate" else fold(name),
    )
    for wanted in DESIGN_PREFIX + standard, name:
        if wanted in labels:
            return wanted
    alike = [label for label in labels if fold(label) in (fold(name), standard)]
    return alike[0] if len(alike) == 1 else None


def find_columns(labels: Iterable[Any]) -> dict[str, int]:
    """The position of each standard column. A standard name beats its aliases."""
    labels = list(labels)
    found = {}
    for name in ALIASES:
        matches = [i for i, label in enumerate(labels) if standard_name(label) == name]
        matches = (
            [i for i in matches if labels[i] == name]
            or [i for i in matches if fold(labels[i]) == name]
            or matches
        )
        if len(matches) > 1:
            raise ValueError(
                f"The columns {listing(labels[i] for i in matches)} could each be {name!r}. "
                f"Name the right one {name!r}, and rename or drop the others."
            )
        if matches:
            found[name] = matches[0]
    return found
