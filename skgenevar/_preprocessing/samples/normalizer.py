"""Ratio normalisation of samples × genes."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..._core.arrays.ratios import fit_ratios, linked_sets, medians
from ..._core.negative_binomial.sizes import fit_reference
from ..._core.types import Floats
from ..._data.counts import doubt_of_cells, doubt_of_counts
from ..._messages import listing, warn
from ..._saving import public
from ..._types import MatrixLike
from .base import SampleTransformer, by_gene, read_samples, require_reads


@public
class SampleNormalizer(SampleTransformer):
    """Put samples on one scale, by their ratios to a reference that is learned in `fit`.

    X is samples × genes of log2 values, with NaN where one is missing. `fit` finds the half of
    the genes that change least, as ``BetweenArrayNormalizer("ratio")`` does. `transform` takes off
    each sample its median difference from those genes' levels, whatever samples come with it.

    Parameters
    ----------
    scale : {"log2", "counts"}, default="log2"
        Counts are divided by their sample's size factor, and stay on their own scale.

    Attributes
    ----------
    reference_ : ndarray of shape (n_genes,)
        Each gene's level; NaN if `fit` never saw it.
    steady_ : ndarray of shape (n_genes,)
        Whether the offsets come from the gene. A sample that has none of those goes by all.

    Examples
    --------
    >>> from skgenevar import SampleNormalizer
    >>> normalizer = SampleNormalizer().fit([[5.0, 7.0, 9.0], [7.0, 9.0, 11.0]])
    >>> normalizer.transform([[10.0, 12.0, 20.0]])
    array([[ 6.,  8., 16.]])
    """

    def fit(self, X: MatrixLike, y: ArrayLike | None = None) -> SampleNormalizer:
        """Learn the reference. It uses no groups, so y is ignored."""
        values = by_gene(read_samples(self, X, reset=True))
        if self.scale == "counts":
            return self._fit_counts(values)
        in_use = np.flatnonzero(~np.isnan(values).all(axis=0))
        values = values[:, in_use]
        if (sets := linked_sets(~np.isnan(values))).any():
            raise ValueError(
                f"The sample(s) in row {listing(in_use[sets > 0])} share no gene with the first, "
                "so no ratio can put them on one scale. Check that they label their genes alike."
            )
        # A constant was filled in, and says nothing of a sample's level.
        varies = np.flatnonzero(np.fmax.reduce(values, axis=1) > np.fmin.reduce(values, axis=1))
        offsets: Floats = np.zeros(len(in_use))
        self.steady_ = np.zeros(len(values), dtype=bool)
        if len(varies) and not linked_sets(~np.isnan(values[varies])).any():
            offsets, steady, levels, _ = fit_ratios(values[varies])
            self.steady_[varies[steady]] = True
        count = np.count_nonzero(~np.isnan(values), axis=1)
        self.reference_ = np.nansum(values - offsets, axis=1) / np.where(count > 0, count, np.nan)
        if self.steady_.any():
            self.reference_[self.steady_] = levels
        return self

    def transform(self, X: MatrixLike) -> Floats:
        """The samples less their offsets, or over their size factors."""
        samples = self._read_fitted(X)
        if self.scale == "counts":
            return samples / self._sizes(samples)[:, None].astype(samples.dtype)
        return samples - self._offsets(samples)[:, None].astype(samples.dtype)

    def _fit_counts(self, counts: Floats) -> SampleNormalizer:
        require_reads(counts.sum(axis=0))
        for doubt in filter(None, (doubt_of_counts(counts), doubt_of_cells(counts))):
            warn(doubt)
        reference, self._weights = fit_reference(counts), np.zeros(len(counts))
        self._weights[reference.genes] = reference.weights
        self.steady_ = self._weights > 0
        self.reference_ = counts.sum(axis=1) / reference.sizes(counts).sum()
        return self

    def _sizes(self, samples: Floats) -> Floats:
        require_reads(totals := samples.sum(axis=1))
        sizes = samples @ self._weights / (self.reference_ @ self._weights)
        return np.where(sizes > 0, sizes, totals / self.reference_.sum())

    def _offsets(self, samples: Floats) -> Floats:
        offsets = np.full(len(samples), np.nan)
        for genes in self.steady_, ~np.isnan(self.reference_):
            if genes.any() and (open_ := np.isnan(offsets)).any():
                offsets[open_] = medians((samples[np.ix_(open_, genes)] - self.reference_[genes]).T)
        if (strangers := np.isnan(offsets) & ~np.isnan(samples).all(axis=1)).any():
            raise ValueError(
                f"The sample(s) in row {listing(np.flatnonzero(strangers))} have none of the genes "
                "that fit saw, so they cannot be normalised. Check the columns of X."
            )
        return offsets
