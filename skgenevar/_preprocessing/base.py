"""The behaviour that all table transformers share."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, Literal, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn import get_config
from sklearn.base import TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._base import TableEstimator
from .._core.segments import Segments
from .._core.types import Ints, Labels
from .._data.columns import CountColumns, MatrixColumns, is_matrix, read_columns
from .._data.counts import holds_counts
from .._data.table import Columns
from .._parameters import check_choice
from .._types import TableLike

Self = TypeVar("Self", bound="TableTransformer")


# scikit-learn's output wrapper needs the same columns from every call, but a pipeline may
# pass bare intensities through, so set_output is implemented here.
class TableTransformer(TransformerMixin, TableEstimator, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """A transformer of a long table, an experiment or AnnData, which it returns in that form."""

    _container: str | None = None

    def fit(self: Self, X: TableLike, y: ArrayLike | None = None) -> Self:
        """Fit to a long table X, with the log-ratios in it or in y."""
        self._fit_transform(X, y)
        return self

    def fit_transform(self, X: TableLike, y: ArrayLike | None = None) -> pd.DataFrame:
        """Fit to a long table, and return it transformed."""
        return self._contain(*self._fit_transform(X, y))

    def transform(self, X: TableLike, y: ArrayLike | None = None) -> pd.DataFrame:
        """The table under its standard names, in the same row order, with this step's columns.

        Input that has no log-ratios, such as bare intensities on their way to a pipeline's
        `predict`, passes through.
        """
        return self._transform(X, y)

    def _transform(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> pd.DataFrame:
        check_is_fitted(self)
        columns = _as_logs(read_columns(X, y, sample_weight, fitted_shape=self._fitted_shape))
        frame = columns.standardised()
        if columns.has_log_ratios():
            self._apply(columns, frame)
        else:
            self._pass_through(columns, frame)
        is_alike = columns.frame.shape[1] == self.n_features_in_ and not is_matrix(X)
        if is_alike and set(frame) <= set(self.columns_out_):
            # Fitted with y apart, a table gets the same columns with y or without.
            frame = frame.reindex(columns=self.columns_out_) if frame.columns.is_unique else frame
        return self._contain(columns, frame)

    def get_feature_names_out(self, input_features: Sequence[str] | Labels | None = None) -> Labels:
        """The columns that the fitted table has after transformation."""
        check_is_fitted(self)
        known = getattr(self, "feature_names_in_", None)
        if input_features is not None and (
            len(input_features) != self.n_features_in_
            or (known is not None and list(input_features) != list(known))
        ):
            raise ValueError("input_features is not equal to feature_names_in_. Leave it out.")
        return self.columns_out_.copy()

    def set_output(
        self: Self, *, transform: Literal["default", "pandas", "polars"] | None = None
    ) -> Self:
        """Return "pandas" frames (also the "default") or "polars" frames."""
        if transform is not None:
            check_choice("transform", transform, ("default", "pandas", "polars"))
            self._container = transform
        return self

    def __sklearn_clone__(self) -> Any:
        return super().__sklearn_clone__().set_output(transform=self._container)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "columns_out_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = []
        return tags

    def _fit_apply(self, columns: Columns, frame: pd.DataFrame) -> None:
        """Learn from the table, and write this step's columns into the frame."""
        raise NotImplementedError

    def _apply(self, columns: Columns, frame: pd.DataFrame) -> None:
        raise NotImplementedError

    def _pass_through(self, columns: Columns, frame: pd.DataFrame) -> None:
        raise NotImplementedError

    def _fit_transform(
        self, X: Any, y: Any, sample_weight: ArrayLike | None = None
    ) -> tuple[Columns, pd.DataFrame]:
        columns = _as_logs(self._read(X, y, sample_weight))
        frame = columns.standardised()
        self._fit_apply(columns, frame)
        self.columns_out_ = np.array(list(frame.columns), dtype=object)
        return columns, frame

    def _contain(self, columns: Columns, frame: pd.DataFrame) -> Any:
        if isinstance(columns, MatrixColumns):
            return columns.restored(frame)
        if (self._container or get_config()["transform_output"]) != "polars":
            return frame
        import polars

        # Polars' own conversion needs pyarrow for text.
        series = []
        for name, column in frame.items():
            levels = column.cat.categories if column.dtype == "category" else pd.Index([0])
            kind = polars.Enum(list(levels)) if levels.inferred_type == "string" else None
            series.append(polars.Series(str(name), _plain(column), kind, strict=False))
        return polars.DataFrame(series)


def _as_logs(columns: Columns) -> Columns:
    if isinstance(columns, CountColumns) or holds_counts(columns.frame):
        raise ValueError(
            "This step is for log2 values. Counts need no normalising before a fit, which finds "
            "their size factors, so leave it out. Before PCA or a classifier, use "
            "SampleNormalizer(scale='counts')."
        )
    return columns


def _plain(column: pd.Series) -> Any:
    if isinstance(column.dtype, np.dtype) and column.dtype != object:
        return column.to_numpy()
    return column.astype(object).where(column.notna(), None).tolist()


def rows_by_label(codes: Ints, labels: list[Any]) -> Iterator[tuple[Any, Ints]]:
    is_sorted = (codes[1:] >= codes[:-1]).all()
    order: Any = (
        np.arange(len(codes), dtype=np.int32) if is_sorted else np.argsort(codes, kind="stable")
    )
    for rows in np.split(order, Segments.of_runs(codes[order]).starts()[1:]):
        if len(rows) and codes[rows[0]] >= 0:
            yield labels[codes[rows[0]]], rows
