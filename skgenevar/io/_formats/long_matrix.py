"""Gathering the parts of a long report into a matrix of peptides × runs."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from ..._core.types import Floats, Ints, Labels
from ..._frames.labels import visible
from ..._messages import listing, show
from .._text.numbers import is_error_value

# Two codes are packed into one 64-bit integer, with this many bits for the second.
_CODE_BITS = 31


class LongMatrix:
    """The values of a long report so far, each with the numbers of its peptide and its run.

    Keys are the columns that together identify a peptide or a run. A peptide's annotations are
    taken from its first row. All rows of a run must agree in the run's.
    """

    def __init__(
        self,
        *,
        peptide_keys: list[str],
        peptide_annotations: list[str],
        run_keys: list[str],
        run_annotations: list[str],
    ) -> None:
        self.peptides = DistinctRows(peptide_keys, peptide_annotations)
        self.runs = DistinctRows(run_keys, [])
        # For each annotation, the fields that it has had so far, indexed by their run's number.
        self._run_annotations: dict[str, list[pd.Series]] = {name: [] for name in run_annotations}
        self._parts: list[tuple[Ints, Ints, Floats]] = []

    @property
    def is_empty(self) -> bool:
        return not self._parts

    def add(self, part: pd.DataFrame, values: Floats) -> None:
        """Add a value for each row of a part."""
        runs = self.runs.add(part)
        self._parts.append((self.peptides.add(part), runs, values))
        for name, fields in self._run_annotations.items():
            fields.append(_distinct_by_run(part[name], runs))

    def describe_runs(self, path: Path) -> pd.DataFrame:
        """Return the keys and annotations of each run. It must have a name, and one of each."""
        runs = self.runs.frame()
        self._require_run_names(path, runs)
        for name, fields in self._run_annotations.items():
            # An error about two labels that look the same could not be acted on.
            labels = _as_labels(pd.concat(fields).map(_as_it_looks, na_action="ignore")).dropna()
            labels = _distinct_by_run(labels, labels.index.to_numpy(int))
            conflicts = labels.index[labels.index.duplicated()]
            if len(conflicts) > 0:
                run = conflicts.min()
                raise ValueError(
                    f"{path}: run {show(runs.iloc[run, 0])} has more than one {show(name)}: "
                    f"{listing(labels.loc[run])}. Correct that column; or, if these are different "
                    f"runs, give each its own {show(runs.columns[0])}."
                )
            runs[name] = labels
        return runs

    def sums(self) -> Floats:
        """Return the sum of the positive values of each peptide and run, or NaN if it has none."""
        sums = np.zeros((len(self.peptides), len(self.runs)))
        for peptides, runs, values in self._positive_values():
            np.add.at(sums, (peptides, runs), values)
        return np.where(sums > 0, sums, np.nan)

    def values(self, path: Path) -> Floats:
        """Return the positive value of each peptide and run. It may be repeated, but must agree."""
        matrix = np.full((len(self.peptides), len(self.runs)), np.nan)
        for peptides, runs, values in self._positive_values():
            earlier = matrix[peptides, runs]
            matrix[peptides, runs] = values
            differs_from_earlier = np.abs(earlier - values) > 0
            if differs_from_earlier.any() or (matrix[peptides, runs] != values).any():
                raise self._clash_error(path)
        return matrix

    def _require_run_names(self, path: Path, runs: pd.DataFrame) -> None:
        """Refuse rows whose run is blank or an error value, as they would form a run together."""
        names = runs.iloc[:, 0]
        is_unnamed = np.array([pd.isna(name) or is_error_value(name) for name in names])
        if not is_unnamed.any():
            return
        peptides = np.concatenate([peptides[is_unnamed[run]] for peptides, run, _ in self._parts])
        peptide = self.peptides.frame().iloc[peptides[0], 0]
        first = f"; the first is of {show(peptide)}" if pd.notna(peptide) else ""
        errors = listing(names[is_unnamed].dropna())
        in_its_place = f", or have {errors} in its place" if errors else ""
        raise ValueError(
            f"{path}: {len(peptides):,} row(s) lack their {show(names.name)}{in_its_place}{first}. "
            "Fill it in, or remove those rows."
        )

    def _positive_values(self) -> Iterator[tuple[Ints, Ints, Floats]]:
        for peptides, runs, values in self._parts:
            is_positive = values > 0
            yield peptides[is_positive], runs[is_positive], values[is_positive]

    def _clash_error(self, path: Path) -> ValueError:
        """Return the error for the first peptide that has different values in one run."""
        shape = (len(self.peptides), len(self.runs))
        lowest = np.full(shape, np.inf)
        highest = np.full(shape, -np.inf)
        for peptides, runs, values in self._positive_values():
            np.minimum.at(lowest, (peptides, runs), values)
            np.maximum.at(highest, (peptides, runs), values)
        peptide_code, run_code = np.unravel_index((lowest < highest).argmax(), shape)
        peptide = self.peptides.frame().iloc[peptide_code]
        run = self.runs.frame().iloc[run_code]

        if pd.isna(peptide.iloc[0]):
            return ValueError(
                f"{path}: several rows lack their {show(peptide.index[0])}. Fill it in, or "
                "remove those rows."
            )
        return ValueError(
            f"{path}: {show(peptide.iloc[0])} has different values in run {show(run.iloc[0])}. "
            "Keep one row for each precursor and run: sum the fractions, and keep one label."
        )


class DistinctRows:
    """Numbers the distinct rows of some key columns as parts come, and keeps the first of each."""

    def __init__(self, keys: list[str], annotations: list[str]) -> None:
        self._keys = keys
        self._columns = [*keys, *annotations]
        self._labels = {key: _DistinctLabels() for key in keys}
        # For each key, the combinations of its labels with those of the keys before it.
        self._combinations = {key: pd.Index([], dtype=np.int64) for key in keys}
        self._first_rows: list[pd.DataFrame] = []

    def __len__(self) -> int:
        return len(self._combinations[self._keys[-1]])

    def add(self, part: pd.DataFrame) -> Ints:
        """Return the number of each row of a part, in the order of first appearance."""
        n_known = len(self)
        codes: Ints = np.zeros(len(part), dtype=np.int64)
        for key in self._keys:
            pairs = (codes << _CODE_BITS) | self._labels[key].add(part[key])
            self._combinations[key], codes = _extend(self._combinations[key], pairs)

        new_rows = np.flatnonzero(codes >= n_known)
        _, first_of_each = np.unique(codes[new_rows], return_index=True)
        self._first_rows.append(part[self._columns].iloc[new_rows[first_of_each]].astype(object))
        return codes.astype(np.int32)

    def frame(self) -> pd.DataFrame:
        """Return the keys and annotations as text, with a row for each number."""
        frame = pd.concat(self._first_rows, ignore_index=True)
        return frame.apply(_as_labels)


class _DistinctLabels:
    """Numbers the labels of one column as parts come. Padding does not tell labels apart."""

    def __init__(self) -> None:
        self._fields = pd.Index([], dtype=object)
        self._labels = pd.Index([], dtype=object)
        self._label_of_field: Ints = np.empty(0, dtype=np.int64)

    def add(self, column: pd.Series) -> Ints:
        """Return the number of each row's label. Only fields that are new need trimming."""
        n_known = len(self._fields)
        self._fields, field_codes = _extend(self._fields, column)
        new_labels = [trimmed(field) for field in self._fields[n_known:].to_numpy()]
        self._labels, new_codes = _extend(self._labels, np.array(new_labels, dtype=object))
        self._label_of_field = np.append(self._label_of_field, new_codes)
        return self._label_of_field[field_codes]


