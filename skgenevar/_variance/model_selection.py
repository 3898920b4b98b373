"""Cross-validation that keeps genes whole, and a score for it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn import config_context
from sklearn.base import BaseEstimator
from sklearn.model_selection import BaseCrossValidator, GridSearchCV
from sklearn.pipeline import Pipeline
from sklearn.utils import check_random_state
from sklearn.utils.metadata_routing import MetadataRequest

from .._compat.callers import called_by_scikit_learn
from .._core.types import Ints, Labels
from .._data.annotated_data import is_anndata
from .._data.experiment import gene_codes
from .._data.inputs import as_experiment, is_matrix
from .._data.table import Columns
from .._data.table.wide import gene_labels, is_long_table, wide_shape
from .._messages import is_number, listing, quietly, warn
from .._parameters import check_count
from .._saving import public
from .._types import Seed, TableLike
from .._vocabulary import nouns
from .base import VarianceEstimator
from .tables import nothing_to_score_message, table_for
from .unwrap import last_step, through_earlier_steps, warn_if_scored_as_a_mean

# Each is about √2 times the one before.
_DEFAULT_BANDWIDTHS = (0.125, 0.18, 0.25, 0.35, 0.5, 0.7, 1.0, 1.4, 2.0, 2.8, 4.0, 5.6, 8.0)
# They suit intensities of this range, as those of an array have in log2.
_USUAL_RANGE = 10.0


@public
class GeneKFold(BaseCrossValidator):
    """K folds of whole genes, read from the table itself, or else from `groups`.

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

    __metadata_request__split: ClassVar = {"groups": True}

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
        """Yield the training and test rows of each fold. A matrix's rows are its genes.

        `groups` labels the rows' genes, and is read only if X names none.
        """
        # A splitter is not told what its indices are for. scikit-learn would apply these, which
        # are positions of genes, to AnnData's samples, and might do so without any error.
        if is_anndata(X) and called_by_scikit_learn("model_selection"):
            raise ValueError(
                "scikit-learn splits AnnData by its samples, and GeneKFold holds out genes. "
                "Pass skgenevar.io.Experiment(adata), whose rows are genes."
            )
        gene_of_row, labels = _genes_of_rows(X, y, groups)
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


def _genes_of_rows(
    X: TableLike, y: ArrayLike | None, groups: ArrayLike | None
) -> tuple[Ints, Labels]:
    """Return the code of each row's gene, which is −1 if it has none, and the genes' labels."""
    if is_matrix(X):
        return gene_codes(as_experiment(X))
    shape = wide_shape(y)
    if shape and not is_long_table(X):
        n_genes = shape[0]
        return np.arange(n_genes), gene_labels(n_genes, y, X).to_numpy()
    return Columns(X, groups=groups).codes("gene")


@contextmanager
def routing_groups(X: TableLike, y: ArrayLike | None, groups: ArrayLike | None) -> Iterator[bool]:
    """Turn metadata routing on if only `groups` names the genes, and yield whether that is so.

    Without routing, a search gives its groups to the splitter, and not to the estimator.
    """
    needs_groups = False
    if groups is not None and not is_matrix(X) and not wide_shape(y):
        with quietly():
            needs_groups = "gene" not in Columns(X)
    with config_context(enable_metadata_routing=True if needs_groups else None):
        yield needs_groups


@public
class BandwidthSearchCV(GridSearchCV):
    """The `GridSearchCV` that `bandwidth_search` returns.

    It scales the default bandwidths to the data, warns if the best one is at an edge of the grid,
    and hands `groups` to the estimator whether metadata routing is on or not.

    Attributes
    ----------
    bandwidths_ : list
        Those that were tried.
    """

    param_grid: Mapping[str, Iterable[object]]

    def fit(
        self, X: TableLike, y: ArrayLike | None = None, **params: ArrayLike
    ) -> BandwidthSearchCV:
        """Run the search. X, y, `sample_weight` and `groups` are as for the estimator's `fit`."""
        warn_if_scored_as_a_mean(self)
        groups = params.get("groups")
        given_grid = self.param_grid
        # `GridSearchCV.fit` reads its grid from this parameter, which a fit must leave as it was.
        self.param_grid = self._grid_for(X, y, groups)
        try:
            with routing_groups(X, y, groups):
                super().fit(X, y, **params)
        finally:
            self.param_grid = given_grid

        tried = [_bandwidth_in(candidate) for candidate in self.cv_results_["params"]]
        self.bandwidths_ = [value for value in dict.fromkeys(tried) if value is not None]
        if hasattr(self, "best_params_"):
            _warn_if_at_edge(_bandwidth_in(self.best_params_), self.bandwidths_)
        return self

    def score(self, X: TableLike, y: ArrayLike | None = None, **params: ArrayLike) -> float:
        """Return the best estimator's score."""
        with routing_groups(X, y, params.get("groups")):
            return super().score(X, y, **params)

    def _grid_for(
        self, X: TableLike, y: ArrayLike | None, groups: ArrayLike | None
    ) -> Mapping[str, Iterable[object]]:
        """Return the grid, with the default bandwidths scaled to these data."""
        if not isinstance(self.param_grid, Mapping):
            return self.param_grid
        grid = dict(self.param_grid)
        for name in bandwidth_parameters(grid):
            # `bandwidth_search` makes a list of any bandwidths that it is given.
            if isinstance(grid[name], tuple) and grid[name] == _DEFAULT_BANDWIDTHS:
                factor = _bandwidth_factor(self.estimator, X, y, groups)
                grid[name] = [factor * bandwidth for bandwidth in _DEFAULT_BANDWIDTHS]
        return grid


