"""The check for a column that the model should have had."""

from __future__ import annotations

import shlex
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..._core.linear.array_means import ArrayMeans
from ..._core.linear.explained_variance import ExplainedVariance, ResidualVariance
from ..._core.linear.linear_model import LinearModel, orthonormal_basis
from ..._core.linear.subjects import split_residuals
from ..._core.types import Floats
from ..._design.contrasts import is_estimable
from ..._design.covariates import (
    DYE_EFFECT,
    Term,
    as_factor,
    as_slope,
    is_numbers,
    look_like_levels,
)
from ..._design.design import Design
from ..._frames.names import public_name
from ..._messages import advice, option, show
from ..._vocabulary import nouns
from .answer import Answer, Check
from .swapped_array import swapped_arrays

# The rate of false alarms, shared among the columns. It is low, since a column that fits by chance
# takes away scatter that the test needs to see, and so adding it creates false calls.
_SIGNIFICANCE = 0.001
# With two residual degrees of freedom, hardly any fit is that rare. So a column also counts if it
# is among the best 2% of random ones in each direction that it could have strayed in.
_SIGNIFICANCE_FOR_EACH_DIRECTION = 0.02
# With many genes and arrays, even a share that moves no p-value is significant.
_MIN_EXCESS = 0.05
# Covariates stand for a column of numbers, as a spline does, if they explain this share of it.
_MIN_SHARE_IN_MODEL = 0.95
# Groups this small are more likely subjects than batches.
_MAX_ARRAYS_PER_SUBJECT = 3


@dataclass(frozen=True)
class Candidate:
    """An unused column, read as a factor, as a slope, or as the subjects."""

    term: Term
    values: pd.Series
    is_subject: bool

    def columns(self, design: Design) -> Floats:
        """Return its (n_arrays, n_columns) in the design, with dye swaps allowed for."""
        sign = design.orientation() if self.is_subject else design.sign
        return sign[:, None] * self.term.columns


def check_omitted_columns(answer: Answer) -> Check:
    """Fail if an unused column explains much of the residual variance.

    The figure is the greatest share that a column explains beyond chance.
    """
    candidates = _candidates(answer)
    if not candidates:
        return Check.passing(0.0, "There is no unused column.")
    means, model = _model_of_arrays(answer)
    check = _select_columns(answer, means, model, candidates)
    if not check.failed:
        return check
    # A column that holds the true conditions explains a swapped array, but is no cure for it.
    swapped = swapped_arrays(answer)
    if not swapped:
        return check
    without_swapped = np.hstack([model.design, np.eye(len(model.design))[:, swapped]])
    model = replace(model, design=orthonormal_basis(without_swapped))
    return _select_columns(answer, means, model, candidates)


def _select_columns(
    answer: Answer, means: ArrayMeans, model: LinearModel, candidates: list[Candidate]
) -> Check:
    """Add columns by forward selection, so that the advice still holds if all of it is followed."""
    design = answer.table.design
    significance = _SIGNIFICANCE / len(candidates)
    has_subject = model.subject is not None
    findings = []
    figure = 0.0
    while candidates:
        clear = _clear_candidates(candidates, ResidualVariance(means, model), design, significance)
        if not clear:
            break
        explained, best = max(clear, key=lambda pair: pair[0].excess)
        candidates = [other for other in candidates if other.term.name != best.term.name]

        extended_design = replace(design, terms=(*design.terms, best.term))
        if best.is_subject and not has_subject and _can_be_subject(answer, design, best):
            cure = option("subject", best.term.name)
            has_subject = True
        elif _can_be_covariate(answer, extended_design):
            cure = _covariate_option(best, extended_design)
            design = extended_design
        else:
            continue
        columns = np.hstack([model.design, best.columns(design)])
        model = replace(model, design=orthonormal_basis(columns))
        findings.append(_describe_finding(explained, best, cure))
        figure = max(figure, explained.excess)

    if not findings:
        return Check.passing(figure, "No unused column explains much of the residual variance.")
    return Check.failing(
        figure,
        f"The test ignores column(s) that explain much of the {nouns.genes}' residual variance, so "
        "its p-values may be wrong. " + " ".join(findings),
    )


def _model_of_arrays(answer: Answer) -> tuple[ArrayMeans, LinearModel]:
    """Return values and their fitted model; or if repeats were pooled, its units as subjects."""
    units = answer.fit.units
    if not units.are_pooled:
        return answer.log_values.subset, answer.fit.model.linear_model
    model = replace(
        answer.ordinary_model,
        subject=units.unit_of_array,
        subject_loading=np.ones(len(units.unit_of_array)),
    )
    subject_ratio = split_residuals(answer.subset, model).subject_ratio()
    return answer.subset, replace(model, subject_ratio=subject_ratio)


