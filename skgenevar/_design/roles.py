"""Recognising by their names the columns that hold the conditions and the references."""

from __future__ import annotations

from collections.abc import Collection, Hashable

import numpy as np
import pandas as pd

from .._assumptions import assume
from .._frames.labels import words_in
from .._frames.names import DESIGN_PREFIX, find_columns, fold, standard_name
from .._messages import listing, option, show, warn
from .._vocabulary import nouns

# Names that suggest the groups where no column is called 'condition', the likeliest first.
GROUP_COLUMNS = ("target", "treatment", "group", "class", "phenotype", "genotype")
# The standard columns that a sheet may hold.
_ROLES = ("condition", "reference", "replicate", "block")

_ROLE_OF_DYE = {"cy5": "condition", "red": "condition", "cy3": "reference", "green": "reference"}
_REFERENCE_WORDS = {"control", "ctrl", "ref", "reference", "baseline"}
# Words that may stand beside those in a header, as in "Cy5 sample name".
_FILLER_WORDS = {
    *("sample", "samples", "name", "id", "target", "experiment", "channel", "label", "labelled"),
    *("labeled", "condition", "group", "treatment", "source", "rna", "dye", "in"),
}
_ROWS_JUDGED = 2000


def with_standard_names(
    sheet: pd.DataFrame, taken: Collection[Hashable], source: object, *, needs_groups: bool = True
) -> pd.DataFrame:
    """Return a sheet with its columns under their standard names, and apart from `taken` ones.

    `source` names the sheet in messages. With `needs_groups`, a column such as 'treatment' serves
    as the condition if there is no other.
    """
    labels = [label for label in sheet if standard_name(label) in _ROLES]
    roles = {role: sheet.columns.get_loc(labels[i]) for role, i in find_columns(labels).items()}
    roles |= find_condition_columns(sheet, roles)
    if needs_groups and "condition" not in roles and "condition" not in taken:
        roles |= _guess_condition(sheet, source)
        roles |= find_condition_columns(sheet, roles)
    in_both = [role for role in ("condition", "reference") if role in roles and role in taken]
    if in_both:
        raise ValueError(
            f"{source} has {listing(in_both)}, and so has the table. Keep it in one of them."
        )
    return _renamed(sheet, {sheet.columns[place]: role for role, place in roles.items()}, taken)


def without_roles(arrays: pd.DataFrame, taken: Collection[Hashable]) -> pd.DataFrame:
    """Return a file's own descriptions of its arrays, with none under a name that has a meaning."""
    return _renamed(arrays, {}, taken)


def _renamed(
    frame: pd.DataFrame, roles: dict[Hashable, str], taken: Collection[Hashable]
) -> pd.DataFrame:
    """Give columns the names of their roles, and prefix those that would be mistaken."""
    names = dict(roles)
    for label in frame:
        name = roles.get(label, label)
        # For example, a sheet's 'replicate' numbers its arrays, and the table's its spots.
        is_mistakable = label not in roles and standard_name(label) is not None
        if name in taken or is_mistakable:
            names[label] = f"{DESIGN_PREFIX}{name}"
    return frame.rename(columns=names)


def without_loose_reference(arrays: pd.DataFrame) -> pd.DataFrame:
    """Prefix a column such as 'control', which the long table would take for the reference."""
    if "condition" not in arrays or "reference" in arrays:
        return arrays
    places = find_condition_columns(arrays, {"condition": arrays.columns.get_loc("condition")})
    labels = arrays.columns[list(places.values())]
    return arrays.rename(columns={label: f"{DESIGN_PREFIX}{label}" for label in labels})


def group_columns(frame: pd.DataFrame) -> list[Hashable]:
    """Return the columns whose names suggest the groups, the likeliest first."""
    labels = [label for name in GROUP_COLUMNS for label in frame if fold(label) == name]
    labels = labels or [label for label in frame if fold(label) == "sample_group"]
    # A column that is the same on all arrays goes last.
    labels.sort(key=lambda label: frame[label].nunique() < 2)
    return labels or sdrf_factor_columns(frame)


