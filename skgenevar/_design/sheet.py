"""Joining a design, with a row for each array, to a matrix or a table of spots."""

from __future__ import annotations

from collections.abc import Collection, Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._assumptions import assume
from .._core.types import Ints
from .._data.table.containers import named_frame
from .._data.table.names import fold, standard_name
from .._messages import listing, option, show, warn
from .matching import headers_with, match_labels, match_parts
from .roles import group_columns, standardised, without_false_reference


class _Key(NamedTuple):
    """A column that may label the arrays; None for the index."""

    column: Hashable
    labels: pd.Index
    places: Ints  # Of each array among the distinct labels, or −1.
    by_part: bool = False
    rival: Hashable = None  # A column that fits as well, and matches the arrays otherwise.

    @property
    def n_matched(self) -> int:
        return int((self.places >= 0).sum())


class DesignSheet:
    """A design whose column of array labels is known by what it holds, whatever it is called."""

    def __init__(self, design: object, origin: object = "The design") -> None:
        frame = design.to_frame() if isinstance(design, pd.Series) else named_frame(design)
        if frame is None or frame.empty or frame.columns.has_duplicates:
            raise ValueError(
                f"{origin} must be a data frame with a row for each array, and a name for each "
                "column."
            )
        self.frame, self._origin = frame, origin

    def has_groups(self) -> bool:
        return bool(group_columns(self.frame)) or "condition" in map(standard_name, self.frame)

    def lists(self, labels: Collection[Hashable], aliases: Collection[Hashable] = ()) -> list[Any]:
        """Those of the labels that the design has a row for."""
        places = self._key(labels, aliases).places
        return [label for label, place in zip(labels, places, strict=True) if place >= 0]

    def match(
        self, labels: Collection[Hashable], aliases: Collection[Hashable]
    ) -> tuple[int, bool]:
        """How many of the labels it has a row for, and whether by their whole names."""
        key = self._key(labels, aliases)
        return key.n_matched, not key.by_part

    def by_position(self) -> DesignSheet:
        """For arrays that have no labels, which the numbers of shuffled rows do not name."""
        return DesignSheet(in_own_order(self.frame), self._origin)

    def rows_for(
        self,
        arrays: pd.Index,
        taken: Collection[Hashable],
        what: str,
        aliases: Collection[Hashable] = (),
        *,
        needs_groups: bool = True,
    ) -> pd.DataFrame:
        """The design's columns for the arrays that it lists, indexed by their places.

        `taken` are the table's own columns, and `what` is the word for an entry of `arrays`.
        `aliases` has a second name for each array.
        """
        column, labels, places, by_part, rival = self._key(arrays, aliases)
        if (places < 0).all():
            raise ValueError(self._no_match(arrays, aliases))
        frame = self._one_row_each(labels)
        labels, listed = labels.unique(), np.flatnonzero(places >= 0)
        self._name_leftovers(arrays[places < 0], labels.delete(places[listed]), what)
        if rival is not None:
            warn(
                f"{self._origin}: {show(column)} is taken to name the arrays, though {show(rival)} "
                "fits too, in another order. Call the right column 'array'."
            )
        if by_part:
            first = f"{show(labels[places[listed[0]]])} of {show(arrays[listed[0]])}"
            guess = f"Each of the sheet's labels is a part of one {what}'s name, as {first}."
            assume("Columns", guess, "To choose others, give their whole names.")
        frame = frame if column is None else frame.drop(columns=column)
        frame = standardised(frame, taken, self._origin, needs_groups=needs_groups)
        return frame.iloc[places[listed]].set_axis(listed)

    def _key(self, arrays: Collection[Hashable], aliases: Collection[Hashable] = ()) -> _Key:
        """The column that matches the most arrays."""
        frame = self.frame
        named = [label for label in frame if standard_name(label) == "array"]
        columns = sorted(frame, key=lambda label: (label not in named, _rank_as_key(label)))
        candidates = [(label, pd.Index(frame[label])) for label in columns] + [(None, frame.index)]
        keys = [_Key(c, own, _places(arrays, aliases, own.unique())) for c, own in candidates]
        if named and keys[0].n_matched and keys[0].labels.is_unique:
            return keys[0]
        if isinstance(frame.index, pd.RangeIndex):
            rows = keys.pop()
            if not named and rows.n_matched == len(frame) == len(arrays):
                # Row numbers fit. Only a full set of labels in another order can say more:
                # numbers that fit in part are patients, doses or times.
                full = (key for key in keys if key.n_matched == len(arrays))
                return next((key for key in full if not key.labels.equals(frame.index)), rows)
            # Row numbers stand for arrays only where no column names half as many.
            if not named and 2 * max(key.n_matched for key in keys) <= rows.n_matched > 0:
                return rows
        best = max(keys, key=lambda key: key.n_matched)
        if 2 * best.n_matched > min(len(arrays), len(best.labels.unique())):
            rivals = (key for key in keys if key.n_matched == len(arrays) == len(frame))
            rivals = (
                key for key in rivals if _rank_as_key(key.column) <= _rank_as_key(best.column)
            )
            others = [key.column for key in rivals if (key.places != best.places).any()]
            return best._replace(rival=next(iter(others), None))
        by_part = [self._by_part(key, aliases or arrays) for key in keys]
        return max([best, *by_part], key=lambda key: key.n_matched)

    def _by_part(self, key: _Key, headers: Collection[Hashable]) -> _Key:
        """Numbers are in many a header, so they count only from the first column."""
        is_numbers = pd.to_numeric(key.labels.astype(str), errors="coerce").notna().all()
        if key.labels.has_duplicates or (is_numbers and key.column != self.frame.columns[0]):
            return key
        return _Key(key.column, key.labels, match_parts(headers, key.labels), by_part=True)

    def _one_row_each(self, labels: pd.Index) -> pd.DataFrame:
        """An SDRF has a row for each fraction's file. What differs among those is dropped."""
        frame = self.frame
        if not labels.has_duplicates:
            return frame
        varies = frame.groupby(pd.factorize(labels)[0]).nunique(dropna=False).max() > 1
        factors = [label for label in frame if fold(label).startswith("factor_value")]
        if not factors or varies[factors].any():
            raise ValueError(
                f"{self._origin} lists array {listing(labels[labels.duplicated()].unique())} "
                "twice. Keep one row for each."
            )
        return frame.loc[~labels.duplicated(), ~varies]

    def _no_match(self, arrays: pd.Index, aliases: Collection[Hashable]) -> str:
        headers, first = list(aliases or arrays), self.frame.iloc[0, 0]
        (holders,) = headers_with(headers, [first])
        if len(holders) > 1:
            several = listing(headers[place] for place in holders)
            return (
                f"{self._origin} names none of the arrays: {show(first)} is a part of several "
                f"({several}). Give it a column 'array' with the whole names."
            )
        return (
            f"{self._origin} names none of the arrays ({listing(arrays, 4)}). Give it a column "
            "'array' with those labels; or if the data have a row for each gene and array, name "
            f"their {option('columns')}."
        )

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


