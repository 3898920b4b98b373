"""Which samples each array compares, and what else its log-ratios depend on."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from .._core.types import Floats, Ints, Labels
from .._data.table.array_columns import code_by_array, trimmed_codes
from .._data.table.columns import Columns
from .._data.table.samples import in_order
from .._messages import listing, warn
from .covariates import Term

UNNAMED = ("condition", "reference")


@dataclass(frozen=True)
class Design:
    """The arrays' comparisons. A dye swap is the same comparison with the sign −1."""

    conditions: list[Any]  # In order; empty if the table names none.
    comparison: Ints  # For each array.
    sign: Floats  # For each array.
    incidence: Floats  # The expected log-ratio of each comparison, in the samples' levels.
    one_colour: bool = False
    terms: tuple[Term, ...] = ()

    @property
    def noun(self) -> str:
        """What `conditions` are to the user. With one colour, a sample is an array."""
        return "condition" if self.one_colour else "sample"

    def basis(self) -> Floats:
        """Linearly independent comparisons, whose means are the model's coefficients."""
        if np.linalg.matrix_rank(self.incidence) == len(self.incidence):
            return self.incidence
        chosen = self.incidence[:0]
        for row in self.incidence:
            extended = np.vstack([chosen, row])
            if np.linalg.matrix_rank(extended) == len(extended):
                chosen = extended
        return chosen

    def matrix(self) -> Floats:
        """Each comparison in the coefficients: the identity, unless the design has loops."""
        # Paths through a spanning tree have whole-number coordinates.
        return np.rint(self.incidence @ np.linalg.pinv(self.basis()))

    def comparison_matrix(self) -> Floats:
        return self.matrix()

    def column_terms(self) -> list[Any]:
        return self.column_names()

    def covariate_matrix(self) -> Floats:
        """The terms' columns. They act on log-ratios as measured, so they follow the signs."""
        columns = [np.zeros((len(self.sign), 0)), *(term.columns for term in self.terms)]
        return self.sign[:, None] * np.hstack(columns)

    def array_matrix(self) -> Floats:
        """Each array's aligned log-ratio, in the samples' levels and the terms' coefficients."""
        return np.hstack([self.incidence[self.comparison], self.covariate_matrix()])

    def column_names(self) -> list[Any]:
        """The term of each column of `array_matrix`; None for a sample."""
        names = [term.name for term in self.terms for _ in term.columns.T]
        return [None] * self.incidence.shape[1] + names

    def has_dye_swaps(self) -> bool:
        """Whether a bias of the dyes can be told from differences between the samples."""
        rows = self.incidence[self.comparison]
        return not np.allclose(rows @ np.linalg.lstsq(rows, self.sign, rcond=None)[0], self.sign)

    def common_reference(self) -> Any:
        """The sample that is on every array, where there are others to compare; or None."""
        on_all = (self.incidence != 0).all(axis=0)
        return (
            self.conditions[on_all.argmax()] if len(self.conditions) > 2 and on_all.any() else None
        )

    def orientation(self) -> Floats:
        """For each array, the sign that turns its aligned log-ratio the way a subject's runs."""
        reference = self.common_reference()
        if reference is not None:
            return -self.incidence[self.comparison, self.conditions.index(reference)]
        mostly_swapped = np.bincount(self.comparison, self.sign) < 0
        return np.where(mostly_swapped, -1.0, 1.0)[self.comparison]


def read_arrays_and_design(columns: Columns) -> tuple[Ints, Labels, Design]:
    """Each row's array code (−1 if missing), the arrays' labels, and the design."""
    array, arrays, design = read_sheet(columns.sheet())
    return columns.on_rows(array), arrays, design


def read_sheet(columns: Columns) -> tuple[Ints, Labels, Design]:
    if "reference" in columns and "condition" not in columns:
        raise ValueError(
            "The table has a 'reference' column but no 'condition' (or 'Cy5'). Add it, or drop "
            "'reference' if all arrays make the same comparison."
        )
    named = {name: trimmed_codes(columns[name]) for name in UNNAMED if name in columns}
    if "array" in columns:
        array, arrays = columns.codes("array")
    elif named:
        # Without array labels, each pair of samples is taken for one array.
        pair = np.zeros(len(columns), dtype=np.int64)
        for codes, labels in named.values():
            pair = pair * (len(labels) + 1) + codes + 1
        array = pd.factorize(pair)[0].astype(np.int32)
        arrays = np.arange(array.max() + 1)
    else:
        array, arrays = np.zeros(len(columns), dtype=np.int32), np.zeros(1, dtype=int)
    if not named or len(arrays) == 0:
        same = np.zeros(len(arrays), dtype=np.int32)
        return array, arrays, Design([], same, np.ones(len(arrays)), np.ones((1, 1)))
    if "reference" in named and len(named["reference"][1]) == 0:
        del named["reference"]
    per_array = [
        labels[code_by_array(name, codes, labels, array, arrays)].tolist()
        for name, (codes, labels) in named.items()
    ]
    return array, arrays, _design(columns["condition"], *per_array)


def _design(
    column: pd.Series, conditions: list[Any], references: list[Any] | None = None
) -> Design:
    samples = in_order({*conditions, *(references or [])}, None if references else column)
    for pair in pairwise(in_order(samples, None)):
        if str(pair[0]).casefold() == str(pair[1]).casefold():
            warn(f"The conditions {listing(pair)} count as two. If they are one, spell them alike.")
    levels = np.eye(len(samples))
    rows = levels[[samples.index(name) for name in conditions]]
    if references is not None:
        rows = rows - levels[[samples.index(name) for name in references]]
    leading = rows[np.arange(len(rows)), (rows != 0).argmax(axis=1)]
    sign = np.where(leading < 0, -1.0, 1.0)
    incidence, comparison = np.unique(rows * sign[:, None] + 0.0, axis=0, return_inverse=True)
    return Design(samples, comparison.ravel().astype(np.int32), sign, incidence, references is None)
