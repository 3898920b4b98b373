"""What the steps for samples × genes share: reading and checking X."""

from __future__ import annotations

from typing import ClassVar, Literal

import numpy as np
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from ..._choices import SCALES
from ..._core.types import Floats
from ..._data.annotated_data import is_anndata
from ..._data.summary import LARGEST_LOG2
from ..._data.value_checks import missing_value_codes
from ..._messages import warn
from ..._parameters import check_parameters, one_of
from ..._saving import SavedEstimator
from ..._types import MatrixLike

Scale = Literal["log2", "counts"]

# With fewer genes, the look of the values says little.
_MIN_GENES_TO_JUDGE = 100
_MAX_SHARE_BEYOND_LOG2 = 0.05


class SampleTransformer(OneToOneFeatureMixin, TransformerMixin, SavedEstimator):
    """A step that changes each value, and keeps the genes and the type of float."""

    _constraints: ClassVar = {"scale": one_of(SCALES)}

    def __init__(self, *, scale: Scale = "log2") -> None:
        self.scale = scale

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _read_for_fit(self, X: MatrixLike) -> Floats:
        """Begin a fit, and return X as genes × samples."""
        check_parameters(self, self._constraints)
        return genes_by_samples(read_samples(self, X, self.scale, reset=True))

    def _read_for_transform(self, X: MatrixLike) -> Floats:
        """Return X as samples × genes, which must be the fitted genes."""
        check_is_fitted(self)
        check_parameters(self, self._constraints)
        return read_samples(self, X, self.scale, reset=False)


def read_samples(estimator: BaseEstimator, X: MatrixLike, scale: Scale, *, reset: bool) -> Floats:
    """Return X as checked samples × genes. With `reset`, the estimator notes its columns."""
    samples = validate_data(
        estimator,
        unwrap_anndata(X),
        reset=reset,
        dtype=[np.float64, np.float32],
        ensure_all_finite="allow-nan",
    )
    check_values(samples, scale)
    return samples


def unwrap_anndata(X: MatrixLike) -> MatrixLike:
    """Return AnnData's values as a frame, and anything else as it is."""
    return X.to_df() if is_anndata(X) and hasattr(X, "to_df") else X


def check_values(samples: Floats, scale: Scale) -> None:
    """Refuse values that cannot be counts, or warn of values that do not look like log2."""
    if scale == "log2":
        _warn_unless_log2(samples)
    elif not samples.min() >= 0:  # The minimum is NaN if any value is.
        raise ValueError(
            "X has negative or missing values, so it holds no counts. Write 0 where a gene has no "
            "read; for logarithms, pass scale='log2'."
        )


def genes_by_samples(samples: Floats) -> Floats:
    """Return the transpose in double precision, as `_core` takes it."""
    if np.isnan(samples).all():
        raise ValueError("Every value of X is missing. Check how it was read.")
    return np.asarray(samples.T, dtype=float)


def _warn_unless_log2(samples: Floats) -> None:
    """Warn of values that look unlogged, or like a code for missing."""
    if samples.shape[1] < _MIN_GENES_TO_JUDGE:
        return
    if np.count_nonzero(samples > LARGEST_LOG2) > _MAX_SHARE_BEYOND_LOG2 * samples.size:
        warn(
            f"X reaches {np.nanmax(samples):.6g}, which looks unlogged. Take log2 first; or for "
            "counts, pass scale='counts'."
        )
    for code in missing_value_codes(samples):
        warn(
            f"{np.count_nonzero(samples == code):,} values of X are exactly {code:g}, far from "
            "all others. If that stands for a missing value, replace it with NaN."
        )
