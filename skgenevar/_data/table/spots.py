"""A table's usable values, in two forms: sorted spots, and a matrix with one row for each gene.

Both have the same methods. A gene test needs only `by_gene`, which a matrix nearly is already, so
a matrix makes its cells only if they are asked for.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._core.cells import Cells
from ..._core.linear.array_means import CHUNK_VALUES, ArrayMeans
from ..._core.segments import Segments
from ..._core.types import Floats, Ints
from ..._design.design import Design
from ..summary import subset_places

_FEWEST_GENES_IN_CHUNK = 64


@dataclass(frozen=True)
class ByGene:
    """The genes that have a usable spot, with an entry for each."""

    code: Ints  # Its place in `Table.genes`.
    means: ArrayMeans
    intensity: Floats
    covariates: tuple[Floats, ...] = ()  # Those of the variance.


class Subset(NamedTuple):
    """The intensities and the values of enough spots to judge all by."""

    x: Floats
    y: Floats


@dataclass(frozen=True)
class SortedSpots:
    """Spots in the order of their gene, comparison, array and replicate."""

    cells: Cells
    rows: Ints  # The input row of each spot.
    n_arrays: int

    @property
    def weighted(self) -> bool:
        return self.cells.weighted

    @cached_property
    def by_gene(self) -> ByGene:
        """Each gene's mean on each array, and its mean intensity over the arrays."""
        cells = self.cells
        genes = cells.genes()
        means = ArrayMeans.from_cells(cells, genes, self.n_arrays)
        intensity = genes.mean(cells.spots.mean(cells.x))
        return ByGene(genes.first(cells.gene), means, intensity, cells.gene_covariates())

    @cached_property
    def are_alike(self) -> bool:
        """Whether a gene has one spot on each array, and a curve would give all one variance."""
        return self.cells.df == 0 and self.cells.genes_are_alike_within()

    @cached_property
    def subset(self) -> Subset:
        places = subset_places(len(self.cells.y))
        return Subset(self.cells.x[places], self.cells.y[places])

    def first_rows(self) -> Ints:
        """Return the input row of each gene's first spot."""
        return self.cells.gene_spots().first(self.rows)

    def with_covariates(self, columns: list[Floats]) -> SortedSpots:
        """Add covariates of the variance, each with a value for each input row."""
        values = tuple(column.take(self.rows) for column in columns)
        return replace(self, cells=replace(self.cells, variance_covariates=values))


@dataclass(frozen=True)
class MatrixSpots:
    """Unweighted spots, of which each gene has at most one on each array."""

    by_gene: ByGene
    gene_rows: Ints  # The matrix's row of each gene of `by_gene`.
    n_rows: int  # Of the matrix.
    comparison: Ints  # Of each array.
    weighted = False
    are_alike = True

    @cached_property
    def cells(self) -> Cells:
        """A cell for each spot."""
        means = self.by_gene.means
        genes = Segments(means.n_values)
        n_spots = len(means.y)
        return Cells(
            x=genes.repeat(self.by_gene.intensity),
            y=means.y,
            replicate=np.zeros(n_spots, dtype=np.int32),
            spots=Segments(np.broadcast_to(np.int32(1), n_spots)),
            gene=genes.repeat(self.by_gene.code),
            comparison=self.comparison.take(means.array),
            array=means.array,
            variance_covariates=tuple(map(genes.repeat, self.by_gene.covariates)),
        )

    @property
    def rows(self) -> Ints:
        """Each spot's row in the long table, which lists one array after another."""
        means = self.by_gene.means
        return np.repeat(self.gene_rows, means.n_values) + self.n_rows * means.array

    @cached_property
    def subset(self) -> Subset:
        means = self.by_gene.means
        places = subset_places(len(means.y))
        gene = np.searchsorted(np.cumsum(means.n_values), places, side="right")
        return Subset(self.by_gene.intensity[gene], means.y[places])

    def first_rows(self) -> Ints:
        """Return each gene's row in the matrix, which is also its row on the first array."""
        return self.gene_rows

    def with_gene_covariates(self, columns: list[Floats]) -> MatrixSpots:
        """Add covariates of the variance, each with a value for each row of the matrix."""
        values = tuple(column.take(self.gene_rows) for column in columns)
        return replace(self, by_gene=replace(self.by_gene, covariates=values))


def matrix_spots(values: Floats, gene: Ints, design: Design, has_intensity: bool) -> MatrixSpots:
    """Pack a matrix's values gene by gene, without the missing ones and with dye swaps aligned.

    `gene` has each row's code, or −1. A gene's intensity is the mean of its values as measured, or
    without `has_intensity` 0.
    """
    array_order = np.argsort(design.comparison, kind="stable").astype(np.int32)
    signs = design.sign[array_order]
    has_swaps = (signs < 0).any()
    rows = np.flatnonzero(gene >= 0).astype(np.int32)
    n_genes = len(rows)
    n_arrays = len(array_order)

    y = np.empty(n_genes * n_arrays)
    array = np.empty(n_genes * n_arrays, dtype=np.int32)
    n_values = np.full(n_genes, n_arrays, dtype=np.int32)
    totals = np.empty(n_genes)
    n_packed = 0
    # Turning a whole frame's columns into rows would miss the cache, so go a chunk at a time.
    chunk_size = max(CHUNK_VALUES // n_arrays, _FEWEST_GENES_IN_CHUNK)
    arrays_of_full_chunk = np.tile(array_order, chunk_size)
    for start in range(0, n_genes, chunk_size):
        genes = slice(start, start + chunk_size)
        chunk = values[genes] if n_genes == len(values) else values[rows[genes]]
        totals[genes] = chunk.sum(axis=1)
        chunk = np.ascontiguousarray(chunk[:, array_order])
        if has_swaps:
            chunk = chunk * signs
        chunk_y = chunk.ravel()
        chunk_array = arrays_of_full_chunk[: chunk.size]
        if np.isnan(totals[genes]).any():
            is_present = ~np.isnan(chunk)
            n_values[genes] = np.count_nonzero(is_present, axis=1)
            totals[genes] = np.where(is_present, chunk, 0.0) @ signs
            chunk_y = chunk_y[is_present.ravel()]
            chunk_array = chunk_array[is_present.ravel()]
        packed = slice(n_packed, n_packed + len(chunk_y))
        y[packed] = chunk_y
        array[packed] = chunk_array
        n_packed = packed.stop

    is_used = n_values > 0
    means = ArrayMeans(y[:n_packed], array[:n_packed], n_values[is_used], n_arrays)
    # Multiplying, where zeros would do, lets an infinite value show in the intensities either way.
    intensity = totals[is_used] / n_values[is_used] * float(has_intensity)
    by_gene = ByGene(gene[rows[is_used]], means, intensity)
    return MatrixSpots(by_gene, rows[is_used], len(values), design.comparison)