def sdrf_factor_columns(frame: pd.DataFrame) -> list[Hashable]:
    """Return the columns that an SDRF marks as its experimental factors."""
    return [label for label in frame if fold(label).startswith("factor_value")]


def assume_groups(labels: list[Hashable], source: object) -> None:
    """Record that the first of these columns is the condition, and warn if there are others."""
    names = [str(label).removeprefix(DESIGN_PREFIX) for label in labels]
    how_to_overrule = f"Choose another with {option('condition')}."
    guess = f"They are taken from {show(names[0])}, by its name."
    assume("Groups", guess, how_to_overrule, column=names[0])
    if len(names) > 1:
        warn(
            f"{source}: {show(names[0])} is taken for the condition, not {listing(names[1:])}. "
            f"{how_to_overrule}"
        )


def _guess_condition(sheet: pd.DataFrame, source: object) -> dict[str, int]:
    """Return the position of the likeliest column of groups, as that of `condition`."""
    labels = group_columns(sheet)
    if labels:
        assume_groups(labels, source)
        return {"condition": sheet.columns.get_loc(labels[0])}
    if any(dtype.kind not in "fiu" for dtype in sheet.dtypes):
        warn(
            f"{source} has no 'condition' (or 'Cy5') column, so it puts the {nouns.samples} in no "
            f"groups. If one of {listing(sheet.columns)} names the groups, rename it."
        )
    return {}


def find_condition_columns(frame: pd.DataFrame, known: dict[str, int]) -> dict[str, int]:
    """Return the positions of `condition` and `reference` under looser names, such as "Cy5 RNA".

    `known` has the positions of the columns that were found by their standard names.
    """
    words_at = {
        place: words_in(label)
        for place, label in enumerate(frame.columns)
        if place not in known.values()
    }
    loose = {}
    for role in "condition", "reference":
        if role in known:
            continue
        places = [
            place
            for place, words in words_at.items()
            # A scanner's 'red' and 'green' are signals, which hold no names.
            if _role_by_dye(words) == role and _holds_names(frame.iloc[:, place])
        ]
        if len(places) > 1:
            raise ValueError(
                f"The columns {listing(frame.columns[places])} could each be {role!r}. Name the "
                f"right one {role!r}."
            )
        if places:
            loose[role] = places[0]

    roles = known | loose
    if "condition" not in roles:
        return {}
    if "reference" in roles:
        return loose
    for place, words in words_at.items():
        if str(frame.columns[place]).startswith(DESIGN_PREFIX) or not _means_reference(words):
            continue
        # 'control' may as well flag spots, so it must hold the conditions of the other column.
        if is_other_channel(frame.iloc[:, place], frame.iloc[:, roles["condition"]]):
            return loose | {"reference": place}
    return loose


def is_other_channel(column: pd.Series, condition: pd.Series) -> bool:
    """Return whether a column shares labels with `condition`, but mostly on other rows."""
    labels = _subset(column).astype(str).str.strip().to_numpy()
    conditions = _subset(condition).astype(str).str.strip().to_numpy()
    return bool(set(labels) & set(conditions) and np.mean(labels == conditions) < 0.5)


def _means_reference(words: set[str]) -> bool:
    """Return whether the words of a column's name say "reference", and nothing else."""
    return bool(words & _REFERENCE_WORDS) and words <= _REFERENCE_WORDS | _FILLER_WORDS


def _role_by_dye(words: set[str]) -> str | None:
    telling_words = words - _FILLER_WORDS
    return _ROLE_OF_DYE.get(telling_words.pop()) if len(telling_words) == 1 else None


def _holds_names(column: pd.Series) -> bool:
    """Return whether a column holds any text that is no number."""
    if column.dtype.kind in "fiub":
        return False
    labels = _subset(column).dropna()
    return bool(len(labels) and pd.to_numeric(labels.astype(str), errors="coerce").isna().any())


def _subset(column: pd.Series) -> pd.Series:
    """Return enough rows to judge a column by; the same rows for every column of a table."""
    if len(column) <= _ROWS_JUDGED:
        return column
    return column.iloc[np.random.RandomState(0).randint(len(column), size=_ROWS_JUDGED)]
