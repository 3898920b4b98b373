"""Feature selection by the moderated test."""

from __future__ import annotations

from typing import ClassVar, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_array, check_is_fitted

from ..._choices import SCALES
from ..._core.arrays.ratios import rows_that_vary
from ..._core.types import Bools, Floats
from ..._data.experiment import new_experiment
from ..._data.inputs import read_columns
from ..._data.kind import DataKind
from ..._data.table import Table, encode
from ..._design.contrasts import ANY, read_contrast
from ..._differential.driver import fit_gene_model
from ..._differential.families import choose_family
from ..._differential.units import Units
from ..._differential.variance_models import ModeratedVariance
from ..._messages import warn
from ..._parameters import check_choice, check_count, check_fraction, check_parameters, one_of
from ..._saving import SavedEstimator, public
from ..._types import MatrixLike
from .base import Scale, check_values, genes_by_samples, read_samples, unwrap_anndata
from .target import TARGETS, Target, read_target


@public
def moderated_f(
    X: MatrixLike, y: ArrayLike, *, target: Target = "auto", scale: Scale = "log2"
) -> tuple[Floats, Floats]:
    """Return each gene's moderated F and p-value, for `SelectKBest` or `SelectFdr`.

    It is the test of `DifferentialExpression`, for any difference among classes, or for a slope.

    Parameters
    ----------
    X : array or data frame of shape (n_samples, n_genes)
        Normalised log2 values, with NaN where one is missing.
    y : array of shape (n_samples,)
    target : {"auto", "classes", "numeric"}, default="auto"
        "auto" reads integers as class labels if values repeat, and there are at most twelve or
        they run 0, 1, 2, … or 1, 2, 3, …
    scale : {"log2", "counts"}, default="log2"
        Counts are raw, and get the test of counts, with size factors of their own.

    Returns
    -------
    F, p_value : ndarray of shape (n_genes,)
        0 and 1 for a gene that cannot be tested.
    """
    check_choice("target", target, TARGETS)
    check_choice("scale", scale, SCALES)
    samples = check_array(unwrap_anndata(X), dtype=float, ensure_all_finite="allow-nan")
    check_values(samples, scale)
    f, p_value = _test_genes(genes_by_samples(samples), y, target, scale)
    return np.nan_to_num(f), np.nan_to_num(p_value, nan=1.0)


@public
class GeneSelector(SelectorMixin, SavedEstimator):
    """Keep the genes that differ between classes, or follow a target, by the moderated test.

    Parameters
    ----------
    k : int or "all", optional
        Keep this many genes, those with the smallest p-values.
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

    _constraints: ClassVar = {"target": one_of(TARGETS), "scale": one_of(SCALES)}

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
        check_parameters(self, self._constraints)
        self._check_k_or_fdr()
        values = genes_by_samples(read_samples(self, X, self.scale, reset=True))
        if isinstance(self.k, int | np.integer) and self.k > len(values):
            warn(f"k={self.k} is more than the {len(values)} genes, so all are kept.")

        f, p_value = _test_genes(values, y, self.target, self.scale)
        is_tested = ~np.isnan(p_value)
        self.scores_ = np.nan_to_num(f)
        self.pvalues_ = np.nan_to_num(p_value, nan=1.0)
        self.qvalues_ = np.ones(len(values))
        self.qvalues_[is_tested] = stats.false_discovery_control(p_value[is_tested])
        return self

    def transform(self, X: MatrixLike) -> Floats:
        """Return the chosen genes' columns, with a warning if none passes `fdr`."""
        if self.k is not None or self.get_support().any():
            return super().transform(unwrap_anndata(X))
        samples = read_samples(self, X, self.scale, reset=False)
        warn(
            f"No features were selected: no gene passes fdr={self.fdr:g}, as is common with few "
            "samples, and a later step will fail without any. To keep the best genes whatever "
            "their p-values, give k, as in GeneSelector(k=50)."
        )
        return samples[:, :0]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.target_tags.required = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _check_k_or_fdr(self) -> None:
        """Check whichever is in use. Both may be changed after `fit`."""
        if self.k is None:
            check_fraction("fdr", self.fdr, allow_one=True)
        elif self.k != "all":
            check_count("k", self.k, 0)

    def _get_support_mask(self) -> Bools:
        check_is_fitted(self)
        self._check_k_or_fdr()
        if self.k is None:
            return self.qvalues_ <= self.fdr
        # The score breaks ties, as between p-values that have underflowed to 0.
        best_first = np.lexsort([-self.scores_, self.pvalues_])
        ranks = np.argsort(best_first)
        return ranks < (len(ranks) if self.k == "all" else self.k)


def _test_genes(
    values: Floats, y: ArrayLike | None, target: Target, scale: Scale
) -> tuple[Floats, Floats]:
    """Return F and p for genes × samples, with NaN for a gene that cannot be tested.

    The checks of `DifferentialExpression` are not run, since every fold would repeat the warnings.
    """
    table, contrast_name = _encode(values, y, target, scale)
    contrast = read_contrast(contrast_name, table.design)
    family_class = choose_family(table.kind)
    family = family_class(table, Units.of_arrays(table), ModeratedVariance(table))
    model = fit_gene_model(family, contrast).model
    tests = model.test(contrast).statistics(confidence=0.95, threshold=0.0)

    f = np.full(len(values), np.nan)
    p_value = np.full(len(values), np.nan)
    f[model.genes] = tests.statistic if contrast.joint else tests.statistic**2
    p_value[model.genes] = tests.p_value
    return f, p_value


def _encode(values: Floats, y: ArrayLike | None, target: Target, scale: Scale) -> tuple[Table, str]:
    """Return the table, and the contrast: any difference among classes, or the target's slope."""
    if y is None:
        raise ValueError("The test requires y to be passed, but the target y is None.")
    n_genes, n_samples = values.shape
    classes, numbers = read_target(y, n_samples, target)
    n_coefficients = classes.max() + 1 if numbers is None else min(len(np.unique(numbers)), 2)
    if not 1 < n_coefficients < n_samples:
        raise ValueError(
            f"y has {n_coefficients} class(es) in {n_samples} sample(s). The test needs two "
            "classes or a target that varies, and more samples than that."
        )
    if not rows_that_vary(values).any():
        raise ValueError("No gene of X varies between the samples, so none can be tested.")

    genes = pd.DataFrame({"gene": range(n_genes)})
    sheet = pd.DataFrame({"array": range(n_samples), "condition": classes, "target": numbers})
    experiment = new_experiment(values, genes, sheet, kind=DataKind(scale=scale))
    slopes = [] if numbers is None else ["target"]
    table = encode(read_columns(experiment)).with_covariates(slopes, slopes=slopes)
    return table, ANY if numbers is None else "target"
