"""Ratio normalisation of samples × genes."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..._core.arrays.ratios import column_medians, fit_ratios, linked_sets, rows_that_vary
from ..._core.negative_binomial.size_factors import fit_reference
from ..._core.types import Floats
from ..._data.counts import warning_about_rates, warning_about_single_cells
from ..._messages import listing, warn
from ..._saving import public
from ..._types import MatrixLike
from .base import SampleTransformer


@public
class SampleNormalizer(SampleTransformer):
    """Put samples on one scale, by their ratios to a reference that is learned in `fit`.

    X is samples × genes of log2 values, with NaN where one is missing. `fit` finds the half of
    the genes that change least, as ``BetweenArrayNormalizer("ratio")`` does. `transform` takes off
    each sample its median difference from those genes' reference, whatever samples come with it.

    Parameters
    ----------
    scale : {"log2", "counts"}, default="log2"
        Counts are divided by their sample's size factor, and stay on their own scale.

    Attributes
    ----------
    reference_ : ndarray of shape (n_genes,)
        Each gene's log2 expression, or mean count; NaN if `fit` never saw it.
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
        values = self._read_for_fit(X)
        if self.scale == "counts":
            self._fit_counts(values)
        else:
            self._fit_logs(values)
        return self

    def transform(self, X: MatrixLike) -> Floats:
        """Return the samples less their offsets, or counts over their size factors."""
        samples = self._read_for_transform(X)
        if self.scale == "counts":
            return samples / self._size_factors(samples)[:, None].astype(samples.dtype)
        return samples - self._offsets(samples)[:, None].astype(samples.dtype)

    def _fit_logs(self, values: Floats) -> None:
        """Learn each gene's expression, and which genes are steady, from genes × samples."""
        used_samples = np.flatnonzero(~np.isnan(values).all(axis=0))
        values = values[:, used_samples]
        seen = ~np.isnan(values)
        sets = linked_sets(seen)
        if sets.any():
            raise ValueError(
                f"The sample(s) in row {listing(used_samples[sets > 0])} share no gene with the "
                "first, so no ratio can put them on one scale. Check that they label their genes "
                "alike."
            )
        n_seen = seen.sum(axis=1)
        divisor = np.where(n_seen > 0, n_seen, np.nan)
        self.steady_ = np.zeros(len(values), dtype=bool)

        # A constant gene was filled in, and says nothing of a sample's offset.
        varying_genes = np.flatnonzero(rows_that_vary(values))
        if len(varying_genes) == 0 or linked_sets(seen[varying_genes]).any():
            self.reference_ = np.nansum(values, axis=1) / divisor
            return
        fit = fit_ratios(values[varying_genes])
        self.steady_[varying_genes[fit.steady_genes]] = True
        self.reference_ = np.nansum(values - fit.offsets, axis=1) / divisor
        self.reference_[self.steady_] = fit.expression

    def _fit_counts(self, counts: Floats) -> None:
        """Learn each gene's mean count, and its weight in a size factor, from genes × samples."""
        _require_reads(counts.sum(axis=0))
        for message in [warning_about_rates(counts), warning_about_single_cells(counts)]:
            if message:
                warn(message)
        reference = fit_reference(counts)
        self._weights = np.zeros(len(counts))
        self._weights[reference.genes] = reference.weights
        self.steady_ = self._weights > 0
        # The reference is scaled so that the samples' factors have a geometric mean of 1.
        totals = counts.sum(axis=1)
        self.reference_ = totals
        factors = self._size_factors(counts.T)
        self.reference_ = totals * np.exp(np.log(factors).mean())

    def _size_factors(self, samples: Floats) -> Floats:
        """Return ratios of weighted sums over the steady genes; or of totals, where those are 0."""
        totals = samples.sum(axis=1)
        _require_reads(totals)
        factors = samples @ self._weights / (self.reference_ @ self._weights)
        return np.where(factors > 0, factors, totals / self.reference_.sum())

    def _offsets(self, samples: Floats) -> Floats:
        """Return each sample's median difference from the reference.

        It is taken over the steady genes; or for a sample that has none, over all fitted genes.
        """
        offsets = np.full(len(samples), np.nan)
        for genes in [self.steady_, ~np.isnan(self.reference_)]:
            lacks_offset = np.isnan(offsets)
            if genes.any() and lacks_offset.any():
                differences = samples[np.ix_(lacks_offset, genes)] - self.reference_[genes]
                offsets[lacks_offset] = column_medians(differences.T)
        is_unmatched = np.isnan(offsets) & ~np.isnan(samples).all(axis=1)
        if is_unmatched.any():
            raise ValueError(
                f"The sample(s) in row {listing(np.flatnonzero(is_unmatched))} have none of the "
                "genes that fit saw, so they cannot be normalised. Check the columns of X."
            )
        return offsets


def _require_reads(totals: Floats) -> None:
    """Refuse samples whose total count is 0."""
    if not totals.all():
        raise ValueError(
            f"The sample(s) in row {listing(np.flatnonzero(totals == 0))} have no reads. Leave "
            "them out."
        )
