"""A sample sheet, and finding each array's row in it."""

from __future__ import annotations

from collections.abc import Collection, Hashable
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from .._assumptions import assume
from .._core.types import Ints
from .._frames.containers import named_frame
from .._frames.labels import Label
from .._frames.names import fold, standard_name
from .._messages import listing, option, show, warn
from .._vocabulary import nouns
from .matching import headers_with, match_labels, match_parts
from .roles import group_columns, sdrf_factor_columns, with_standard_names

FrameOrSeries = TypeVar("FrameOrSeries", pd.DataFrame, pd.Series)


class _Key(NamedTuple):
    """A column of the sheet that may label the arrays, and how it matches them."""

    column: Hashable  # None for the index.
    labels: pd.Index
    places: Ints  # Of each array among the distinct labels, or −1.
    by_part: bool = False  # Whether the labels are only parts of the arrays' names.
    rival: Hashable = None  # A column that fits as well, and matches the arrays otherwise.

    @property
    def n_matched(self) -> int:
        return int((self.places >= 0).sum())


class DesignSheet:
    """A sheet whose column of array labels is known by what it holds, whatever it is called.

    `source` names it in messages. Wherever a method takes `aliases`, they are a second name for
    each array, such as its whole header.
    """

    def __init__(self, design: object, source: object = "The design") -> None:
        frame = design.to_frame() if isinstance(design, pd.Series) else named_frame(design)
        if frame is None or frame.empty or frame.columns.has_duplicates:
            raise ValueError(
                f"{source} must be a data frame with a row for each {nouns.sample}, and a name "
                "for each column."
            )
        self.frame = frame
        self._source = source

    def has_groups(self) -> bool:
        """Return whether a column is the condition, or has a name that suggests it."""
        return bool(group_columns(self.frame)) or "condition" in map(standard_name, self.frame)

    def lists(self, labels: Collection[Label], aliases: Collection[Hashable] = ()) -> list[Label]:
        """Return those of the labels that the sheet has a row for."""
        places = self._best_key(labels, aliases).places
        return [label for label, place in zip(labels, places, strict=True) if place >= 0]

    def match(
        self, labels: Collection[Hashable], aliases: Collection[Hashable]
    ) -> tuple[int, bool]:
        """Return how many of the labels it has a row for, and whether by their whole names."""
        key = self._best_key(labels, aliases)
        return key.n_matched, not key.by_part

    def by_position(self) -> DesignSheet:
        """Return the sheet with its rows numbered afresh, for arrays that have no labels."""
        return DesignSheet(without_row_numbers(self.frame), self._source)

    def rows_for(
        self,
        arrays: pd.Index,
        taken: Collection[Hashable],
        noun: str,
        aliases: Collection[Hashable] = (),
        *,
        needs_groups: bool = True,
    ) -> pd.DataFrame:
        """Return the sheet's rows for the arrays that it lists, indexed by the arrays' places.

        `taken` are the data's own columns, and `noun` is what messages call an entry of `arrays`.
        """
        key = self._best_key(arrays, aliases)
        if key.n_matched == 0:
            raise ValueError(self._no_match_message(arrays, aliases))
        frame = self._one_row_for_each(key.labels)
        labels = key.labels.unique()
        listed = np.flatnonzero(key.places >= 0)
        rows = key.places[listed]

        self._warn_of_leftovers(arrays[key.places < 0], labels.delete(rows), noun)
        if key.rival is not None:
            warn(
                f"{self._source}: {show(key.column)} is taken to name the {nouns.samples}, though "
                f"{show(key.rival)} fits too, in another order. Call the right column 'array'."
            )
        if key.by_part:
            example = f"{show(labels[rows[0]])} of {show(arrays[listed[0]])}"
            guess = f"Each of the sheet's labels is a part of one {noun}'s name, as {example}."
            assume("Columns", guess, "To choose others, give their whole names.")

        if key.column is not None:
            frame = frame.drop(columns=key.column)
        frame = with_standard_names(frame, taken, self._source, needs_groups=needs_groups)
        return frame.iloc[rows].set_axis(listed)

    def _best_key(self, arrays: Collection[Hashable], aliases: Collection[Hashable]) -> _Key:
        """Return the column, or the index, that is taken to label the arrays."""
        frame = self.frame
        called_array = [label for label in frame if standard_name(label) == "array"]
        columns = sorted(frame, key=lambda label: (label not in called_array, _rank_as_key(label)))
        keys = [_key(label, pd.Index(frame[label]), arrays, aliases) for label in columns]
        if called_array and keys[0].n_matched and keys[0].labels.is_unique:
            return keys[0]

        index_key = _key(None, frame.index, arrays, aliases)
        if not isinstance(frame.index, pd.RangeIndex):
            keys.append(index_key)
        elif not called_array:
            key = self._key_for_numbered_arrays(index_key, keys)
            if key is not None:
                return key

        best = max(keys, key=lambda key: key.n_matched)
        if 2 * best.n_matched > min(len(arrays), len(best.labels.unique())):
            return best._replace(rival=self._rival(best, keys))
        by_part = [self._by_part(key, aliases or arrays) for key in keys]
        return max([best, *by_part], key=lambda key: key.n_matched)

    def _key_for_numbered_arrays(self, row_numbers: _Key, keys: list[_Key]) -> _Key | None:
        """Return the key if the sheet's row numbers match the arrays, and otherwise None."""
        n_arrays = len(row_numbers.places)
        if row_numbers.n_matched == len(self.frame) == n_arrays:
            # Only a full set of labels in another order can say more than the row numbers.
            # Numbers that fit in part are patients, doses or times.
            for key in keys:
                if key.n_matched == n_arrays and not key.labels.equals(self.frame.index):
                    return key
            return row_numbers
        # Row numbers that fit in part count only if no column names more than half as many.
        most_by_column = max(key.n_matched for key in keys)
        if row_numbers.n_matched > 0 and 2 * most_by_column <= row_numbers.n_matched:
            return row_numbers
        return None

    def _rival(self, best: _Key, keys: list[_Key]) -> Hashable:
        """Return a column that is as likely a key and fits all arrays in another order, or None."""
        for key in keys:
            fits_all = key.n_matched == len(key.places) == len(self.frame)
            is_as_likely = _rank_as_key(key.column) <= _rank_as_key(best.column)
            if fits_all and is_as_likely and (key.places != best.places).any():
                return key.column
        return None

    def _by_part(self, key: _Key, headers: Collection[Hashable]) -> _Key:
        """Return the key with its labels matched as parts of the headers, where that is safe."""
        # Many a header holds a number, so numbers count only from the sheet's first column.
        is_numbers = pd.to_numeric(key.labels.astype(str), errors="coerce").notna().all()
        if key.labels.has_duplicates or (is_numbers and key.column != self.frame.columns[0]):
            return key
        return _Key(key.column, key.labels, match_parts(headers, key.labels), by_part=True)

    def _one_row_for_each(self, labels: pd.Index) -> pd.DataFrame:
        """Return the sheet with one row for each distinct label.

        An SDRF has a row for each fraction's file, and what differs among those is dropped. In any
        other sheet a repeated label is an error.
        """
        frame = self.frame
        if not labels.has_duplicates:
            return frame
        varies = frame.groupby(pd.factorize(labels)[0]).nunique(dropna=False).max() > 1
        factors = sdrf_factor_columns(frame)
        if not factors or varies[factors].any():
            repeats = labels[labels.duplicated()].unique()
            raise ValueError(
                f"{self._source} lists {nouns.sample} {listing(repeats)} twice. Keep one row for "
                "each."
            )
        return frame.loc[~labels.duplicated(), ~varies]

    def _no_match_message(self, arrays: pd.Index, aliases: Collection[Hashable]) -> str:
        """Return the error for a sheet that names none of the arrays."""
        headers = list(aliases or arrays)
        first_label = self.frame.iloc[0, 0]
        holders = [headers[place] for place in headers_with(headers, [first_label])[0]]
        if len(holders) > 1:
            return (
                f"{self._source} names none of the {nouns.samples}: {show(first_label)} is a part "
                f"of several ({listing(holders)}). Give it a column 'array' with the whole names."
            )
        return (
            f"{self._source} names none of the {nouns.samples} ({listing(arrays, 4)}). Give it a "
            f"column 'array' with those labels; or if the data have a row for each {nouns.gene} "
            f"and {nouns.sample}, name their {option('columns')}."
        )

    def _warn_of_leftovers(self, unlisted: pd.Index, unmatched: pd.Index, noun: str) -> None:
        """Warn of arrays that the sheet lacks, and of its rows that match no array."""
        faults = []
        if len(unlisted):
            faults.append(f"has no row for {noun} {listing(unlisted, 20)}, left out of the table")
        if len(unmatched):
            faults.append(f"lists {listing(unmatched, 20)}, which the data do not have")
        if faults:
            warn(
                f"{self._source} {', and '.join(faults)}. If that is not meant, correct the labels."
            )


