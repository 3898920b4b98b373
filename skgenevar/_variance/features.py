"""The further columns of `ZStatisticRegressor`: from a table to numbers, and on to a regressor.

Cells hold only numbers, so a column of labels travels as codes, and is decoded for the regressor.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import pandas as pd

from .._core.types import Floats, Labels
from .._data.table import Columns
from .._design.covariates import covariate_names
from .._messages import listing, show


def feature_names(features: object) -> list[Hashable]:
    """Return the columns that `features` names, less the intensity, which is always used."""
    names = covariate_names(features, "features")
    if "log_ratio" in names:
        raise ValueError(
            "features names 'log_ratio', which Z is made from, so the regressor would see its own "
            "target. Leave it out."
        )
    return [name for name in names if name != "intensity"]


def categories_in(columns: Columns, names: Sequence[Hashable]) -> dict[Hashable, Labels]:
    """Return the labels of each of these columns that is categorical, or holds text."""
    categories = {}
    for name in names:
        column = columns.column_called(name)
        if column is None:
            continue
        is_categorical = isinstance(column.dtype, pd.CategoricalDtype)
        if is_categorical or pd.to_numeric(column, errors="coerce").count() < column.count():
            categories[name] = np.asarray(pd.Categorical(column).categories, dtype=object)
    return categories


def read_features(
    columns: Columns, names: Sequence[Hashable], categories: Mapping[Hashable, Labels]
) -> list[Floats]:
    """Return each feature as numbers or codes, with an entry for each row."""
    features = []
    for name in names:
        values = columns.numbers_called(name, categories.get(name))
        if values is None:
            raise ValueError(
                f"The model was fitted with the feature {show(name)}, but X has no such column. "
                f"Pass a table with the columns {listing(['intensity', *names])}."
            )
        features.append(values)
    return features


def typical_value(values: Floats, is_coded: bool) -> float:
    """Return the median, or the most frequent code."""
    known = values[~np.isnan(values)]
    if len(known) == 0:
        return np.nan
    return float(np.bincount(known.astype(int)).argmax() if is_coded else np.median(known))


def regressor_input(
    x: Floats, features: Mapping[Hashable, Floats], categories: Mapping[Hashable, Labels]
) -> Floats | pd.DataFrame:
    """Return one column of intensities; or with features, a frame that names its columns."""
    if not features:
        return x[:, None]
    frame = pd.DataFrame({"intensity": x})
    for name, values in features.items():
        if name in categories:
            codes = np.nan_to_num(values, nan=-1).astype(int)
            frame[str(name)] = pd.Categorical.from_codes(codes, list(categories[name]))
        else:
            frame[str(name)] = values
    return frame
