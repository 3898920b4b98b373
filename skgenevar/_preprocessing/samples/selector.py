"""Feature selection by the moderated test."""

from __future__ import annotations

from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_array, check_is_fitted

from ..._core.types import Bools, Floats
from ..._data.columns import read_columns
from ..._data.experiment import experiment_of
from ..._data.parts import Parts
from ..._data.table import encode
from ..._design.contrasts import ANY, read_contrast
from ..._differential.driver import fit_gene_model
from ..._differential.families import choose_family
from ..._differential.units import Units
from ..._differential.variance_models import ModeratedVariance
from ..._messages import warn
from ..._parameters import check_count, check_fraction
from ..._saving import SavedEstimator, public
from ..._types import MatrixLike
from .base import Scale, Target, as_samples, by_gene, check_values, read_samples, read_target


@public
def moderated_f(
    X: MatrixLike, y: ArrayLike, *, target: Target = "auto", scale: Scale = "log2"
) -> tuple[Floats, Floats]:
    """Each gene's moderated F and p-value: a score function for `SelectKBest` and `SelectFdr`.

    It is the test of `DifferentialExpression`, for any difference among classes, or for a slope.

    Parameters
    ----------
    X : array or data frame of shape (n_samples, n_genes)
        Normalised log2 values, with NaN where one is missing.
    y : array of shape (n_samples,)
    target : {"auto", "classes", "numeric"}, default="auto"
        "auto" takes numbers for classes if they are whole, recur, and are few or count off.
    scale : {"log2", "counts"}, default="log2"
        Counts are raw, and get the test of counts, with size factors of their own.

    Returns
    -------
    F, p_value : ndarray of shape (n_genes,)
        0 and 1 for a gene that cannot be tested.
    """
    samples = check_array(as_samples(X), dtype=float, ensure_all_finite="allow-nan")
    check_values(samples, scale)
    f, p_value = _test(by_gene(samples), y, target, scale)
    return np.nan_to_num(f), np.nan_to_num(p_value, nan=1.0)


@public
class GeneSelector(SelectorMixin, SavedEstimator):
    """Keep the genes that differ between classes, or follow a target, by the moderated test.

    Parameters
    ----------
    k : int or "all", optional
        Keep so many genes, those with the least p-values.
    fdr : float, default=0.05
        Without `k`, keep the genes that pass this false discovery rate, which may be none.
    target : {"auto", "classes", "numeric"}, default="auto"
    scale : {"log2", "counts"}, default="log2"
        As for `moderated_f`.

    Attributes
    ----------
    scores_, pvalues_, qvalues_ : ndarray of shape (n_genes,)
        Those of `moderated_f`, and Benjamini and Hochberg's over the tested genes.

    Examples
    --------
    >>> import numpy as np
    >>> from skgenevar import GeneSelector
    >>> X, y = np.random.default_rng(0).normal(10, 0.2, (6, 500)), [0, 0, 0, 1, 1, 1]
    >>> X[3:, [4, 7]] += 2
    >>> GeneSelector().fit(X, y).get_support(indices=True)
    array([4, 7])
    """

    def __init__(
        self,
        k: int | Literal["all"] | None = None,
        fdr: float = 0.05,
        *,
        target: Target = "auto",
        scale: Scale = "log2",
    ) -> None:
        self.k = k
        self.fdr = fdr
        self.target = target
        self.scale = scale

    def fit(self, X: MatrixLike, y: ArrayLike) -> GeneSelector:
        """Test the genes of X, which is samples × genes of normalised log2 values, or counts."""
        values = by_gene(read_samples(self, X, reset=True))
        self._check_limits()
        if isinstance(self.k, int | np.integer) and self.k > len(values):
            warn(f"k={self.k} is more than the {len(values)} genes, so all are kept.")
        f, p_value = _test(values, y, self.target, self.scale)
        tested, self.qvalues_ = ~np.isnan(p_value), np.ones(len(f))
        self.qvalues_[tested] = stats.false_discovery_control(p_value[tested])
        self.scores_, self.pvalues_ = np.nan_to_num(f), np.nan_to_num(p_value, nan=1.0)
        return self

    def transform(self, X: MatrixLike) -> Floats:
        """The chosen genes' columns."""
        return super().transform(as_samples(X))

    def _check_limits(self) -> None:
        if self.k is None:
            check_fraction("fdr", self.fdr, allow_one=True)
        elif self.k != "all":
            check_count("k", self.k, 0)

    def _get_support_mask(self) -> Bools:
        check_is_fitted(self)
        self._check_limits()
        if self.k is None:
            return self.qvalues_ <= self.fdr
        rank = np.argsort(np.lexsort([-self.scores_, self.pvalues_]))
        return rank < (len(rank) if self.k == "all" else self.k)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.target_tags.required = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def _test(
    values: Floats, y: ArrayLike | None, target: Target, scale: Scale
) -> tuple[Floats, Floats]:
    """F and p, or NaN. The answer is not checked, since every fold would repeat the warnings."""
    if y is None:
        raise ValueError("The test requires y to be passed, but the target y is None.")
    n_genes, n_samples = values.shape
    group, numbers = read_target(y, n_samples, target)
    n_means = group.max() + 1 if numbers is None else min(len(np.unique(numbers)), 2)
    if not 1 < n_means < n_samples:
        raise ValueError(
            f"y has {n_means} class(es) in {n_samples} sample(s). The test needs two classes or a "
            "target that varies, and more samples than that."
        )
    if not (np.fmax.reduce(values, axis=1) > np.fmin.reduce(values, axis=1)).any():
        raise ValueError("No gene of X varies between the samples, so none can be tested.")
    arrays = pd.DataFrame({"array": range(n_samples), "condition": group, "target": numbers})
    parts = Parts(values, pd.DataFrame({"gene": range(n_genes)}), arrays, scale=scale)
    slopes = [] if numbers is None else ["target"]
    table = encode(read_columns(experiment_of(parts))).with_covariates(slopes, slopes=slopes)
    contrast = read_contrast("target" if slopes else ANY, table.design)
    family = choose_family(table.kind)(table, Units.of_arrays(table), ModeratedVariance(table))
    model = fit_gene_model(family, contrast).model
    tests = model.test(contrast).statistics(confidence=0.95, threshold=0.0)
    f, p_value = np.full((2, n_genes), np.nan)
    f[model.genes] = tests.statistic if contrast.joint else tests.statistic**2
    p_value[model.genes] = tests.p_value
    return f, p_value
