"""The warning about a column that the model should have had."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..._core.genes.array_means import ArrayMeans
from ..._core.genes.linear_model import LinearModel
from ..._core.genes.omitted import Explained, Residuals
from ..._messages import advice, option, show, warn
from ..._table import Design
from ..._table.array_columns import public_name
from ..._table.covariates import Term, as_factor, as_slope, is_numbers

# Groups this small are more likely subjects than batches.
_MOST_ARRAYS_PER_SUBJECT = 3


def warn_of_omitted(
    means: ArrayMeans, model: LinearModel, design: Design, columns: Iterable[tuple[Any, pd.Series]]
) -> None:
    residuals, findings = None, []
    for label, values in columns:
        best: tuple[Explained, Term] | None = None
        for term in _readings(public_name(label), values):
            residuals = residuals or Residuals(means, model)
            found = residuals.explained_by(_orientation(term, values, design) * term.columns)
            if found and (best is None or found.excess > best[0].excess):
                best = found, term
        if best:
            findings.append((best[0].excess, _finding(*best, values, design, model)))
    if findings:
        warn(
            "The test ignores column(s) that explain much of the genes' residual variance, so "
            "its p-values may be wrong. " + " ".join(text for _, text in sorted(findings)[::-1])
        )


def _readings(name: Any, values: pd.Series) -> Iterator[Term]:
    """The ways in which a column might act."""
    if not is_numbers(values):
        yield as_factor(name, values)
    elif np.isfinite(values.dropna()).all():
        if (values.dropna() % 1 == 0).all() and 2 < values.nunique() < len(values):
            yield as_factor(name, values)
        yield as_slope(name, values)


def _orientation(term: Term, values: pd.Series, design: Design) -> Any:
    is_subject = term.unit is None and _looks_like_subjects(values, design)
    return (design.orientation() if is_subject else design.sign)[:, None]


def _looks_like_subjects(values: pd.Series, design: Design) -> bool:
    comparisons = pd.Series(design.comparison).groupby(values, observed=True).nunique()
    nested = comparisons.max() == 1 and (design.comparison.max() > 0 or len(comparisons) > 2)
    small = len(comparisons) > 2 and len(values) <= _MOST_ARRAYS_PER_SUBJECT * len(comparisons)
    return bool(nested or small)


def _finding(
    found: Explained, term: Term, values: pd.Series, design: Design, model: LinearModel
) -> str:
    name = show(term.name)
    if term.unit is None and model.subject is None and _looks_like_subjects(values, design):
        cure = option("subject", term.name)
    elif term.unit is None and is_numbers(values):
        cure = advice(f"covariates=[{name}], as a categorical", option("factors", term.name))
    else:
        cure = advice(f"covariates=[{name}]", option("covariates", term.name))
    return (
        f"{name} explains {found.share:.0%}, where chance gives {found.by_chance:.0%}: pass {cure}."
    )
