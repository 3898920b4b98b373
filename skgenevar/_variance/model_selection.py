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
from .._core.types import Ints, Labels
from .._data.annotated_data import is_anndata
from .._data.experiment import gene_codes
from .._data.inputs import as_experiment, is_matrix
from .._data.table import Columns
from .._data.table.wide import gene_labels, is_long_table, wide_shape
from .._messages import listing
from .._parameters import check_count
from .._saving import public
from .._types import Seed, TableLike
from .._vocabulary import nouns
from .tables import nothing_to_score_message, table_for
from .unwrap import last_step

# Each is about √2 times the one before.
_DEFAULT_BANDWIDTHS = (0.125, 0.18, 0.25, 0.35, 0.5, 0.7, 1.0, 1.4, 2.0, 2.8, 4.0, 5.6, 8.0)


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
        """Return the number of folds."""
        return self.n_splits

    def split(
        self, X: TableLike, y: ArrayLike | None = None, groups: ArrayLike | None = None
    ) -> Iterator[tuple[Ints, Ints]]:
        """Yield the training and test rows of each fold. A matrix's rows are its genes."""
        # A splitter is not told what its indices are for. scikit-learn would apply these, which
        # are positions of genes, to AnnData's samples, and might do so without any error.
        if is_anndata(X) and called_by_scikit_learn("model_selection"):
            raise ValueError(
                "scikit-learn splits AnnData by its samples, and GeneKFold holds out genes. "
                "Pass skgenevar.io.Experiment(adata), whose rows are genes."
            )
        gene_of_row, labels = _genes_of_rows(X, y)
        if len(labels) < self.n_splits:
            raise ValueError(
                f"n_splits={self.n_splits} needs as many genes, but the table has {len(labels)}. "
                "Use fewer folds."
            )

        sortable_labels = labels.astype(str) if labels.dtype == object else labels
        dealing_order = np.argsort(sortable_labels, kind="stable")
        if self.shuffle:
            dealing_order = check_random_state(self.random_state).permutation(dealing_order)
        turn_of_gene = np.argsort(dealing_order)
        fold = turn_of_gene[gene_of_row] % self.n_splits
        has_no_gene = gene_of_row < 0
        fold[has_no_gene] = np.arange(has_no_gene.sum()) % self.n_splits

        for held_out in range(self.n_splits):
            yield np.flatnonzero(fold != held_out), np.flatnonzero(fold == held_out)


def _genes_of_rows(X: TableLike, y: ArrayLike | None) -> tuple[Ints, Labels]:
    """Return the code of each row's gene, which is −1 if it has none, and the genes' labels."""
    if is_matrix(X):
        return gene_codes(as_experiment(X))
    shape = wide_shape(y)
    if shape and not is_long_table(X):
        n_genes = shape[0]
        return np.arange(n_genes), gene_labels(n_genes, y, X).to_numpy()
    return Columns(X).codes("gene")


def bandwidth_search(
    estimator: BaseEstimator,
    bandwidths: Iterable[float] | None = None,
    *,
    cv: int | BaseCrossValidator = 5,
    n_jobs: int | None = None,
) -> GridSearchCV:
    """Return an unfitted grid search over an estimator's bandwidth, with genes kept whole.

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
    # The method is looked up on the type, since a table could have a column of that name.
    has_parameters = callable(getattr(type(estimator), "get_params", None))
    if isinstance(estimator, type) or not has_parameters:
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
    if bandwidths is None:
        bandwidths = _DEFAULT_BANDWIDTHS
    if isinstance(cv, int | np.integer):
        cv = GeneKFold(int(cv))
    grid = {names[0]: list(bandwidths)}
    return GridSearchCV(estimator, grid, cv=cv, n_jobs=n_jobs, error_score="raise")


def bandwidth_parameters(names: Iterable[str]) -> list[str]:
    """Return those parameter names that are "bandwidth", or that of a pipeline's step."""
    return [name for name in names if name.rpartition("__")[2] == "bandwidth"]


@public
def full_score(
    estimator: BaseEstimator,
    X: TableLike,
    y: ArrayLike | None = None,
    sample_weight: ArrayLike | None = None,
) -> float:
    """Return the log-likelihood of all residual contrasts, per degree of freedom.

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

    Raises
    ------
    ValueError
        If no gene has replicates in X.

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
    fitted, transformed = last_step(estimator, X)
    table = table_for(fitted, transformed, y, sample_weight)
    curve = fitted.curve_
    genes = curve.gene_scatter(curve.replicate_cells(table.model_cells()), table.model_matrix())
    if genes.df == 0:
        raise ValueError(nothing_to_score_message(f"No {nouns.gene} has replicates here"))
    return genes.log_likelihood(fitted.scored_prior_df()) / genes.df


def _request_weights() -> MetadataRequest:
    """Return the request of `full_score` for `sample_weight`."""
    request = MetadataRequest(owner="full_score")
    request.score.add_request(param="sample_weight", alias=True)
    return request


# Metadata routing passes nothing to a plain function, unless it has this.
full_score.get_metadata_routing = _request_weights  # type: ignore[attr-defined]
