"""Joining a design, with a row for each array, to a matrix or a table of spots."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from .._core.types import Ints
from .._messages import listing, show, warn
from .._table.containers import named_frame
from .._table.names import DESIGN_PREFIX, find_columns, fold, standard_name
from .._table.samples import find_sample_columns
from .matching import match_labels

GROUP_COLUMNS = ("target", "treatment", "group", "class", "phenotype", "genotype")
_ROLES = ("condition", "reference", "replicate", "block")


class DesignSheet:
    """A design whose column of array labels is known by what it holds, whatever it is called."""

    def __init__(self, design: Any, origin: Any = "The design") -> None:
        frame = design.to_frame() if isinstance(design, pd.Series) else named_frame(design)
        if frame is None or frame.empty or frame.columns.has_duplicates:
            raise ValueError(
                f"{origin} must be a data frame with a row for each array, and a name for each "
                "column."
            )
        self._frame, self._origin = frame, origin

    def lists(self, labels: Collection[Any]) -> list[Any]:
        """Those of the labels that the design has a row for."""
        places = match_labels(labels, self._key(labels)[1].unique())
        return [label for label, place in zip(labels, places, strict=True) if place >= 0]

    def rows_for(
        self,
        arrays: pd.Index,
        taken: Collection[Any],
        what: str,
        aliases: Collection[Any] = (),
        *,
        needs_groups: bool = True,
    ) -> pd.DataFrame:
        """The design's columns for the arrays that it lists, indexed by their places.

        `taken` are the table's own columns, and `what` is the word for an entry of `arrays`.
        `aliases` has a second name for each array.
        """
        key, labels = self._key(arrays, aliases)
        if labels.has_duplicates:
            raise ValueError(
                f"{self._origin} lists array {listing(labels[labels.duplicated()])} twice. Keep "
                "one row for each."
            )
        places = _places(arrays, aliases, labels)
        if (places < 0).all():
            raise ValueError(
                f"{self._origin} names none of the arrays ({listing(arrays, 4)}). Give it a column "
                "'array' with those labels."
            )
        self._name_leftovers(arrays[places < 0], labels.delete(places[places >= 0]), what)
        frame = self._frame if key is None else self._frame.drop(columns=key)
        frame = standardised(frame, taken, self._origin, needs_groups=needs_groups)
        return frame.iloc[places[places >= 0]].set_axis(np.flatnonzero(places >= 0))

    def _key(self, arrays: Collection[Any], aliases: Collection[Any] = ()) -> tuple[Any, pd.Index]:
        """The column that matches the most arrays (None for the index), and its labels."""
        frame = self._frame
        named = [label for label in frame if standard_name(label) == "array"]
        labels = [*named, *(label for label in frame if label not in named)]
        candidates = [(label, pd.Index(frame[label])) for label in labels] + [(None, frame.index)]
        counts = [int((_places(arrays, aliases, c.unique()) >= 0).sum()) for _, c in candidates]
        if named and counts[0] and frame[named[0]].is_unique:
            return candidates[0]
        is_numbered = isinstance(frame.index, pd.RangeIndex)
        if is_numbered and not named and counts[-1] == len(frame) == len(arrays):
            # Row numbers fit. Only a full set of labels in another order can say more: numbers
            # that fit in part are patients, doses or times.
            full = (each for each, n in zip(candidates, counts, strict=True) if n == len(arrays))
            reordered = (each for each in full if not each[1].equals(frame.index))
            return next(reordered, candidates[-1])
        # Row numbers stand for arrays only where no column names half as many.
        if is_numbered and (named or 2 * max(counts[:-1]) > counts[-1]):
            counts[-1] = -1
        return candidates[int(np.argmax(counts))]

    def _name_leftovers(self, unlisted: pd.Index, unmatched: pd.Index, what: str) -> None:
        parts = []
        if len(unlisted):
            parts.append(f"has no row for {what} {listing(unlisted, 20)}, left out of the table")
        if len(unmatched):
            parts.append(f"lists {listing(unmatched, 20)}, which the data do not have")
        if parts:
            warn(
                f"{self._origin} {', and '.join(parts)}. If that is not meant, correct the labels."
            )


def _places(arrays: Collection[Any], aliases: Collection[Any], labels: pd.Index) -> Ints:
    places = match_labels(arrays, labels)
    return np.where(places < 0, match_labels(aliases, labels), places) if aliases else places


def standardised(
    frame: pd.DataFrame, taken: Collection[Any], origin: Any, *, needs_groups: bool = True
) -> pd.DataFrame:
    """Per-array columns under their standard names, and apart from the `taken` ones."""
    own = [label for label in frame if standard_name(label) in _ROLES]
    roles = {name: frame.columns.get_loc(own[i]) for name, i in find_columns(own).items()}
    roles |= find_sample_columns(frame, roles)
    if needs_groups and "condition" not in roles and "condition" not in taken:
        roles |= _group_column(frame, origin)
        roles |= find_sample_columns(frame, roles)
    names = {frame.columns[position]: name for name, position in roles.items()}
    if both := [name for name in ("condition", "reference") if name in roles and name in taken]:
        raise ValueError(
            f"{origin} has {listing(both)}, and so has the table. Keep it in one of them."
        )
    for label in frame:
        name = names.get(label, label)
        # A design's 'replicate' numbers its arrays, and the table's numbers its spots.
        mistakable = label not in names and standard_name(label) is not None
        if name in taken or mistakable:
            names[label] = DESIGN_PREFIX + str(name)
    return frame.rename(columns=names)


def _group_column(frame: pd.DataFrame, origin: Any) -> dict[str, int]:
    folded = [fold(label) for label in frame]
    groups = [folded.index(name) for name in GROUP_COLUMNS if name in folded]
    if len(groups) > 1:
        warn(
            f"{origin}: {show(frame.columns[groups[0]])} is taken for the condition, "
            f"not {listing(frame.columns[groups[1:]])}. Name the right column 'condition'."
        )
    elif not groups and any(kind.kind not in "fiu" for kind in frame.dtypes):
        warn(
            f"{origin} has no 'condition' (or 'Cy5') column, so it puts the arrays in no "
            f"groups. If one of {listing(frame.columns)} names the samples, rename it."
        )
    return {"condition": groups[0]} if groups else {}


def join_design(
    table: pd.DataFrame, design: DesignSheet, *, needs_groups: bool = True
) -> pd.DataFrame:
    """A long table's rows on the arrays that the design lists, with its columns."""
    if "array" not in table:
        raise ValueError("A design needs a table with an 'array' column. Add or rename it.")
    arrays = pd.Index(table["array"].dropna().unique())
    rows = design.rows_for(arrays, list(table), "array", needs_groups=needs_groups)
    listed = table["array"].isin(arrays[rows.index]) | table["array"].isna()
    joined = table[listed].join(rows.set_axis(arrays[rows.index]), on="array")
    return joined.reset_index(drop=True)