def _bandwidth_factor(
    estimator: BaseEstimator, X: TableLike, y: ArrayLike | None, groups: ArrayLike | None
) -> float:
    """Return the power of 2 that is nearest to the intensities' range over the usual one.

    The range is that of the middle 98%, as the estimator sees them and on its smoothing scale.
    """
    with quietly():
        while isinstance(estimator, Pipeline):
            X = through_earlier_steps(estimator, X, y, sample_weight=None)
            estimator = estimator[-1]
        if not isinstance(estimator, VarianceEstimator):
            return 1.0
        x = estimator.on_smoothing_scale(table_for(estimator, X, y, groups=groups).cells.x)
    low, high = np.quantile(x, [0.01, 0.99])
    # Equal intensities get their error from the fit.
    extent = (high - low) or np.ptp(x) or _USUAL_RANGE
    return float(2 ** np.round(np.log2(extent / _USUAL_RANGE)))


def _bandwidth_in(candidate: Mapping[str, object]) -> object:
    """Return the bandwidth among a candidate's parameters, or None."""
    names = bandwidth_parameters(candidate)
    return candidate[names[0]] if names else None


def _warn_if_at_edge(best: object, tried: Iterable[object]) -> None:
    """Warn if the best bandwidth is the least or the greatest. Of two, it could be nothing else."""
    numbers = [bandwidth for bandwidth in tried if is_number(bandwidth)]
    if len(numbers) < 3 or not is_number(best):
        return
    if best == min(numbers):
        cure = "Try narrower ones; or, if X spans decades, give the estimator x_scale='log'."
    elif best == max(numbers):
        cure = (
            "Try wider ones, unless it spans the intensities already: the data then show no more "
            "than a straight line."
        )
    else:
        return
    warn(
        f"The best bandwidth, {best:g}, is at the edge of the grid ({min(numbers):g} to "
        f"{max(numbers):g}), so a better one may lie beyond it. {cure}"
    )


def bandwidth_search(
    estimator: BaseEstimator,
    bandwidths: Iterable[float] | None = None,
    *,
    cv: int | BaseCrossValidator = 5,
    n_jobs: int | None = None,
) -> BandwidthSearchCV:
    """Return an unfitted grid search over an estimator's bandwidth, with genes kept whole.

    Its `fit` takes what the estimator's does, `groups` included. It warns if the best of three or
    more bandwidths is the least or the greatest.

    Parameters
    ----------
    estimator : kernel estimator, or a pipeline that ends in one
    bandwidths : iterable of float, optional
        By default 13 values that follow the data: 0.125 to 8 for intensities with a range of 10,
        doubled or halved as often as the range is. Under ``x_scale="log"`` it is that of log2 X.
    cv : int or splitter, default=5
        An integer means that many folds of `GeneKFold`.
    n_jobs : int, optional

    Returns
    -------
    BandwidthSearchCV
        A `GridSearchCV`.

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
    if isinstance(cv, int | np.integer):
        cv = GeneKFold(int(cv))
    grid = {names[0]: _DEFAULT_BANDWIDTHS if bandwidths is None else list(bandwidths)}
    return BandwidthSearchCV(estimator, grid, cv=cv, n_jobs=n_jobs, error_score="raise")


def bandwidth_parameters(names: Iterable[str]) -> list[str]:
    """Return those parameter names that are "bandwidth", or that of a pipeline's step."""
    return [name for name in names if name.rpartition("__")[2] == "bandwidth"]


@public
def full_score(
    estimator: BaseEstimator,
    X: TableLike,
    y: ArrayLike | None = None,
    sample_weight: ArrayLike | None = None,
    groups: ArrayLike | None = None,
) -> float:
    """Return the log-likelihood of all residual contrasts, per degree of freedom.

    An estimator's own `score` sees the scatter within cells. This one also sees that between
    arrays, so it can judge `correlation` and `rho`. Genes' means are projected out, so it
    applies to held-out genes. It compares estimators that have the same `replicates_`.

    Parameters
    ----------
    estimator : fitted variance estimator, or a pipeline or search that ends in one
    X, y, sample_weight, groups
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
    table = table_for(fitted, transformed, y, sample_weight, groups)
    curve = fitted.curve_
    genes = curve.gene_scatter(curve.replicate_cells(table.model_cells()), table.model_matrix())
    if genes.df == 0:
        raise ValueError(nothing_to_score_message(f"No {nouns.gene} has replicates here"))
    return genes.log_likelihood(fitted.scored_prior_df()) / genes.df


def _request_metadata() -> MetadataRequest:
    """Return the request of `full_score` for `sample_weight` and `groups`."""
    request = MetadataRequest(owner="full_score")
    request.score.add_request(param="sample_weight", alias=True)
    request.score.add_request(param="groups", alias=True)
    return request


# Metadata routing passes nothing to a plain function, unless it has this.
full_score.get_metadata_routing = _request_metadata  # type: ignore[attr-defined]