def without_row_numbers(rows: FrameOrSeries) -> FrameOrSeries:
    """Drop the row numbers that shuffling or filtering left in the index, which name nothing."""
    index = rows.index
    if index.dtype.kind not in "iu" or index.name is not None:
        return rows
    if not index.is_monotonic_increasing and index.sort_values().equals(pd.RangeIndex(len(index))):
        warn(
            "The matrix has no labels, so its columns are matched to the design by position, "
            "though that is numbered in another order. To match by number, use sort_index()."
        )
    return rows.reset_index(drop=True)


def _key(
    column: Hashable, labels: pd.Index, arrays: Collection[Hashable], aliases: Collection[Hashable]
) -> _Key:
    """Match the arrays to a column's labels: by their names, and those left by their aliases."""
    distinct = labels.unique()
    places = match_labels(arrays, distinct)
    if aliases and (places < 0).any():
        by_alias = match_labels(aliases, distinct)
        places = np.where((places < 0) & ~np.isin(by_alias, places), by_alias, places)
    return _Key(column, labels, places)


def _rank_as_key(label: Hashable) -> int:
    """Return 0 for a name like 'sample', 2 for R's row numbers, and 1 for any other column."""
    name = fold(label)
    if name == "row_name":
        return 2
    return 0 if name.startswith(("sample", "id", "name")) else 1
