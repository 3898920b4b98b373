"""Reading samples × genes, and their target."""

from __future__ import annotations

from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from ..._choices import SCALES
from ..._core.types import Floats, Ints
from ..._data.annotated_data import is_anndata
from ..._data.table.values import LARGEST_LOG2, stand_ins
from ..._messages import listing, warn
from ..._parameters import check_choice
from ..._saving import SavedEstimator
from ..._types import MatrixLike

Scale = Literal["log2", "counts"]
Target = Literal["auto", "classes", "numeric"]
# With fewer genes, the look of the values says little.
_GENES_TO_JUDGE = 100
_MOST_CLASSES = 12


class SampleTransformer(OneToOneFeatureMixin, TransformerMixin, SavedEstimator):
    """A step that changes each value, and keeps the genes and the type."""

    def __init__(self, *, scale: Scale = "log2") -> None:
        self.scale = scale

    def _read_fitted(self, X: MatrixLike) -> Floats:
        check_is_fitted(self)
        return read_samples(self, X, reset=False)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def read_samples(estimator: BaseEstimator, X: MatrixLike, *, reset: bool) -> Floats:
    options = {"dtype": [np.float64, np.float32], "ensure_all_finite": "allow-nan"}
    samples = validate_data(estimator, as_samples(X), reset=reset, **options)
    check_values(samples, getattr(estimator, "scale", "log2"))
    return samples


def check_values(samples: Floats, scale: str) -> None:
    check_choice("scale", scale, SCALES)
    if scale == "log2":
        _warn_unless_log2(samples)
    elif not samples.min() >= 0:
        raise ValueError(
            "X has negative or missing values, so it holds no counts. Write 0 where a gene has no "
            "read; for logarithms, pass scale='log2'."
        )


def require_reads(totals: Floats) -> None:
    """Of each sample."""
    if not totals.all():
        raise ValueError(
            f"The sample(s) in row {listing(np.flatnonzero(totals == 0))} have no reads. Leave "
            "them out."
        )


def as_samples(X: MatrixLike) -> MatrixLike:
    return X.to_df() if is_anndata(X) and hasattr(X, "to_df") else X


def by_gene(samples: Floats) -> Floats:
    """Genes × samples, for a fit."""
    if np.isnan(samples).all():
        raise ValueError("Every value of X is missing. Check how it was read.")
    return np.asarray(samples.T, dtype=float)


def _warn_unless_log2(samples: Floats) -> None:
    if samples.shape[1] < _GENES_TO_JUDGE:
        return
    if np.count_nonzero(samples > LARGEST_LOG2) > 0.05 * samples.size:
        warn(
            f"X reaches {np.nanmax(samples):.6g}, which looks unlogged. Take log2 first; or for "
            "counts, pass scale='counts'."
        )
    for value in stand_ins(samples):
        warn(
            f"{np.count_nonzero(samples == value):,} values of X are exactly {value:g}, far from "
            "all others. If that stands for a missing value, replace it with NaN."
        )


def read_target(y: ArrayLike, n_samples: int, target: Target) -> tuple[Ints, Floats | None]:
    """Each sample's class; or, for a numeric target, one class and the numbers."""
    check_choice("target", target, ("auto", "classes", "numeric"))
    labels = np.asarray(y, dtype=object)
    if labels.shape not in ((n_samples,), (n_samples, 1)):
        raise ValueError(
            f"y has shape {labels.shape}, but X has {n_samples} samples. Give one value for each."
            + " If X is genes × samples, pass X.T." * (labels.shape[:1] != (n_samples,))
        )
    column = pd.Series(labels.ravel()).infer_objects()
    if column.isna().any() or column.isin([np.inf, -np.inf]).any():
        raise ValueError("y is missing (NaN) or infinite for some samples. Leave them out.")
    if target == "numeric" and column.dtype.kind not in "fiub":
        raise ValueError("target='numeric' needs numbers in y. For labels, pass target='classes'.")
    is_typed = isinstance(getattr(y, "dtype", None), pd.CategoricalDtype)
    if target == "numeric" or (target == "auto" and not is_typed and _is_measured(column)):
        return np.zeros(n_samples, dtype=int), column.to_numpy(float)
    return pd.factorize(column)[0], None


def _is_measured(column: pd.Series) -> bool:
    """Whole numbers are classes if they recur, and are few or count off from 0 or 1."""
    if column.dtype.kind not in "fiu" or len(levels := np.unique(column)) <= 2:
        return False
    counts_off = levels[0] in (0, 1) and np.ptp(levels) == len(levels) - 1
    is_few = 2 * len(levels) <= len(column) and (len(levels) <= _MOST_CLASSES or counts_off)
    return bool((levels % 1).any() or not is_few)