def _candidates(answer: Answer) -> list[Candidate]:
    """Return every reading of every column that the test did not use."""
    design = answer.table.design
    used = [
        answer.arrays.subject_name,
        answer.normalisation.column,
        *(term.name for term in design.terms),
        *answer.table.variance_covariates,
    ]
    candidates: list[Candidate] = []
    for label, values in answer.columns.others(used):
        candidates.extend(_readings_of_column(public_name(label), values, design))
    return candidates


def _readings_of_column(name: Hashable, values: pd.Series, design: Design) -> Iterator[Candidate]:
    """Yield text as a factor, and numbers as a slope; whole numbers that repeat, as both."""
    if not is_numbers(values):
        yield Candidate(as_factor(name, values), values, _looks_like_subjects(values, design))
        return
    known = values.dropna()
    if not np.isfinite(known).all() or _is_in_model(as_slope(name, values), design):
        return
    if (known % 1 == 0).all() and 2 < values.nunique() < len(values):
        yield Candidate(as_factor(name, values), values, _looks_like_subjects(values, design))
    # As a slope, numbers that look like labels would get a warning of their own.
    if not look_like_levels(values):
        yield Candidate(as_slope(name, values), values, is_subject=False)


def _is_in_model(slope: Term, design: Design) -> bool:
    """Return whether the covariates are made from these numbers, as a spline's columns are.

    What the numbers would explain as labels is then a lack of fit, and no sign of subjects.
    """
    basis = orthonormal_basis(design.sign[:, None] * design.covariate_matrix())
    explained = ((basis.T @ slope.columns) ** 2).sum()
    return bool(explained > _MIN_SHARE_IN_MODEL * (slope.columns**2).sum())


def _looks_like_subjects(values: pd.Series, design: Design) -> bool:
    """Return whether a factor's levels are more likely subjects than batches."""
    n_comparisons = pd.Series(design.comparison).groupby(values, observed=True).nunique()
    n_levels = len(n_comparisons)
    n_arrays = len(values)
    is_nested = n_comparisons.max() == 1 and (design.comparison.max() > 0 or n_levels > 2)
    has_small_levels = n_levels > 2 and n_arrays <= _MAX_ARRAYS_PER_SUBJECT * n_levels
    # Many levels with a few repeats under each condition are donors more often than batches.
    has_few_repeats = n_levels > 3 and n_arrays <= _MAX_ARRAYS_PER_SUBJECT * n_comparisons.sum()
    return bool(is_nested or has_small_levels or has_few_repeats)


def _clear_candidates(
    candidates: list[Candidate], residuals: ResidualVariance, design: Design, significance: float
) -> list[tuple[ExplainedVariance, Candidate]]:
    """Return the candidates that explain clearly more than chance, each with what it explains."""
    significance = max(significance, _SIGNIFICANCE_FOR_EACH_DIRECTION ** (residuals.df - 1))
    clear = []
    for candidate in candidates:
        explained = residuals.explained_by(candidate.columns(design))
        if explained and explained.p_value < significance and explained.excess > _MIN_EXCESS:
            clear.append((explained, candidate))
    return clear


def _can_be_subject(answer: Answer, design: Design, candidate: Candidate) -> bool:
    return replace(answer.arrays, design=design, subject=candidate.term.levels()).has_both_strata()


def _can_be_covariate(answer: Answer, extended_design: Design) -> bool:
    """Return whether the contrast, and any subjects, could still be fitted in this design."""
    weights = answer.contrast.weights
    n_added = len(extended_design.column_terms()) - weights.shape[1]
    weights = np.pad(weights, [(0, 0), (0, n_added)])
    if not is_estimable(extended_design, weights, [term.name for term in extended_design.terms]):
        return False
    if answer.arrays.subject is None:
        return True
    return replace(answer.arrays, design=extended_design).has_both_strata()


def _covariate_option(candidate: Candidate, extended_design: Design) -> str:
    """Spell the argument that adds the candidate to the covariates."""
    names = [term.name for term in extended_design.terms if term.name != DYE_EFFECT]
    is_factor_of_numbers = candidate.term.unit is None and is_numbers(candidate.values)
    if is_factor_of_numbers:
        return advice(f"covariates={names}, with it as a categorical", option("factors", names[-1]))
    return advice(f"covariates={names}", f"--covariates {shlex.quote(str(names[-1]))}")


def _describe_finding(explained: ExplainedVariance, candidate: Candidate, cure: str) -> str:
    """Say what a column explains, and how to use it."""
    steps = f"pass {cure}"
    n_lacking = int(candidate.values.isna().sum())
    if n_lacking:
        steps = f"fill it in for the {n_lacking} {nouns.sample}(s) that lack it, and {steps}"
    return (
        f"{show(candidate.term.name)} explains {explained.share:.0%}, where chance gives "
        f"{explained.by_chance:.0%}: {steps}."
    )
