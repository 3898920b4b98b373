"""Columns that describe whole arrays: conditions, batches, subjects."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterator

import numpy as np
import pandas as pd

from ..._core.types import Ints, Labels
from ..._design.design import Design, named_design, unnamed_design
from ..._frames.codes import trimmed_codes
from ..._frames.names import PENDING_TREND, RAW_LOG_RATIO, column_called, public_name
from ..._messages import listing, option, show
from ..._vocabulary import nouns
from ..summary import subset_places
from .columns import Columns

_NO_COVARIATES = ("gene", "intensity", "log_ratio", "array", "condition", "reference")
_ROWS_TRIED_FIRST = 4096


def read_arrays_and_design(columns: Columns) -> tuple[Ints, Labels, Design]:
    """Return each spot's array as a code (−1 if missing), the arrays' labels, and the design."""
    array, arrays, design = read_design(columns.sheet())
    return columns.on_rows(array), arrays, design


def read_design(sheet: Columns) -> tuple[Ints, Labels, Design]:
    """Return the same as `read_arrays_and_design`, but with a code for each row of the sheet."""
    if "reference" in sheet and "condition" not in sheet:
        raise ValueError(
            "The table has a 'reference' column but no 'condition' (or 'Cy5'). Add it, or drop "
            f"'reference' if all {nouns.samples} make the same comparison."
        )
    coded = {
        name: trimmed_codes(sheet[name]) for name in ("condition", "reference") if name in sheet
    }
    if "array" in sheet:
        array, arrays = sheet.codes("array")
    elif coded:
        # Without array labels, each pair of a condition and a reference is taken for one array.
        pair = np.zeros(len(sheet), dtype=np.int64)
        for codes, labels in coded.values():
            pair = pair * (len(labels) + 1) + codes + 1
        array = pd.factorize(pair)[0].astype(np.int32)
        arrays = np.arange(array.max() + 1)
    else:
        array = np.zeros(len(sheet), dtype=np.int32)
        arrays = np.zeros(1, dtype=int)
    if not coded or len(arrays) == 0:
        return array, arrays, unnamed_design(len(arrays))

    def on_each_array(name: str) -> list[Hashable]:
        codes, labels = coded[name]
        return labels[_code_by_array(name, codes, labels, array, arrays)].tolist()

    conditions = on_each_array("condition")
    # A column 'reference' that is wholly empty counts as none.
    has_references = "reference" in coded and len(coded["reference"][1]) > 0
    references = on_each_array("reference") if has_references else None
    return array, arrays, named_design(conditions, references, sheet["condition"])


class ArrayColumns:
    """A table's columns, read with one value for each array.

    A column of numbers comes as floats, and any other as a categorical.
    """

    def __init__(self, columns: Columns, array: Ints, arrays: Labels) -> None:
        """`array` has a code for each row of `columns.frame`, and `arrays` has their labels."""
        self.columns = columns
        self.arrays = arrays
        self._array = array

    def find(self, name: Hashable) -> Hashable:
        """Return the label of the column that a user means by a name, or None."""
        return column_called(name, self.columns.frame.columns)

    def read(self, name: Hashable, argument: str, *, may_lack: bool = False) -> pd.Series:
        """Return a column's value on each array, which with `may_lack` may be missing.

        `argument` is the one that named the column, for errors.
        """
        label = self.find(name)
        if label is None:
            raise ValueError(self._lacking_column_message(name, argument))
        column = self.columns.frame[label]
        if column.ndim > 1:
            raise ValueError(f"Several columns are called {show(name)}. Rename all but one.")
        codes, labels = trimmed_codes(column)
        by_array = _shared_codes(codes, self._array, len(self.arrays)) if may_lack else None
        if by_array is None:
            by_array = _code_by_array(name, codes, labels, self._array, self.arrays)
        return _decoded(by_array, labels, column)

    def by_array(self, label: Hashable) -> pd.Series | None:
        """Return a column's value on each array, which may be missing; None if it has several."""
        column = self.columns.frame[label]
        if column.ndim > 1 or not self._may_describe_arrays(column):
            return None
        codes, labels = trimmed_codes(column)
        by_array = _shared_codes(codes, self._array, len(self.arrays))
        return None if by_array is None else _decoded(by_array, labels, column)

    def others(self, used: Collection[Hashable]) -> Iterator[tuple[Hashable, pd.Series]]:
        """Yield the unused columns that vary, and hold one value or none on each array."""
        skipped = {self.find(name) for name in used} | {RAW_LOG_RATIO, PENDING_TREND}
        skipped |= self.columns.labels_of(_NO_COVARIATES)
        for label, column in self.columns.frame.items():
            if label in skipped or _is_one_integer(column) or not self._may_describe_arrays(column):
                continue
            codes, labels = trimmed_codes(column)
            by_array = _shared_codes(codes, self._array, len(self.arrays))
            if by_array is not None and len(labels) > 1:
                yield label, _decoded(by_array, labels, column)

    def _may_describe_arrays(self, column: pd.Series) -> bool:
        """Judge a column by some of its rows, which rules out most without reading them whole."""
        rows = subset_places(len(self._array), _ROWS_TRIED_FIRST)
        try:
            codes = trimmed_codes(column.iloc[rows])[0]
        except TypeError:  # Lists and the like are no labels.
            return False
        return _shared_codes(codes, self._array[rows]) is not None

    def _lacking_column_message(self, name: Hashable, argument: str) -> str:
        """Return the error for an argument that names no column, with those it could name."""
        choices = [public_name(label) for label, _ in self.others(())]
        cure = f"the {nouns.samples}' other columns are {listing(choices)}" if choices else "add it"
        return (
            f"{option(argument)} names {show(name)}, but the table has no such column. It must be "
            f"a column with one value for each {nouns.sample}; {cure}."
        )


