"""Variance stabilisation of samples × genes."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_array, check_is_fitted

from .._core.arrays.stabilise import (
    FEWEST_GENES,
    scatter_in_groups,
    stabilised,
    through,
    typical_curve,
)
from .._core.types import Floats
from .._types import MatrixLike
from .base import SampleTransformer, by_gene, read_samples, read_target


class VarianceStabilizer(SampleTransformer):
    """Make the noise alike at every level, before PCA, clustering or a classifier.

    X is samples × genes of normalised log2 values, with NaN where one is missing. Each value goes
    through the integral of 1/σ, where σ² is a typical gene's variance at that level. The
    transformation is monotone, and leaves the brightest values as they are. With under 50 genes
    that vary, the curve is flat, and nothing changes.

    Attributes
    ----------
    knots_, variances_ : ndarray
        Levels, and the curve there. It is flat beyond them.
    stabilized_ : ndarray
        What the knots are transformed to.

    Examples
    --------
    >>> import numpy as np
    >>> from skgenevar import VarianceStabilizer
    >>> level = np.linspace(6, 14, 2000)
    >>> X = np.random.default_rng(0).normal(level, 0.1 + (14 - level) / 20, (6, 2000))
    >>> sd = VarianceStabilizer().fit_transform(X).std(axis=0, ddof=1)
    >>> sd[:500].mean().round(1).item(), sd[-500:].mean().round(1).item()
    (0.1, 0.1)
    """

    def fit(self, X: MatrixLike, y: ArrayLike | None = None) -> VarianceStabilizer:
        """Fit the curve to the scatter within the groups of y, or else over all samples."""
        values = by_gene(read_samples(self, X, reset=True))
        group = np.zeros(values.shape[1], dtype=int)
        if y is not None and np.shape(np.asarray(y, dtype=object))[1:] in ((), (1,)):
            named = read_target(y, len(group), "auto")[0]
            group = named if np.bincount(named).max() > 1 else group
        level, q, df = scatter_in_groups(values, group)
        if min(len(level), len(values)) < FEWEST_GENES:
            self.knots_, self.variances_ = (
                np.arange(2.0),
                np.full(2, q.sum() / (df.sum() or 1) or 1),
            )
        else:
            self.knots_, self.variances_ = typical_curve(level, q, df)
        self.stabilized_ = stabilised(self.knots_, self.variances_)
        return self

    def transform(self, X: MatrixLike) -> Floats:
        """The stabilised values."""
        samples = self._read_fitted(X)
        return through(self.knots_, self.stabilized_, samples).astype(samples.dtype, copy=False)

    def inverse_transform(self, X: MatrixLike) -> Floats:
        """The log2 values of stabilised ones."""
        check_is_fitted(self)
        samples = check_array(X, dtype=[np.float64, np.float32], ensure_all_finite="allow-nan")
        return through(self.stabilized_, self.knots_, samples).astype(samples.dtype, copy=False)
