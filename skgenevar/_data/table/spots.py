"""A table's usable values, in two forms: sorted spots, and a matrix with one row for each gene.

A gene test needs only `by_gene`, which a matrix nearly is already. Its cells are made if asked for.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._core.cells import Cells
from ..._core.linear.array_means import ArrayMeans
from ..._core.segments import Segments
from ..._core.types import Floats, Ints
from .values import sampled_places


@dataclass(frozen=True)
class ByGene:
    """The genes that have a usable spot."""

    code: Ints
    means: ArrayMeans
    intensity: Floats
    covariates: tuple[Floats, ...] = ()  # Of the variance.


class Sample(NamedTuple):
    """Enough spots to judge all by."""

    x: Floats
    y: Floats


@dataclass(frozen=True)
class SortedSpots:
    cells: Cells
    rows: Ints  # The input row of each spot.
    n_arrays: int

    @property
    def weighted(self) -> bool:
        return self.cells.weighted

    @cached_property
    def by_gene(self) -> ByGene:
        cells, genes = self.cells, self.cells.genes()
        means = ArrayMeans.of(cells, genes, self.n_arrays)
        intensity = genes.mean(cells.spots.mean(cells.x))
        return ByGene(genes.first(cells.gene), means, intensity, cells.gene_covariates())

    @cached_property
    def are_alike(self) -> bool:
        """Whether a gene has one spot on each array, and a curve would give all one variance."""
        return self.cells.df == 0 and self.cells.genes_are_alike_within()

    def first_rows(self) -> Ints:
        """The input row of each gene's first spot."""
        return self.cells.gene_spots().first(self.rows)

    @cached_property
    def sample(self) -> Sample:
        places = sampled_places(len(self.cells.y))
        return Sample(self.cells.x[places], self.cells.y[places])

    def with_covariates(self, columns: list[Floats]) -> SortedSpots:
        """Each column has a value for each input row."""
        values = tuple(column.take(self.rows) for column in columns)
        return replace(self, cells=replace(self.cells, variance_covariates=values))


@dataclass(frozen=True)
class MatrixSpots:
    by_gene: ByGene
    gene_rows: Ints  # Each gene's row in the matrix.
    n_rows: int
    comparison: Ints  # Of each array.
    weighted = False
    are_alike = True

    @cached_property
    def cells(self) -> Cells:
        own, means = self.by_gene, self.by_gene.means
        genes, n_spots = Segments(means.n_values), len(means.y)
        return Cells(
            x=genes.spread(own.intensity),
            y=means.y,
            replicate=np.zeros(n_spots, dtype=np.int32),
            spots=Segments(np.broadcast_to(np.int32(1), n_spots)),
            gene=genes.spread(own.code),
            comparison=self.comparison.take(means.array),
            array=means.array,
            variance_covariates=tuple(map(genes.spread, own.covariates)),
        )

    @property
    def rows(self) -> Ints:
        """Those of the long table, which lists one array after another."""
        means = self.by_gene.means
        return np.repeat(self.gene_rows, means.n_values) + self.n_rows * means.array

    def first_rows(self) -> Ints:
        return self.gene_rows

    @cached_property
    def sample(self) -> Sample:
        means = self.by_gene.means
        places = sampled_places(len(means.y))
        gene = np.searchsorted(np.cumsum(means.n_values), places, side="right")
        return Sample(self.by_gene.intensity[gene], means.y[places])

    def with_gene_covariates(self, columns: list[Floats]) -> MatrixSpots:
        """Each column has a value for each row of the matrix."""
        values = tuple(column.take(self.gene_rows) for column in columns)
        return replace(self, by_gene=replace(self.by_gene, covariates=values))