def _rank_as_key(label: Hashable) -> int:
    """A column of samples goes before any other, and R's row numbers come last."""
    words = fold(label).split("_")
    return 2 if words == ["row", "name"] else int(not words[0].startswith(("sample", "id", "name")))


def in_own_order(rows: pd.DataFrame | pd.Series) -> pd.DataFrame | pd.Series:
    """Without the row numbers that shuffling or filtering left."""
    index = rows.index
    if index.dtype.kind not in "iu" or index.name is not None:
        return rows
    if not index.is_monotonic_increasing and index.sort_values().equals(pd.RangeIndex(len(index))):
        warn(
            "The matrix has no labels, so its columns are matched to the design by position, "
            "though that is numbered in another order. To match by number, use sort_index()."
        )
    return rows.reset_index(drop=True)


def _places(arrays: Collection[Hashable], aliases: Collection[Hashable], labels: pd.Index) -> Ints:
    places = match_labels(arrays, labels)
    if not aliases or (places >= 0).all():
        return places
    by_alias = match_labels(aliases, labels)
    return np.where((places < 0) & ~np.isin(by_alias, places), by_alias, places)


def join_design(
    table: pd.DataFrame, design: DesignSheet, *, needs_groups: bool = True
) -> pd.DataFrame:
    """A long table's rows on the arrays that the design lists, with its columns."""
    if "array" not in table:
        raise ValueError("A design needs a table with an 'array' column. Add or rename it.")
    arrays = pd.Index(table["array"].dropna().unique())
    rows = design.rows_for(arrays, list(table), "array", needs_groups=needs_groups)
    if "log_ratio" in table:
        rows = without_false_reference(rows, table["log_ratio"].to_numpy(float))
    listed = table["array"].isin(arrays[rows.index]) | table["array"].isna()
    joined = table[listed].join(rows.set_axis(arrays[rows.index]), on="array")
    return joined.reset_index(drop=True)
