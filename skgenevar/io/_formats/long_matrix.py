"""Gathering the parts of a long report into a matrix."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from ..._core.types import Bools, Floats, Ints
from ..._messages import show

# A spreadsheet writes these in its own language.
_TRUE = ("True", "TRUE", "true", "1", 1, "WAHR", "VRAI", "VERO", "VERDADERO", "VERDADEIRO", "WAAR")
FALSE = ("False", "FALSE", "false", "FALSCH", "FAUX", "FALSO", "ONWAAR")


class Labels:
    """Numbers the distinct rows of some columns as the parts come, and keeps the first of each."""

    def __init__(self, keys: list[str], others: list[str]) -> None:
        self._keys, self.columns = keys, [*keys, *others]
        self._values = {name: pd.Index([], dtype=object) for name in keys}
        self._seen = [pd.Index([], dtype=np.int64) for _ in keys]
        self._firsts: list[pd.DataFrame] = []

    def __len__(self) -> int:
        return len(self._seen[-1])

    def codes(self, part: pd.DataFrame) -> Ints:
        codes: Ints = np.zeros(len(part), dtype=np.int64)
        n_known = len(self)
        for i, name in enumerate(self._keys):
            self._values[name], own = _extended(self._values[name], part[name])
            self._seen[i], codes = _extended(self._seen[i], codes << 31 | own)
        new = np.flatnonzero(codes >= n_known)
        first = new[np.unique(codes[new], return_index=True)[1]]
        self._firsts.append(part[self.columns].iloc[first].astype(object))
        return codes.astype(np.int32)

    def frame(self) -> pd.DataFrame:
        frame = pd.concat(self._firsts, ignore_index=True).map(str, na_action="ignore")
        return frame.astype(object).mask(frame.isin(["", "NA"]))


def joined(columns: pd.DataFrame) -> pd.Series:
    """Labels from several columns, of which the later ones are used only if they tell more."""
    label = columns.iloc[:, 0].fillna("")
    for _, own in columns.iloc[:, 1:].items():
        if not pd.concat([label, own], axis=1).drop_duplicates().iloc[:, 0].is_unique:
            label = label + ("/" + own).fillna("")
    return label


def fails(part: pd.DataFrame, limits: Mapping[str, float], flags: list[str]) -> Bools:
    failed = np.zeros(len(part), dtype=bool)
    for name, limit in limits.items():
        failed |= part[name].to_numpy(float, na_value=np.nan) > limit * (1 + 1e-6)
    for name in flags:
        failed |= part[name].isin(_TRUE).to_numpy()
    return failed


def filled(
    path: Path,
    cells: list[tuple[Ints, Ints, Floats]],
    rows: Labels,
    runs: Labels,
    *,
    is_summed: bool,
) -> Floats:
    """`cells` are each part's rows, runs and values. A value may be repeated, but must agree."""
    values = np.full((len(rows), len(runs)), 0.0 if is_summed else np.nan)
    for row, run, y in cells:
        row, run, y = row[y > 0], run[y > 0], y[y > 0]
        if is_summed:
            np.add.at(values, (row, run), y)
            continue
        before = values[row, run]
        values[row, run] = y
        if (differs := (values[row, run] != y) | (np.abs(before - y) > 0)).any():
            first = differs.argmax()
            raise _clash(path, rows.frame().iloc[row[first]], runs.frame().iloc[run[first]])
    return np.where(values > 0, values, np.nan) if is_summed else values


def _clash(path: Path, row: pd.Series, run: pd.Series) -> ValueError:
    for labels in (row, run):
        if pd.isna(labels.iloc[0]):
            return ValueError(
                f"{path}: several rows lack their {show(labels.index[0])}. Fill it in, or remove "
                "those rows."
            )
    return ValueError(
        f"{path}: {show(row.iloc[0])} has different values in run {show(run.iloc[0])}. Keep one "
        "row for each precursor and run: sum the fractions, and keep one label."
    )


def _extended(known: pd.Index, values: pd.Series | Ints) -> tuple[pd.Index, Ints]:
    """The known values and then the new ones, and each value's place among those."""
    codes, distinct = pd.factorize(values, use_na_sentinel=False)
    distinct = pd.Index(np.asarray(distinct, dtype=known.dtype), dtype=known.dtype)
    places = known.get_indexer(distinct)
    new = places < 0
    places[new] = len(known) + np.arange(new.sum())
    if new.any():
        # Index.append may infer another type, such as text.
        known = pd.Index(np.concatenate([known, distinct[new]]), dtype=known.dtype)
    return known, places[codes].astype(np.int64)
