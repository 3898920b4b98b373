"""Spots sorted into cells, the layout that all numerical code works on."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from .segments import Segments
from .types import Bools, Floats, Ints

# Working on this many spots at a time keeps temporaries in the processor's cache.
CHUNK_SPOTS = 32_768


@dataclass(frozen=True)
class Cells:
    """Sets of spots that share one mean, ordered by gene and then by comparison."""

    x: Floats
    y: Floats  # Dye-swapped arrays have their signs aligned.
    replicate: Ints
    spots: Segments
    gene: Ints  # This field and the next two have one entry per cell.
    comparison: Ints
    array: Ints
    sd_factor: Floats | None = None  # A known factor on each spot's standard deviation.
    variance_covariates: tuple[Floats, ...] = ()  # Of each spot; NaN where unknown.
    weighted: bool = False  # Whether a cell's mean weighs its spots by their scale.

    def __len__(self) -> int:
        return len(self.gene)

    @property
    def df(self) -> int:
        """The number of within-cell contrasts."""
        return len(self.x) - len(self)

    def weigh(self, values: Floats) -> Floats:
        """Each spot's value times its weight."""
        return (
            values / self.sd_factor**2 if self.weighted and self.sd_factor is not None else values
        )

    def has_unequal_weights(self) -> bool:
        """Within any cell."""
        return (
            self.weighted
            and self.sd_factor is not None
            and not self.spots.are_constant(self.sd_factor)
        )

    def total_weights(self) -> Floats | float:
        """Of each cell; one number where they are known to agree."""
        if not self.weighted:
            return self.spots.size
        return self.spots.sum(self.weigh(np.ones(len(self.y))))

    def means(self) -> Floats:
        if not self.weighted:
            return self.spots.mean(self.y)
        return self.spots.sum(self.weigh(self.y)) / self.total_weights()

    def residuals(self) -> Floats:
        """From each cell's mean."""
        centred = self.spots.centre(self.y)
        if not self.weighted:
            return centred
        return centred - self.spots.repeat(replace(self, y=centred).means())

    def sums_of_squares(self) -> Floats:
        return self.spots.sum(self.weigh(self.residuals() ** 2))

    def scaled(self, sd: Floats) -> Floats:
        """Each spot's standard deviation, from what it would be at a scale of 1."""
        return sd if self.sd_factor is None else sd * self.sd_factor

    def genes(self) -> Segments:
        """The cells of each gene."""
        return self._genes

    @cached_property
    def _genes(self) -> Segments:
        return Segments.of_runs(self.gene)

    def comparisons(self) -> Segments:
        """The cells of each gene within one comparison."""
        return self._comparisons

    @cached_property
    def _comparisons(self) -> Segments:
        return Segments.of_runs(self.gene, self.comparison)

    def gene_spots(self) -> Segments:
        """The spots of each gene."""
        genes, width = self.genes(), self.spots.width
        return Segments(genes.sizes * width if width else genes.sum(self.spots.sizes))

    def mean_covariates(self, runs: Segments) -> tuple[Floats, ...]:
        """The variance covariates of each run of spots."""
        return tuple(map(runs.mean_of_known, self.variance_covariates))

    def gene_covariates(self) -> tuple[Floats, ...]:
        return self.mean_covariates(self.gene_spots()) if self.variance_covariates else ()

    def genes_are_alike_within(self) -> bool:
        """Whether all spots of a gene have one intensity and the same variance covariates."""
        covariates = (np.nan_to_num(values, nan=np.inf) for values in self.variance_covariates)
        return all(map(self.gene_spots().are_constant, (self.x, *covariates)))

    def select(self, keep: Bools) -> Cells:
        return self if keep.all() else self._take(keep, self.spots.repeat(keep))

    def replicated(self) -> Cells:
        return self.select(self.spots.sizes > 1)

    def chunks(self) -> Iterator[Cells]:
        """Views of consecutive whole genes."""
        n_batches = -(-len(self.x) // CHUNK_SPOTS)
        rough = np.arange(n_batches) * len(self) // max(n_batches, 1)
        edges = np.unique(np.append(np.searchsorted(self.gene, self.gene[rough]), len(self)))
        start = 0
        for first, last in pairwise(edges):
            stop = start + int(self.spots.sizes[first:last].sum())
            yield self._take(slice(first, last), slice(start, stop))
            start = stop

    def across_arrays(self, mean_scale: Floats | None = None) -> Cells:
        """Average each cell, and make the averages of a gene and comparison a new cell."""
        groups = self.comparisons()
        return Cells(
            x=self.spots.mean(self.x),
            y=self.means(),
            replicate=self.array,
            spots=groups,
            gene=groups.first(self.gene),
            comparison=groups.first(self.comparison),
            array=groups.first(self.array),
            sd_factor=mean_scale,
            variance_covariates=self.mean_covariates(self.spots),
            weighted=self.weighted and mean_scale is not None,
        )

    def with_own_means(self) -> tuple[Cells, Floats]:
        """These cells, and a design that gives each its own mean: only their spots then count."""
        place = self.genes().position()
        return replace(self, comparison=place), np.eye(int(place.max()) + 1)

    batches = chunks  # TEMPORARY
    scale = property(lambda self: self.sd_factor)  # TEMPORARY

    def _take(self, cell: Any, spot: Any) -> Cells:
        return Cells(
            x=self.x[spot],
            y=self.y[spot],
            replicate=self.replicate[spot],
            spots=Segments(self.spots.sizes[cell]),
            gene=self.gene[cell],
            comparison=self.comparison[cell],
            array=self.array[cell],
            sd_factor=None if self.sd_factor is None else self.sd_factor[spot],
            variance_covariates=tuple(values[spot] for values in self.variance_covariates),
            weighted=self.weighted,
        )


def deal_genes(cells: Cells, n_groups: int, random: np.random.RandomState) -> Ints:
    """Deal whole genes into equal random groups, and return each cell's group.

    Genes are first put in an order that their values alone decide, so that labels and row
    order cannot change the groups.
    """
    level, scatter, n_cells = [], [], []
    for batch in cells.chunks():
        genes = batch.genes()
        level.append(genes.sum(batch.spots.sum(batch.x)))
        # With one spot on each array, genes of one level differ only between arrays.
        within = genes.sum(batch.spots.sum_of_squares(batch.y))
        scatter.append(within if cells.df else genes.sum_of_squares(batch.y))
        n_cells.append(genes.sizes)
    tie_break = np.concatenate(scatter)
    key = np.concatenate(level) + 1e-3 * tie_break / (tie_break.mean() or 1.0)
    group = np.empty(len(key), dtype=np.int32)
    group[np.argsort(key)] = random.permutation(len(key)) % n_groups
    return np.repeat(group, np.concatenate(n_cells))


BATCH_SPOTS = CHUNK_SPOTS  # TEMPORARY
_init = Cells.__init__  # TEMPORARY


def _init_with_scale(self: Any, *args: Any, **fields: Any) -> None:  # TEMPORARY
    if "scale" in fields:  # TEMPORARY
        fields["sd_factor"] = fields.pop("scale")  # TEMPORARY
    _init(self, *args, **fields)  # TEMPORARY


Cells.__init__ = _init_with_scale  # type: ignore[method-assign]  # TEMPORARY