def _code_by_array(
    name: Hashable, codes: Ints, labels: Labels, array: Ints, arrays: Labels
) -> Ints:
    """Return the one code that each array's rows have, or raise an error that says why not."""
    by_array = _shared_codes(codes, array, len(arrays))
    if by_array is not None and by_array.min() >= 0:
        return by_array
    has_array = array >= 0
    lacking = np.unique(array[(codes < 0) & has_array])
    if len(lacking):
        raise ValueError(
            f"On {nouns.sample} {listing(arrays[lacking])}, {show(name)} is missing in some or all "
            f"rows. Fill it in, or leave those {nouns.samples} out."
        )
    n_distinct = pd.Series(codes[has_array]).groupby(array[has_array]).nunique()
    mixed_array = n_distinct.index[n_distinct > 1][0]
    its_labels = labels[np.unique(codes[array == mixed_array])]
    raise ValueError(
        f"On {nouns.sample} {show(arrays[mixed_array])}, {show(name)} is both "
        f"{listing(its_labels, 3)}. Give every row of {nouns.a_sample} the same {show(name)}, and "
        f"different {nouns.samples} different 'array' labels."
    )


def _shared_codes(codes: Ints, array: Ints, n_arrays: int = 0) -> Ints | None:
    """Return the code that each array's rows share, or None if it varies within an array."""
    # Rows that repeat the one before say nothing new.
    starts_run = np.append(True, (codes[1:] != codes[:-1]) | (array[1:] != array[:-1]))
    codes = codes[starts_run]
    array = array[starts_run]
    # The extra last entry takes the rows with no array.
    by_array = np.full(max(n_arrays, array.max() + 1) + 1, -1, dtype=np.int32)
    by_array[array] = codes
    varies = ((by_array[array] != codes) & (array >= 0)).any()
    return None if varies else by_array[:-1]


def _decoded(codes: Ints, labels: Labels, column: pd.Series) -> pd.Series:
    """Return the codes' labels: as floats if the column holds numbers, or as a categorical."""
    inferred_type = pd.api.types.infer_dtype(labels)
    are_numbers = inferred_type in ("integer", "floating", "mixed-integer-float", "decimal")
    if are_numbers and not isinstance(column.dtype, pd.CategoricalDtype):
        return pd.Series(np.append(labels.astype(float), np.nan)[codes])
    return pd.Series(pd.Categorical.from_codes(codes, pd.Index(labels, tupleize_cols=False)))


def _is_one_integer(column: pd.Series) -> bool:
    """Return whether all rows hold the same integer, as a matrix's `replicate` does."""
    if not isinstance(column.dtype, np.dtype) or column.dtype.kind not in "iu":
        return False
    values = column.to_numpy()
    return bool(values.min() == values.max())
