"""From a user's matrix, in any container, to an experiment."""

from __future__ import annotations

from collections.abc import Mapping
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.sparse import issparse

from .._core.types import Floats, Ints
from .._design.matching import match_labels
from .._design.sheet import DesignSheet, without_row_numbers
from .._frames.containers import as_array, named_frame, with_categories
from .._frames.names import SPOT_COLUMNS, safe_name, standard_name
from .._messages import listing, show, warn
from .._types import DesignLike, MatrixLike, SampleNames
from .._vocabulary import nouns
from .counts import as_counts
from .experiment import Experiment, new_experiment, value_matrix
from .matrix_layout import (
    rows_look_like_samples,
    sheet_names_the_rows,
    split_annotations,
    transposed,
)
from .value_checks import with_checked_values, without_false_reference

_MATCH_BY_POSITION = "Label them alike, or pass plain arrays to match them by position."


def experiment_from_matrix(
    values: MatrixLike, design: DesignLike | None, genes: object, scale: str
) -> Experiment:
    """Make an experiment from the arguments of `Experiment`."""
    if isinstance(values, str | PathLike) or isinstance(design, str | PathLike):
        raise ValueError("Experiment takes data, not paths. Read files with io.read_experiment.")
    is_condition_by_array = isinstance(design, Mapping) and all(map(np.isscalar, design.values()))
    is_sheet = not is_condition_by_array and named_frame(design) is not None
    sheet = DesignSheet(design) if is_sheet else None

    annotations = _as_annotations(genes, values)
    matrix = LabelledMatrix(values, "values", genes if annotations is None else None, None, sheet)
    if annotations is not None:
        matrix.annotate(annotations)
    matrix.values = matrix.values.copy(order="K")  # They may be a view of the user's frame.
    arrays = matrix.array_columns(None if is_sheet else design, None, sheet)
    if scale == "log2":
        return matrix.to_experiment(arrays)
    arrays = without_false_reference(arrays, matrix.values, declared_channels="one")
    return as_counts(new_experiment(matrix.values[:, arrays.index], matrix.gene_columns(), arrays))


def _as_annotations(genes: object, values: MatrixLike) -> pd.DataFrame | None:
    """Return the argument `genes` as a frame, or None if it is only the rows' labels."""
    if isinstance(genes, pd.Series) and isinstance(values, pd.DataFrame):
        rows = values.index
        if not isinstance(rows, pd.RangeIndex) and rows.isin(genes.index).any():
            return named_frame(genes.to_frame(genes.name or "name"))
    return named_frame(genes)


def weights_in_order(weights: ArrayLike, experiment: Experiment) -> ArrayLike:
    """Return a frame of weights, or a series by gene or by array, in the experiment's order.

    Weights with no labels are returned as they are.
    """
    genes, arrays = experiment.values.axes
    if not isinstance(weights, pd.DataFrame | pd.Series):
        return weights
    is_by_array = arrays.isin(weights.index).all() and len(weights) != len(genes)
    if isinstance(weights, pd.Series) and is_by_array:
        return weights.reindex(arrays).to_numpy()[None, :]
    if isinstance(weights.index, pd.RangeIndex):
        return weights
    # A search cuts the experiment and the weights by position. If their orders differ, a fold's
    # weights are those of other genes, which matching by label finds out.
    cure = (
        "A search splits both by position, so they need the same order: pass "
        "sample_weight.loc[experiment.values.index], or a plain array."
    )
    frame = pd.DataFrame(value_matrix(experiment), genes, arrays, copy=False)
    return LabelledMatrix(frame, "the experiment").like(weights, "sample_weight", cure)


