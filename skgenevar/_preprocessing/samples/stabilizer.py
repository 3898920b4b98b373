"""Variance stabilisation of samples × genes."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_array, check_is_fitted

from ..._core.arrays.stabilise import (
    ANSCOMBE,
    FEWEST_GENES,
    curve_of_counts,
    scatter_in_groups,
    stabilised,
    through,
    typical_curve,
)
from ..._core.negative_binomial.sizes import size_factors
from ..._core.types import Floats
from ..._messages import warn
from ..._saving import public
from ..._types import MatrixLike
from .base import SampleTransformer, by_gene, read_samples, read_target

# A few selected genes differ between the classes, and say nothing of depth.
_GENES_TO_JUDGE, _UNEQUAL_DEPTHS = 1000, 1.5


@public
class VarianceStabilizer(SampleTransformer):
    """Make the noise alike at every level, before PCA, clustering or a classifier.

    X is samples × genes of normalised log2 values, with NaN where one is missing. Each value goes
    through the integral of 1/σ, where σ² is a typical gene's variance at that level. The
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
        if self.scale == "counts":
            _warn_of_depths(values)
            self.knots_, self.variances_ = curve_of_counts(level, q, df)
        elif min(len(level), len(values)) < FEWEST_GENES:
            flat = q.sum() / (df.sum() or 1) or 1
            self.knots_, self.variances_ = np.arange(2.0), np.full(2, flat)
        else:
            self.knots_, self.variances_ = typical_curve(level, q, df)
        self.stabilized_ = stabilised(self.knots_, self.variances_)
        return self

    def transform(self, X: MatrixLike) -> Floats:
        """The stabilised values."""
        samples = self._read_fitted(X)
        logs = np.log2(samples + ANSCOMBE) if self.scale == "counts" else samples
        return through(self.knots_, self.stabilized_, logs).astype(samples.dtype, copy=False)

    def inverse_transform(self, X: MatrixLike) -> Floats:
        """The values that stabilised ones came from."""
        check_is_fitted(self)
        samples = check_array(X, dtype=[np.float64, np.float32], ensure_all_finite="allow-nan")
        logs = through(self.stabilized_, self.knots_, samples)
        values = np.maximum(np.exp2(logs) - ANSCOMBE, 0) if self.scale == "counts" else logs
        return values.astype(samples.dtype, copy=False)


def _warn_of_depths(counts: Floats) -> None:
    if len(counts) < _GENES_TO_JUDGE or not counts.any(axis=0).all():
        return
    if (sizes := size_factors(counts)).max() > _UNEQUAL_DEPTHS * sizes.min():
        warn(
            f"The samples' depths differ {sizes.max() / sizes.min():.2g}-fold, which would pass "
            "for changes. Put SampleNormalizer(scale='counts') before this step."
        )
