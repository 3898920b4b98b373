"""Cross-validation that keeps genes whole, and a score for it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.model_selection import BaseCrossValidator, GridSearchCV
from sklearn.utils import check_random_state
from sklearn.utils.metadata_routing import MetadataRequest

from .._compat.callers import called_by_scikit_learn
from .._core.types import Ints
from .._data.annotated_data import is_anndata
from .._data.columns import as_experiment, is_matrix
from .._data.experiment import parts_of
from .._data.table import Columns
from .._data.table.wide import gene_labels, is_long_table, wide_shape
from .._messages import listing
from .._parameters import check_count
from .._saving import public
from .._types import Seed, TableLike
from .folds import unscorable
from .queries import scored_prior_df
from .tables import table_for
from .unwrap import last_step

_BANDWIDTHS = (0.125, 0.18, 0.25, 0.35, 0.5, 0.7, 1.0, 1.4, 2.0, 2.8, 4.0, 5.6, 8.0)


@public
class GeneKFold(BaseCrossValidator):
    """K folds of whole genes, read from the table itself.

    Genes are dealt to the folds in the order of their labels, so the folds do not depend
    on row order. Rows with no gene are dealt in turn.

    Parameters
    ----------
    n_splits : int, default=5
    shuffle : bool, default=False
        Deal the genes in random order.
    random_state : int or RandomState, optional
        Needs `shuffle`.

    Examples
    --------
    >>> from skgenevar import GeneKFold
    >>> from skgenevar.datasets import make_microarray
    >>> table, _ = make_microarray(6, random_state=0)
    >>> [table.gene[test].unique().tolist() for _, test in GeneKFold(3).split(table)]
    [[0, 3], [1, 4], [2, 5]]
    """

    def __init__(
        self, n_splits: int = 5, *, shuffle: bool = False, random_state: Seed = None
    ) -> None:
        check_count("n_splits", n_splits, 2)
        if random_state is not None and not shuffle:
            raise ValueError(
                "random_state has no effect without shuffle=True. Set it, or drop both."
            )
        self.n_splits = n_splits
        self.shuffle = shuffle
        self.random_state = random_state

    def get_n_splits(
        self,
        X: TableLike | None = None,
        y: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> int:
        """The number of folds."""
        return self.n_splits

    def split(
        self, X: TableLike, y: ArrayLike | None = None, groups: ArrayLike | None = None
    ) -> Iterator[tuple[Ints, Ints]]:
        """Yield the training and test rows of each fold. A matrix's rows are its genes."""
        gene: Ints
        if is_matrix(X):
            if is_anndata(X) and called_by_scikit_learn("model_selection"):
                raise ValueError(
                    "scikit-learn splits AnnData by its samples, and GeneKFold holds out genes. "
                    "Pass skgenevar.io.Experiment(adata), whose rows are genes."
                )
            gene, genes = parts_of(as_experiment(X)).gene_codes
        elif (shape := wide_shape(y)) and not is_long_table(X):
            gene, genes = np.arange(shape[0]), gene_labels(shape[0], y, X).to_numpy()
        else:
            gene, genes = Columns(X).codes("gene")
        if len(genes) < self.n_splits:
            raise ValueError(
                f"n_splits={self.n_splits} needs as many genes, but the table has {len(genes)}. "
                "Use fewer folds."
            )
        order = np.argsort(genes.astype(str) if genes.dtype == object else genes, kind="stable")
        if self.shuffle:
            order = check_random_state(self.random_state).permutation(order)
        fold = np.argsort(order)[gene] % self.n_splits
        fold[gene < 0] = np.arange((gene < 0).sum()) % self.n_splits
        for held_out in range(self.n_splits):
            yield np.flatnonzero(fold != held_out), np.flatnonzero(fold == held_out)


