"""Normalisation between arrays."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
import pandas as pd

from .._core.arrays.between import mean_quantiles, median_shift, quantile_shifts
from .._core.types import Floats, Ints
from .._messages import check_choice, warn
from .._table import Columns
from .._table.design import read_arrays_and_design
from .._table.genes import gene_means
from .._table.names import PENDING_TREND, RAW_LOG_RATIO
from .._table.values import warn_if_unlogged
from .base import TableTransformer, rows_by_label
from .reuse import contradicts, take_witness, warn_of_strangers


class BetweenArrayNormalizer(TableTransformer):
    """Give all arrays the same median, or the same distribution, of `log_ratio`.

    It is meant for one-colour values, and assumes that most genes do not change. Missing values
    stay missing, and each array's quantiles are those of the values that it has, as in limma.
    Rows with no gene take part. An `intensity` that was the gene's mean is its new mean. The
    values before normalisation are kept in `raw_log_ratio`.

    `transform` knows an array by its label: one seen in `fit` gets its stored correction, and a
    new one is brought to the fitted target.

    Parameters
    ----------
    method : {"median", "quantile"}, default="median"

    Attributes
    ----------
    target_ : ndarray
        The mean of the arrays' medians, or of their quantiles.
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

    def __init__(self, method: Literal["median", "quantile"] = "median") -> None:
        self.method = method

    def _fit_apply(self, columns: Columns, frame: pd.DataFrame) -> None:
        check_choice("method", self.method, ("median", "quantile"))
        x, y, arrays = columns.intensity(), columns.log_ratio(), _arrays(columns)
        warn_if_unlogged(y, "'log_ratio'")
        seen = {label: _seen(y[rows]) for label, rows in arrays if not np.isnan(y[rows]).all()}
        if len(seen) < 2:
            raise ValueError(
                f"Normalising between arrays needs two with values, and the table has {len(seen)}. "
                "Check its 'array' column, or skip this step."
            )
        if self.method == "median":
            self.target_ = np.mean([np.median(values) for values in seen.values()], keepdims=True)
        else:
            self.target_ = mean_quantiles(list(seen.values()), max(len(rows) for _, rows in arrays))
        self.arrays_ = list(seen)
        self.shifts_ = [self._shifts(values) for values in seen.values()]
        self._witnesses = [take_witness(columns, r, x, y) for label, r in arrays if label in seen]
        self._write(columns, frame, arrays)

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
            if self.method == "median" and label in known:
                shift[rows] = known[label][1][0]
        frame[PENDING_TREND] = shift + frame.get(PENDING_TREND, 0.0)

    def _shifts(self, values: Floats) -> tuple[Floats, Floats]:
        return (median_shift if self.method == "median" else quantile_shifts)(values, self.target_)

    def _write(self, columns: Columns, frame: pd.DataFrame, arrays: list[tuple[Any, Ints]]) -> None:
        y, known = columns.log_ratio(), dict(zip(self.arrays_, self.shifts_, strict=True))
        normalised = np.full(len(y), np.nan)
        for label, rows in arrays:
            if len(seen := _seen(y[rows])):
                shifts = known[label] if label in known else self._shifts(seen)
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


def _arrays(columns: Columns) -> list[tuple[Any, Ints]]:
    if len(columns) == 0:
        raise ValueError("The table has no rows. Pass one row for each spot.")
    array, labels, _ = read_arrays_and_design(columns)
    return list(rows_by_label(array, labels.tolist()))


def _seen(values: Floats) -> Floats:
    return values[~np.isnan(values)]