def trimmed(field: object) -> str:
    return str(field).strip()


def _as_labels(fields: pd.Series) -> pd.Series:
    """Return trimmed text, where an empty field and R's NA are missing."""
    labels = fields.map(trimmed, na_action="ignore").astype(object)
    return labels.mask(labels.isin(["", "NA"]))


def _as_it_looks(field: object) -> str:
    """Return a field without invisible characters, and with its accents in one spelling."""
    return unicodedata.normalize("NFC", visible(field))


def _distinct_by_run(fields: pd.Series, runs: Ints) -> pd.Series:
    """Return the distinct fields of each run, indexed by the run's number."""
    codes, _ = pd.factorize(fields, use_na_sentinel=False)
    pairs = pd.Index((runs.astype(np.int64) << _CODE_BITS) | codes)
    rows = np.flatnonzero(~pairs.duplicated())
    return fields.iloc[rows].astype(object).set_axis(runs[rows])


def _extend(known: pd.Index, values: pd.Series | Labels) -> tuple[pd.Index, Ints]:
    """Return the known values followed by the new ones, and each value's position among those."""
    codes, distinct = pd.factorize(values, use_na_sentinel=False)
    distinct = pd.Index(np.asarray(distinct, dtype=known.dtype), dtype=known.dtype)
    positions = known.get_indexer(distinct)
    is_new = positions < 0
    positions[is_new] = len(known) + np.arange(is_new.sum())
    if is_new.any():
        # Index.append may infer another type, such as text.
        known = pd.Index(np.concatenate([known, distinct[is_new]]), dtype=known.dtype)
    return known, positions[codes].astype(np.int64)