class LabelledMatrix:
    """A user's numbers, with the labels of their rows and columns.

    Parameters
    ----------
    data : frame, series or array
    name : str
        What messages call it.
    genes, arrays : sequences, optional
        Labels in the place of the data's own.
    design : DesignSheet, optional
        It tells the columns of values from the others. If it names the rows, those are the samples.
    may_turn : bool
        Whether, with no sheet, the rows may be taken for samples by their look.

    Attributes
    ----------
    values : (n_genes, n_arrays)
    genes, arrays : Index
    described : DataFrame
        What the matrix itself says of each array, if its samples were rows.
    """

    def __init__(
        self,
        data: Any,
        name: str,
        genes: object = None,
        arrays: object = None,
        design: DesignSheet | None = None,
        *,
        may_turn: bool = False,
    ) -> None:
        data = data.toarray() if issparse(data) else data
        frame = data.to_frame() if isinstance(data, pd.Series) else named_frame(data)
        self.name = name
        self._has_labels = frame is not None
        if frame is None:
            frame = _unlabelled_frame(data, name)
            annotations = frame.iloc[:, :0]
        else:
            frame, annotations = split_annotations(frame, design)

        if arrays is not None:
            samples_are_rows = False
        elif design is not None:
            samples_are_rows = sheet_names_the_rows(frame, design)
        else:
            samples_are_rows = may_turn and rows_look_like_samples(frame, annotations)
        self.described = pd.DataFrame(index=frame.columns)
        if samples_are_rows:
            frame, self.described = transposed(frame, annotations, design)
            annotations = frame.iloc[:, :0]
        if frame.empty:
            raise ValueError(
                f"{name} is empty, or holds no numbers. Pass one row for each spot and a column "
                "for each array."
            )

        self._annotations = annotations.rename(columns=safe_name)
        self._arrays_are_numbered = arrays is None and isinstance(frame.columns, pd.RangeIndex)
        # Another matrix is matched by these, whatever labels were given.
        self._row_labels = frame.index
        self._column_labels = frame.columns
        self.values = _as_floats(frame, name)
        self.genes = _as_labels(genes, frame.index, "genes", "row")
        self.arrays = _as_labels(arrays, frame.columns, "arrays", "column")
        if self.arrays.has_duplicates:
            raise ValueError(
                f"The {nouns.sample} label(s) {listing(self.arrays[self.arrays.duplicated()])} "
                "repeat. Give each column its own label, and pass its group as condition."
            )

    def like(self, data: Any, name: str, cure_for_genes: str = _MATCH_BY_POSITION) -> Floats:
        """Return another matrix, a column or a number in this one's order and shape."""
        if np.ndim(data) == 0:
            return np.full(self.values.shape, float(data))
        other = LabelledMatrix(data, name)
        values = other.values
        if self._has_labels and other._has_labels:
            values = values[self._rows_in(other, cure_for_genes)]
            if values.shape[1] > 1:
                values = values[:, self._columns_in(other)]
        if len(values) != len(self.values) or values.shape[1] not in (1, self.values.shape[1]):
            raise ValueError(
                f"{name} has shape {values.shape}, but {self.name} has {self.values.shape}. "
                f"Pass the same rows and {nouns.samples} in both."
            )
        return np.broadcast_to(values, self.values.shape)

    def annotate(self, frame: pd.DataFrame) -> None:
        """Add a frame's columns, by label. Where the rows have no labels, it gives them."""
        gene_column = next((label for label in frame if standard_name(label) == "gene"), None)
        if gene_column is not None:
            frame = frame.set_index(gene_column)
        if isinstance(frame.index, pd.RangeIndex) or isinstance(self.genes, pd.RangeIndex):
            # They go by position, so this checks that there are as many.
            labels = _as_labels(frame.index, self.genes, "genes", "row")
            if isinstance(self.genes, pd.RangeIndex):
                self.genes = labels
        elif not frame.index.equals(self.genes):
            frame = self._in_order_of_genes(frame)
        frame = frame.rename(columns=safe_name).reset_index(drop=True)
        kept = self._annotations.drop(columns=frame.columns, errors="ignore")
        self._annotations = kept.reset_index(drop=True).join(frame)

    def gene_columns(self) -> pd.DataFrame:
        """Return `gene` and the annotations, with a row for each row of the values."""
        genes = self._annotations.reset_index(drop=True)
        genes.insert(0, "gene", self.genes.to_numpy())
        return genes

    def array_columns(
        self,
        condition: SampleNames | None,
        reference: SampleNames | None,
        sheet: DesignSheet | None = None,
    ) -> pd.DataFrame:
        """Return `array` and the design, indexed by the arrays' places. A sheet may omit some."""
        arrays = pd.DataFrame({"array": self.arrays.to_flat_index()})
        if condition is not None:
            arrays["condition"] = self._for_each_array(condition, "condition")
        if reference is not None:
            arrays["reference"] = self._for_each_array(reference, "reference")
        if sheet is None:
            return arrays
        if self._arrays_are_numbered and len(sheet.frame) == len(self.arrays):
            sheet = sheet.by_position()
        taken = [*arrays, *SPOT_COLUMNS, *self._annotations]
        in_sheet = sheet.rows_for(self.arrays, taken, "column")
        return arrays.join(without_false_reference(in_sheet, self.values), how="right")

    def to_experiment(self, arrays: pd.DataFrame, intensity: Floats | None = None) -> Experiment:
        """Return the checked log2 experiment of the arrays that `array_columns` gave."""
        listed = slice(None) if len(arrays) == len(self.arrays) else arrays.index
        layers = {} if intensity is None else {"intensity": intensity[:, listed]}
        values = self.values[:, listed]
        return with_checked_values(
            new_experiment(values, self.gene_columns(), arrays, layers=layers)
        )

    def _in_order_of_genes(self, annotations: pd.DataFrame) -> pd.DataFrame:
        """Return the annotations' row for each of the matrix's rows."""
        labels = annotations.index
        if labels.has_duplicates or not self.genes.isin(labels).any():
            raise ValueError(
                f"genes must have one row for each gene, under its label "
                f"({listing(self.genes, 3)}); it has {listing(labels, 3)}."
            )
        n_lacking = np.count_nonzero(~self.genes.dropna().isin(labels))
        if n_lacking:
            warn(f"genes has no row for {n_lacking:,} gene(s), which get no annotation.")
        return annotations.reindex(self.genes)

    def _for_each_array(self, names: SampleNames, argument: str) -> pd.Index:
        """Return a name for each array: from one for all, by position, or by label."""
        if isinstance(names, str):
            return pd.Index([names] * len(self.arrays))
        if isinstance(names, Mapping):
            return self._by_label(pd.Series(list(names.values()), list(names)), argument)
        if isinstance(names, pd.Series):
            if self._arrays_are_numbered and len(names) == len(self.arrays):
                names = without_row_numbers(names)
            if not self._holds_row_numbers(names.index):
                return self._by_label(names, argument)
        return _as_labels(names, self.arrays, argument, "column")

    def _by_label(self, names: pd.Series, argument: str) -> pd.Index:
        """Return each array's entry in a series that is indexed by the arrays' labels."""
        places = match_labels(self.arrays, names.index)
        if (places < 0).any():
            raise ValueError(
                f"{argument} has no entry for array {listing(self.arrays[places < 0])}; it is "
                f"matched by label, and has {listing(names.index)}. Add the entries, or drop the "
                "columns."
            )
        unused = names.index.delete(places)
        if len(unused):
            warn(f"{argument} has entries for {listing(unused)}, which {self.name} does not have.")
        return pd.Index(names.iloc[places])

    def _holds_row_numbers(self, index: pd.Index) -> bool:
        """Return whether a series' index numbers a sheet's rows, and does not label the arrays."""
        if isinstance(index, pd.RangeIndex):
            return True
        return index.dtype.kind in "iu" and not index.isin(self.arrays).any()

    def _rows_in(self, other: LabelledMatrix, cure: str) -> Ints | slice:
        """Return the place of each row in the other matrix. Repeats of a label go by order."""
        labels = self._row_labels
        other_labels = other._row_labels
        if labels.equals(other_labels):
            return slice(None)
        places = _with_repeats_numbered(other_labels).get_indexer(_with_repeats_numbered(labels))
        if len(labels) != len(other_labels) or (places < 0).any():
            raise ValueError(f"{self._mismatch(other, labels, other_labels, nouns.genes)} {cure}")
        return places

    def _columns_in(self, other: LabelledMatrix) -> Ints | slice:
        """Return the place of each column in the other matrix."""
        labels = self._column_labels
        other_labels = other._column_labels
        if labels.equals(other_labels):
            return slice(None)
        places = match_labels(labels, other_labels)
        if len(labels) != len(other_labels) or (places < 0).any():
            mismatch = self._mismatch(other, labels, other_labels, nouns.samples)
            raise ValueError(f"{mismatch} {_MATCH_BY_POSITION}")
        return places

    def _mismatch(
        self, other: LabelledMatrix, labels: pd.Index, other_labels: pd.Index, noun: str
    ) -> str:
        """Return the sentence that says where two matrices' labels differ."""
        unmatched = labels.symmetric_difference(other_labels, sort=False)
        examples = f" (see {listing(unmatched, 4)})" if len(unmatched) else ""
        return f"{other.name} and {self.name} do not have the same {noun}{examples}."


