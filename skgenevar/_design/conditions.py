"""Which of an export's per-array columns name the samples."""

from __future__ import annotations

from typing import Any

import pandas as pd

from .._assumptions import assume
from .._choices import RATIOS
from .._core.types import Floats
from .._data.table.array_columns import public_name
from .._data.table.names import DESIGN_PREFIX, column_called, fold
from .._data.table.values import looks_like_log_ratios
from .._messages import advice, listing, option, show, warn
from .._parameters import check_choice
from .roles import assume_groups, group_columns


def with_condition(arrays: pd.DataFrame, name: Any) -> pd.DataFrame:
    """The named column as `condition`. Arrays that have no value there are left out."""
    label = name if name in arrays else column_called(name, arrays.columns)
    if label is None:
        raise ValueError(
            f"{option('condition', name)} names no column. {choices_of_condition(arrays)}"
        )
    groups = arrays[label]
    if label != "condition" and "condition" in arrays:
        arrays = arrays.assign(**{DESIGN_PREFIX + "condition": arrays["condition"]})
    arrays = _complete(arrays.assign(condition=groups), "condition", name)
    is_whole = groups.dtype.kind == "f" and not (arrays["condition"] % 1 != 0).any()
    return arrays.astype({"condition": int}) if is_whole else arrays


def with_own_groups(
    arrays: pd.DataFrame, origin: str, values: Floats, *, by_user: bool
) -> pd.DataFrame:
    """The groups from a file's own column, where nothing else names them and it does group."""
    named = {fold(label).removeprefix(DESIGN_PREFIX): label for label in arrays}
    is_ratio = by_user and looks_like_log_ratios(values)
    suggested = [named.get("condition"), named.get("cy5") if is_ratio else None]
    suggested = [label for label in suggested if label is not None] or group_columns(
        arrays
    ) * by_user
    found = [label for label in suggested if arrays[label].nunique() > 1 or is_ratio]
    if not found:
        return arrays
    assume_groups(found, origin)
    names = {found[0]: "condition"}
    if is_ratio and (other := named.get("reference", named.get("cy3"))) is not None:
        names[other] = "reference"
    return _complete(arrays.rename(columns=names), "condition", public_name(found[0]))


def with_channels(
    arrays: pd.DataFrame, name: Any, ratio: str | None, notes: list[str]
) -> pd.DataFrame:
    """`condition` and `reference` for log-ratios, from what each channel carried."""
    if ratio is not None:
        check_choice(option("ratio"), ratio, RATIOS)
    first, second = (column_called(f"{name or 'source'}_ch{n}", arrays.columns) for n in (1, 2))
    if first is None or second is None:
        if ratio is not None:
            raise ValueError(
                f"The file does not describe both channels. Leave {option('ratio')} out."
            )
        grouped = arrays if name is None else with_condition(arrays, name)
        if "condition" not in grouped:
            return grouped
        notes.append(guess := "The log-ratios are taken to be against one common reference.")
        assume("Colours", guess, "Name each array's 'condition' and 'reference' in a sheet.")
        return grouped.assign(reference="common reference")
    first_on_top = _first_on_top(arrays, ratio or RATIOS[0])
    assumed = f"The values are taken for log({ratio or RATIOS[0]}), with the samples of {first!r}."
    notes.append(assumed)
    if ratio is None:
        assume(
            "Colours", f"Two, as the file says. {assumed}", f"Overrule it with {option('ratio')}."
        )
        warn(
            f"{assumed} Submitters differ in direction and base, and base 2 is assumed unless the "
            f"file states another: see the record, and confirm or correct it with "
            f"{option('ratio', 'ch1/ch2')} or {option('ratio', 'ch2/ch1')}, and {option('base')}."
        )
    sides = {
        "condition": arrays[first].where(first_on_top, arrays[second]),
        "reference": arrays[second].where(first_on_top, arrays[first]),
    }
    return _complete(_complete(arrays.assign(**sides), "condition", first), "reference", second)


def choices_of_condition(arrays: pd.DataFrame) -> str:
    groups = [public_name(name) for name in arrays if 1 < arrays[name].nunique() < len(arrays)]
    sheet = advice("a design", "--design")
    if not groups:
        return f"No column puts the arrays in groups, so give {sheet}."
    return f"Choose the {option('condition')} from {listing(groups, 12)}, or give {sheet}."


def _first_on_top(arrays: pd.DataFrame, ratio: str) -> pd.Series:
    if ratio.startswith("ch"):
        return pd.Series(ratio == "ch1/ch2", arrays.index)
    dye = arrays.get("label_ch1", pd.Series("", arrays.index)).astype(str).str.lower()
    red, green = (
        dye.str.contains(r"cy\W?5|647", regex=True),
        dye.str.contains(r"cy\W?3|555", regex=True),
    )
    if not (red ^ green).all():
        raise ValueError(
            "The file does not say which channel had Cy5 on every array. Give "
            f"{option('ratio', 'ch1/ch2')} or {option('ratio', 'ch2/ch1')}."
        )
    return red if ratio == "Cy5/Cy3" else green


def _complete(arrays: pd.DataFrame, role: str, name: Any) -> pd.DataFrame:
    lacking = arrays[role].isna()
    if lacking.any():
        warn(
            f"Array(s) {listing(arrays['array'][lacking])} have no {show(name)}, and are left out."
        )
    return arrays[~lacking]
