"""Normalisation within arrays."""

from __future__ import annotations

from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.metadata_routing import UNUSED

from .._compat.migrations import SavedState
from .._core.arrays.loess import fit_loess
from .._core.types import Bools, Floats, Ints
from .._data.table import Columns
from .._data.table.names import PENDING_TREND, RAW_LOG_RATIO
from .._data.table.values import warn_if_unlogged
from .._data.table.weights import weights_of
from .._design.design import read_arrays_and_design
from .._messages import advice, listing, show, warn
from .._parameters import check_choice, check_count, check_fraction
from .._saving import public
from .._types import TableLike
from .base import TableTransformer, rows_by_label
from .reuse import Witness, contradicts, misfits, take_witness, warn_of_strangers

Trends = dict[tuple[Any, Any], tuple[Floats, Floats]]

_MIN_BLOCK_SPOTS = 30
_MIN_ARRAY_SPOTS = 10
_MAPPINGS = ("trends_", "_witnesses")


@public
class LoessNormalizer(TableTransformer):
    """Remove the trend of `log_ratio` with `intensity`, for each array or print-tip block.

    The trend is a robust local linear fit to all spots, controls included. It assumes that
    at every intensity most genes do not change. The values before normalisation are kept in
    `raw_log_ratio`.

    `transform` knows an array by its label: one seen in `fit` gets its stored trend, and a
    new one is normalised on its own spots. Other data under a known label give a warning.

    Parameters
    ----------
    by : {"array", "block"}, default="array"
        "block" needs a `block` column. A block of under 30 spots gets its array's trend.
    span : float, default=0.3
        The share of spots in each local fit.
    n_iter : int, default=3
        Rounds of down-weighting outliers.

    Attributes
    ----------
    trends_ : dict
        (array, block) to (intensities, trend); the block None stands for the whole array.

    Examples
    --------
    >>> from skgenevar import LoessNormalizer
    >>> from skgenevar.datasets import make_microarray
    >>> table, _ = make_microarray(random_state=0)
    >>> table["log_ratio"] += 0.2 * table["intensity"]
    >>> bool(abs(LoessNormalizer().fit_transform(table)["log_ratio"].median()) < 0.02)
    True
    """

    __metadata_request__fit: ClassVar = {"sample_weight": True}
    # A request of its own would clash with that of `fit` in `fit_transform`.
    __metadata_request__transform: ClassVar = {"sample_weight": UNUSED}

    def __init__(
        self, *, by: Literal["array", "block"] = "array", span: float = 0.3, n_iter: int = 3
    ) -> None:
        self.by = by
        self.span = span
        self.n_iter = n_iter

    def fit(
        self, X: TableLike, y: ArrayLike | None = None, sample_weight: ArrayLike | None = None
    ) -> LoessNormalizer:
        """Fit each array's trend, with an optional precision weight for each spot.

        A spot of weight 0 does not shape the trend, but is normalised like the others.
        """
        self._fit_transform(X, y, sample_weight)
        return self

    def fit_transform(
        self, X: TableLike, y: ArrayLike | None = None, sample_weight: ArrayLike | None = None
    ) -> pd.DataFrame:
        """Fit to a long table, and return it normalised."""
        return self._contain(*self._fit_transform(X, y, sample_weight))

    def transform(
        self, X: TableLike, y: ArrayLike | None = None, sample_weight: ArrayLike | None = None
    ) -> pd.DataFrame:
        """The normalised table. Weights matter only on arrays that `fit` did not see.

        Input that has no log-ratios, such as bare intensities, passes through.
        """
        return self._transform(X, y, sample_weight)

    def _fit_apply(self, columns: Columns, frame: pd.DataFrame) -> None:
        check_choice("by", self.by, ("array", "block"))
        check_fraction("span", self.span, allow_one=True)
        check_count("n_iter", self.n_iter, 0)
        if len(columns) == 0:
            raise ValueError("The table has no rows. Pass one row for each spot.")
        warn_if_unlogged(frame["intensity"].to_numpy(), "'intensity'")
        self.trends_: Trends = {}
        self._witnesses: dict[Any, Witness] = {}
        self._subtract(columns, frame, self.trends_)

    def _to_plain(self, attributes: SavedState) -> SavedState:
        # Formats other than pickle take no tuples for keys.
        for name in _MAPPINGS:
            if name in attributes:
                attributes[name] = list(attributes[name].items())
        return attributes

    def _from_plain(self, attributes: SavedState) -> SavedState:
        if "trends_" in attributes:
            for name in _MAPPINGS:
                attributes[name] = dict(attributes.get(name, ()))
        return attributes

    def _apply(self, columns: Columns, frame: pd.DataFrame) -> None:
        self._subtract(columns, frame, dict(self.trends_))

    def _pass_through(self, columns: Columns, frame: pd.DataFrame) -> None:
        if "gene" in columns and (self.by == "array" or "block" in columns):
            trend = self._trend(columns, frame["intensity"].to_numpy(), None, self.trends_)
            frame[PENDING_TREND] = trend + frame.get(PENDING_TREND, 0.0)

    def _subtract(self, columns: Columns, frame: pd.DataFrame, trends: Trends) -> None:
        y = columns.log_ratio()
        frame["log_ratio"] = y - self._trend(columns, frame["intensity"].to_numpy(), y, trends)
        if RAW_LOG_RATIO not in frame:
            frame[RAW_LOG_RATIO] = y.copy()
        if columns.y_is_apart():
            frame[PENDING_TREND] = 0.0

    def _trend(self, columns: Columns, x: Floats, y: Floats | None, trends: Trends) -> Floats:
        """Each row's trend. Arrays that `trends` lacks are fitted, if there are log-ratios."""
        array, arrays, _ = read_arrays_and_design(columns)
        block, blocks = columns.codes("block") if self.by == "block" else (None, np.array([]))
        trend, strangers = np.full(len(x), np.nan), []
        weights = None if y is None else weights_of(columns, y)
        weights = np.ones(len(x)) if weights is None else weights
        for label, rows in rows_by_label(array, arrays.tolist()):
            parts = [] if block is None else list(rows_by_label(block[rows], blocks.tolist()))
            is_known = (label, None) in trends
            if not is_known and y is not None:
                trends.update(self._fit_array(label, x[rows], y[rows], weights[rows], parts))
                if trends is self.trends_:
                    self._witnesses[label] = take_witness(columns, rows, x, y)
            if (label, None) in trends:
                trend[rows] = np.interp(x[rows], *trends[label, None])
            for name, part in parts:
                if (label, name) in trends:
                    trend[rows[part]] = np.interp(x[rows[part]], *trends[label, name])
            if is_known and self._is_other_data(
                label, columns, rows[weights[rows] > 0], x, y, trend
            ):
                strangers.append(label)
        warn_of_strangers(strangers)
        lost = 0 if y is None else int((np.isnan(trend) & ~np.isnan(y)).sum())
        if lost:
            warn(
                f"{lost} spot(s) lack their 'intensity' or 'array' and cannot be normalised, so "
                f"their 'log_ratio' is now missing; {RAW_LOG_RATIO!r} keeps it."
            )
        return trend

    def _is_other_data(
        self, label: Any, columns: Columns, rows: Ints, x: Floats, y: Floats | None, trend: Floats
    ) -> bool:
        witness = self._witnesses.get(label)
        if witness is not None and contradicts(witness, columns, rows, x, y):
            return True
        n_genes = columns["gene"].iloc[rows].nunique() if "gene" in columns else len(rows)
        return y is not None and misfits(x[rows], y[rows] - trend[rows], n_genes or len(rows))

    def _fit_array(
        self, label: Any, x: Floats, y: Floats, weights: Floats, blocks: list[tuple[Any, Ints]]
    ) -> Trends:
        usable = ~np.isnan(x + y)
        if not usable.any():
            return {}
        # An array that is left out as a whole is still normalised.
        weights = weights if weights[usable].any() else np.ones(len(x))
        usable &= weights > 0

        def trend_of(rows: Ints | Bools) -> tuple[Floats, Floats]:
            return fit_loess(x[rows], y[rows], weights[rows], self.span, self.n_iter)

        if usable.sum() < _MIN_ARRAY_SPOTS:
            raise ValueError(
                f"Array {show(label)} has {usable.sum()} usable spot(s), too few for a trend; it "
                f"needs {_MIN_ARRAY_SPOTS}. Drop the array, or skip normalisation."
            )
        trends, small = {(label, None): trend_of(usable)}, []
        for name, rows in blocks:
            rows = rows[usable[rows]]
            if len(rows) >= _MIN_BLOCK_SPOTS:
                trends[label, name] = trend_of(rows)
            elif len(rows):
                small.append(name)
        if small:
            warn(
                f"On array {show(label)}, block(s) {listing(small)} have under {_MIN_BLOCK_SPOTS} "
                "usable spots and get the whole array's trend. Consider "
                + advice("by='array'.", "--normalize array.")
            )
        return trends
