"""What every estimator and transformer of long tables shares."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags

from ._data.inputs import is_matrix, read_columns, with_its_counts
from ._data.table import Columns, Table, encode
from ._data.table.encode import IntensityUse
from ._saving import SavedEstimator


class TableEstimator(SavedEstimator):
    """An estimator whose X is a long table of spots, or an experiment."""

    _fitted_shape: tuple[int, ...] | None = None  # Of Y, if X and Y were matrices.

    def _read(
        self,
        X: object,
        y: object,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Columns:
        """Begin a fit: forget the last one, and note the input's columns."""
        for name in list(vars(self)):
            if name.endswith("_") and not name.startswith("_"):
                delattr(self, name)
        columns = read_columns(X, y, sample_weight, groups=groups)
        self._fitted_shape = columns.shape
        self.n_features_in_ = columns.n_features
        labels = columns.labels()
        is_long_table = not columns.shape and not is_matrix(X)
        if is_long_table and columns.named and all(isinstance(label, str) for label in labels):
            self.feature_names_in_ = np.array(labels, dtype=object)
        return columns

    def _encode(
        self, X: object, y: object, sample_weight: ArrayLike | None, intensity: IntensityUse
    ) -> Table:
        """Begin a fit and encode the input. This package may pass a table that is encoded."""
        if isinstance(X, Table):
            return X
        return encode(self._read(with_its_counts(X), y, sample_weight), intensity=intensity)

    def _count_rows(self, table: Table) -> None:
        """Store the numbers of rows that the fit could not use."""
        self.n_missing_ = table.n_missing
        self.n_controls_ = table.n_controls

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.string = True
        tags.target_tags.required = False
        return tags
