"""A caller's matrix, with its labels, its design and its annotations."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import issparse

from .._compat.callers import called_by_scikit_learn
from .._core.types import Floats
from .._design.matching import match_labels
from .._design.roles import without_false_reference
from .._design.sheet import DesignSheet, in_own_order
from .._messages import listing, show, warn
from .._types import DesignLike
from .annotations import safe_name, split_labels
from .counts import as_counts
from .orientation import has_samples_in_rows, turned
from .parts import STANDARD, Parts, checked
from .table.containers import as_array, named_frame, with_categories
from .table.names import standard_name


def parts_of_matrix(values: object, design: DesignLike | None, genes: object, scale: str) -> Parts:
    if any(isinstance(each, str | PathLike) for each in (values, design)):
        raise ValueError("Experiment takes data, not paths. Read files with io.read_experiment.")
    is_by_array = isinstance(design, Mapping) and all(map(np.isscalar, design.values()))
    is_sheet = not is_by_array and named_frame(design) is not None
    if isinstance(genes, pd.Series) and isinstance(values, pd.DataFrame):
        is_by_gene = (
            not isinstance(values.index, pd.RangeIndex) and values.index.isin(genes.index).any()
        )
        genes = genes.to_frame(genes.name or "name") if is_by_gene else genes
    sheet, annotations = DesignSheet(design) if is_sheet else None, named_frame(genes)
    matrix = Matrix(values, "values", genes if annotations is None else None, None, sheet)
    if annotations is not None:
        matrix.annotate(annotations)
    matrix.values = matrix.values.copy(order="K")  # They may be a view of the caller's frame.
    arrays = matrix.array_columns(None if is_sheet else design, None, sheet)
    if scale == "log2":
        return matrix.parts(arrays)
    arrays = without_false_reference(arrays, matrix.values, one_colour=True)
    return as_counts(Parts(matrix.values[:, arrays.index], matrix.gene_columns(), arrays))


def aligned(data: object, parts: Parts, name: str) -> Any:
    """A frame, or a series by gene or by array, in the order of the matrix."""
    genes, arrays = pd.Index(parts.genes["gene"]), pd.Index(parts.arrays["array"])
    if isinstance(data, pd.Series) and arrays.isin(data.index).all() and len(data) != len(genes):
        return data.reindex(arrays).to_numpy()[None, :]
    if not isinstance(data, pd.DataFrame | pd.Series) or isinstance(data.index, pd.RangeIndex):
        return data
    if called_by_scikit_learn("model_selection") and not data.index.equals(genes):
        raise ValueError(
            f"A search splits {name} by position, and its rows are in another order than the "
            f"experiment's. Pass {name}.loc[experiment.values.index]."
        )
    frame = pd.DataFrame(parts.values, genes, arrays, copy=False)
    return Matrix(frame, "the experiment").like(data, name)


class Matrix:
    """Numbers with row and column labels."""

    def __init__(
        self,
        data: Any,
        name: str,
        genes: Any = None,
        arrays: Any = None,
        design: DesignSheet | None = None,
        *,
        may_turn: bool = False,
    ) -> None:
        """The samples are rows if the design says so; or with `may_turn`, if they look it."""
        data = data.toarray() if issparse(data) else data
        frame = data.to_frame() if isinstance(data, pd.Series) else named_frame(data)
        self.name, self.labelled = name, frame is not None
        if frame is None:
            if np.ndim(data) not in (1, 2):
                raise ValueError(
                    f"{name} must be a genes × arrays matrix; got shape {np.shape(data)}."
                )
            frame = pd.DataFrame(as_array(data) if np.ma.isMA(data) else data)
        frame, text = split_labels(frame, design) if self.labelled else (frame, frame.iloc[:, :0])
        self.described = pd.DataFrame(index=frame.columns)  # What the matrix says of its arrays.
        if arrays is None and has_samples_in_rows(frame, text, design, by_look=may_turn):
            frame, self.described, text = turned(frame, text, design)
        self._annotations = text.rename(columns=safe_name)
        self._is_numbered = arrays is None and isinstance(frame.columns, pd.RangeIndex)
        if frame.empty:
            raise ValueError(
                f"{name} is empty, or holds no numbers. Pass one row for each spot and a column "
                "for each array."
            )
        self._rows, self._columns = frame.index, frame.columns
        self.values = _numbers(frame, name)
        self.genes = _labels(genes, frame.index, "genes", "row")
        self.arrays = _labels(arrays, frame.columns, "arrays", "column")
        if self.arrays.has_duplicates:
            raise ValueError(
                f"The array label(s) {listing(self.arrays[self.arrays.duplicated()])} repeat. Give "
                "each column its own label, and pass its group as condition."
            )

    def like(self, data: Any, name: str) -> Floats:
        """Another matrix, a column or a number, brought into this one's order and shape."""
        if np.ndim(data) == 0:
            return np.full(self.values.shape, float(data))
        other = Matrix(data, name)
        values = other.values
        if self.labelled and other.labelled:
            values = values[self._match(self._rows, other._rows, name, "genes")]
            if values.shape[1] > 1:
                values = values[:, self._match(self._columns, other._columns, name, "arrays")]
        if len(values) != len(self.values) or values.shape[1] not in (1, self.values.shape[1]):
            raise ValueError(
                f"{name} has shape {values.shape}, but {self.name} has {self.values.shape}. "
                "Pass the same spots and arrays in both."
            )
        return np.broadcast_to(values, self.values.shape)

    def array_columns(
        self, condition: Any, reference: Any, design: DesignSheet | None = None
    ) -> pd.DataFrame:
        """What is known of the arrays, indexed by their places. A design may leave some out."""
        columns = pd.DataFrame({"array": self.arrays.to_flat_index()})
        for name, samples in ("condition", condition), ("reference", reference):
            if samples is not None:
                columns[name] = self._per_array(samples, name)
        if design is None:
            return columns
        taken = [*columns, *STANDARD, *self._annotations]
        is_by_position = self._is_numbered and len(design.frame) == len(self.arrays)
        design = design.by_position() if is_by_position else design
        listed = design.rows_for(self.arrays, taken, "column")
        return columns.join(without_false_reference(listed, self.values), how="right")

    def annotate(self, frame: pd.DataFrame) -> None:
        """Add a frame's columns, by label. Where the rows have no labels, it gives them."""
        key = next((label for label in frame if standard_name(label) == "gene"), None)
        frame = frame if key is None else frame.set_index(key)
        if isinstance(frame.index, pd.RangeIndex) or isinstance(self.genes, pd.RangeIndex):
            labels = _labels(frame.index, self.genes, "genes", "row")
            self.genes = labels if isinstance(self.genes, pd.RangeIndex) else self.genes
        elif not frame.index.equals(self.genes):
            if frame.index.has_duplicates or not self.genes.isin(frame.index).any():
                raise ValueError(
                    f"genes must have one row for each gene, under its label "
                    f"({listing(self.genes, 3)}); it has {listing(frame.index, 3)}."
                )
            if n_lacking := np.count_nonzero(~self.genes.dropna().isin(frame.index)):
                warn(f"genes has no row for {n_lacking:,} gene(s), which get no annotation.")
            frame = frame.reindex(self.genes)
        frame = frame.rename(columns=safe_name).reset_index(drop=True)
        own = self._annotations.drop(columns=frame.columns, errors="ignore")
        self._annotations = own.reset_index(drop=True).join(frame)

    def parts(self, arrays: pd.DataFrame, intensity: Floats | None = None) -> Parts:
        """Those of the arrays that `array_columns` listed."""
        listed = slice(None) if len(arrays) == len(self.arrays) else arrays.index
        parts = Parts(self.values[:, listed], self.gene_columns(), arrays)
        if intensity is not None:
            parts = replace(parts, layers={"intensity": intensity[:, listed]})
        return checked(parts)

    def gene_columns(self) -> pd.DataFrame:
        genes = self._annotations.reset_index(drop=True)
        genes.insert(0, "gene", self.genes.to_numpy())
        return genes

    def _per_array(self, samples: Any, name: str) -> pd.Index:
        if isinstance(samples, str):
            return pd.Index([samples] * len(self.arrays))
        if (
            isinstance(samples, pd.Series)
            and self._is_numbered
            and len(samples) == len(self.arrays)
        ):
            samples = in_own_order(samples)
        if isinstance(samples, Mapping):
            samples = pd.Series(list(samples.values()), list(samples))
        elif not isinstance(samples, pd.Series) or self._only_numbers_rows(samples.index):
            return _labels(samples, self.arrays, name, "column")
        places = match_labels(self.arrays, samples.index)
        if (places < 0).any():
            raise ValueError(
                f"{name} has no entry for array {listing(self.arrays[places < 0])}; it is matched "
                f"by label, and has {listing(samples.index)}. Add the entries, or drop the columns."
            )
        if len(extra := samples.index.delete(places)):
            warn(f"{name} has entries for {listing(extra)}, which {self.name} does not have.")
        return pd.Index(samples.iloc[places])

    def _only_numbers_rows(self, index: pd.Index) -> bool:
        """Whether a Series' index is that of a sheet's rows, not the arrays' labels."""
        is_numbers = index.dtype.kind in "iu"
        return isinstance(index, pd.RangeIndex) or (
            is_numbers and not index.isin(self.arrays).any()
        )

    def _match(self, own: pd.Index, other: pd.Index, name: str, what: str) -> Any:
        if own.equals(other):
            return slice(None)
        order = _numbered(other).get_indexer(_numbered(own))
        if what == "arrays":
            order = match_labels(own, other)
        if len(own) != len(other) or (order < 0).any():
            odd = own.symmetric_difference(other, sort=False)
            raise ValueError(
                f"{name} and {self.name} do not have the same {what}"
                f"{f' (see {listing(odd, 4)})' if len(odd) else ''}. Label them alike, or pass "
                "plain arrays to match them by position."
            )
        return order


