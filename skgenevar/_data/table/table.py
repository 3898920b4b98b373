"""The encoded table, which is what every estimator fits."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..._core.cells import Cells
from ..._core.curves.covariates import remove_covariates
from ..._core.linear.linear_model import orthonormal_basis
from ..._core.negative_binomial.counts import Counts
from ..._core.types import Floats, Ints, Labels
from ..._design.covariates import DYE_EFFECT, Term, as_term, covariate_names
from ..._design.design import Design
from ..._frames.codes import recoded
from ..._frames.names import N_PEPTIDES, column_called
from ..._messages import listing, option, show
from ..._vocabulary import nouns
from ..kind import DataKind
from ..summary import ValueSummary
from .array_columns import ArrayColumns
from .columns import Columns
from .spots import MatrixSpots, SortedSpots


@dataclass(frozen=True)
class Table:
    """Validated spots, with integer codes for their labels. A cell is one gene on one array."""

    spots: SortedSpots | MatrixSpots
    genes: Labels  # Every gene, with usable spots or not.
    arrays: Labels
    replicates: Labels  # The label of each code of `cells.replicate`.
    design: Design
    kind: DataKind  # Its channels are always settled.
    has_intensity: bool  # If not, all spots have the intensity 0.
    n_missing: int
    n_controls: int
    array_columns: ArrayColumns | None  # The input's other columns; None after `with_covariates`.
    observed_cells: Cells | None = None  # With their spots of weight 0, if there are any.
    variance_covariates: tuple[Hashable, ...] = ()  # The names of those that the cells hold.
    # The labels of those variance covariates that the cells hold as codes.
    categories: Mapping[Hashable, Labels] = field(default_factory=dict)
    counts: Counts | None = None  # With a row for each gene. The spots hold their logarithms.
    n_probes: Floats | None = None  # For summaries of probes: how many each gene has.
    # Each array's code, or −1, in each column that declares plexes.
    plexes: Mapping[Hashable, Ints] = field(default_factory=dict)

    @property
    def cells(self) -> Cells:
        return self.spots.cells

    @cached_property
    def summary(self) -> ValueSummary:
        """What the values look like, by a subset of the spots."""
        return ValueSummary(self.spots.subset.y)

    def with_cells(self, cells: Cells) -> Table:
        return replace(self, spots=SortedSpots(cells, self.spots.rows, len(self.arrays)))

    def with_variance_covariates(
        self,
        names: object,
        *,
        categories: Mapping[Hashable, Labels] | None = None,
        argument: str = "variance_covariates",
    ) -> Table:
        """Return the table with these columns in its cells. Call it before `with_covariates`.

        The columns in `categories` become codes for its labels. Errors speak of `argument`.
        """
        names = tuple(covariate_names(names, argument))
        categories = categories or {}
        if self.array_columns is None or names == self.variance_covariates:
            return self
        columns = self.array_columns.columns
        spots = self.spots
        annotations = [columns.of_genes(name) for name in names]
        are_numbers_of_genes = not categories and all(column is not None for column in annotations)
        if isinstance(spots, MatrixSpots) and are_numbers_of_genes:
            spots = spots.with_gene_covariates(list(map(columns.numbers, annotations, names)))
        else:
            spots = SortedSpots(spots.cells, spots.rows, len(self.arrays))
            spots = spots.with_covariates(
                [self._on_each_row(columns, name, categories.get(name), argument) for name in names]
            )
        for name, values in zip(names, spots.by_gene.covariates, strict=True):
            if np.isnan(values).all():
                raise ValueError(
                    f"{option(argument)} names {show(name)}, which is missing for "
                    f"every usable {nouns.spot}. Fill it in, or leave it out."
                )
        return replace(self, spots=spots, variance_covariates=names, categories=categories)

    def _on_each_row(
        self, columns: Columns, name: Hashable, labels: Labels | None, argument: str
    ) -> Floats:
        """Return a covariate of the variance, with a value for each input row."""
        if name == N_PEPTIDES and self.n_probes is not None:
            n_probes = np.zeros(len(columns))
            n_probes[self.spots.rows] = self.n_probes[self.cells.gene]
            return n_probes
        values = columns.numbers_called(name, labels)
        if values is None:
            raise ValueError(
                f"{option(argument)} names {show(name)}, but the table has no such "
                f"column; it has {listing(columns.given_labels(), 20) or 'none'}. Add it, with a "
                f"number for each {nouns.gene} or {nouns.spot}."
            )
        return values

    def with_covariates(
        self, covariates: object, *, dye_effect: bool = False, slopes: Collection[Hashable] = ()
    ) -> Table:
        """Return the table with the design's terms settled.

        `slopes` are the covariates that are known to be meant as numbers.
        """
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
        """Return the table with its replicates numbered as those of a matrix of correlations."""
        replicate = recoded(self.cells.replicate, pd.Index(labels).get_indexer(self.replicates))
        if replicate.min() < 0:
            raise ValueError(
                f"The correlations in rho are between the replicates {listing(labels)}, but this "
                f"table has {listing(self.replicates) or 'no labels'}. Give every {nouns.spot} one "
                "of those labels in 'replicate'."
            )
        return replace(self.with_cells(replace(self.cells, replicate=replicate)), replicates=labels)

    def with_expression_as_intensity(self) -> Table:
        """Return the table with each gene's mean value in a comparison as its intensity there."""
        cells = self.cells
        comparisons = cells.comparisons()
        expression = comparisons.repeat(comparisons.mean(cells.means()))
        x = cells.spots.repeat(expression * self.design.orientation()[cells.array])
        return replace(self.with_cells(replace(cells, x=x)), has_intensity=True)

    def intensity_is_gene_mean(self) -> bool:
        """Return whether every spot's intensity is just its gene's mean value, as measured."""
        cells = self.cells
        genes = cells.gene_spots()
        if not genes.are_constant(cells.x):
            return False
        measured = cells.y * cells.spots.repeat(self.design.sign[cells.array])
        return bool(np.allclose(genes.first(cells.x), genes.mean(measured), atol=1e-3))

    def gene_names(self) -> Labels | None:
        """Return the `name` on each gene's first usable spot, if the table has that column."""
        assert self.array_columns is not None
        columns = self.array_columns.columns
        label = column_called("name", columns.labels())
        if label is None:
            return None
        column = columns.of_genes(label)
        if column is None:
            column = columns.frame[[label]].iloc[:, 0]  # The first, if several have the label.
        # A matrix's rows come again on each array.
        first = column.iloc[self.spots.first_rows() % len(column)]
        names = np.full(len(self.genes), None, dtype=object)
        names[self.spots.by_gene.code] = np.where(first.isna(), None, first.astype(str))
        return names

    def model_matrix(self) -> Floats:
        """Return a design matrix of full rank: by comparison, or with covariates by array."""
        if self.design.terms:
            return orthonormal_basis(self.design.array_matrix())
        return self.design.comparison_matrix()

    def model_cells(self) -> Cells:
        """Return the cells, with `comparison` numbering the rows of `model_matrix`."""
        return replace(self.cells, comparison=self.cells.array) if self.design.terms else self.cells

    def adjusted_cells(self) -> Cells:
        """Return the cells less the covariates' effects, so a comparison's arrays are alike."""
        if not self.design.terms:
            return self.cells
        return remove_covariates(self.cells, self.design.comparison, self.design.covariate_matrix())
