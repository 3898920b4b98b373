"""Replicated cells placed on a grid, ready to have responses smoothed."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..cells import Cells, deal_genes
from ..segments import Segments
from ..smoothing.bandwidth import N_FOLDS
from ..smoothing.blend import Smoother, Smoothness, local_widths, median_width
from ..smoothing.grid import Grid, Positions
from ..smoothing.kernels import Kernel
from ..types import Bools, Floats, Ints
from .contrasts import GeneSquares
from .correlations import Rho, correlations_in, mean_rho
from .gene_means import is_scatter
from .moments import expected_in_cells

_MIN_STRATUM_SPOTS = 30


@dataclass(frozen=True)
class Batch:
    cells: Cells
    positions: Positions
    residuals: Floats  # From the cell's mean.
    stratum: Ints | None

    def responses(self, variance: Floats, sd: Floats, rho: Rho) -> Floats:
        """(1 − ρ) σ² r / E[r | X], with the mean (1 − ρ)σ² if the curve has the right shape.

        `variance` is the curve at each spot, and `sd` its root times the spot's scale.
        """
        response = self.residuals * self.residuals
        response /= expected_in_cells(self.cells, sd, rho)
        response *= variance
        response *= 1 - mean_rho(rho)
        return response

    def gene_squares(self, sd: Floats, rho: Rho, *, between: bool) -> GeneSquares:
        """By generalised least squares. Without `between`, each cell has its own mean."""
        cells, genes, unit = self.cells, self.cells.genes(), 1 / sd
        forms = correlations_in(cells, rho).inverse_forms(unit, unit * self.residuals)
        precision, shift = forms[0], forms[1] / forms[0]
        q, df = genes.sum(forms[2] - forms[1] * shift), cells.gene_spots().sizes - genes.sizes
        if not between:
            return GeneSquares(q, df, 0 * q, 0 * df)
        groups, means = cells.comparisons(), cells.means() + shift
        means -= groups.repeat(groups.sum(precision * means) / groups.sum(precision))
        return GeneSquares(q, df, genes.sum(precision * means * means), self._df_between)

    @cached_property
    def _df_between(self) -> Ints:
        comparisons = Segments.of_runs(self.cells.comparisons().first(self.cells.gene))
        return self.cells.genes().sizes - comparisons.sizes

    def gene_varies(self) -> Bools:
        spots = self.cells.gene_spots()
        return is_scatter(spots.sum(self.residuals**2), spots.sum(self.cells.y**2))


class BinnedCells:
    """Cells in strata: one curve is drawn for each stratum, and the curves are averaged."""

    def __init__(self, cells: Cells, grid: Grid, kernel: Kernel, stratum: Ints | None) -> None:
        self.cells, self.grid, self.kernel = cells, grid, kernel
        self._stratum = stratum
        self.n_strata = 1 if stratum is None else int(stratum.max()) + 1
        self.batches, start = [], 0
        for batch in cells.chunks():
            part = None if stratum is None else stratum[start : start + len(batch.x)]
            self.batches.append(Batch(batch, grid.locate(batch.x), batch.residuals(), part))
            start += len(batch.x)
        self.counts = self.bin(None for _ in self.batches)
        self.shares = self.counts.sum(axis=1) / len(cells.x)

    def resolving(self, smoothness: Smoothness) -> BinnedCells:
        """These cells on a grid that is fine enough for the narrowest window."""
        narrowest = local_widths(self.grid, self.counts.sum(axis=0), smoothness).min()
        grid = self.grid.resolving(float(narrowest))
        if grid is self.grid:
            return self
        return BinnedCells(self.cells, grid, self.kernel, self._stratum)

    def with_scatter(self) -> BinnedCells:
        """Without the genes whose replicates are identical."""
        varies = np.concatenate([batch.gene_varies() for batch in self.batches])
        if varies.all() or not varies.any():
            return self
        stratum = self._stratum
        if stratum is not None:
            kept = stratum[self.cells.gene_spots().repeat(varies)]
            stratum = np.unique(kept, return_inverse=True)[1]
        cells = self.cells.select(self.cells.genes().repeat(varies))
        return BinnedCells(cells, self.grid, self.kernel, stratum)

    def bin(self, responses: Iterable[Floats | None]) -> Floats:
        """Bin one response per batch, into shape (strata, knots)."""
        sums = np.zeros((self.n_strata, len(self.grid)))
        for batch, response in zip(self.batches, responses, strict=True):
            sums += batch.positions.bin(response, batch.stratum, self.n_strata)
        return sums

    def bin_by_gene(self, weights: Floats, responses: Iterable[Floats]) -> tuple[Floats, Floats]:
        """The bins of a weight for each gene, and of the responses times those weights."""
        counts, sums = np.zeros((2, self.n_strata, len(self.grid)))
        start = 0
        for batch, response in zip(self.batches, responses, strict=True):
            genes = batch.cells.gene_spots()
            weight = genes.repeat(weights[start : start + len(genes)])
            counts += batch.positions.bin(weight, batch.stratum, self.n_strata)
            sums += batch.positions.bin(weight * response, batch.stratum, self.n_strata)
            start += len(genes)
        return counts, sums

    def gene_means(self, responses: Iterable[Floats | float], curve: Floats) -> Floats:
        """Each gene's mean of its spots' responses times the curve."""
        means = (
            batch.cells.gene_spots().mean(response * batch.positions.read(curve))
            for batch, response in zip(self.batches, responses, strict=True)
        )
        return np.concatenate(list(means))

    def smoothers(self, smoothness: Smoothness) -> list[Smoother]:
        return [Smoother(self.grid, row, self.kernel, smoothness) for row in self.counts]

    def median_width(self, smoothness: Smoothness) -> float:
        return median_width(self.grid, self.counts.sum(axis=0), smoothness)

    def density(self) -> Floats:
        return self.counts.sum(axis=0) / len(self.cells.x)


def gene_folds(cells: Cells) -> Ints:
    # RandomState's stream is frozen, so the folds are the same under every NumPy.
    return deal_genes(cells, N_FOLDS, np.random.RandomState(0))


def smooth_strata(smoothers: list[Smoother], sums: Floats) -> Floats:
    return np.array([each.positive(row) for each, row in zip(smoothers, sums, strict=True)])


def strata(cells: Cells, aggregate: str, arrays_are_replicates: bool) -> Ints | None:
    """Each spot's stratum. Strata too small for a curve of their own share one."""
    if aggregate == "pooled":
        return None
    if arrays_are_replicates:
        label = cells.replicate
    elif aggregate == "array":
        label = cells.spots.repeat(cells.array)
    else:
        label = _replicate_slots(cells.replicate, cells.spots)
    counts = np.bincount(label)
    large = counts >= max(_MIN_STRATUM_SPOTS, counts.max() / 20)
    code = np.where(large, np.cumsum(large) - 1, large.sum())
    if counts[~large].sum() < _MIN_STRATUM_SPOTS:
        code[~large] = max(large.sum() - 1, 0)
    return code[label]


def _replicate_slots(replicate: Ints, spots: Segments) -> Ints:
    """The replicate labels, or places in the cell where labels differ from gene to gene."""
    shared = replicate.min() >= 0 and 0 < replicate.max() < 2 * spots.sizes.max()
    return replicate if shared else spots.position()
