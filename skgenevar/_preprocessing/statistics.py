"""Transformers that add the paper's statistics to the table."""

from __future__ import annotations

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from .._compat.callers import called_by_scikit_learn
from .._core.curves.moments import z_statistics
from .._data.table import Columns, Table, choose_replicates, encode
from .._data.table.probes import with_probes_settled
from .._design.contrasts import read_contrast
from .._differential.curves import known_variance_estimator
from .._differential.model import z_scores
from .._messages import warn
from .._saving import public
from .._types import ContrastLike, Replicates
from .._variance.tables import settled_for
from .base import TableTransformer


@public
class ZStatisticTransformer(TableTransformer):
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

    def __init__(self, *, replicates: Replicates = "auto") -> None:
        self.replicates = replicates

    def _fit_apply(self, columns: Columns, frame: pd.DataFrame) -> None:
        table = encode(columns)
        # Z stays on each row, so probes are not summarised; but they are no replicate spots.
        settled = with_probes_settled(table) if self.replicates == "auto" else table
        self.replicates_ = choose_replicates(settled.cells, self.replicates)
        self._count_rows(table)
        self._write(table, frame)
        if frame["z"].isna().all():
            warn(
                f"No gene has three replicate {self.replicates_}, so 'z' is NaN throughout. "
                "The variance estimators need only two."
            )

    def _apply(self, columns: Columns, frame: pd.DataFrame) -> None:
        self._write(encode(columns), frame)

    def _pass_through(self, columns: Columns, frame: pd.DataFrame) -> None:
        _leave_empty("z", columns, frame)

    def _write(self, table: Table, frame: pd.DataFrame) -> None:
        cells = table.cells if self.replicates_ == "spots" else table.cells.across_arrays()
        z = z_statistics(cells.spots, cells.spots.centre(cells.y) ** 2)
        column = np.full(len(frame), np.nan)
        column[table.spots.rows] = z if self.replicates_ == "spots" else table.cells.spots.spread(z)
        frame["z"] = column


@public
class GeneZScoreTransformer(TableTransformer):
    """Add `gene_z`: the z-test statistic of each row's gene, under the fitted variance curve.

    It is the statistic of ``DifferentialExpression(test="z")``, and it is as optimistic where
    genes of equal intensity differ in variance. Genes that cannot be tested get NaN.

    Parameters
    ----------
    estimator : variance estimator, optional
    contrast : pair of sample names, optional
        As for `DifferentialExpression`.

    Attributes
    ----------
    estimator_ : the fitted variance estimator
    contrast_ : pair of sample names
    n_missing_, n_controls_ : int

    Examples
    --------
    >>> from skgenevar import GeneZScoreTransformer
    >>> from skgenevar.datasets import make_microarray
    >>> table, _ = make_microarray(n_changed=0, random_state=0)
    >>> round(float(GeneZScoreTransformer().fit_transform(table)["gene_z"].std()), 1)
    1.0
    """

    def __init__(
        self, estimator: BaseEstimator | None = None, *, contrast: ContrastLike | None = None
    ) -> None:
        self.estimator = estimator
        self.contrast = contrast

    def _fit_apply(self, columns: Columns, frame: pd.DataFrame) -> None:
        table = encode(columns)
        self.contrast_ = read_contrast(self.contrast, table.design).label
        self.estimator_ = known_variance_estimator(self.estimator, table)
        self._count_rows(table)
        self._write(table, columns, frame)

    def _apply(self, columns: Columns, frame: pd.DataFrame) -> None:
        self._write(encode(columns), columns, frame)

    def _pass_through(self, columns: Columns, frame: pd.DataFrame) -> None:
        _leave_empty("gene_z", columns, frame)

    def _write(self, table: Table, columns: Columns, frame: pd.DataFrame) -> None:
        table = settled_for(self.estimator_, table)
        z = z_scores(table, self.estimator_.curve_, read_contrast(self.contrast_, table.design))
        gene, genes = columns.codes("gene")
        # The table's genes are these, less any placeholders.
        z = np.append(z, np.nan)[pd.Index(table.genes).get_indexer(genes)]
        frame["gene_z"] = np.append(z, np.nan)[gene]


def _leave_empty(name: str, columns: Columns, frame: pd.DataFrame) -> None:
    frame[name] = np.nan
    # A pipeline keeps y back for its last step, which does not read this column.
    if "gene" in columns and not called_by_scikit_learn("pipeline"):
        warn(
            f"The table has no log-ratios, so {name!r} is NaN throughout. Pass them too, as in "
            "transform(X, y), or use fit_transform."
        )