def _unlabelled_frame(data: Any, name: str) -> pd.DataFrame:
    """Return a plain array or a list as a frame."""
    if np.ndim(data) not in (1, 2):
        raise ValueError(f"{name} must be a genes × arrays matrix; got shape {np.shape(data)}.")
    return pd.DataFrame(as_array(data) if np.ma.isMA(data) else data)


def _with_repeats_numbered(labels: pd.Index) -> pd.MultiIndex:
    """Make labels unique, by pairing each with the number of times that it came before."""
    codes = pd.Series(pd.factorize(labels)[0])
    return pd.MultiIndex.from_arrays([labels, codes.groupby(codes).cumcount()])


def _as_labels(given: Any, default: pd.Index, argument: str, noun: str) -> pd.Index:
    """Return the given labels, which must be as many as the default ones; or else those."""
    if given is None:
        return default
    given = with_categories(given)
    is_categorical = isinstance(getattr(given, "dtype", None), pd.CategoricalDtype)
    labels = pd.Index(given if is_categorical else list(given))
    if len(labels) != len(default):
        raise ValueError(
            f"{argument} has {len(labels)} labels for {len(default)} {noun}s. Give one for each."
        )
    return labels


def _as_floats(frame: pd.DataFrame, name: str) -> Floats:
    """Return a frame's numbers, or raise an error that names the first entry that is none."""
    if all(isinstance(dtype, np.dtype) and dtype.kind in "fiu" for dtype in set(frame.dtypes)):
        return frame.to_numpy(dtype=float)
    numbers = frame.apply(pd.to_numeric, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    faults = np.argwhere(np.isnan(numbers) & frame.notna().to_numpy())
    if len(faults):
        row, column = faults[0]
        raise ValueError(
            f"{name} must hold numbers, but has {show(frame.iloc[row, column])} in column "
            f"{show(frame.columns[column])}, row {show(frame.index[row])}. Correct it, or "
            "leave it empty if the value is missing."
        )
    return numbers
