"""Which columns of a sheet, or of a file's own descriptions, name the samples."""

from __future__ import annotations

from collections.abc import Collection, Hashable

import numpy as np
import pandas as pd

from .._assumptions import assume
from .._core.types import Floats
from .._data.table.names import DESIGN_PREFIX, find_columns, fold, standard_name
from .._data.table.samples import find_sample_columns
from .._data.table.values import FEW_VALUES, looks_like_signals
from .._messages import advice, listing, option, show, warn

GROUP_COLUMNS = ("target", "treatment", "group", "class", "phenotype", "genotype")
_ROLES = ("condition", "reference", "replicate", "block")


def standardised(
    frame: pd.DataFrame, taken: Collection[Hashable], origin: object, *, needs_groups: bool = True
) -> pd.DataFrame:
    """A sheet's columns under their standard names, and apart from the `taken` ones."""
    own = [label for label in frame if standard_name(label) in _ROLES]
    roles = {name: frame.columns.get_loc(own[i]) for name, i in find_columns(own).items()}
    roles |= find_sample_columns(frame, roles)
    if needs_groups and "condition" not in roles and "condition" not in taken:
        roles |= _group_column(frame, origin)
        roles |= find_sample_columns(frame, roles)
    if both := [name for name in ("condition", "reference") if name in roles and name in taken]:
        raise ValueError(
            f"{origin} has {listing(both)}, and so has the table. Keep it in one of them."
        )
    return _renamed(frame, {frame.columns[place]: name for name, place in roles.items()}, taken)


def as_tags(frame: pd.DataFrame, taken: Collection[Hashable]) -> pd.DataFrame:
    """A file's own descriptions of its samples, none of them under a name that has a meaning."""
    return _renamed(frame, {}, taken)


def _renamed(
    frame: pd.DataFrame, names: dict[Hashable, str], taken: Collection[Hashable]
) -> pd.DataFrame:
    for label in frame:
        name = names.get(label, label)
        # A design's 'replicate' numbers its arrays, and the table's numbers its spots.
        mistakable = label not in names and standard_name(label) is not None
        if name in taken or mistakable:
            names[label] = DESIGN_PREFIX + str(name)
    return frame.rename(columns=names)


def group_columns(frame: pd.DataFrame) -> list[Hashable]:
    """Those whose names suggest the groups, the likeliest first."""
    named = [label for name in GROUP_COLUMNS for label in frame if fold(label) == name]
    named = named or [label for label in frame if fold(label) == "sample_group"]
    named.sort(key=lambda label: frame[label].nunique() < 2)
    return named or [label for label in frame if fold(label).startswith("factor_value")]


def assume_groups(labels: list[Hashable], origin: object) -> None:
    first, *others = (str(label).removeprefix(DESIGN_PREFIX) for label in labels)
    otherwise = f"Choose another with {option('condition')}."
    assume("Groups", f"They are taken from {show(first)}, by its name.", otherwise)
    if others:
        taken = f"{show(first)} is taken for the condition, not {listing(others)}"
        warn(f"{origin}: {taken}. {otherwise}")


def _group_column(frame: pd.DataFrame, origin: object) -> dict[str, int]:
    if groups := group_columns(frame):
        assume_groups(groups, origin)
        return {"condition": frame.columns.get_loc(groups[0])}
    if any(kind.kind not in "fiu" for kind in frame.dtypes):
        warn(
            f"{origin} has no 'condition' (or 'Cy5') column, so it puts the arrays in no "
            f"groups. If one of {listing(frame.columns)} names the samples, rename it."
        )
    return {}


def without_false_reference(
    arrays: pd.DataFrame, values: Floats, *, one_colour: bool = False
) -> pd.DataFrame:
    """A column's name does not make signals into log-ratios. `one_colour` is the file's word."""
    if "reference" not in arrays or arrays["reference"].count() == 0:
        return arrays
    are_signals = values.size >= FEW_VALUES and looks_like_signals(values)
    if not (one_colour or are_signals or _selves_agree(arrays, values)):
        assume(
            "Colours",
            "Two, since a column names each array's reference, and the values can be log-ratios.",
            "For one colour, drop that column.",
        )
        return arrays
    why = "the values are plainly signals" if are_signals else "the reference differs from itself"
    why = "the file says so" if one_colour else why
    assume(
        "Colours",
        f"One, since {why}, so the column that names a reference or control is not used.",
        "For log-ratios, "
        + advice("pass reference= to from_wide.", "give a long table with 'reference'."),
    )
    return arrays.rename(columns={"reference": DESIGN_PREFIX + "reference"})


def _selves_agree(arrays: pd.DataFrame, values: Floats) -> bool:
    """Log-ratios of one common reference against itself would be mere noise."""
    if "condition" not in arrays or values.ndim < 2 or arrays["reference"].nunique() > 1:
        return False
    is_self = (arrays["condition"].astype(str) == arrays["reference"].astype(str)).to_numpy()
    selves = values[:, is_self if len(arrays) == values.shape[1] else arrays.index[is_self]]
    selves = selves[~np.isnan(selves).any(axis=1)]
    if selves.shape[1] < 2 or len(selves) < FEW_VALUES:
        return False
    return bool(is_self.sum() * selves.mean(axis=1).var() > 2 * selves.var(axis=1, ddof=1).mean())


def without_loose_reference(arrays: pd.DataFrame) -> pd.DataFrame:
    """The roles are settled, so a column such as 'control' must not get one in the long table."""
    if "condition" not in arrays or "reference" in arrays:
        return arrays
    place = find_sample_columns(arrays, {"condition": arrays.columns.get_loc("condition")})
    loose = arrays.columns[list(place.values())]
    return arrays.rename(columns={label: f"{DESIGN_PREFIX}{label}" for label in loose})


find_condition_columns = find_sample_columns  # TEMPORARY
