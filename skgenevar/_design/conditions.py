"""Making the columns `condition` and `reference` from what a file says of its arrays.

Each function takes a frame with a row for each array, whose labels are in the column `array`.
"""

from __future__ import annotations

from collections.abc import Hashable

import pandas as pd

from .._assumptions import assume
from .._choices import RATIOS
from .._frames.names import DESIGN_PREFIX, column_called, fold, public_name
from .._messages import advice, listing, option, show, warn
from .._parameters import check_choice
from .._vocabulary import nouns
from .roles import assume_groups, group_columns


def with_named_condition(arrays: pd.DataFrame, name: Hashable) -> pd.DataFrame:
    """Take the column that the user named as `condition`, and drop arrays that lack a value."""
    label = name if name in arrays else column_called(name, arrays.columns)
    if label is None:
        raise ValueError(
            f"{option('condition', name)} names no column. {choices_of_condition(arrays)}"
        )
    groups = arrays[label]
    if label != "condition" and "condition" in arrays:
        arrays = arrays.assign(**{DESIGN_PREFIX + "condition": arrays["condition"]})
    arrays = _without_unlabelled(arrays.assign(condition=groups), "condition", name)
    # A missing value had made floats of whole numbers.
    if groups.dtype.kind == "f" and not (arrays["condition"] % 1 != 0).any():
        return arrays.astype({"condition": int})
    return arrays


def with_guessed_condition(
    arrays: pd.DataFrame, source: str, *, by_user: bool, are_ratios: bool
) -> pd.DataFrame:
    """Take one of the file's own columns as `condition`, if its name suggests it and it varies.

    Looser names, such as 'treatment', count only if the file was written `by_user`. If the values
    `are_ratios`, the column need not vary, and another may be the reference.
    """
    label_of = {fold(label).removeprefix(DESIGN_PREFIX): label for label in arrays}
    names = ("condition", "cy5") if are_ratios else ("condition",)
    candidates = [label_of[name] for name in names if name in label_of]
    if not candidates and by_user:
        candidates = group_columns(arrays)
    if not are_ratios:
        candidates = [label for label in candidates if arrays[label].nunique() > 1]
    if not candidates:
        return arrays

    assume_groups(candidates, source)
    roles = {candidates[0]: "condition"}
    reference = label_of.get("reference", label_of.get("cy3"))
    if are_ratios and reference is not None:
        roles[reference] = "reference"
    arrays = arrays.rename(columns=roles)
    return _without_unlabelled(arrays, "condition", public_name(candidates[0]))


def with_channels(
    arrays: pd.DataFrame, name: Hashable, ratio: str | None, notes: list[str]
) -> pd.DataFrame:
    """Make `condition` and `reference` for log-ratios, from what each channel carried.

    The channels are in GEO's columns `<name>_ch1` and `<name>_ch2`, by default those of the
    source. `ratio` says which is the numerator. What is assumed is added to `notes`.
    """
    if ratio is not None:
        check_choice(option("ratio"), ratio, RATIOS)
    first = column_called(f"{name or 'source'}_ch1", arrays.columns)
    second = column_called(f"{name or 'source'}_ch2", arrays.columns)
    if first is None or second is None:
        if ratio is not None:
            raise ValueError(
                f"The file does not describe both channels. Leave {option('ratio')} out."
            )
        return _with_common_reference(arrays, name, notes)

    direction = ratio or RATIOS[0]
    first_on_top = _first_is_numerator(arrays, direction)
    note = f"The values are taken for log({direction}), with the samples of {first!r}."
    notes.append(note)
    if ratio is None:
        guess = f"Two, as the file says. {note}"
        assume("Colours", guess, f"Overrule it with {option('ratio')}.", note=note)
        warn(
            f"{note} Submitters differ in direction and base, and base 2 is assumed unless the "
            f"file states another: see the record, and confirm or correct it with "
            f"{option('ratio', 'ch1/ch2')} or {option('ratio', 'ch2/ch1')}, and {option('base')}."
        )
    arrays = arrays.assign(
        condition=arrays[first].where(first_on_top, arrays[second]),
        reference=arrays[second].where(first_on_top, arrays[first]),
    )
    arrays = _without_unlabelled(arrays, "condition", first)
    return _without_unlabelled(arrays, "reference", second)


def choices_of_condition(arrays: pd.DataFrame) -> str:
    """Return a sentence that lists the columns which could be the condition."""
    names = [public_name(label) for label in arrays if 1 < arrays[label].nunique() < len(arrays)]
    sheet = advice("a design", "--design")
    if not names:
        return f"No column puts the {nouns.samples} in groups, so give {sheet}."
    return f"Choose the {option('condition')} from {listing(names, 12)}, or give {sheet}."


def _with_common_reference(arrays: pd.DataFrame, name: Hashable, notes: list[str]) -> pd.DataFrame:
    """Give all arrays one reference, if the user has named the column of their conditions."""
    if name is not None:
        arrays = with_named_condition(arrays, name)
    if "condition" not in arrays:
        return arrays
    note = "The log-ratios are taken to be against one common reference."
    notes.append(note)
    how_to_overrule = "Name each array's 'condition' and 'reference' in a sheet."
    assume("Colours", note, how_to_overrule, note=note)
    return arrays.assign(reference="common reference")


def _first_is_numerator(arrays: pd.DataFrame, ratio: str) -> pd.Series:
    """Return, for each array, whether its log-ratio has the first channel on top."""
    if ratio in ("ch1/ch2", "ch2/ch1"):
        return pd.Series(ratio == "ch1/ch2", arrays.index)
    dye = arrays.get("label_ch1", pd.Series("", arrays.index)).astype(str).str.lower()
    is_cy5 = dye.str.contains(r"cy\W?5|647", regex=True)
    is_cy3 = dye.str.contains(r"cy\W?3|555", regex=True)
    if not (is_cy5 ^ is_cy3).all():
        raise ValueError(
            "The file does not say which channel had Cy5 on every array. Give "
            f"{option('ratio', 'ch1/ch2')} or {option('ratio', 'ch2/ch1')}."
        )
    return is_cy5 if ratio == "Cy5/Cy3" else is_cy3


def _without_unlabelled(arrays: pd.DataFrame, role: str, name: Hashable) -> pd.DataFrame:
    """Drop the arrays that have no value in the column `role`, which the user knows as `name`."""
    is_unlabelled = arrays[role].isna()
    if is_unlabelled.any():
        warn(
            f"{nouns.sample.capitalize()}(s) {listing(arrays['array'][is_unlabelled])} have no "
            f"{show(name)}, and are left out."
        )
    return arrays[~is_unlabelled]
