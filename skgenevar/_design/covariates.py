"""From per-array columns to the terms of a linear model."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._core.types import Floats, Ints
from .._messages import advice, listing, option, show, warn

DYE_EFFECT = "dye_effect"
_MOST_NUMBERED_BATCHES = 12


@dataclass(frozen=True)
class Term:
    """Columns with a row for each array. Covariates are centred, so no level is a baseline."""

    name: Any
    columns: Floats
    unit: float | None = None  # For a slope: the covariate's values per unit of its column.

    def levels(self) -> Ints:
        """Of a factor: a code for each array."""
        return np.unique(self.columns.round(9), axis=0, return_inverse=True)[1].ravel()


def covariate_names(covariates: Any, role: str = "covariates") -> list[Any]:
    if covariates is None:
        return []
    one_name = isinstance(covariates, str)
    if not one_name and (not isinstance(covariates, Iterable) or np.ndim(list(covariates)) != 1):
        raise ValueError(
            f"{role} must be a list of the table's column names. Add the values to the "
            "table as columns, and name them here."
        )
    return [covariates] if one_name else list(dict.fromkeys(covariates))


def as_factor(name: Any, values: pd.Series) -> Term:
    """A missing value is a level of its own."""
    levels = pd.factorize(values, use_na_sentinel=False)[0]
    marks = np.eye(levels.max() + 1)[levels]
    return Term(name, marks - marks.mean(axis=0))


def as_slope(name: Any, values: pd.Series) -> Term:
    """A missing value is the mean."""
    unit = float(values.std(ddof=0)) if values.nunique() > 1 else np.inf
    return Term(name, ((values - values.mean()) / unit).fillna(0).to_numpy()[:, None], unit)


def as_term(name: Any, values: pd.Series, *, slope_meant: bool) -> Term:
    """Numbers are a slope, and anything else a factor."""
    if not is_numbers(values):
        if strays := _text_among_numbers(values):
            fault = (
                f"The covariate {show(name)} holds numbers, but for {listing(strays)}, so each of "
                f"its {values.nunique()} values would be a level. For a slope, correct that cell."
            )
            if slope_meant and 2 * values.nunique() > len(values):
                raise ValueError(fault)
            warn(fault.replace("would be", "is"))
        elif _look_like_measurements(values):
            warn(
                f"The covariate {show(name)} holds numbers as text, so each of its "
                f"{values.nunique()} values is a level. For a slope, convert it to numbers."
            )
        return as_factor(name, values)
    if np.isinf(values).any():
        raise ValueError(f"The covariate {show(name)} is infinite on some arrays. Correct it.")
    if look_like_levels(values) and not slope_meant:
        warn(
            f"The covariate {show(name)} enters as a slope, but its values "
            f"({listing(np.unique(values).astype(int), 4)}) look like the labels of a factor. If "
            "they are, "
            + advice(
                f"convert it with table[{show(name)}].astype('category').",
                f"pass {option('factors', name)}.",
            )
        )
    return as_slope(name, values)


def is_numbers(values: pd.Series) -> bool:
    return bool(values.dtype.kind == "f")


def look_like_levels(values: pd.Series) -> bool:
    """Whether numbers count off groups of arrays. With two levels, a slope is the same thing."""
    levels = np.unique(values.dropna())
    if not 2 < len(levels) <= 0.75 * len(values) or (levels != levels.round()).any():
        return False
    counted_off = np.ptp(levels) < 2 * len(levels)
    return bool(counted_off and (len(levels) <= _MOST_NUMBERED_BATCHES or levels[0] in (0, 1)))


def _text_among_numbers(values: pd.Series) -> list[Any]:
    numbers = pd.to_numeric(values.astype(str).str.replace(",", "."), errors="coerce")
    if numbers.nunique() < 3 or numbers.notna().mean() <= 0.5:
        return []
    return list(values[numbers.isna()].unique())


def _look_like_measurements(values: pd.Series) -> bool:
    labels = values.cat.categories
    if pd.api.types.infer_dtype(labels) != "string" or 2 * len(labels) <= len(values):
        return False
    return bool(pd.to_numeric(labels, errors="coerce").notna().all() and len(labels) > 2)
