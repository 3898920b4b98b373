"""From columns with a value for each array to the terms of a linear model."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._core.types import Floats, Ints
from .._messages import advice, listing, option, show, warn
from .._vocabulary import nouns

DYE_EFFECT = "dye_effect"
# Whole numbers with more values than this pass for labels only if they start at 0 or 1.
_MOST_NUMBERED_BATCHES = 12


@dataclass(frozen=True)
class Term:
    """A covariate's columns of the design matrix. They are centred, so no level is a baseline."""

    name: Hashable
    columns: Floats  # Arrays × levels for a factor, and arrays × 1 for a slope.
    unit: float | None = None  # For a slope, the change of the covariate per 1 in its column.

    def levels(self) -> Ints:
        """Return the code of each array's level, for a factor."""
        return np.unique(self.columns.round(9), axis=0, return_inverse=True)[1].ravel()


def covariate_names(covariates: object, argument: str = "covariates") -> list[Hashable]:
    """Return an argument that names no column, one or several as a list without repeats."""
    if covariates is None:
        return []
    if isinstance(covariates, str):
        return [covariates]
    if not isinstance(covariates, Iterable) or np.ndim(list(covariates)) != 1:
        raise ValueError(
            f"{argument} must be a list of the table's column names. Add the values to the "
            "table as columns, and name them here."
        )
    return list(dict.fromkeys(covariates))


def as_term(name: Hashable, values: pd.Series, *, slope_meant: bool) -> Term:
    """Return a slope for numbers and a factor for anything else, and warn if that looks wrong.

    `slope_meant` says that the user has asked for this column's slope.
    """
    if not is_numbers(values):
        _check_factor(name, values, slope_meant=slope_meant)
        return as_factor(name, values)
    if np.isinf(values).any():
        raise ValueError(
            f"The covariate {show(name)} is infinite on some {nouns.samples}. Correct it."
        )
    if look_like_levels(values) and not slope_meant:
        cure = advice(
            f"convert it with table[{show(name)}].astype('category')",
            f"pass {option('factors', name)}",
        )
        warn(
            f"The covariate {show(name)} enters as a slope, but its values "
            f"({listing(np.unique(values).astype(int), 4)}) look like the labels of a factor. If "
            f"they are, {cure}."
        )
    return as_slope(name, values)


def as_factor(name: Hashable, values: pd.Series) -> Term:
    """Return the centred indicators of the levels. A missing value is a level of its own."""
    codes = pd.factorize(values, use_na_sentinel=False)[0]
    indicators = np.eye(codes.max() + 1)[codes]
    return Term(name, indicators - indicators.mean(axis=0))


def as_slope(name: Hashable, values: pd.Series) -> Term:
    """Return the standardised values as one column. A missing value counts as the mean."""
    deviation = float(values.std(ddof=0)) if values.nunique() > 1 else np.inf
    standardised = ((values - values.mean()) / deviation).fillna(0)
    return Term(name, standardised.to_numpy()[:, None], deviation)


def is_numbers(values: pd.Series) -> bool:
    """Return whether a column, as `ArrayColumns` gives it, holds numbers and not labels."""
    return bool(values.dtype.kind == "f")


def look_like_levels(values: pd.Series) -> bool:
    """Return whether whole numbers repeat and have few gaps, as the numbers of batches do."""
    distinct = np.unique(values.dropna())
    # With two levels, a slope and a factor are the same thing.
    if not 2 < len(distinct) <= 0.75 * len(values) or (distinct != distinct.round()).any():
        return False
    has_few_gaps = np.ptp(distinct) < 2 * len(distinct)
    return bool(has_few_gaps and (len(distinct) <= _MOST_NUMBERED_BATCHES or distinct[0] in (0, 1)))


def _check_factor(name: Hashable, values: pd.Series, *, slope_meant: bool) -> None:
    """Warn of a factor that was probably meant as numbers, or refuse one that cannot be used."""
    n_levels = values.nunique()
    stray_text = _text_among_numbers(values)
    if stray_text:
        is_unusable = slope_meant and 2 * n_levels > len(values)
        message = (
            f"The covariate {show(name)} holds numbers, but for {listing(stray_text)}, so each of "
            f"its {n_levels} values {'would be' if is_unusable else 'is'} a level. For a slope, "
            "correct that entry."
        )
        if is_unusable:
            raise ValueError(message)
        warn(message)
    elif _are_numbers_as_text(values):
        warn(
            f"The covariate {show(name)} holds numbers as text, so each of its {n_levels} values "
            "is a level. For a slope, convert it to numbers."
        )


def _text_among_numbers(values: pd.Series) -> list[Hashable]:
    """Return the values that are no numbers, if most others are."""
    numbers = pd.to_numeric(values.astype(str).str.replace(",", "."), errors="coerce")
    if numbers.nunique() < 3 or numbers.notna().mean() <= 0.5:
        return []
    return list(values[numbers.isna()].unique())


def _are_numbers_as_text(values: pd.Series) -> bool:
    """Return whether the levels all spell numbers, and most arrays have one of their own."""
    levels = values.cat.categories
    if pd.api.types.infer_dtype(levels) != "string" or 2 * len(levels) <= len(values):
        return False
    return bool(pd.to_numeric(levels, errors="coerce").notna().all() and len(levels) > 2)
