"""Spots sorted into cells, which is the layout that the variance estimators work on."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from .segments import Segments
from .types import Bools, Floats, Ints

# Working on this many spots at a time keeps temporary arrays in the processor's cache.
CHUNK_SPOTS = 32_768
# In ordering genes by intensity, their relative scatter gets this weight, to break ties.
_TIE_BREAK_WEIGHT = 1e-3


@dataclass(frozen=True)
class Cells:
    """Sets of spots that share one mean, ordered by gene and then by comparison.

    A table's cells are its genes on single arrays. `across_arrays` turns them into cells whose
    "spots" are a gene's means on the arrays of one comparison.

    Attributes
    ----------
    x, y : (n_spots,)
        The intensities and the log-ratios. Dye-swapped arrays have their signs aligned.
    replicate : (n_spots,)
        The code of each spot's replicate label, or −1 if it has none.
    spots : Segments
        The spots of each cell.
    gene, comparison, array : (n_cells,)
        The codes of each cell.
    sd_factor : (n_spots,), optional
        A known factor on each spot's standard deviation: Var(Y) = sd_factor² σ²(X).
    variance_covariates : tuple of (n_spots,)
        NaN where a value is unknown.
    weighted : bool
        Whether means and sums of squares give each spot the weight w = 1 / sd_factor².
        Otherwise w = 1.
    """

    x: Floats
    y: Floats
    replicate: Ints
    spots: Segments
    gene: Ints
    comparison: Ints
    array: Ints
    sd_factor: Floats | None = None
    variance_covariates: tuple[Floats, ...] = ()
    weighted: bool = False

    def __len__(self) -> int:
        return len(self.gene)

    @property
    def df(self) -> int:
        """The degrees of freedom within cells: n_spots − n_cells."""
        return len(self.x) - len(self)

    # Weights, means and residuals.

    def weigh(self, values: Floats) -> Floats:
        """Return each spot's value times its weight, (n_spots,)."""
        if self.weighted and self.sd_factor is not None:
            return values / self.sd_factor**2
        return values

    def has_unequal_weights(self) -> bool:
        """Return whether the weights differ within any cell."""
        if not self.weighted or self.sd_factor is None:
            return False
        return not self.spots.are_constant(self.sd_factor)

    def total_weights(self) -> Floats | float:
        """Return Σw of each cell, (n_cells,), or one number for unweighted cells of one size."""
        if not self.weighted:
            return self.spots.size
        return self.spots.sum(self.weigh(np.ones(len(self.y))))

    def means(self) -> Floats:
        """Return Ȳ = Σ w Y / Σ w of each cell, (n_cells,)."""
        if not self.weighted:
            return self.spots.mean(self.y)
        return self.spots.sum(self.weigh(self.y)) / self.total_weights()

    def residuals(self) -> Floats:
        """Return Y − Ȳ of each spot, (n_spots,)."""
        centred = self.spots.centre(self.y)
        if not self.weighted:
            return centred
        return centred - self.spots.repeat(replace(self, y=centred).means())

    def sums_of_squares(self) -> Floats:
        """Return Σ w (Y − Ȳ)² of each cell, (n_cells,)."""
        return self.spots.sum(self.weigh(self.residuals() ** 2))

    def apply_sd_factor(self, sd: Floats) -> Floats:
        """Return the spots' standard deviations, given those at a factor of 1, (n_spots,)."""
        return sd if self.sd_factor is None else sd * self.sd_factor

    # Groups of cells and of spots.

    def genes(self) -> Segments:
        """Return the cells of each gene."""
        return self._genes

    @cached_property
    def _genes(self) -> Segments:
        return Segments.of_runs(self.gene)

    def comparisons(self) -> Segments:
        """Return the cells of each gene in each comparison."""
        return self._comparisons

    @cached_property
    def _comparisons(self) -> Segments:
        return Segments.of_runs(self.gene, self.comparison)

    def gene_spots(self) -> Segments:
        """Return the spots of each gene."""
        genes = self.genes()
        if self.spots.width:
            return Segments(genes.sizes * self.spots.width)
        return Segments(genes.sum(self.spots.sizes))

    def largest_size(self) -> int:
        """Return the number of spots in the largest cell."""
        return int(self.spots.sizes.max())

    # Variance covariates.

    def mean_covariates(self, runs: Segments) -> tuple[Floats, ...]:
        """Return each variance covariate's mean over each run of spots, (n_runs,) each."""
        return tuple(runs.mean_of_known(values) for values in self.variance_covariates)

    def gene_covariates(self) -> tuple[Floats, ...]:
        """Return each variance covariate's mean over each gene, (n_genes,) each."""
        if not self.variance_covariates:
            return ()
        return self.mean_covariates(self.gene_spots())

    def genes_are_alike_within(self) -> bool:
        """Return whether each gene's spots have one intensity and the same variance covariates."""
        gene_spots = self.gene_spots()
        if not gene_spots.are_constant(self.x):
            return False
        # Unknown values count as equal, which NaNs would not.
        return all(
            gene_spots.are_constant(np.nan_to_num(values, nan=np.inf))
            for values in self.variance_covariates
        )

    # Other cells that are made from these.

    def select(self, keep: Bools) -> Cells:
        """Return the cells for which `keep`, of shape (n_cells,), is true."""
        if keep.all():
            return self
        return self._take(keep, self.spots.repeat(keep))

    def replicated(self) -> Cells:
        """Return the cells of two or more spots."""
        return self.select(self.spots.sizes > 1)

    def chunks(self) -> Iterator[Cells]:
        """Yield views of consecutive whole genes, with about `CHUNK_SPOTS` spots in each."""
        n_chunks = math.ceil(len(self.x) / CHUNK_SPOTS)
        even_starts = np.arange(n_chunks) * len(self) // max(n_chunks, 1)
        # Each start moves back to the first cell of its gene.
        gene_starts = np.searchsorted(self.gene, self.gene[even_starts])
        boundaries = np.unique(np.append(gene_starts, len(self)))
        first_spot = 0
        for first_cell, end_cell in pairwise(boundaries):
            end_spot = first_spot + int(self.spots.sizes[first_cell:end_cell].sum())
            yield self._take(slice(first_cell, end_cell), slice(first_spot, end_spot))
            first_spot = end_spot

    def across_arrays(self, sd_factor: Floats | None = None) -> Cells:
        """Average each cell, and make the averages of one gene in one comparison a new cell.

        `sd_factor`, of shape (n_cells,), has the averages' relative standard deviations.
        """
        comparisons = self.comparisons()
        return Cells(
            x=self.spots.mean(self.x),
            y=self.means(),
            replicate=self.array,
            spots=comparisons,
            gene=comparisons.first(self.gene),
            comparison=comparisons.first(self.comparison),
            array=comparisons.first(self.array),
            sd_factor=sd_factor,
            variance_covariates=self.mean_covariates(self.spots),
            weighted=self.weighted and sd_factor is not None,
        )

    def comparison_design(self) -> Floats:
        """Return the design in which a gene has a free mean in each comparison: an identity."""
        return np.eye(int(self.comparison.max()) + 1)

    def with_separate_means(self) -> Cells:
        """Return these cells, each as a comparison of its own.

        Under `comparison_design`, only the scatter within cells is then left as residuals.
        """
        return replace(self, comparison=self.genes().position())

    def _take(self, cell_index: Bools | slice, spot_index: Bools | slice) -> Cells:
        """Return some of the cells. `spot_index` must pick exactly their spots."""
        return Cells(
            x=self.x[spot_index],
            y=self.y[spot_index],
            replicate=self.replicate[spot_index],
            spots=Segments(self.spots.sizes[cell_index]),
            gene=self.gene[cell_index],
            comparison=self.comparison[cell_index],
            array=self.array[cell_index],
            sd_factor=None if self.sd_factor is None else self.sd_factor[spot_index],
            variance_covariates=tuple(values[spot_index] for values in self.variance_covariates),
            weighted=self.weighted,
        )


def deal_genes(cells: Cells, n_groups: int, random: np.random.RandomState) -> Ints:
    """Deal whole genes into random groups of equal size, and return each cell's group, (n_cells,).

    Genes are first put in an order that their values alone decide, so that labels and row
    order cannot change the groups.
    """
    intensity_sums = []
    sums_of_squares = []
    cells_per_gene = []
    for chunk in cells.chunks():
        genes = chunk.genes()
        intensity_sums.append(genes.sum(chunk.spots.sum(chunk.x)))
        if cells.df:
            sums_of_squares.append(genes.sum(chunk.spots.sum_of_squares(chunk.y)))
        else:
            # With one spot on each array, all of a gene's scatter is between arrays.
            sums_of_squares.append(genes.sum_of_squares(chunk.y))
        cells_per_gene.append(genes.sizes)

    scatter = np.concatenate(sums_of_squares)
    tie_break = _TIE_BREAK_WEIGHT * scatter / (scatter.mean() or 1.0)
    order = np.argsort(np.concatenate(intensity_sums) + tie_break)
    group = np.empty(len(order), dtype=np.int32)
    group[order] = random.permutation(len(order)) % n_groups
    return np.repeat(group, np.concatenate(cells_per_gene))
