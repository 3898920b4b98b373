"""The behaviour that all transformers of tables share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn import get_config
from sklearn.base import TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._base import TableEstimator
from .._core.types import Labels
from .._data.counts import holds_counts
from .._data.inputs import is_matrix, read_columns
from .._data.table import Columns
from .._data.table.experiment_columns import ExperimentColumns
from .._parameters import check_choice
from .._types import TableLike

if TYPE_CHECKING:
    import polars

Self = TypeVar("Self", bound="TableTransformer")


# scikit-learn's output wrapper needs the same columns from every call, but a pipeline may
# pass bare intensities through, so set_output is implemented here.
class TableTransformer(TransformerMixin, TableEstimator, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """A transformer of a long table, an experiment or AnnData, which it returns in that form.

    A subclass implements `_fit_apply`, `_apply` and `_pass_through`. Each reads the input from
    `columns`, and writes into `frame`, which is a copy of the input under the standard names.
    """

    _container: str | None = None  # What `set_output` chose.

    def fit(self: Self, X: TableLike, y: ArrayLike | None = None) -> Self:
        """Fit to a long table X, with the log-ratios in it or in y."""
        self._fit_transform(X, y)
        return self

    def fit_transform(self, X: TableLike, y: ArrayLike | None = None) -> pd.DataFrame:
        """Fit to a long table, and return it transformed."""
        return self._as_output(*self._fit_transform(X, y))

    def transform(self, X: TableLike, y: ArrayLike | None = None) -> pd.DataFrame:
        """Return the table under its standard names, in its row order, with this step's columns.

        Input that has no log-ratios, such as bare intensities on their way to a pipeline's
        `predict`, passes through.
        """
        return self._transform(X, y)

    def get_feature_names_out(self, input_features: Sequence[str] | Labels | None = None) -> Labels:
        """Return the columns that the fitted table has after transformation."""
        check_is_fitted(self)
        if input_features is not None:
            fitted_names = getattr(self, "feature_names_in_", input_features)
            has_fitted_length = len(input_features) == self.n_features_in_
            if not has_fitted_length or list(input_features) != list(fitted_names):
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

    def __sklearn_clone__(self: Self) -> Self:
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
        """Write this step's columns into the frame, by what was learned."""
        raise NotImplementedError

    def _pass_through(self, columns: Columns, frame: pd.DataFrame) -> None:
        """Write what can be written for a table that has no log-ratios."""
        raise NotImplementedError

    def _fit_transform(
        self, X: TableLike, y: ArrayLike | None, sample_weight: ArrayLike | None = None
    ) -> tuple[Columns, pd.DataFrame]:
        """Fit, and return the input's columns with the transformed frame."""
        columns = self._read(X, y, sample_weight)
        _refuse_counts(columns)
        frame = columns.standardised()
        self._fit_apply(columns, frame)
        self.columns_out_ = np.array(list(frame.columns), dtype=object)
        return columns, frame

    def _transform(
        self, X: TableLike, y: ArrayLike | None, sample_weight: ArrayLike | None = None
    ) -> pd.DataFrame:
        """Apply the fitted step, and return the result in the form that came in."""
        check_is_fitted(self)
        columns = read_columns(X, y, sample_weight, fitted_shape=self._fitted_shape)
        _refuse_counts(columns)
        frame = columns.standardised()
        if columns.has_log_ratios():
            self._apply(columns, frame)
        else:
            self._pass_through(columns, frame)
        is_like_fitted = not is_matrix(X) and columns.frame.shape[1] == self.n_features_in_
        if is_like_fitted and frame.columns.is_unique and set(frame) <= set(self.columns_out_):
            # After a fit with a separate y, a table gets the same columns with y or without.
            frame = frame.reindex(columns=self.columns_out_)
        return self._as_output(columns, frame)

    def _as_output(self, columns: Columns, frame: pd.DataFrame) -> pd.DataFrame:
        """Return the frame as the kind of matrix that came in, or as `set_output` asked."""
        if isinstance(columns, ExperimentColumns):
            return columns.restored(frame)
        if (self._container or get_config()["transform_output"]) == "polars":
            return _to_polars(frame)
        return frame


def _refuse_counts(columns: Columns) -> None:
    if columns.kind.is_counts or holds_counts(columns.frame):
        raise ValueError(
            "This step is for log2 values. Counts need no normalising before a fit, which finds "
            "their size factors, so leave it out. Before PCA or a classifier, use "
            "SampleNormalizer(scale='counts')."
        )


def _to_polars(frame: pd.DataFrame) -> polars.DataFrame:
    """Convert column by column, since Polars' own conversion needs pyarrow for text."""
    import polars

    series = []
    for name, column in frame.items():
        dtype = None
        if column.dtype == "category" and column.cat.categories.inferred_type == "string":
            dtype = polars.Enum(list(column.cat.categories))
        if isinstance(column.dtype, np.dtype) and column.dtype != object:
            values = column.to_numpy()
        else:
            values = column.astype(object).where(column.notna(), None).tolist()
        series.append(polars.Series(str(name), values, dtype, strict=False))
    return polars.DataFrame(series)