def _numbered(labels: pd.Index) -> pd.MultiIndex:
    """Labels made unique by counting their repeats."""
    codes = pd.Series(pd.factorize(labels)[0])
    return pd.MultiIndex.from_arrays([labels, codes.groupby(codes).cumcount()])


def _labels(given: Any, own: pd.Index, name: str, part: str) -> pd.Index:
    given = given if given is None else with_categories(given)
    is_typed = isinstance(getattr(given, "dtype", None), pd.CategoricalDtype)
    labels = own if given is None else pd.Index(given if is_typed else list(given))
    if len(labels) != len(own):
        raise ValueError(
            f"{name} has {len(labels)} labels for {len(own)} {part}s. Give one for each."
        )
    return labels


def _numbers(frame: pd.DataFrame, name: str) -> Floats:
    if all(isinstance(kind, np.dtype) and kind.kind in "fiu" for kind in set(frame.dtypes)):
        return frame.to_numpy(dtype=float)
    numbers = frame.apply(pd.to_numeric, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    rows, columns = np.nonzero(np.isnan(numbers) & frame.notna().to_numpy())
    if len(rows):
        raise ValueError(
            f"{name} must hold numbers, but has {show(frame.iloc[rows[0], columns[0]])} in column "
            f"{show(frame.columns[columns[0]])}, row {show(frame.index[rows[0]])}. Correct it, or "
            "leave it empty if the value is missing."
        )
    return numbers
