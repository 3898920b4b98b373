"""Replicated cells placed on a grid, ready to have responses smoothed."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...cells import Cells, deal_genes
from ...segments import Segments
from ...smoothing.bandwidth import N_FOLDS
from ...smoothing.blend import Smoother, Smoothness, fine_enough_grid, median_width
from ...smoothing.grid import Grid, Positions
from ...smoothing.kernels import Kernel
from ...types import Bools, Floats, Ints
from ..contrasts import GeneSquares
from ..correlations import Rho, correlations_in, mean_rho
from ..gene_means import exceeds_rounding
from ..moments import expected_in_cells

# A stratum gets a curve of its own if it has this many spots, and a twentieth of the largest's.
_MIN_STRATUM_SPOTS = 30
_MAX_STRATUM_RATIO = 20


@dataclass(frozen=True)
class BinnedChunk:
    """Some whole genes of `BinnedCells`."""

    cells: Cells
    positions: Positions
    residuals: Floats  # From each cell's mean, (n_spots,).
    stratum: Ints | None  # (n_spots,), or None if there is only one.

    def responses(self, variance: Floats, sd: Floats, rho: Rho) -> Floats:
        """Return (1 − ρ) σ² r / E[r | X], whose mean is (1 − ρ)σ² if the curve's shape is right.

        `variance` is the curve at each spot, and `sd` is its root times the spot's `sd_factor`.
        They and the result have shape (n_spots,).
        """
        response = self.residuals * self.residuals
        response /= expected_in_cells(self.cells, sd, rho)
        response *= variance
        response *= 1 - mean_rho(rho)
        return response

    def gene_squares(self, sd: Floats, rho: Rho, *, between: bool) -> GeneSquares:
        """Return each gene's q and d by generalised least squares, given `sd`, (n_spots,).

        With `between`, a gene has one mean in each comparison. Without it, each cell has its own
        mean, and nothing lies between cells.
        """
        cells = self.cells
        genes = cells.genes()
        inverse_sd = 1 / sd
        precision, weighted_sum, weighted_squares = correlations_in(cells, rho).inverse_forms(
            inverse_sd, inverse_sd * self.residuals
        )
        # How far the generalised mean lies from that of the residuals.
        shift = weighted_sum / precision
        q_within = genes.sum(weighted_squares - weighted_sum * shift)
        df_within = cells.gene_spots().sizes - genes.sizes
        if not between:
            return GeneSquares(
                q_within, df_within, np.zeros_like(q_within), np.zeros_like(df_within)
            )

        comparisons = cells.comparisons()
        means = cells.means() + shift
        comparison_means = comparisons.sum(precision * means) / comparisons.sum(precision)
        deviations = means - comparisons.repeat(comparison_means)
        q_between = genes.sum(precision * deviations * deviations)
        return GeneSquares(q_within, df_within, q_between, self._df_between)

    @cached_property
    def _df_between(self) -> Ints:
        """Each gene's number of cells, less its number of comparisons."""
        gene_of_comparison = self.cells.comparisons().first(self.cells.gene)
        return self.cells.genes().sizes - Segments.of_runs(gene_of_comparison).sizes

    def has_scatter(self) -> Bools:
        """Return whether each gene's replicates differ by more than rounding, (n_genes,)."""
        gene_spots = self.cells.gene_spots()
        return exceeds_rounding(gene_spots.sum(self.residuals**2), gene_spots.sum(self.cells.y**2))


