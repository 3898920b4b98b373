"""Transformers that add the paper's statistics to the table."""

from __future__ import annotations

from typing import ClassVar, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone

from .._core.curves.moments import z_statistics
from .._core.types import Floats, Ints
from .._data.table import Columns, Table, choose_replicates, encode
from .._data.table.experiment_columns import ExperimentColumns
from .._data.table.probes import with_probes_settled
from .._design.contrasts import read_contrast, warn_if_default_is_reversed
from .._differential.variance_models import known_variance_estimator
from .._differential.z_scores import z_scores
from .._messages import warn
from .._saving import public
from .._types import ContrastLike, Replicates, TableLike
from .._variance.tables import prepare_table
from .._variance.unwrap import is_search, with_best_parameters
from .._vocabulary import nouns
from .base import TableTransformer

Self = TypeVar("Self", bound="StatisticTransformer")


class StatisticTransformer(TableTransformer):
    """A step that adds one column, which is NaN for a table without log-ratios.

    The empty column deserves a warning after ``fit(X, y).transform(X)``, where the user wants the
    statistic and has forgotten y. It deserves none in a pipeline, which keeps y for its last step.
    The calls of `transform` are the same, but a pipeline fits its steps by `fit_transform`. So only
    a step that was fitted by `fit` warns.
    """

    _column: ClassVar[str]
    _warns_if_empty = False

    def fit(self: Self, X: TableLike, y: ArrayLike | None = None) -> Self:
        """Fit to a long table X, with the log-ratios in it or in y."""
        self._fit_transform(X, y)
        self._warns_if_empty = True
        return self

    def _fit_apply(self, columns: Columns, frame: pd.DataFrame) -> None:
        self._warns_if_empty = False
        table = self._encode_columns(columns)
        self._fit_table(table, columns)
        self._count_rows(table)
        frame[self._column] = self._statistic(table, columns)

    def _apply(self, columns: Columns, frame: pd.DataFrame) -> None:
        frame[self._column] = self._statistic(self._encode_columns(columns), columns)

    def _pass_through(self, columns: Columns, frame: pd.DataFrame) -> None:
        frame[self._column] = np.nan
        if self._warns_if_empty and "gene" in columns:
            warn(
                f"The table has no log-ratios, so {self._column!r} is NaN throughout. Pass them "
                "too, as in transform(X, y), or use fit_transform."
            )

    def _encode_columns(self, columns: Columns) -> Table:
        """Encode the input, saying whether its intensities should be in log2."""
        raise NotImplementedError

    def _fit_table(self, table: Table, columns: Columns) -> None:
        """Learn what the statistic needs."""
        raise NotImplementedError

    def _statistic(self, table: Table, columns: Columns) -> Floats:
        """Return the statistic for each row of the input."""
        raise NotImplementedError


@public
class ZStatisticTransformer(StatisticTransformer):
    """Add `z`: the paper's Z, whose mean at intensity x is σ²(x) if spots are uncorrelated.

    Z needs three replicates. Other rows, and rows with missing values, get NaN.

    Parameters
    ----------
    replicates : {"auto", "spots", "arrays"}, default="auto"
        As for `GenewiseVarianceRegressor`. With "arrays", a gene's spots on one array share
        the Z of their mean.

    Attributes
    ----------
    replicates_ : {"spots", "arrays"}
    n_missing_, n_controls_ : int

    Examples
    --------
    >>> import numpy as np
    >>> from skgenevar import ZStatisticTransformer
    >>> spots = np.array([[1, 1, 8.0, -1.0], [1, 2, 8.5, 0.0], [1, 3, 9.0, 1.0]])
    >>> ZStatisticTransformer().fit_transform(spots)["z"].tolist()
    [2.0, -1.0, 2.0]
    """

    _column = "z"

    def __init__(self, *, replicates: Replicates = "auto") -> None:
        self.replicates = replicates

    def _fit_apply(self, columns: Columns, frame: pd.DataFrame) -> None:
        super()._fit_apply(columns, frame)
        if frame["z"].isna().all():
            replicates = nouns.spots if self.replicates_ == "spots" else nouns.samples
            warn(
                f"No {nouns.gene} has three replicate {replicates}, so 'z' is NaN throughout. "
                "The variance estimators need only two."
            )

    def _encode_columns(self, columns: Columns) -> Table:
        """Encode without judging the intensities' scale, which Z does not depend on."""
        return encode(columns, expects_log2=False)

    def _fit_table(self, table: Table, columns: Columns) -> None:
        if self.replicates == "auto":
            # Probes are no replicate spots. They are summarised only for this choice, since Z
            # stays on each row.
            table = with_probes_settled(table)
        self.replicates_ = choose_replicates(table.cells, self.replicates)

    def _statistic(self, table: Table, columns: Columns) -> Floats:
        cells = table.cells if self.replicates_ == "spots" else table.cells.across_arrays()
        z = z_statistics(cells.spots, cells.spots.centre(cells.y) ** 2)
        if self.replicates_ == "arrays":
            z = table.cells.spots.repeat(z)
        by_row = np.full(len(columns), np.nan)
        by_row[table.spots.rows] = z
        return by_row


