"""The long table's column names, and the other spellings that are read as them."""

from __future__ import annotations

from collections.abc import Hashable, Iterable

from .._messages import listing
from .labels import visible

# Each standard name, and what else is read as it, in any case.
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
# The columns that describe a spot, in the order in which a plain array has them.
SPOT_COLUMNS = ("gene", "replicate", "intensity", "log_ratio", "array")

# A pipeline hands its last step the caller's own y. These two columns, written by the
# normaliser, let that y be recognised and normalised.
RAW_LOG_RATIO = "raw_log_ratio"
PENDING_TREND = "pending_trend"

COUNT = "count"
DESCRIPTION = "gene_description"  # A sample sheet may have a "description" of its own.
N_PEPTIDES = "n_peptides"

# These mark a sheet's column, and a gene's annotation, whose name has another meaning in the table.
DESIGN_PREFIX = "target_"
_ANNOTATION_PREFIX = "row_"

_STANDARD_NAME_OF = {
    spelling.lower(): name for name, aliases in ALIASES.items() for spelling in (name, *aliases)
}


def fold(label: object) -> str:
    """Return a header without its case and padding, with inner spaces as underscores."""
    return "_".join(visible(label).lower().split())


def standard_name(label: object) -> str | None:
    """Return the standard name that a header is read as, or None."""
    return _STANDARD_NAME_OF.get(fold(label))


def safe_name(label: Hashable) -> Hashable:
    """Return the name for a column of annotations, which must not pass for a standard column."""
    if fold(label) in ("name", "gene_name"):
        return "name"
    return f"{_ANNOTATION_PREFIX}{label}" if standard_name(label) else label


def public_name(label: Hashable) -> Hashable:
    """Return what an argument calls a column: its name before `DESIGN_PREFIX` was put on."""
    bare = str(label).removeprefix(DESIGN_PREFIX)
    return bare if bare != str(label) and standard_name(bare) else label


def column_called(name: Hashable, labels: Iterable[Hashable]) -> Hashable:
    """Return the label of the column that a caller means by `name`, or None."""
    labels = list(labels)
    # Of the aliases, only that of a sheet's own column counts, since a sample may be called A.
    folded = "replicate" if standard_name(name) == "replicate" else fold(name)
    for candidate in DESIGN_PREFIX + folded, name:
        if candidate in labels:
            return candidate
    alike = [label for label in labels if fold(label) in (fold(name), folded)]
    return alike[0] if len(alike) == 1 else None


def find_columns(labels: Iterable[Hashable]) -> dict[str, int]:
    """Return the position of each standard column. A standard name beats its aliases."""
    labels = list(labels)
    positions = {}
    for name in ALIASES:
        by_any_spelling = [i for i, label in enumerate(labels) if standard_name(label) == name]
        in_any_case = [i for i in by_any_spelling if fold(labels[i]) == name]
        exact = [i for i in by_any_spelling if labels[i] == name]
        matches = exact or in_any_case or by_any_spelling
        if len(matches) > 1:
            raise ValueError(
                f"The columns {listing(labels[i] for i in matches)} could each be {name!r}. "
                f"Name the right one {name!r}, and rename or drop the others."
            )
        if matches:
            positions[name] = matches[0]
    return positions
