"""What a fitted variance curve can be asked."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._base import TableEstimator
from .._compat.callers import called_by_scikit_learn
from .._core.curves.curve import Averaging, Curve
from .._core.curves.spread import Spread
from .._core.curves.terms import VarianceTerm
from .._core.types import Floats
from .._data.columns import is_matrix, read_columns
from .._data.table import Columns, Table
from .._parameters import check_fraction
from .._types import TableLike
from .bounds import read_within_bounds
from .folds import unscorable
from .tables import table_for


class CurveQueries(RegressorMixin, TableEstimator):
    """The methods of a variance estimator other than `fit`."""

    __metadata_request__score: ClassVar = {"sample_weight": True}

    out_of_bounds: str
    knots_: Floats
    variances_: Floats
    rho_: float
    rhos_: Floats
    prior_df_: float
    correlation_: str
    replicates_: str
    scale_: str
    _averaging: tuple[float, ...] | None

    def predict(self, X: TableLike) -> Floats:
        """The variance σ²(x) at each intensity, for a spot of weight 1.

        After a fit to counts, it is the dispersion φ(x), at the log2 of a mean count.

        Parameters
        ----------
        X : table, or array of shape (n,) or (n, 1)
            Intensities on the log2 scale. A table may hold variance covariates too. After a fit
            to matrices, a matrix with as many replicates gives a matrix.

        Returns
        -------
        ndarray of shape (n,)
            Positive and finite, and NaN where the intensity is missing. Beyond the fitted
            range, `out_of_bounds` decides.
        """
        check_is_fitted(self)
        return self._predict_line(self.variances_, X, self._variance_terms())

    def predict_rho(self, X: TableLike) -> Floats:
        """The correlation ρ(x) between replicate spots of each intensity.

        Parameters
        ----------
        X : table, or array of shape (n,) or (n, 1)

        Returns
        -------
        ndarray of shape (n,)
            `rho_` throughout, unless `correlation_` is "intensity". Missing and outlying
            intensities are treated as in `predict`.
        """
        check_is_fitted(self)
        return self._predict_line(self.curve_.rho_at_knots(), X, {})

    def score(
        self, X: TableLike, y: ArrayLike | None = None, sample_weight: ArrayLike | None = None
    ) -> float:
        """The log-likelihood of within-cell contrasts, per degree of freedom.

        It needs no gene means, so it applies to held-out genes, and it compares across
        estimators that have the same `replicates_`. Greater is better. It is Gaussian, or
        Student's for a kernel estimator with a finite `prior_df_`. It cannot see the scatter
        between arrays, and so hardly sees ρ: `full_score` does.

        Parameters
        ----------
        X, y, sample_weight
            As for `fit`.

        Returns
        -------
        float
        """
        check_is_fitted(self)
        return self._score_table(table_for(self, X, y, sample_weight))

    @property
    def curve_(self) -> Curve:
        """The fitted curve, in the form that the rest of the package takes."""
        # A saved model holds plain arrays and numbers, so the value is put together on demand.
        return Curve(
            self.knots_,
            self.variances_,
            self.rho_,
            rhos=self.rhos_ if self.correlation_ == "intensity" else None,
            averaging=self._array_averaging(),
            terms=tuple(self._variance_terms().values()),
            correlations=getattr(self, "correlations_", None),
            prior_df=self.prior_df_,
        )

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "variances_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = False
        # The prediction is a variance, so R² against y means nothing.
        tags.regressor_tags.poor_score = True
        return tags

    def gene_spread(self) -> Spread | None:
        return spread_of(self)

    def _places(self, columns: Columns) -> Floats:
        return columns.intensity()

    def _variance_terms(self) -> dict[Any, VarianceTerm]:
        return {}

    def _array_averaging(self) -> Averaging | None:
        return None if self._averaging is None else Averaging(*self._averaging)

    def _scored_prior_df(self) -> float:
        return self.prior_df_

    def _predict_line(self, line: Floats, X: TableLike, terms: dict[Any, VarianceTerm]) -> Floats:
        # X says itself whether it has arrays.
        columns = read_columns(X, fitted_shape=self._fitted_shape and self._fitted_shape[:2])
        result = read_within_bounds(self.knots_, line, self._places(columns), self.out_of_bounds)
        for name, term in terms.items():
            if (values := columns.numbers_called(name)) is not None:
                result *= np.exp(term.read(values))
        if is_matrix(X) and called_by_scikit_learn("model_selection"):
            # cross_val_predict puts the folds together by the rows that were split.
            return result.reshape(columns.n_features, -1).T
        return result.reshape(columns.shape or -1)

    def _score_table(self, table: Table) -> float:
        cells = self.curve_.replicate_cells(table.adjusted_cells()).replicated()
        if len(cells) == 0:
            return unscorable(f"No gene has two replicate {self.replicates_} here")
        return self.curve_.within_log_likelihood(cells, self._scored_prior_df()) / cells.df


class QuantileQueries(CurveQueries):
    """For the estimators that also learn how genes of equal intensity differ in variance."""

    def predict_quantile(self, X: TableLike, q: float | ArrayLike) -> Floats:
        """The variance that a share q of the genes at each intensity lie below.

        These are the genes' true variances, which scatter less than their sample variances. The
        spread is learned from the data unless `prior_df` is a finite number.

        Parameters
        ----------
        X : table, or array of shape (n,) or (n, 1)
            As for `predict`.
        q : float between 0 and 1, or a list of them

        Returns
        -------
        ndarray of shape (n,), or (n, len(q)) for a list
        """
        check_is_fitted(self)
        shares = np.ravel(np.asarray(q, dtype=object)).tolist()
        for share in shares or [q]:
            check_fraction("q", share)
        if (spread := spread_of(self)) is None:
            raise ValueError("This model was saved without the spread of its genes. Fit it again.")
        terms = self._variance_terms()
        lines = [self._predict_line(spread.quantile(share), X, terms) for share in shares]
        return np.stack(lines, axis=-1) if np.ndim(q) else lines[0]

    def _store_spread(self, spread: Spread) -> None:
        self.mean_variances_, self.typical_variances_ = spread.mean, spread.typical.sum(axis=0)
        self.spread_df_, self._spread = (
            float(spread.prior_df[-1]),
            (spread.typical, spread.prior_df),
        )


def spread_of(fitted: CurveQueries) -> Spread | None:
    """None for an estimator that does not learn it, or was saved before it did."""
    if isinstance(fitted, QuantileQueries) and hasattr(fitted, "mean_variances_"):
        return Spread(fitted.knots_, fitted.mean_variances_, *fitted._spread)
    return None


def scored_prior_df(fitted: CurveQueries) -> float:
    return fitted._scored_prior_df()