@public
class GeneZScoreTransformer(StatisticTransformer):
    """Add `gene_z`: the z-test statistic of each row's gene, under the fitted variance curve.

    It is the statistic of ``DifferentialExpression(test="z")``, and it is as optimistic where
    genes of equal intensity differ in variance. Genes that cannot be tested get NaN.

    Parameters
    ----------
    estimator : variance estimator, or a search over one, optional
        A clone is fitted to the table. A `FrozenEstimator` is used as it is.
    contrast : pair of conditions, optional
        As for `DifferentialExpression`.

    Attributes
    ----------
    estimator_ : the fitted variance estimator, which for a search is its best
    contrast_ : pair of conditions
    n_missing_, n_controls_ : int

    Examples
    --------
    >>> from skgenevar import GeneZScoreTransformer
    >>> from skgenevar.datasets import make_microarray
    >>> table, _ = make_microarray(n_changed=0, random_state=0)
    >>> round(float(GeneZScoreTransformer().fit_transform(table)["gene_z"].std()), 1)
    1.0
    """

    _column = "gene_z"

    def __init__(
        self, estimator: BaseEstimator | None = None, *, contrast: ContrastLike | None = None
    ) -> None:
        self.estimator = estimator
        self.contrast = contrast

    def _encode_columns(self, columns: Columns) -> Table:
        """Encode, and expect log2 intensities unless the estimator takes their logarithm."""
        estimator = self.estimator
        while hasattr(estimator, "estimator"):
            estimator = estimator.estimator  # type: ignore[union-attr]
        return encode(columns, expects_log2=getattr(estimator, "x_scale", None) != "log")

    def _fit_table(self, table: Table, columns: Columns) -> None:
        self.contrast_ = read_contrast(self.contrast, table.design).label
        estimator = self.estimator
        if is_search(estimator):
            estimator = with_best_parameters(_fitted_search(estimator, columns))
        self.estimator_ = known_variance_estimator(estimator, table)
        if self.contrast is None:
            warn_if_default_is_reversed(table.design)

    def _statistic(self, table: Table, columns: Columns) -> Floats:
        table = prepare_table(self.estimator_, table)
        z = z_scores(table, self.estimator_.curve_, read_contrast(self.contrast_, table.design))
        # The input's labels are the table's genes, and any placeholders.
        label_of_row, labels = columns.codes("gene")
        z_of_label = _take_or_nan(z, pd.Index(table.genes).get_indexer(labels))
        return _take_or_nan(z_of_label, label_of_row)


def _fitted_search(search: BaseEstimator, columns: Columns) -> BaseEstimator:
    """Fit a clone of a search to the data, in a form that it can split by rows."""
    if isinstance(columns, ExperimentColumns):
        return clone(search).fit(columns.experiment)
    frame = columns.standardised()
    return clone(search).fit(frame, frame["log_ratio"])


def _take_or_nan(values: Floats, positions: Ints) -> Floats:
    """Return the values at these positions, and NaN for the position −1."""
    return np.append(values, np.nan)[positions]
