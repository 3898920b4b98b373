"""A column that the model should have had."""

from __future__ import annotations

import shlex
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..._core.linear.linear_model import LinearModel, orthonormal_basis
from ..._core.linear.omitted import Explained, Residuals
from ..._core.linear.subjects import split_residuals
from ..._core.types import Floats
from ..._data.counts import size_factor_column
from ..._data.table import Design
from ..._data.table.array_columns import public_name
from ..._design.covariates import (
    DYE_EFFECT,
    Term,
    as_factor,
    as_slope,
    is_numbers,
    look_like_levels,
)
from ..._design.estimable import can_tell
from ..._messages import advice, option, show
from .answer import Answer, Check

# Groups this small are more likely subjects than batches.
_MOST_ARRAYS_PER_SUBJECT = 3


@dataclass(frozen=True)
class Reading:
    """One way in which a column might act."""

    term: Term
    values: pd.Series
    is_subject: bool

    def columns(self, design: Design) -> Floats:
        return (design.orientation() if self.is_subject else design.sign)[
            :, None
        ] * self.term.columns


def check_omitted(answer: Answer) -> Check:
    """Columns are added one at a time, so that the advice holds when all of it is followed."""
    design, model, findings = answer.table.design, _model_of_arrays(answer), list[str]()
    used = [answer.arrays.subject_name, *(term.name for term in design.terms)]
    used += [size_factor_column(answer.columns.columns.frame)] * (answer.table.reads is not None)
    others = answer.columns.others([*used, *answer.table.variance_covariates])
    readings = [each for label, values in others for each in _readings(label, values, design)]
    has_subject, figure = model.subject is not None, 0.0
    while readings:
        residuals = Residuals(answer.sample, model)
        tried = [(residuals.explained_by(each.columns(design)), each) for each in readings]
        clear = [(found, each) for found, each in tried if found]
        if not clear:
            break
        found, best = max(clear, key=lambda pair: pair[0].excess)
        readings = [each for _, each in clear if each.term.name != best.term.name]
        extended = replace(design, terms=(*design.terms, best.term))
        if best.is_subject and not has_subject and _can_be_subject(answer, design, best):
            cure, has_subject = option("subject", best.term.name), True
        elif _can_be_covariate(answer, extended):
            cure, design = _as_covariate(best, extended), extended
        else:
            continue
        model = replace(
            model, design=orthonormal_basis(np.hstack([model.design, best.columns(design)]))
        )
        findings.append(_finding(found, best, cure))
        figure = max(figure, found.excess)
    if not findings:
        return Check(figure, True, "No unused column explains much of the residual variance.")
    return Check(
        figure,
        False,
        "The test ignores column(s) that explain much of the genes' residual variance, so its "
        "p-values may be wrong. " + " ".join(findings),
    )


def _model_of_arrays(answer: Answer) -> LinearModel:
    """The fitted model. Where repeats were averaged, it is theirs within their units."""
    fitted = answer.fitted
    if answer.sample is fitted.sample:
        return fitted.model.linear
    model = replace(
        answer.plain_model,
        subject=fitted.units.of_array,
        loading=np.ones(len(fitted.units.of_array)),
    )
    return replace(model, ratio=split_residuals(answer.sample, model).ratio())


def _readings(label: object, values: pd.Series, design: Design) -> Iterator[Reading]:
    name, known = public_name(label), values.dropna()
    if is_numbers(values) and not np.isfinite(known).all():
        return
    if not is_numbers(values) or ((known % 1 == 0).all() and 2 < values.nunique() < len(values)):
        yield Reading(as_factor(name, values), values, _looks_like_subjects(values, design))
    # As a slope, numbers that look like labels would get a warning of their own.
    if is_numbers(values) and not look_like_levels(values):
        yield Reading(as_slope(name, values), values, False)


def _looks_like_subjects(values: pd.Series, design: Design) -> bool:
    comparisons = pd.Series(design.comparison).groupby(values, observed=True).nunique()
    nested = comparisons.max() == 1 and (design.comparison.max() > 0 or len(comparisons) > 2)
    small = len(comparisons) > 2 and len(values) <= _MOST_ARRAYS_PER_SUBJECT * len(comparisons)
    # Many levels with a few repeats under each condition are donors more often than batches.
    repeated = len(comparisons) > 3 and len(values) <= _MOST_ARRAYS_PER_SUBJECT * comparisons.sum()
    return bool(nested or small or repeated)


def _can_be_subject(answer: Answer, design: Design, reading: Reading) -> bool:
    return replace(answer.arrays, design=design, subject=reading.term.levels()).has_both_strata()


def _can_be_covariate(answer: Answer, design: Design) -> bool:
    weights = answer.contrast.weights
    weights = np.pad(weights, [(0, 0), (0, len(design.column_names()) - weights.shape[1])])
    if not can_tell(design, weights, [term.name for term in design.terms]):
        return False
    return answer.arrays.subject is None or replace(answer.arrays, design=design).has_both_strata()


def _as_covariate(reading: Reading, design: Design) -> str:
    names = [term.name for term in design.terms if term.name != DYE_EFFECT]
    if reading.term.unit is None and is_numbers(reading.values):
        return advice(f"covariates={names}, with it as a categorical", option("factors", names[-1]))
    return advice(f"covariates={names}", f"--covariates {shlex.quote(str(names[-1]))}")


def _finding(found: Explained, reading: Reading, cure: str) -> str:
    n_lacking = int(reading.values.isna().sum())
    first = f"fill it in for the {n_lacking} array(s) that lack it, and " * (n_lacking > 0)
    return (
        f"{show(reading.term.name)} explains {found.share:.0%}, where chance gives "
        f"{found.by_chance:.0%}: {first}pass {cure}."
    )