class BinnedCells:
    """Cells on a grid, in strata. A curve is drawn for each stratum, and the curves are averaged.

    `stratum` has shape (n_spots,), or is None to pool all spots. Where a method takes
    `responses`, they are one vector over the spots of each chunk.

    Attributes
    ----------
    chunks : list of BinnedChunk
    counts : (n_strata, n_knots)
    stratum_shares : (n_strata,)
        Each stratum's share of the spots.
    """

    def __init__(self, cells: Cells, grid: Grid, kernel: Kernel, stratum: Ints | None) -> None:
        self.cells = cells
        self.grid = grid
        self.kernel = kernel
        self._stratum = stratum
        self._n_strata = 1 if stratum is None else int(stratum.max()) + 1
        self.chunks: list[BinnedChunk] = []
        start = 0
        for chunk in cells.chunks():
            end = start + len(chunk.x)
            chunk_stratum = None if stratum is None else stratum[start:end]
            positions = grid.locate(chunk.x)
            self.chunks.append(BinnedChunk(chunk, positions, chunk.residuals(), chunk_stratum))
            start = end
        self.counts = self.bin_sums(None for _ in self.chunks)
        self.stratum_shares = self.counts.sum(axis=1) / len(cells.x)

    def pooled_counts(self) -> Floats:
        """Return the counts of all strata together, (n_knots,)."""
        return self.counts.sum(axis=0)

    def density(self) -> Floats:
        """Return the share of the spots at each knot, (n_knots,)."""
        return self.pooled_counts() / len(self.cells.x)

    def resolving(self, smoothness: Smoothness) -> BinnedCells:
        """Return these cells on a grid that is fine enough for the narrowest window."""
        grid = fine_enough_grid(self.grid, self.pooled_counts(), smoothness)
        if grid is self.grid:
            return self
        return BinnedCells(self.cells, grid, self.kernel, self._stratum)

    def without_constant_genes(self) -> BinnedCells:
        """Return these cells less the genes whose replicates are identical, unless all are."""
        has_scatter = np.concatenate([chunk.has_scatter() for chunk in self.chunks])
        if has_scatter.all() or not has_scatter.any():
            return self
        stratum = self._stratum
        if stratum is not None:
            # The strata are numbered anew, in case one is left empty.
            kept = stratum[self.cells.gene_spots().repeat(has_scatter)]
            stratum = np.unique(kept, return_inverse=True)[1]
        cells = self.cells.select(self.cells.genes().repeat(has_scatter))
        return BinnedCells(cells, self.grid, self.kernel, stratum)

    def bin_sums(self, responses: Iterable[Floats | None]) -> Floats:
        """Return the bins of the responses, (n_strata, n_knots). None counts a chunk's spots."""
        sums = np.zeros((self._n_strata, len(self.grid)))
        for chunk, response in zip(self.chunks, responses, strict=True):
            sums += self._bin_chunk(chunk, response)
        return sums

    def weighted_bin_sums(
        self, gene_weights: Floats, responses: Iterable[Floats]
    ) -> tuple[Floats, Floats]:
        """Return the bins of the spots' weights, and of their weighted responses.

        `gene_weights` has shape (n_genes,), and both results have shape (n_strata, n_knots).
        """
        weight_sums = np.zeros((self._n_strata, len(self.grid)))
        response_sums = np.zeros((self._n_strata, len(self.grid)))
        start = 0
        for chunk, response in zip(self.chunks, responses, strict=True):
            gene_spots = chunk.cells.gene_spots()
            end = start + len(gene_spots)
            weights = gene_spots.repeat(gene_weights[start:end])
            weight_sums += self._bin_chunk(chunk, weights)
            response_sums += self._bin_chunk(chunk, weights * response)
            start = end
        return weight_sums, response_sums

    def gene_means(self, curve: Floats, responses: Iterable[Floats] | None = None) -> Floats:
        """Return each gene's mean of the curve, (n_knots,), times any responses, (n_genes,)."""
        values = (chunk.positions.read(curve) for chunk in self.chunks)
        if responses is not None:
            values = (response * value for response, value in zip(responses, values, strict=True))
        means = [
            chunk.cells.gene_spots().mean(value)
            for chunk, value in zip(self.chunks, values, strict=True)
        ]
        return np.concatenate(means)

    def smoothers(self, smoothness: Smoothness) -> list[Smoother]:
        """Return a smoother for each stratum."""
        return [Smoother(self.grid, counts, self.kernel, smoothness) for counts in self.counts]

    def median_width(self, smoothness: Smoothness) -> float:
        """Return the bandwidth at the median spot."""
        return median_width(self.grid, self.pooled_counts(), smoothness)

    def _bin_chunk(self, chunk: BinnedChunk, values: Floats | None) -> Floats:
        return chunk.positions.bin_sums_by_group(values, chunk.stratum, self._n_strata)


def smooth_strata(smoothers: list[Smoother], sums: Floats) -> Floats:
    """Return each stratum's positive local line. It and `sums` have shape (n_strata, n_knots)."""
    return np.array(
        [smoother.positive_line(row) for smoother, row in zip(smoothers, sums, strict=True)]
    )


def gene_folds(cells: Cells) -> Ints:
    """Return each cell's fold for cross-validation, (n_cells,). Genes are kept whole."""
    # RandomState's stream is frozen, so the folds are the same under every NumPy.
    return deal_genes(cells, N_FOLDS, np.random.RandomState(0))


def strata(cells: Cells, aggregate: str, arrays_are_replicates: bool) -> Ints | None:
    """Return each spot's stratum, (n_spots,), or None if `aggregate` is "pooled".

    Replicates or arrays that are too small for a curve of their own share one. If they are too
    small even together, they join the last stratum.
    """
    if aggregate == "pooled":
        return None
    if arrays_are_replicates:
        label = cells.replicate
    elif aggregate == "array":
        label = cells.spots.repeat(cells.array)
    else:
        label = _replicate_numbers(cells)

    n_spots = np.bincount(label)
    is_large = n_spots >= max(_MIN_STRATUM_SPOTS, n_spots.max() / _MAX_STRATUM_RATIO)
    n_large = is_large.sum()
    stratum_of_label = np.where(is_large, np.cumsum(is_large) - 1, n_large)
    if n_spots[~is_large].sum() < _MIN_STRATUM_SPOTS:
        stratum_of_label[~is_large] = max(n_large - 1, 0)
    return stratum_of_label[label]


def _replicate_numbers(cells: Cells) -> Ints:
    """Return the replicates' codes, or their positions in the cell if genes share no labels."""
    replicate = cells.replicate
    labels_are_shared = replicate.min() >= 0 and 0 < replicate.max() < 2 * cells.largest_size()
    return replicate if labels_are_shared else cells.spots.position()
