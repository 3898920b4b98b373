"""The experimental units of the gene test, and the replication that it needs among them.

A unit is an array, or the pooled repeats of one subject under one condition. A biopsy that was run
twice is one unit, and its subject's other biopsy is another.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from .._core.linear.array_means import ArrayMeans
from .._core.linear.linear_model import LinearModel, orthonormal_basis
from .._core.linear.repeats import Repeats
from .._core.linear.subjects import Strata, with_subject_columns
from .._core.types import Floats, Ints, Labels
from .._data.table import Table
from .._design.contrasts import Contrast
from .._design.design import Design
from .._messages import listing, option, show
from .._vocabulary import nouns


@dataclass(frozen=True)
class Units:
    """The design of the units.

    Attributes
    ----------
    design : Design
        It has a row for each unit.
    labels : (n_units,)
    subject : (n_units,), or None if the units are independent
    subject_name : the column that gave the subjects
    unit_of_array : (n_arrays,)
    """

    design: Design
    labels: Labels
    subject: Ints | None
    subject_name: Hashable
    unit_of_array: Ints

    @classmethod
    def of_arrays(
        cls, table: Table, subject: Ints | None = None, subject_name: Hashable = None
    ) -> Units:
        """Return each of the table's arrays as a unit of its own."""
        return cls(table.design, table.arrays, subject, subject_name, np.arange(len(table.arrays)))

    @property
    def are_pooled(self) -> bool:
        """Whether any unit has several arrays."""
        return len(self.labels) < len(self.unit_of_array)

    def linear_model(self) -> LinearModel:
        """Return the model with equal variances, and as yet no correlation within subjects."""
        basis = orthonormal_basis(self.design.array_matrix())
        loading = None if self.subject is None else self.design.orientation()
        return LinearModel(basis, np.ones(len(basis)), self.subject, loading)

    def with_repeats_pooled(self, contrast: Contrast, *, always: bool) -> Units:
        """Return the units for this contrast, given that these units are single arrays.

        If the pooled units would be independent, the strata within and between subjects can do
        the pooling instead, and weigh each unit by its number of repeats. `always` declines that.
        """
        if self.subject is None:
            return self
        keys = np.column_stack([self.design.comparison, self.subject])
        _, first_array, unit = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        unit = unit.ravel()
        n_units = len(first_array)
        if n_units == len(keys):
            return self

        repeats = Repeats(unit, self.linear_model())
        with_units_as_subjects = replace(self, subject=unit)
        compares_conditions = contrast.weights[:, : len(self.design.conditions)].any()
        tested_columns = self.design.array_matrix() @ contrast.weights.T
        if not compares_conditions and repeats.differ_in(tested_columns):
            # A covariate that changes among the repeats has to be tested among them.
            return with_units_as_subjects

        array_labels = self.labels.astype(str)
        pooled = Units(
            design=self._pooled_design(repeats, first_array),
            labels=np.array(["+".join(array_labels[unit == code]) for code in range(n_units)]),
            subject=self.subject[first_array],
            subject_name=self.subject_name,
            unit_of_array=unit,
        )
        if pooled.has_both_strata():
            return pooled
        # Too few units are paired to estimate their correlation, so they count as independent.
        if always and pooled.linear_model().design.shape[1] < n_units:
            return replace(pooled, subject=None)
        has_one_unit_per_subject = n_units == self.subject.max() + 1
        if has_one_unit_per_subject or not with_units_as_subjects.has_both_strata():
            return self
        return with_units_as_subjects

    def has_both_strata(self) -> bool:
        """Return whether a complete gene has degrees of freedom within and between subjects."""
        model = self.linear_model()
        n_units, n_coefficients = model.design.shape
        n_with_subjects = with_subject_columns(model).design.shape[1]
        return n_coefficients < n_with_subjects < n_units

    def require_strata(self, strata: Strata) -> None:
        """Refuse subjects that leave no degree of freedom between them, or none within them."""
        if self.subject is None:
            return
        name = show(self.subject_name)
        if not strata.df_between.any():
            raise ValueError(
                f"There are no residual degrees of freedom between the subjects of {name}: "
                "'condition' and the covariates already tell them all apart. Each group needs "
                "several subjects, and a column is either a covariate or the subject."
            )
        if not strata.df_within.any():
            raise ValueError(
                f"There are no residual degrees of freedom within the subjects of {name}: too few "
                f"have several {nouns.samples}, or covariates use them up. Give fewer covariates, "
                f"or keep one {nouns.sample} of each subject and leave {option('subject')} out."
            )

    def _pooled_design(self, repeats: Repeats, first_array: Ints) -> Design:
        """Return the design in which each unit has the mean of its arrays' covariates."""
        design = self.design
        sign = design.orientation()[first_array]

        def unit_means(columns: Floats) -> Floats:
            return sign[:, None] * repeats.unit_means(design.sign[:, None] * columns)

        terms = tuple(replace(term, columns=unit_means(term.columns)) for term in design.terms)
        return replace(design, comparison=design.comparison[first_array], sign=sign, terms=terms)


def require_replicates(table: Table, means: ArrayMeans, arrays: Units) -> None:
    """Refuse a table in which no gene has a residual degree of freedom."""
    model = LinearModel.ordinary(arrays.linear_model().design)
    if means.n_values.max() > model.design.shape[1]:
        return
    _, df = model.residual_sums_of_squares(means)
    if df.any():
        return

    n_arrays = len(table.arrays)
    covariates = [term.name for term in table.design.terms]
    if covariates:
        cause = (
            f"'condition' and the covariates ({listing(covariates)}) use up all {n_arrays} "
            f"{nouns.sample}(s)"
        )
        cure = f"Give fewer covariates, or add {nouns.samples}."
    elif n_arrays <= model.design.shape[1]:
        group = "condition" if table.kind.is_one_colour else "comparison"
        cause = f"no {group} has more than one"
        cure = f"Add {nouns.a_sample} that repeats one."
    else:
        cause = (
            f"no {nouns.gene} is on two of the table's {n_arrays} {nouns.sample}(s) that repeat a "
            "comparison"
        )
        cure = f"Check that the {nouns.samples} share their 'gene' labels."
    has_replicate_spots = table.cells.df > 0
    if has_replicate_spots and n_arrays == 1:
        cure = f"If the replicates are separate {nouns.samples}, name their column 'array'."
    if has_replicate_spots and table.has_intensity:
        cure += f" With replicate {nouns.spots} alone, only {option('test', 'z')} applies."
    raise ValueError(
        f"The test needs replicate {nouns.samples}, but {cause}, so there are no residual degrees "
        f"of freedom. {cure}"
    )