def bandwidth_search(
    estimator: BaseEstimator,
    bandwidths: Iterable[float] | None = None,
    *,
    cv: int | BaseCrossValidator = 5,
    n_jobs: int | None = None,
) -> GridSearchCV:
    """An unfitted grid search over an estimator's bandwidth, with genes kept whole.

    Parameters
    ----------
    estimator : kernel estimator, or a pipeline that ends in one
    bandwidths : iterable of float, optional
        By default 13 values from 0.125 to 8.
    cv : int or splitter, default=5
        An integer means that many folds of `GeneKFold`.
    n_jobs : int, optional

    Returns
    -------
    GridSearchCV

    Examples
    --------
    >>> from skgenevar import GenewiseVarianceRegressor, bandwidth_search
    >>> from skgenevar.datasets import make_microarray
    >>> table, _ = make_microarray(random_state=0)
    >>> bandwidth_search(GenewiseVarianceRegressor(), [0.1, 2, 20]).fit(table).best_params_
    {'bandwidth': 2}
    """
    if isinstance(estimator, type) or not callable(getattr(type(estimator), "get_params", None)):
        raise ValueError(
            f"bandwidth_search takes an estimator, not {type(estimator).__name__}. Pass the table "
            "to its fit: bandwidth_search(CorrelatedGenewiseVariance()).fit(table)."
        )
    names = bandwidth_parameters(estimator.get_params())
    if len(names) != 1:
        raise ValueError(
            f"{type(estimator).__name__} must have exactly one bandwidth parameter; it has "
            f"{listing(names) or 'none'}. Pass a kernel estimator, or set up GridSearchCV "
            "yourself with cv=GeneKFold()."
        )
    return GridSearchCV(
        estimator,
        {names[0]: list(_BANDWIDTHS if bandwidths is None else bandwidths)},
        cv=GeneKFold(int(cv)) if isinstance(cv, int | np.integer) else cv,
        n_jobs=n_jobs,
        error_score="raise",
    )


def bandwidth_parameters(names: Iterable[str]) -> list[str]:
    return [name for name in names if name.rpartition("__")[2] == "bandwidth"]


@public
def full_score(
    estimator: BaseEstimator,
    X: TableLike,
    y: ArrayLike | None = None,
    sample_weight: ArrayLike | None = None,
) -> float:
    """The log-likelihood of all residual contrasts, per degree of freedom.

    An estimator's own `score` sees the scatter within cells. This one also sees that between
    arrays, so it can judge `correlation` and `rho`. Genes' means are projected out, so it
    applies to held-out genes. It compares estimators that have the same `replicates_`.

    Parameters
    ----------
    estimator : fitted variance estimator, or a pipeline or search that ends in one
    X, y, sample_weight
        As for `fit`.

    Returns
    -------
    float
        Greater is better. Pass the function itself as ``scoring=``.

    Examples
    --------
    >>> from sklearn.model_selection import GridSearchCV
    >>> from skgenevar import CorrelatedGenewiseVariance, GeneKFold, full_score
    >>> from skgenevar.datasets import make_microarray
    >>> table, _ = make_microarray(rho=0.6, intensity_spread=0.25, random_state=0)
    >>> model, grid = CorrelatedGenewiseVariance(), {"rho": [0.3, 0.6, 0.9]}
    >>> GridSearchCV(model, grid, scoring=full_score, cv=GeneKFold()).fit(table).best_params_
    {'rho': 0.6}
    """
    final, prepared = last_step(estimator, X)
    table, curve = table_for(final, prepared, y, sample_weight), final.curve_
    scatter = curve.gene_scatter(curve.replicate_cells(table.model_cells()), table.model_matrix())
    if scatter.df == 0:
        return unscorable("No gene has replicates here")
    return scatter.log_likelihood(scored_prior_df(final)) / scatter.df


def _request_weights() -> MetadataRequest:
    request = MetadataRequest(owner="full_score")
    request.score.add_request(param="sample_weight", alias=True)
    return request


# Metadata routing passes nothing to a plain function, unless it has this.
full_score.get_metadata_routing = _request_weights  # type: ignore[attr-defined]
