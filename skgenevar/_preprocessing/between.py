"""Normalisation between arrays."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
import pandas as pd

from .._choices import BETWEEN_ARRAYS
from .._core.arrays.between import mean_quantiles, median_shift, quantile_shifts
from .._core.types import Floats, Ints
from .._data.table import Columns
from .._data.table.genes import gene_means
from .._data.table.names import PENDING_TREND, RAW_LOG_RATIO
from .._data.table.values import warn_if_unlogged
from .._design.design import read_arrays_and_design
from .._messages import warn
from .._parameters import check_choice
from .._saving import public
from .base import TableTransformer, rows_by_label
from .ratios import ArrayRows, GeneMatrix, offset_from, warn_if_apart
from .reuse import contradicts, take_witness, warn_of_strangers


@public
class BetweenArrayNormalizer(TableTransformer):
    """Put the arrays' `log_ratio` on one scale.

    It is meant for one-colour values, and assumes that most genes do not change. Missing values
    stay missing. An `intensity` that was the gene's mean is its new mean. The values before
    normalisation are kept in `raw_log_ratio`.

    `transform` knows an array by its label: one seen in `fit` gets its stored correction, and a
    new one is brought to the fitted target.

    Parameters
    ----------
    method : {"median", "quantile", "ratio"}, default="median"
        "ratio" is the one to use: it takes each array's offset from the half of the genes that
        change least. The others give all arrays the same median, or the same distribution, of the
        values that they have, rows with no gene included. They go wrong where a group lacks more
        values or changes run one way, and warn if they leave the shared genes apart.

    Attributes
    ----------
    target_ : ndarray
        The mean of the arrays' medians, or of their quantiles; or the levels of `steady_genes_`.
    steady_genes_ : ndarray
        For "ratio": the genes that the offsets come from.
    arrays_ : list
    shifts_ : list of (values, shifts)
        What is taken off each array, linearly between the values.

    Examples
    --------
    >>> from skgenevar import BetweenArrayNormalizer
    >>> from skgenevar.io import from_wide
    >>> table = from_wide([[5.0, 8.0], [7.0, 9.0], [9.0, 13.0]])
    >>> BetweenArrayNormalizer(method="quantile").fit_transform(table)["log_ratio"].tolist()
    [6.5, 8.0, 11.0, 6.5, 8.0, 11.0]
    """

    shifts_: list[tuple[Floats, Floats]]

    def __init__(self, method: Literal["median", "quantile", "ratio"] = "median") -> None:
        self.method = method

    def _fit_apply(self, columns: Columns, frame: pd.DataFrame) -> None:
        check_choice("method", self.method, BETWEEN_ARRAYS)
        x, y, arrays = columns.intensity(), columns.log_ratio(), _arrays(columns)
        warn_if_unlogged(y, "'log_ratio'")
        used = [(label, rows) for label, rows in arrays if not np.isnan(y[rows]).all()]
        if len(used) < 2:
            raise ValueError(
                f"Normalising between arrays needs two with values, and the table has {len(used)}. "
                "Check its 'array' column, or skip this step."
            )
        self.arrays_ = [label for label, _ in used]
        if self.method == "ratio":
            self._fit_ratios(GeneMatrix.of(columns, y, used))
        else:
            seen = [_seen(y[rows]) for _, rows in used]
            self.target_ = (
                np.mean([np.median(values) for values in seen], keepdims=True)
                if self.method == "median"
                else mean_quantiles(seen, max(len(rows) for _, rows in arrays))
            )
            self.shifts_ = [self._new_shifts(columns, y, array) for array in used]
        self._witnesses = [take_witness(columns, rows, x, y) for _, rows in used]
        self._write(columns, frame, arrays)
        if self.method != "ratio" and "gene" in columns:
            normalised = frame["log_ratio"].to_numpy()
            warn_if_apart(GeneMatrix.of(columns, normalised, used), columns, self.method)

    def _fit_ratios(self, matrix: GeneMatrix) -> None:
        offsets, steady, self.target_, _ = matrix.ratios()
        self.steady_genes_ = matrix.genes[steady]
        self.shifts_ = [(np.zeros(1), np.array([offset])) for offset in offsets]

    def _apply(self, columns: Columns, frame: pd.DataFrame) -> None:
        arrays, y = _arrays(columns), columns.log_ratio()
        witnesses = dict(zip(self.arrays_, self._witnesses, strict=True))
        warn_of_strangers(
            [
                label
                for label, rows in arrays
                if label in witnesses and contradicts(witnesses[label], columns, rows, y, y)
            ]
        )
        self._write(columns, frame, arrays)

    def _pass_through(self, columns: Columns, frame: pd.DataFrame) -> None:
        if "gene" not in columns:
            return
        # A quantile's shift depends on the value, which a y that comes later does not show.
        shift, known = (
            np.full(len(frame), np.nan),
            dict(zip(self.arrays_, self.shifts_, strict=True)),
        )
        for label, rows in _arrays(columns):
            if self.method != "quantile" and label in known:
                shift[rows] = known[label][1][0]
        frame[PENDING_TREND] = shift + frame.get(PENDING_TREND, 0.0)

    def _new_shifts(
        self, columns: Columns, y: Floats, array: tuple[Any, Ints]
    ) -> tuple[Floats, Floats]:
        if self.method == "ratio":
            offset = offset_from(self.steady_genes_, self.target_, columns, y, [array])
            return np.zeros(1), np.array([offset])
        shifts = median_shift if self.method == "median" else quantile_shifts
        return shifts(_seen(y[array[1]]), self.target_)

    def _write(self, columns: Columns, frame: pd.DataFrame, arrays: ArrayRows) -> None:
        y, known = columns.log_ratio(), dict(zip(self.arrays_, self.shifts_, strict=True))
        normalised = np.full(len(y), np.nan)
        for label, rows in arrays:
            if len(_seen(y[rows])):
                shifts = (
                    known[label] if label in known else self._new_shifts(columns, y, (label, rows))
                )
                normalised[rows] = y[rows] - np.interp(y[rows], *shifts)
        if lost := int((np.isnan(normalised) & ~np.isnan(y)).sum()):
            warn(f"{lost} spot(s) lack their 'array', so their 'log_ratio' is now missing.")
        if "gene" in columns:
            gene = columns.codes("gene")[0]
            if np.allclose(frame["intensity"], gene_means(gene, y), equal_nan=True):
                frame["intensity"] = gene_means(gene, normalised).copy()
        frame["log_ratio"] = normalised
        if RAW_LOG_RATIO not in frame:
            frame[RAW_LOG_RATIO] = y.copy()
        if columns.y_is_apart():
            frame[PENDING_TREND] = 0.0


def _arrays(columns: Columns) -> ArrayRows:
    if len(columns) == 0:
        raise ValueError("The table has no rows. Pass one row for each spot.")
    array, labels, _ = read_arrays_and_design(columns)
    return list(rows_by_label(array, labels.tolist()))


def _seen(values: Floats) -> Floats:
    return values[~np.isnan(values)]
