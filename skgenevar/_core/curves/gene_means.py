"""Weighted least squares for the genes' means, which a curve's fit has to project out."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..cells import Cells
from ..segments import Segments
from ..types import Bools, Floats

# Smaller eigenvalues of a gene's unweighted information count as zero.
_RANK_TOLERANCE = 1e-9
# Equal values leave squared residuals of less than this share of their own squares.
_ROUNDING_SHARE = 1e-26


class FittedMeans(NamedTuple):
    """The least-squares fit of each gene."""

    means: Floats  # (n_genes, n_comparisons)
    variances: Floats  # Of those means.
    log_det: Floats  # Of each gene's information, (n_genes,).


class GeneMeans:
    """The linear model of a chunk of genes, each seen in some of the comparisons.

    A gene's means in the comparisons are A β, where A is `design`, of shape (n_comparisons,
    n_coefficients). Where A is the identity (one comparison, a common reference, one-colour
    groups), no matrix has to be inverted.

    Attributes
    ----------
    genes : Segments
        The cells of each gene.
    n_spots : (n_genes, n_comparisons)
    rank : (n_genes,)
        The number of coefficients that each gene's spots can estimate.
    """

    def __init__(self, cells: Cells, design: Floats) -> None:
        self.genes = cells.genes()
        self._design = design
        self._n_genes = len(self.genes)
        self._n_comparisons = len(design)
        # Each cell's index in a flattened table of genes × comparisons.
        gene_of_cell = self.genes.repeat(np.arange(self._n_genes))
        self._table_index = gene_of_cell * self._n_comparisons + cells.comparison
        self.n_spots = self.sum_cells(cells.spots.sizes.astype(float))
        self._is_seen = self.n_spots > 0

        is_square = design.shape[0] == design.shape[1]
        self._is_identity = is_square and np.array_equal(design, np.eye(len(design)))
        if self._is_identity:
            self.rank = self._is_seen.sum(axis=1)
            return
        # Genes that are seen in the same comparisons share a null space. Adding the projector on
        # it makes their information invertible, and changes no estimable mean.
        patterns, pattern_of_gene = np.unique(self._is_seen, axis=0, return_inverse=True)
        self._pattern_of_gene = pattern_of_gene.ravel()
        eigenvalues, eigenvectors = np.linalg.eigh(self._information(patterns.astype(float)))
        is_null = eigenvalues < _RANK_TOLERANCE
        null_vectors = eigenvectors * is_null[:, None, :]
        self._null_projectors = null_vectors @ eigenvectors.transpose(0, 2, 1)
        self.rank = (~is_null).sum(axis=1)[self._pattern_of_gene]

    def gene_spots(self) -> Segments:
        """Return the spots of each gene."""
        return Segments(self.n_spots.sum(axis=1).astype(np.int32))

    def sum_cells(self, values: Floats) -> Floats:
        """Sum the cells' values: (n_cells,) to (n_genes, n_comparisons)."""
        if self._n_comparisons == 1:
            return self.genes.sum(values)[:, None]
        sums = np.bincount(self._table_index, values, self._n_genes * self._n_comparisons)
        return sums.astype(float, copy=False).reshape(self._n_genes, self._n_comparisons)

    def at_cells(self, values: Floats) -> Floats:
        """Give each cell its entry of a table: (n_genes, n_comparisons) to (n_cells,)."""
        if self._n_comparisons == 1:
            return self.genes.repeat(values[:, 0])
        return values.take(self._table_index)

    def fit(self, weights: Floats, weighted_sums: Floats) -> FittedMeans:
        """Solve (AᵀWA) β = Aᵀt for each gene, and return A β.

        Parameters
        ----------
        weights : (n_genes, n_comparisons)
            The diagonal of W: the total precision of the values.
        weighted_sums : (n_genes, n_comparisons)
            t: the total of the values times their precisions.
        """
        if self._is_identity:
            weights = np.where(self._is_seen, weights, 1.0)
            return FittedMeans(weighted_sums / weights, 1 / weights, np.log(weights).sum(axis=1))
        design = self._design
        information = self._information(weights) + self._null_projectors[self._pattern_of_gene]
        covariance = np.linalg.inv(information)
        coefficients = (covariance @ (weighted_sums @ design)[:, :, None])[:, :, 0]
        variances = ((design @ covariance) * design).sum(axis=2)
        return FittedMeans(coefficients @ design.T, variances, np.linalg.slogdet(information)[1])

    def unweighted_log_det(self) -> Floats:
        """Return log|AᵀA| with a row of A for each of the gene's spots, (n_genes,)."""
        return self.fit(self.n_spots, self.n_spots).log_det

    def residuals(self, cells: Cells) -> Floats:
        """Return each spot's least-squares residual under the cells' weights, (n_spots,)."""
        weights = self.n_spots
        if cells.weighted:
            weights = self.sum_cells(np.asarray(cells.total_weights()))
        weighted_sums = self.sum_cells(cells.spots.sum(cells.weigh(cells.y)))
        means = self.fit(weights, weighted_sums).means
        return cells.y - cells.spots.repeat(self.at_cells(means))

    def _information(self, weights: Floats) -> Floats:
        """Return AᵀWA for each row of weights, (n_rows, n_coefficients, n_coefficients)."""
        return (self._design.T * weights[:, None, :]) @ self._design


def residual_genes(cells: Cells, design: Floats) -> tuple[Bools, Bools]:
    """Find the genes that can inform a curve under this design.

    Returns
    -------
    has_df : (n_cells,)
        Whether the cell's gene has residual degrees of freedom.
    has_scatter : (n_cells,)
        Whether the gene's residuals are more than rounding error.
    """
    has_df = []
    has_scatter = []
    for chunk in cells.chunks():
        model = GeneMeans(chunk, design)
        gene_spots = model.gene_spots()
        residual_squares = gene_spots.sum(model.residuals(chunk) ** 2)
        total_squares = gene_spots.sum(chunk.y**2)
        has_df.append(model.genes.repeat(gene_spots.sizes > model.rank))
        has_scatter.append(model.genes.repeat(exceeds_rounding(residual_squares, total_squares)))
    return np.concatenate(has_df), np.concatenate(has_scatter)


def exceeds_rounding(residual_squares: Floats, total_squares: Floats) -> Bools:
    """Return whether residual sums of squares are more than equal values would leave."""
    return residual_squares > _ROUNDING_SHARE * total_squares
