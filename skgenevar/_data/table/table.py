"""A validated table, and its cells under a model with covariates."""

from __future__ import annotations

from collections.abc import Collection, Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..._core.cells import Cells
from ..._core.curves.covariates import remove_covariates
from ..._core.linear.linear_model import orthonormal_basis
from ..._core.negative_binomial.reads import Reads
from ..._core.types import Floats, Labels
from ..._design.covariates import DYE_EFFECT, Term, as_term, covariate_names
from ..._design.design import Design
from ..._messages import listing, option, show
from ..kind import DataKind
from ..summary import ValueSummary
from .array_columns import ArrayColumns
from .columns import Columns
from .names import N_PEPTIDES, column_called
from .spots import MatrixSpots, SortedSpots


@dataclass(frozen=True)
class Table:
    """Its cells are the spots of one gene on one array."""

    spots: SortedSpots | MatrixSpots
    genes: Labels  # Every gene, with usable spots or not.
    arrays: Labels
    design: Design
    n_missing: int
    n_controls: int
    has_intensity: bool  # If not, all spots are at 0.
    one_colour: bool  # Whether the values are signals, and not log-ratios.
    array_columns: ArrayColumns | None  # None once the design's terms are settled.
    replicates: Labels  # The label of each code of `cells.replicate`.
    all_seen: Cells | None  # The cells with their spots of weight 0, if there are any.
    variance_covariates: tuple[Any, ...] = ()  # The names of those that the cells hold.
    reads: Reads | None = None  # Of each gene, if the values are the logarithms of counts.
    is_dispersion: bool = False  # Whether the values' variance is the dispersion of counts.
    rows_are_settled: bool = False  # Whether it is known if a gene's rows are probes.
    n_probes: Floats | None = None  # Of each gene, if its values are summaries of probes.

    @property
    def cells(self) -> Cells:
        return self.spots.cells

    @property
    def kind(self) -> DataKind:
        kind = DataKind(channels="one" if self.one_colour else "two")
        if self.is_dispersion:
            return replace(kind, scale="dispersion")
        kind = kind if self.n_probes is None else replace(kind, rows="summaries")
        return kind if self.reads is None else replace(kind, scale="counts")

    @property
    def summary(self) -> ValueSummary:
        return ValueSummary(self.spots.sample.y)

    def with_expression_as_intensity(self) -> Table:
        return self.at_levels()

    def with_cells(self, cells: Cells) -> Table:
        return replace(self, spots=SortedSpots(cells, self.spots.rows, len(self.arrays)))

    def with_variance_covariates(self, names: Any) -> Table:
        """The table with these columns in its cells. This comes before `with_covariates`."""
        names = tuple(covariate_names(names, "variance_covariates"))
        if self.array_columns is None or names == self.variance_covariates:
            return self
        columns, spots = self.array_columns.columns, self.spots
        of_genes = [columns.of_genes(name) for name in names]
        if isinstance(spots, MatrixSpots) and all(each is not None for each in of_genes):
            spots = spots.with_gene_covariates(list(map(columns.numbers, of_genes, names)))
        else:
            spots = SortedSpots(spots.cells, spots.rows, len(self.arrays))
            spots = spots.with_covariates([self._of_each_row(columns, name) for name in names])
        for name, values in zip(names, spots.by_gene.covariates, strict=True):
            if np.isnan(values).all():
                raise ValueError(
                    f"{option('variance_covariates')} names {show(name)}, which is missing for "
                    "every usable spot. Fill it in, or leave it out."
                )
        return replace(self, spots=spots, variance_covariates=names)

    def _of_each_row(self, columns: Columns, name: Hashable) -> Floats:
        if name != N_PEPTIDES or self.n_probes is None:
            return _variance_covariate(columns, name)
        counts = np.zeros(len(columns))
        counts[self.spots.rows] = self.n_probes[self.cells.gene]
        return counts

    def with_covariates(
        self, covariates: Any, *, dye_effect: bool = False, slopes: Collection[Any] = ()
    ) -> Table:
        """The table with its terms settled. `slopes` are known to be meant as numbers."""
        if self.array_columns is None:
            return self
        terms = [
            as_term(name, self.array_columns.read(name, "covariates"), slope_meant=name in slopes)
            for name in covariate_names(covariates)
        ]
        # Centring took the covariates' common part away, and on swapped arrays that is the dye's.
        if dye_effect or (terms and self.design.has_dye_swaps()):
            terms.append(Term(DYE_EFFECT, np.ones((len(self.arrays), 1)), 1.0))
        return replace(self, design=replace(self.design, terms=tuple(terms)), array_columns=None)

    def with_replicates(self, labels: Labels) -> Table:
        """The table with its replicates numbered as these are, for a matrix of correlations."""
        code = np.append(pd.Index(labels).get_indexer(self.replicates), -1)
        replicate = code.astype(np.int32)[self.cells.replicate]
        if replicate.min() < 0:
            raise ValueError(
                f"The correlations in rho are between the replicates {listing(labels)}, but this "
                f"table has {listing(self.replicates) or 'no labels'}. Give every spot one of "
                "those labels in 'replicate'."
            )
        return replace(self.with_cells(replace(self.cells, replicate=replicate)), replicates=labels)

    def gene_names(self) -> Labels | None:
        """The `name` on each gene's first usable spot, if the table has that column."""
        columns = None if self.array_columns is None else self.array_columns.columns
        if columns is None or (label := column_called("name", columns.labels())) is None:
            return None
        column = columns.of_genes(label)
        column = columns.frame[[label]].iloc[:, 0] if column is None else column
        # A matrix's rows come again on each array.
        first = column.iloc[self.spots.first_rows() % len(column)]
        names = np.full(len(self.genes), None, dtype=object)
        names[self.spots.by_gene.code] = np.where(first.isna(), None, first.astype(str))
        return names

    def at_levels(self) -> Table:
        """The table with each gene's mean log-ratio in a comparison in the place of intensity."""
        cells, groups = self.cells, self.cells.comparisons()
        level = groups.spread(groups.mean(cells.means()))
        x = cells.spots.spread(level * self.design.orientation()[cells.array])
        return replace(self.with_cells(replace(cells, x=x)), has_intensity=True)

    def model_cells(self) -> Cells:
        """The cells, with `comparison` numbering the rows of `model_matrix`."""
        return replace(self.cells, comparison=self.cells.array) if self.design.terms else self.cells

    def model_matrix(self) -> Floats:
        design = self.design
        return orthonormal_basis(design.array_matrix()) if design.terms else design.matrix()

    def adjusted_cells(self) -> Cells:
        """The cells without the covariates' effects, so that a comparison's arrays are alike."""
        if not self.design.terms:
            return self.cells
        return remove_covariates(self.cells, self.design.comparison, self.design.covariate_matrix())


def _variance_covariate(columns: Columns, name: Hashable) -> Floats:
    values = columns.numbers_called(name)
    if values is None:
        raise ValueError(
            f"{option('variance_covariates')} names {show(name)}, but the table has no such "
            f"column; it has {listing(columns.labels(), 20)}. Add it, with each gene's or spot's "
            "value."
        )
    return values
