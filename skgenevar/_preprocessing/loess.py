"""Normalisation within arrays."""

from __future__ import annotations

from collections.abc import Hashable
from functools import partial
from typing import ClassVar, Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.metadata_routing import UNUSED

from .._compat.migrations import SavedState
from .._core.arrays.loess import fit_loess
from .._core.types import Bools, Floats, Ints
from .._data.table import Columns
from .._data.table.columns import weights_of
from .._data.value_checks import warn_if_unlogged
from .._frames.names import RAW_LOG_RATIO
from .._messages import advice, listing, show, warn
from .._parameters import Constraint, check_fraction, check_parameters, integer_from, one_of
from .._saving import public
from .._types import TableLike
from .._vocabulary import nouns
from .base import TableTransformer
from .normalization import (
    RowsByLabel,
    Witnesses,
    defer_correction,
    require_rows,
    rows_by_array,
    rows_by_label,
    take_witnesses,
    warn_of_reused_labels,
    witnesses_differ,
    write_normalised,
)

# From (array, block) to (intensities, trend). The block None stands for the whole array.
Trends: TypeAlias = dict[tuple[Hashable, Hashable], tuple[Floats, Floats]]

_MIN_BLOCK_SPOTS = 30
_MIN_ARRAY_SPOTS = 10
# These attributes are saved as lists of pairs: formats other than pickle take no tuples for keys.
_SAVED_AS_PAIRS = ("trends_", "_witnesses")

_MIN_SPOTS_TO_JUDGE_TREND = 15
_SD_PER_MAD = 1.48  # For normal values.
_NEGLIGIBLE_RESIDUAL = 1e-3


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

    _constraints: ClassVar[dict[str, Constraint]] = {
        "by": one_of(("array", "block")),
        "span": partial(check_fraction, allow_one=True),
        "n_iter": integer_from(0),
    }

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
        return self._as_output(*self._fit_transform(X, y, sample_weight))

    def transform(
        self, X: TableLike, y: ArrayLike | None = None, sample_weight: ArrayLike | None = None
    ) -> pd.DataFrame:
        """Return the normalised table. Weights matter only on arrays that `fit` did not see.

        Input that has no log-ratios, such as bare intensities, passes through.
        """
        return self._transform(X, y, sample_weight)

    def _fit_apply(self, columns: Columns, frame: pd.DataFrame) -> None:
        check_parameters(self, self._constraints)
        require_rows(columns)
        x = frame["intensity"].to_numpy()
        warn_if_unlogged(x, "'intensity'")
        y = columns.log_ratio()
        arrays = rows_by_array(columns)
        blocks = self._rows_by_block(columns, arrays)

        self.trends_ = self._fit_trends(arrays, blocks, x, y, _spot_weights(columns, y))
        self._witnesses: dict[Hashable, Witnesses] = {
            label: take_witnesses(columns, rows, x, y) for label, rows in arrays.items()
        }
        _subtract_trend(columns, frame, y, _trend_at_spots(self.trends_, arrays, blocks, x))

    def _apply(self, columns: Columns, frame: pd.DataFrame) -> None:
        x = frame["intensity"].to_numpy()
        y = columns.log_ratio()
        arrays = rows_by_array(columns)
        blocks = self._rows_by_block(columns, arrays)
        weights = _spot_weights(columns, y)

        new_arrays = {label: rows for label, rows in arrays.items() if not self._knows(label)}
        trends = self.trends_ | self._fit_trends(new_arrays, blocks, x, y, weights)
        trend = _trend_at_spots(trends, arrays, blocks, x)
        reused_labels = [
            label
            for label, rows in arrays.items()
            if self._has_other_data(label, columns, rows[weights[rows] > 0], x, y, trend)
        ]
        warn_of_reused_labels(reused_labels)
        _subtract_trend(columns, frame, y, trend)

    def _pass_through(self, columns: Columns, frame: pd.DataFrame) -> None:
        if "gene" not in columns or (self.by == "block" and "block" not in columns):
            return
        x = frame["intensity"].to_numpy()
        arrays = rows_by_array(columns)
        trend = _trend_at_spots(self.trends_, arrays, self._rows_by_block(columns, arrays), x)
        reused_labels = [
            label
            for label, rows in arrays.items()
            if self._has_other_data(label, columns, rows, x, None, trend)
        ]
        warn_of_reused_labels(reused_labels)
        defer_correction(frame, trend)

    def _knows(self, label: Hashable) -> bool:
        """Return whether `fit` stored a trend for the array with this label."""
        return (label, None) in self.trends_

    def _rows_by_block(self, columns: Columns, arrays: RowsByLabel) -> dict[Hashable, RowsByLabel]:
        """Return each array's blocks, with their rows counted within that array."""
        if self.by == "array":
            return {label: {} for label in arrays}
        if "block" not in columns:
            cure = advice("by='array' (in analyze, normalize='array')", "--normalize array")
            raise ValueError(
                "The data have no 'block' column, which names each spot's print-tip block in a "
                f"scanner's files. Add one, or fit each whole {nouns.sample} with {cure}."
            )
        codes, names = columns.codes("block")
        return {label: rows_by_label(codes[rows], names.tolist()) for label, rows in arrays.items()}

    def _fit_trends(
        self,
        arrays: RowsByLabel,
        blocks: dict[Hashable, RowsByLabel],
        x: Floats,
        y: Floats,
        weights: Floats,
    ) -> Trends:
        """Return the trends of these arrays and of their blocks."""
        trends: Trends = {}
        for label, rows in arrays.items():
            trends |= self._fit_array(label, x[rows], y[rows], weights[rows], blocks[label])
        return trends

    def _fit_array(
        self, label: Hashable, x: Floats, y: Floats, weights: Floats, blocks: RowsByLabel
    ) -> Trends:
        """Return the trends of one array and of its larger blocks; or none, if it is empty."""
        is_usable = ~np.isnan(x + y)
        if not is_usable.any():
            return {}
        if not weights[is_usable].any():
            # An array that is left out as a whole is still normalised.
            weights = np.ones(len(x))
        is_usable &= weights > 0
        if is_usable.sum() < _MIN_ARRAY_SPOTS:
            raise ValueError(
                f"{nouns.sample.capitalize()} {show(label)} has {is_usable.sum()} usable "
                f"{nouns.spot}(s), too few for a trend; it needs {_MIN_ARRAY_SPOTS}. Drop the "
                f"{nouns.sample}, or skip normalisation."
            )

        def trend_of(rows: Ints | Bools) -> tuple[Floats, Floats]:
            return fit_loess(x[rows], y[rows], weights[rows], self.span, self.n_iter)

        trends: Trends = {(label, None): trend_of(is_usable)}
        small_blocks = []
        for block, rows in blocks.items():
            usable_rows = rows[is_usable[rows]]
            if len(usable_rows) >= _MIN_BLOCK_SPOTS:
                trends[label, block] = trend_of(usable_rows)
            elif len(usable_rows):
                small_blocks.append(block)
        if small_blocks:
            cure = advice("by='array'", "--normalize array")
            warn(
                f"On {nouns.sample} {show(label)}, block(s) {listing(small_blocks)} have under "
                f"{_MIN_BLOCK_SPOTS} usable {nouns.spots} and get the whole {nouns.sample}'s "
                f"trend. Consider {cure}."
            )
        return trends

    def _has_other_data(
        self,
        label: Hashable,
        columns: Columns,
        rows: Ints,
        x: Floats,
        y: Floats | None,
        trend: Floats,
    ) -> bool:
        """Return whether an array has a fitted one's label, but clearly not its data."""
        if not self._knows(label):
            return False
        # The earliest saved models have no witnesses.
        witnesses = self._witnesses.get(label)
        if witnesses is not None and witnesses_differ(witnesses, columns, rows, x, y):
            return True
        if y is None:
            return False
        n_genes = columns["gene"].iloc[rows].nunique() if "gene" in columns else 0
        return _is_off_centre(x[rows], y[rows] - trend[rows], n_genes or len(rows))

    def _to_plain(self, attributes: SavedState) -> SavedState:
        for name in _SAVED_AS_PAIRS:
            if name in attributes:
                attributes[name] = list(attributes[name].items())
        return attributes

    def _from_plain(self, attributes: SavedState) -> SavedState:
        if "trends_" in attributes:
            for name in _SAVED_AS_PAIRS:
                attributes[name] = dict(attributes.get(name, ()))
        return attributes


