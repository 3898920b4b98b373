"""The units of the test: arrays, or the means of a subject's repeats under one condition."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from .._core.linear.array_means import ArrayMeans
from .._core.linear.linear_model import LinearModel, orthonormal_basis
from .._core.linear.repeats import Repeats
from .._core.linear.subjects import with_subject_columns
from .._core.types import Floats, Ints, Labels
from .._data.table import Design, Table
from .._design.contrasts import Contrast


@dataclass(frozen=True)
class Units:
    """The design and each other field but `of_array` have an entry for each unit."""

    design: Design
    labels: Labels
    subject: Ints | None
    subject_name: Hashable
    of_array: Ints

    @classmethod
    def arrays(cls, table: Table, subject: Ints | None, subject_name: Hashable) -> Units:
        return cls(table.design, table.arrays, subject, subject_name, np.arange(len(table.arrays)))

    def linear_model(self) -> LinearModel:
        basis = orthonormal_basis(self.design.array_matrix())
        loading = None if self.subject is None else self.design.orientation()
        return LinearModel(basis, np.ones(len(basis)), self.subject, loading)

    def pooled(self, means: ArrayMeans, contrast: Contrast) -> tuple[Units, ArrayMeans]:
        """A biopsy that was run twice is one biopsy, and its subject's other biopsy another.

        Where each subject has one condition, the strata within and between subjects see to that.
        """
        if self.subject is None:
            return self, means
        pairs = np.column_stack([self.design.comparison, self.subject])
        _, first, unit = np.unique(pairs, axis=0, return_index=True, return_inverse=True)
        if len(first) in (len(pairs), self.subject.max() + 1):
            return self, means
        repeats = Repeats(unit.ravel(), self.linear_model())
        effects = self.design.array_matrix() @ contrast.weights.T
        is_of_samples = contrast.weights[:, : len(self.design.conditions)].any()
        if not is_of_samples and repeats.differ_in(effects):
            # A covariate that changes among the repeats is judged among them.
            return replace(self, subject=repeats.unit), means
        names = self.labels.astype(str)
        labels = ["+".join(names[repeats.unit == each]) for each in range(len(first))]
        subject = self.subject[first]
        units = Units(
            self._pooled_design(repeats, first),
            np.array(labels),
            subject,
            self.subject_name,
            repeats.unit,
        )
        if units.has_both_strata():
            return units, repeats.average(means)
        # Too few units are paired to judge by, so they are taken for independent.
        unpaired = replace(self, subject=repeats.unit)
        return unpaired if unpaired.has_both_strata() else self, means

    def has_both_strata(self) -> bool:
        """Whether a complete gene has degrees of freedom within subjects, and between them."""
        model = self.linear_model()
        n_columns = with_subject_columns(model).design.shape[1]
        return model.design.shape[1] < n_columns < len(model.design)

    def _pooled_design(self, repeats: Repeats, first: Ints) -> Design:
        design = self.design
        sign = design.orientation()[first]

        def pooled(columns: Floats) -> Floats:
            return sign[:, None] * repeats.mean_of(design.sign[:, None] * columns)

        terms = tuple(replace(term, columns=pooled(term.columns)) for term in design.terms)
        return replace(design, comparison=design.comparison[first], sign=sign, terms=terms)
