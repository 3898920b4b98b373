"""Which conditions each array compares, and what else its values depend on."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from .._core.types import Floats, Ints
from .._frames.labels import in_alphabetical_order, in_factor_order
from .._messages import listing, warn
from .covariates import Term

# What the two sides of a log-ratio are called if the table names no conditions.
UNNAMED = ("condition", "reference")


@dataclass(frozen=True)
class Design:
    """The arrays' comparisons. A dye swap is the same comparison with the sign −1.

    An array's "aligned" log-ratio is the measured one times its sign.

    Attributes
    ----------
    conditions : list
        In order. It is empty if the table names none, and all arrays then make one comparison.
    comparison : (n_arrays,)
        The row of `incidence` that each array measures.
    sign : (n_arrays,)
    incidence : (n_comparisons, n_conditions)
        A comparison's expected value is its row times the conditions' expressions. A row has
        a 1 and a −1 for two colours, and a single 1 for one colour.
    one_colour : bool
        Whether the table names conditions and no references.
    terms : tuple of Term
        The covariates.
    """

    conditions: list[Hashable]
    comparison: Ints
    sign: Floats
    incidence: Floats
    one_colour: bool = False
    terms: tuple[Term, ...] = ()

    @property
    def noun(self) -> str:
        """What messages call a condition. With two colours, users know it as a sample."""
        return "condition" if self.one_colour else "sample"

    def basis(self) -> Floats:
        """Return linearly independent comparisons, whose means are the model's coefficients."""
        if np.linalg.matrix_rank(self.incidence) == len(self.incidence):
            return self.incidence
        chosen = self.incidence[:0]
        for row in self.incidence:
            extended = np.vstack([chosen, row])
            if np.linalg.matrix_rank(extended) == len(extended):
                chosen = extended
        return chosen

    def comparison_matrix(self) -> Floats:
        """Return each comparison in terms of the basis: the identity, unless there are loops."""
        # Paths through a spanning tree have whole-number coordinates.
        return np.rint(self.incidence @ np.linalg.pinv(self.basis()))

    def covariate_matrix(self) -> Floats:
        """Return the terms' columns, with a row for each array.

        Covariates act on log-ratios as they were measured, so the columns follow the signs.
        """
        no_columns = np.zeros((len(self.sign), 0))
        columns = np.hstack([no_columns, *(term.columns for term in self.terms)])
        return self.sign[:, None] * columns

    def array_matrix(self) -> Floats:
        """Return the design matrix of the aligned values: arrays × (conditions, then terms)."""
        return np.hstack([self.incidence[self.comparison], self.covariate_matrix()])

    def column_terms(self) -> list[Hashable]:
        """Return the name of the term of each column of `array_matrix`; None for a condition."""
        of_conditions: list[Hashable] = [None] * self.incidence.shape[1]
        of_terms = [term.name for term in self.terms for _ in term.columns.T]
        return of_conditions + of_terms

    def has_dye_swaps(self) -> bool:
        """Return whether a bias of the dyes can be told from differences between conditions."""
        rows = self.incidence[self.comparison]
        coefficients = np.linalg.lstsq(rows, self.sign, rcond=None)[0]
        return not np.allclose(rows @ coefficients, self.sign)

    def common_reference(self) -> Hashable:
        """Return the condition that is on every array, if there are two others; or None."""
        is_on_all = (self.incidence != 0).all(axis=0)
        if len(self.conditions) > 2 and is_on_all.any():
            return self.conditions[is_on_all.argmax()]
        return None

    def orientation(self) -> Floats:
        """Return the sign for each array that turns its aligned log-ratio as a user expects it.

        That is over the common reference, or else as most arrays of its comparison measured it.
        """
        reference = self.common_reference()
        if reference is not None:
            return -self.incidence[self.comparison, self.conditions.index(reference)]
        is_mostly_swapped = np.bincount(self.comparison, self.sign) < 0
        return np.where(is_mostly_swapped, -1.0, 1.0)[self.comparison]


def unnamed_design(n_arrays: int) -> Design:
    """Return the design in which all arrays make the same comparison."""
    return Design([], np.zeros(n_arrays, dtype=np.int32), np.ones(n_arrays), np.ones((1, 1)))


def named_design(
    conditions: list[Hashable], references: list[Hashable] | None, column: pd.Series
) -> Design:
    """Return the design of arrays with these conditions, and for two colours these references.

    `column` is the table's `condition`, whose type orders the conditions of one-colour data.
    """
    if references:
        names = in_alphabetical_order({*conditions, *references})
    else:
        names = in_factor_order(set(conditions), column)
    for pair in pairwise(in_alphabetical_order(names)):
        if str(pair[0]).casefold() == str(pair[1]).casefold():
            warn(f"The conditions {listing(pair)} count as two. If they are one, spell them alike.")

    indicators = np.eye(len(names))
    rows = indicators[[names.index(name) for name in conditions]]
    if references is not None:
        rows = rows - indicators[[names.index(name) for name in references]]
    # Each row is turned so that its first entry is positive, which makes dye swaps equal.
    first_entry = rows[np.arange(len(rows)), (rows != 0).argmax(axis=1)]
    sign = np.where(first_entry < 0, -1.0, 1.0)
    aligned_rows = rows * sign[:, None] + 0.0  # Adding 0 turns −0 into 0.
    incidence, comparison = np.unique(aligned_rows, axis=0, return_inverse=True)
    comparison = comparison.ravel().astype(np.int32)
    return Design(names, comparison, sign, incidence, one_colour=references is None)