def _spot_weights(columns: Columns, y: Floats) -> Floats:
    weights = weights_of(columns, y)
    return np.ones(len(y)) if weights is None else weights


def _trend_at_spots(
    trends: Trends, arrays: RowsByLabel, blocks: dict[Hashable, RowsByLabel], x: Floats
) -> Floats:
    """Return each spot's trend: its block's, or else its array's, or else NaN."""
    trend = np.full(len(x), np.nan)
    for label, rows in arrays.items():
        if (label, None) in trends:
            trend[rows] = np.interp(x[rows], *trends[label, None])
        for block, positions in blocks[label].items():
            if (label, block) in trends:
                block_rows = rows[positions]
                trend[block_rows] = np.interp(x[block_rows], *trends[label, block])
    return trend


def _subtract_trend(columns: Columns, frame: pd.DataFrame, y: Floats, trend: Floats) -> None:
    """Write the normalised log-ratios, and warn of any that are lost for want of a trend."""
    n_lost = np.count_nonzero(np.isnan(trend) & ~np.isnan(y))
    if n_lost:
        warn(
            f"{n_lost} {nouns.spot}(s) lack their 'intensity' or 'array' and cannot be normalised, "
            f"so their 'log_ratio' is now missing; {RAW_LOG_RATIO!r} keeps it."
        )
    # The trend's memory is reused, since a table can have many millions of rows.
    write_normalised(columns, frame, y, np.subtract(y, trend, out=trend))


def _is_off_centre(x: Floats, residuals: Floats, n_genes: int) -> bool:
    """Return whether the dim, middle or bright third of the residuals is clearly not about 0."""
    seen = ~np.isnan(residuals)
    if seen.sum() < _MIN_SPOTS_TO_JUDGE_TREND:
        return False
    # Half a standard deviation, and more where few genes make the median uncertain.
    limit_in_sds = 0.5 + 10 / np.sqrt(n_genes)
    for third in np.array_split(residuals[seen][np.argsort(x[seen])], 3):
        median = np.median(third)
        sd = _SD_PER_MAD * np.median(np.abs(third - median))
        if abs(median) > max(sd * limit_in_sds, _NEGLIGIBLE_RESIDUAL):
            return True
    return False
