"""Weighted least squares for the means of many genes' spots, inside a curve's fit.

Every array here has one row per gene and one column per comparison.
"""

from __future__ import annotations

import numpy as np

from ..cells import Cells
from ..segments import Segments
from ..types import Bools, Floats


class GeneMeans:
    """The linear model of a batch of genes, each seen in some of the comparisons.

    `design` has a row per comparison. Where it is the identity (one comparison, a common
    reference, one-colour groups) no matrix has to be inverted.
    """

    def __init__(self, cells: Cells, design: Floats) -> None:
        self.genes = genes = cells.genes()
        self._shape = len(genes), len(design)
        self._slot = genes.repeat(np.arange(len(genes))) * len(design) + cells.comparison
        self.spots_seen = self.collect(cells.spots.sizes.astype(float))
        self._present = self.spots_seen > 0
        self._design = design
        self._diagonal = design.shape[0] == design.shape[1] and np.array_equal(
            design, np.eye(len(design))
        )
        if self._diagonal:
            self.rank = self._present.sum(axis=1)
            return
        # A projector on what a gene's arrays cannot tell makes its information invertible.
        patterns, self._pattern = np.unique(self._present, axis=0, return_inverse=True)
        self._pattern = self._pattern.ravel()
        values, vectors = np.linalg.eigh(self._information(patterns.astype(float)))
        unknown = values < 1e-9
        self._unknown = (vectors * unknown[:, None, :]) @ vectors.transpose(0, 2, 1)
        self.rank = (~unknown).sum(axis=1)[self._pattern]

    def gene_spots(self) -> Segments:
        return Segments(self.spots_seen.sum(axis=1).astype(np.int32))

    def collect(self, per_cell: Floats) -> Floats:
        """Sum the cells' values by gene and comparison."""
        if self._shape[1] == 1:
            return self.genes.sum(per_cell)[:, None]
        sums = np.bincount(self._slot, per_cell, self._shape[0] * self._shape[1])
        return sums.astype(float, copy=False).reshape(self._shape)

    def at_cells(self, values: Floats) -> Floats:
        return self.genes.repeat(values[:, 0]) if self._shape[1] == 1 else values.take(self._slot)

    def fit(self, weight: Floats, total: Floats) -> tuple[Floats, Floats, Floats]:
        """Fitted means, their variances, and each gene's log-determinant of information.

        `weight` sums the precisions, and `total` the values times their precisions.
        """
        if self._diagonal:
            weight = np.where(self._present, weight, 1.0)
            return total / weight, 1 / weight, np.log(weight).sum(axis=1)
        information = self._information(weight) + self._unknown[self._pattern]
        covariance, design = np.linalg.inv(information), self._design
        coefficients = (covariance @ (total @ design)[:, :, None])[:, :, 0]
        variance = ((design @ covariance) * design).sum(axis=2)
        return coefficients @ design.T, variance, np.linalg.slogdet(information)[1]

    def residuals(self, cells: Cells) -> Floats:
        """Each spot's least-squares residual, under the cells' own weights."""
        weight = self.spots_seen
        if cells.weighted:
            weight = self.collect(np.asarray(cells.total_weights()))
        fitted = self.fit(weight, self.collect(cells.spots.sum(cells.weigh(cells.y))))[0]
        return cells.y - cells.spots.repeat(self.at_cells(fitted))

    def _information(self, weight: Floats) -> Floats:
        return (self._design.T * weight[:, None, :]) @ self._design


def residual_genes(cells: Cells, design: Floats) -> tuple[Bools, Bools]:
    """For each cell: whether its gene has residual degrees of freedom, and any scatter."""
    has_df, varies = [], []
    for batch in cells.chunks():
        means = GeneMeans(batch, design)
        gene_spots = means.gene_spots()
        squares = gene_spots.sum(means.residuals(batch) ** 2)
        has_df.append(means.genes.repeat(gene_spots.sizes > means.rank))
        varies.append(means.genes.repeat(is_scatter(squares, gene_spots.sum(batch.y**2))))
    return np.concatenate(has_df), np.concatenate(varies)


def is_scatter(residual_squares: Floats, total_squares: Floats) -> Bools:
    """Whether residuals are more than the rounding error of equal values."""
    return residual_squares > 1e-26 * total_squares
