"""Variance stabilisation of samples × genes."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_array, check_is_fitted

from ..._core.arrays.stabilise import (
    ANSCOMBE_OFFSET,
    curve_of_counts,
    curve_of_logs,
    piecewise_linear,
    scatter_in_groups,
    stabilised_knots,
)
from ..._core.negative_binomial.size_factors import size_factors
from ..._core.types import Floats, Ints
from ..._messages import warn
from ..._saving import public
from ..._types import MatrixLike
from .base import SampleTransformer
from .target import read_target

# A few selected genes differ between the classes, and say nothing of depth.
_MIN_GENES_TO_JUDGE_DEPTH = 1000
_MAX_DEPTH_RATIO = 1.5


@public
class VarianceStabilizer(SampleTransformer):
    """Make the noise alike at every expression, before PCA, clustering or a classifier.

    X is samples × genes of normalised log2 values, with NaN where one is missing. Each value goes
    through the integral of 1/σ, where σ² is a typical gene's variance at that value. The
    transformation is monotone, and leaves the brightest values as they are. With under 50 genes
    that vary, the curve is flat, and nothing changes.

    Parameters
    ----------
    scale : {"log2", "counts"}, default="log2"
        Counts must be normalised, as by `SampleNormalizer`. Their curve is Poisson's variance plus
        the dispersion, and the brightest come out as their log2.

    Attributes
    ----------
    knots_, variances_ : ndarray
        Log2 values, and the curve there. It is flat beyond them.
    stabilized_ : ndarray
        What the knots are transformed to.

    Examples
    --------
    >>> import numpy as np
    >>> from skgenevar import VarianceStabilizer
    >>> mean = np.linspace(6, 14, 2000)
    >>> X = np.random.default_rng(0).normal(mean, 0.1 + (14 - mean) / 20, (6, 2000))
    >>> sd = VarianceStabilizer().fit_transform(X).std(axis=0, ddof=1)
    >>> sd[:500].mean().round(1).item(), sd[-500:].mean().round(1).item()
    (0.1, 0.1)
    """

    def fit(self, X: MatrixLike, y: ArrayLike | None = None) -> VarianceStabilizer:
        """Fit the curve to the scatter within the groups of y, or else over all samples."""
        values = self._read_for_fit(X)
        n_genes, n_samples = values.shape
        means, q, df = scatter_in_groups(values, _replicate_groups(y, n_samples))
        if self.scale == "counts":
            _warn_of_unequal_depths(values)
            self.knots_, self.variances_ = curve_of_counts(means, q, df)
        else:
            self.knots_, self.variances_ = curve_of_logs(means, q, df, n_genes)
        self.stabilized_ = stabilised_knots(self.knots_, self.variances_)
        return self

    def transform(self, X: MatrixLike) -> Floats:
        """Return the stabilised values."""
        samples = self._read_for_transform(X)
        logs = np.log2(samples + ANSCOMBE_OFFSET) if self.scale == "counts" else samples
        stabilised = piecewise_linear(logs, self.knots_, self.stabilized_)
        return stabilised.astype(samples.dtype, copy=False)

    def inverse_transform(self, X: MatrixLike) -> Floats:
        """Return the values that stabilised ones came from."""
        check_is_fitted(self)
        samples = check_array(X, dtype=[np.float64, np.float32], ensure_all_finite="allow-nan")
        values = piecewise_linear(samples, self.stabilized_, self.knots_)
        if self.scale == "counts":
            values = np.maximum(np.exp2(values) - ANSCOMBE_OFFSET, 0)
        return values.astype(samples.dtype, copy=False)


def _replicate_groups(y: ArrayLike | None, n_samples: int) -> Ints:
    """Return the classes of y, if it is one column in which some repeat; or else one group."""
    one_group = np.zeros(n_samples, dtype=int)
    if y is None:
        return one_group
    is_one_column = np.asarray(y, dtype=object).shape[1:] in ((), (1,))
    if not is_one_column:
        return one_group
    classes, _ = read_target(y, n_samples, "auto")
    return classes if np.bincount(classes).max() > 1 else one_group


def _warn_of_unequal_depths(counts: Floats) -> None:
    """Warn if counts of genes × samples have clearly not been normalised."""
    if len(counts) < _MIN_GENES_TO_JUDGE_DEPTH or not counts.any(axis=0).all():
        return
    depths = size_factors(counts)
    if depths.max() > _MAX_DEPTH_RATIO * depths.min():
        warn(
            f"The samples' depths differ {depths.max() / depths.min():.2g}-fold, which would pass "
            "for changes. Put SampleNormalizer(scale='counts') before this step."
        )
