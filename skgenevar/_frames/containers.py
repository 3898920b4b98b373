"""Converting other libraries' frames, columns and arrays to those of pandas and NumPy.

The containers are known by what they can do and share no base class, so their type is `Any`.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import narwhals.stable.v2 as narwhals
import numpy as np
import pandas as pd
from numpy.typing import NDArray


def named_frame(X: Any) -> pd.DataFrame | None:
    """Return X as a pandas frame if it is a container with named columns, and otherwise None."""
    if isinstance(X, pd.DataFrame):
        if any(_is_arrow_dictionary(dtype) for dtype in X.dtypes):
            return X.apply(with_categories)
        return X
    if isinstance(X, np.ndarray):
        names = X.dtype.names
        return pd.DataFrame({name: as_array(X[name]) for name in names}) if names else None
    if isinstance(X, Mapping):
        columns = {
            name: as_array(column) if np.ma.isMA(column) else with_categories(column)
            for name, column in X.items()
        }
        return pd.DataFrame(columns)
    if isinstance(X, list | tuple):
        has_named_rows = len(X) > 0 and _is_named_row(X[0])
        return pd.DataFrame(list(X)) if has_named_rows else None
    return _foreign_frame(X)


def _is_named_row(row: object) -> bool:
    return isinstance(row, Mapping | pd.Series) or hasattr(row, "_fields")


def _is_arrow_dictionary(dtype: object) -> bool:
    return str(dtype).startswith("dictionary<")


def _foreign_frame(X: Any) -> pd.DataFrame | None:
    """Convert a frame of polars, pyarrow or any library that can make a pandas frame."""
    wrapped = narwhals.from_native(X, pass_through=True, allow_series=True)
    if isinstance(wrapped, narwhals.Series):
        return None
    if isinstance(wrapped, narwhals.LazyFrame):
        wrapped = wrapped.collect()
    if isinstance(wrapped, narwhals.DataFrame):
        columns = {name: _foreign_column(wrapped.get_column(name)) for name in wrapped.columns}
        return pd.DataFrame(columns)
    for method in "to_pandas", "to_df":
        if hasattr(X, method):
            converted = getattr(X, method)()
            if isinstance(converted, pd.DataFrame):
                return converted
    return None


def _foreign_column(column: narwhals.Series) -> Any:
    """Convert a column by hand, since the libraries' own conversions to pandas need pyarrow."""
    dtype = column.dtype
    # NumPy would round large integers that stand beside nulls.
    if dtype.is_integer() and column.null_count():
        return pd.array(column.to_list(), "UInt64" if dtype == narwhals.UInt64 else "Int64")
    if dtype.is_integer() or dtype.is_float() or dtype == narwhals.String:
        return column.to_numpy()
    # Polars' Categorical has no order of its own, where its Enum and Arrow's dictionary have.
    is_polars = column.implementation.is_polars()
    if dtype == narwhals.Enum or (dtype == narwhals.Categorical and not is_polars):
        return pd.Categorical(column.to_list(), column.cat.get_categories().to_list())
    return pd.Series(column.to_list())


def with_categories(values: Any) -> Any:
    """Return another library's categorical as pandas' own, in its order; others as they are."""
    if isinstance(values, pd.Series):
        if not _is_arrow_dictionary(values.dtype):
            return values
        categorical = with_categories(values.array.__arrow_array__())
        return pd.Series(categorical, values.index, name=values.name)
    if hasattr(values, "dictionary") and hasattr(values, "to_pandas"):
        return values.to_pandas().array
    wrapped = narwhals.from_native(values, pass_through=True, allow_series=True)
    return _foreign_column(wrapped) if isinstance(wrapped, narwhals.Series) else values


def as_array(values: Any) -> NDArray[Any]:
    """Return a plain array in which masked values are NaN; `np.asarray` would unmask them."""
    if not np.ma.is_masked(values):
        return np.asarray(values)
    return values.astype(float if values.dtype.kind == "f" else object).filled(np.nan)


def tiled(column: pd.Series, times: int) -> pd.Series:
    """Return the whole column again and again: a, b, a, b."""
    return pd.concat([column] * times, ignore_index=True)


def repeated(column: pd.Series, times: int) -> pd.Series:
    """Return each value again and again: a, a, b, b."""
    # Without the dtype, pandas would infer it anew from every row.
    return pd.Series(column.array.repeat(times), dtype=column.dtype, copy=False)
