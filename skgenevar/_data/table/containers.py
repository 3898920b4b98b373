"""From any container to a pandas frame: by its names if it has them, and else by position."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import narwhals.stable.v2 as narwhals
import numpy as np
import pandas as pd
from scipy.sparse import issparse

from ..._messages import warn
from .names import POSITIONAL, find_columns
from .positions import misplaced_column

FOR_A_MATRIX = (
    "For a genes × arrays matrix, use skgenevar.io.Experiment or from_wide; for samples × genes, "
    "SampleNormalizer, VarianceStabilizer and GeneSelector."
)


def as_frame(X: Any) -> tuple[pd.DataFrame, bool]:
    """X as a pandas frame, and whether X named its columns."""
    if issparse(X):
        raise ValueError("Sparse input is not supported. Pass a data frame or a dense array.")
    if isinstance(X, str) or hasattr(X, "__fspath__"):
        raise ValueError(f"Got the path {X!s}. Read it first with skgenevar.io.read_table.")
    frame = named_frame(X)
    if frame is None:
        # A list of rows keeps each value's own type only as objects.
        values = np.asarray(X, dtype=object) if isinstance(X, list | tuple) else as_array(X)
        if values.ndim > 2:
            raise ValueError(f"The table must have two dimensions; got shape {values.shape}.")
        frame = pd.DataFrame(values.reshape(-1, 1) if values.ndim < 2 else values, copy=False)
    if list(frame.columns) != list(range(frame.shape[1])):
        found = find_columns(frame.columns)
        in_index = set(find_columns(filter(None, frame.index.names))) - set(found)
        return (frame.reset_index() if in_index else frame), True
    return _by_position(frame), False


def named_frame(X: Any) -> pd.DataFrame | None:
    """X as a pandas frame, if it is a container with named columns."""
    if isinstance(X, pd.DataFrame):
        in_arrow = [name for name, kind in X.dtypes.items() if str(kind).startswith("dictionary<")]
        return X.apply(with_categories) if in_arrow else X
    if isinstance(X, np.ndarray):
        names = X.dtype.names
        return pd.DataFrame({name: as_array(X[name]) for name in names}) if names else None
    if isinstance(X, Mapping):
        return pd.DataFrame(
            {k: as_array(v) if np.ma.isMA(v) else with_categories(v) for k, v in X.items()}
        )
    if isinstance(X, list | tuple):
        named_rows = len(X) and (isinstance(X[0], Mapping | pd.Series) or hasattr(X[0], "_fields"))
        return pd.DataFrame(list(X)) if named_rows else None
    wrapped = narwhals.from_native(X, pass_through=True, allow_series=True)
    if isinstance(wrapped, narwhals.Series):
        return None
    if isinstance(wrapped, narwhals.LazyFrame):
        wrapped = wrapped.collect()
    if isinstance(wrapped, narwhals.DataFrame):
        return pd.DataFrame({name: _values(wrapped.get_column(name)) for name in wrapped.columns})
    for method in "to_pandas", "to_df":
        if hasattr(X, method) and isinstance(converted := getattr(X, method)(), pd.DataFrame):
            return converted
    return None


def with_categories(values: Any) -> Any:
    """Another library's categorical as pandas' own, in its order; anything else as it is."""
    if isinstance(values, pd.Series):
        if not str(values.dtype).startswith("dictionary<"):
            return values
        return pd.Series(
            with_categories(values.array.__arrow_array__()), values.index, name=values.name
        )
    if hasattr(values, "dictionary") and hasattr(values, "to_pandas"):
        return values.to_pandas().array
    wrapped = narwhals.from_native(values, pass_through=True, allow_series=True)
    return _values(wrapped) if isinstance(wrapped, narwhals.Series) else values


def as_array(values: Any) -> Any:
    """A plain array in which masked values are missing; `np.asarray` would bring them back."""
    if not np.ma.is_masked(values):
        return np.asarray(values)
    return values.astype(float if values.dtype.kind == "f" else object).filled(np.nan)


def _values(column: Any) -> Any:
    # Going through pandas would need pyarrow, and NumPy rounds integers beside nulls.
    if column.dtype.is_integer() and column.null_count():
        return pd.array(column.to_list(), "UInt64" if column.dtype == narwhals.UInt64 else "Int64")
    if column.dtype.is_integer() or column.dtype.is_float() or column.dtype == narwhals.String:
        return column.to_numpy()
    # Polars' Categorical has no order of its own, where its Enum and Arrow's dictionary have.
    is_polars = column.implementation.is_polars()
    if column.dtype == narwhals.Enum or (column.dtype == narwhals.Categorical and not is_polars):
        return pd.Categorical(column.to_list(), column.cat.get_categories().to_list())
    return pd.Series(column.to_list())


def _by_position(frame: pd.DataFrame) -> pd.DataFrame:
    if frame.shape[1] not in {1, 3, 4, 5}:
        raise ValueError(
            "A plain array must have the columns (gene, replicate, intensity), optionally "
            f"followed by log_ratio and array; got shape {frame.shape}. For bare intensities, "
            f"pass a flat list. {FOR_A_MATRIX}"
        )
    names = ["intensity"] if frame.shape[1] == 1 else POSITIONAL[: frame.shape[1]]
    frame = pd.DataFrame({name: frame[i] for i, name in enumerate(names)}, copy=False)
    if len(names) > 1 and (doubt := misplaced_column(frame)):
        warn(
            f"A plain array's columns are read as {', '.join(names)}, but {doubt}. Put them in "
            "that order, or pass a frame with named columns. Bare intensities go in a flat list."
        )
    return frame
