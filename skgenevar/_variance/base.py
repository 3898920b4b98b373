"""The base classes of the variance estimators."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import partial
from typing import ClassVar, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin, clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._base import TableEstimator
from .._compat.callers import called_by_scikit_learn
from .._compat.migrations import SavedState
from .._core.cells import Cells
from .._core.curves.curve import Averaging, Curve
from .._core.curves.spread import Spread
from .._core.curves.terms import VarianceTerm
from .._core.curves.varying_rho import SmoothnessPair
from .._core.smoothing.blend import Smoothness
from .._core.smoothing.grid import Grid
from .._core.threads import one_blas_thread
from .._core.types import Floats
from .._data.inputs import is_matrix, read_columns, with_its_counts
from .._data.summary import LARGEST_LOG2, quantiles_of
from .._data.table import Columns, Table, choose_replicates
from .._data.table.experiment_columns import ExperimentColumns
from .._data.table.plausibility import warning_about_channels
from .._data.table.probes import with_probes_settled
from .._data.value_checks import look_unlogged
from .._messages import advice, is_number, listing, quietly, show, warn
from .._parameters import Constraint, check_fraction, check_parameters
from .._types import ColumnNames, OutOfBounds, PriorDf, Replicates, TableLike, XScale
from .._vocabulary import nouns
from .gene_variances import gene_variance_table
from .resampled import warning_about_bootstrap_weights, warning_about_sampled_rows
from .tables import (
    check_x_scale,
    encode_for,
    nothing_to_score_message,
    prepare_table,
    replicate_noun,
    require_varying_intensity,
    table_for,
)

Self = TypeVar("Self", bound="VarianceEstimator")

REPLICATES = ("auto", "spots", "arrays")
OUT_OF_BOUNDS = ("clip", "nan", "raise")
X_SCALES = ("linear", "log")

# The end knots move out by this share when they leave the log scale, or rounding could put the
# least or the greatest X out of bounds.
_ROUNDING_MARGIN = 1e-12


class VarianceEstimator(RegressorMixin, TableEstimator):
    """A curve σ²(x) through `knots_` and `variances_`, fitted to replicated spots.

    A subclass has the parameters `x_scale`, `covariates`, `replicates` and `out_of_bounds`, lists
    its `_constraints`, and implements `_given_smoothness` and `_fit_cells`. Its fitted state must
    be plain numbers, arrays and public estimators, since that is what a saved model holds.
    """

    # Weights and genes describe the data, so under metadata routing they need not be asked for.
    __metadata_request__fit: ClassVar = {"sample_weight": True, "groups": True}
    __metadata_request__score: ClassVar = {"sample_weight": True, "groups": True}

    _constraints: ClassVar[Mapping[str, Constraint]]
    # `Smoothness.amount` goes as this power of the window's width.
    _WIDTH_POWER: ClassVar[int] = 1
    # Whether the curve's x is a gene's true expression, and not an intensity.
    follows_level = False

    x_scale: XScale
    covariates: ColumnNames | None
    replicates: Replicates
    out_of_bounds: OutOfBounds

    n_genes_: int
    df_: int
    _averaging: tuple[float, ...] | None
    # What has been warned of. See `__sklearn_clone__`.
    _shared_warnings: set[str] | None = None

    def fit(
        self: Self,
        X: TableLike,
        y: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Fit the variance curve.

        Parameters
        ----------
        X : Experiment, AnnData, table of shape (n_spots, n_columns), or matrix like y
            The data; or, beside a matrix y, the intensities of its spots or genes; or, with
            `groups`, one column of intensities.
        y : array of shape (n_spots,), (n_genes, n_replicates) or (n_genes, n_replicates, n_arrays)
            The log-ratios, if the table does not hold them.
        sample_weight : array like y, optional
            Precision weights: a spot's variance is σ²(x) over its weight, and 0 leaves it out.
        groups : array of shape (n_spots,), optional
            The gene of each row. It is read only if X names no genes, so a splitter may have
            other groups.

        Returns
        -------
        self
        """
        if isinstance(X, Table):
            table = X
        else:
            columns = self._read(with_its_counts(X), y, sample_weight, groups)
            table = encode_for(self, columns)
            self._warn_if_resampled(columns, table)
        check_parameters(self, self._constraints)
        if self.replicates != "spots":
            table = with_probes_settled(table, may_summarise=not self.takes_spots())
        self.summarised_ = table.n_probes is not None

        given = self._given_smoothness()
        prepared = prepare_table(self, table)
        if not isinstance(X, Table):
            self._warn_if_unlogged(prepared.cells.x)
        self._fit_table(prepared, SmoothnessPair(given, given), with_spread=True)

        # Whoever passes an encoded table has given its warnings already.
        if not isinstance(X, Table):
            _warn_about_channels(table)
            self._warn_about_fit(prepared)
        return self

    def predict(self, X: TableLike) -> Floats:
        """Return the variance σ²(x) at each intensity, for a spot of weight 1.

        After a fit to counts, it is the dispersion φ(x), at the log2 of a mean count.

        Parameters
        ----------
        X : table, or array of shape (n,) or (n, 1)
            Intensities, in the units of the fit. A table may hold variance covariates too. After
            a fit to matrices, a matrix with as many replicates gives a matrix.

        Returns
        -------
        ndarray of shape (n,)
            Positive and finite, and NaN where the intensity is missing. Beyond the fitted
            range, `out_of_bounds` decides.
        """
        check_is_fitted(self)
        return self._predict_curve(self.variances_, X, self._variance_terms())

    def predict_rho(self, X: TableLike) -> Floats:
        """Return the correlation ρ(x) between replicate spots of each intensity.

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
        return self._predict_curve(self.curve_.rho_at_knots(), X, terms={})

    def score(
        self,
        X: TableLike,
        y: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> float:
        """Return the log-likelihood of within-cell contrasts, per degree of freedom.

        It needs no gene means, so it applies to held-out genes, and it compares across
        estimators that have the same `replicates_`. Greater is better. It is Gaussian, or
        Student's for a kernel estimator with a finite `prior_df_`. It cannot see the scatter
        between arrays, and so hardly sees ρ: `full_score` does.

        Parameters
        ----------
        X, y, sample_weight, groups
            As for `fit`.

        Returns
        -------
        float

        Raises
        ------
        ValueError
            If no gene has replicates in X.
        """
        check_is_fitted(self)
        return self._score_table(table_for(self, X, y, sample_weight, groups))

    @property
    def curve_(self) -> Curve:
        """The fitted curve, in the form that the rest of the package takes."""
        # A saved model holds plain arrays and numbers, so the value is put together on demand.
        return Curve(
            self.knots_,
            self.variances_,
            self.rho_,
            rhos=self.rhos_ if self.correlation_ == "intensity" else None,
            averaging=None if self._averaging is None else Averaging(*self._averaging),
            terms=tuple(self._variance_terms().values()),
            correlations=getattr(self, "correlations_", None),
            prior_df=self.prior_df_,
        )

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "variances_")

    def __sklearn_clone__(self: Self) -> Self:
        """Return an unfitted copy.

        A search clones the user's estimator once, and that clone for each fit. Clones of one clone
        share a record of their warnings, so that a search gives each warning once.
        """
        copy = super().__sklearn_clone__()
        copy._shared_warnings = set() if self._shared_warnings is None else self._shared_warnings
        return copy

    def _to_plain(self, attributes: SavedState) -> SavedState:
        return {name: value for name, value in attributes.items() if name != "_shared_warnings"}

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = False
        # The prediction is a variance, so R² against y means nothing.
        tags.regressor_tags.poor_score = True
        return tags

    # Methods for the rest of the package. A filter in mkdocs.yml keeps them out of the manual.

    def takes_spots(self) -> bool:
        """Return whether the parameters make a gene's rows on one array its replicates."""
        return self.replicates == "spots" or (self.replicates == "auto" and self._prefers_spots())

    def chooses_smoothness(self) -> bool:
        """Return whether the data set the smoothness, and not a parameter."""
        return self._given_smoothness() is None

    def fitted_smoothness(self) -> tuple[Smoothness, Smoothness]:
        """Return the smoothness within cells and between arrays. Under one ρ the two are equal."""
        within, between = self._smoothness
        return Smoothness(*within), Smoothness(*between)

    def on_smoothing_scale(self, x: Floats) -> Floats:
        """Return intensities in the units of a bandwidth: as they are, or their log2."""
        return np.log2(x) if self.x_scale == "log" else x

    def curve_at(self, x: Floats) -> Floats:
        """Return the curve at bare intensities, under `out_of_bounds`."""
        return self._interpolate(self.variances_, x)

    def gene_spread(self) -> Spread | None:
        """Return how genes of equal intensity differ in variance, if the fit has learned that."""
        return None

    def scored_prior_df(self) -> float:
        """Return the d₀ of the likelihood that `score` and `full_score` use."""
        return self.prior_df_

    def refit_cells(
        self: Self, table: Table, cells: Cells, width: float = 1.0, **params: object
    ) -> Self:
        """Return a clone that is fitted to some of a table's cells, with this fit's choices.

        The clone keeps the kind of replicates, the model of ρ and the smoothness. It fits the
        curve alone, and gives no warnings, since the fit to the whole table has given them.

        Parameters
        ----------
        width : float
            A factor on the width of the smoothing window.
        **params
            Parameters to change. Those that this estimator lacks are ignored.
        """
        choices = {
            "replicates": self.replicates_,
            "correlation": self.correlation_,
            "per_array": False,
            **params,
        }
        names = self.get_params()
        model = clone(self)
        model.set_params(**{name: value for name, value in choices.items() if name in names})

        factor = width**self._WIDTH_POWER
        within, between = self.fitted_smoothness()
        smoothness = SmoothnessPair(
            Smoothness(within.amount * factor, within.blend),
            Smoothness(between.amount * factor, between.blend),
        )
        with quietly():
            subset = prepare_table(self, table).with_cells(cells)
            model._fit_table(subset, smoothness, with_spread=False)
        return model

    # What a subclass must implement.

    def _given_smoothness(self) -> Smoothness | None:
        """Return the smoothness that the parameters give, or None if the data are to choose."""
        raise NotImplementedError

    def _fit_cells(
        self, cells: Cells, table: Table, smoothness: SmoothnessPair, with_spread: bool
    ) -> None:
        """Fit the curve, pass it to `_store_curve`, and set `n_genes_` and `df_`.

        The members of `cells` are the replicates: spots, or means on arrays. Their x is on the
        smoothing scale. Without `with_spread`, only the curve itself is needed.
        """
        raise NotImplementedError

    # What a subclass may override.

    def _cells_to_fit(self, table: Table) -> Cells:
        """Return the table's cells, by default with the covariates' effects taken out."""
        return replace(table.adjusted_cells(), variance_covariates=())

    def _warn_about_fit(self, table: Table) -> None:
        """Give any warning that is only for a user who has fitted this estimator directly."""

    def _prefers_spots(self) -> bool:
        """Return whether a parameter is set that means something only for replicate spots."""
        return False

    def _x_to_predict_at(self, columns: Columns) -> Floats:
        """Return the curve's x for each row that `predict` was given."""
        return columns.intensity()

    def _variance_terms(self) -> dict[Hashable, VarianceTerm]:
        """Return the fitted term of each variance covariate."""
        return {}

    def _score_table(self, table: Table) -> float:
        """Return `score` for a prepared table."""
        curve = self.curve_
        cells = curve.replicate_cells(table.adjusted_cells()).replicated()
        if len(cells) == 0:
            cause = f"No {nouns.gene} has two replicate {replicate_noun(self.replicates_)} here"
            raise ValueError(nothing_to_score_message(cause))
        return curve.within_log_likelihood(cells, self.scored_prior_df()) / cells.df

    # The shared steps.

    def _warn_if_unlogged(self, x: Floats) -> None:
        """Warn, once in a search, if a linear scale is asked for but x spans decades."""
        if self.x_scale == "log" or not look_unlogged(x):
            return
        cure = advice(
            "To keep these units and smooth along log X, pass x_scale='log'. For the variance of "
            "log2 values, take log2 first. If they are counts, use "
            "io.Experiment(..., scale='counts').",
            "Take log2 first.",
        )
        message = f"The intensities reach {x.max():.6g}, which looks unlogged. {cure}"
        self._warn_once("unlogged", message)

    def _warn_if_resampled(self, columns: Columns, table: Table) -> None:
        """Warn, once in a search, if the rows seem to have been resampled one by one."""
        with quietly():
            weights = columns.given_weights()
        self._warn_once("bootstrap", warning_about_bootstrap_weights(weights))
        if not isinstance(columns, ExperimentColumns):
            self._warn_once("sampled rows", warning_about_sampled_rows(table))

    def _warn_once(self, topic: str, message: str | None) -> None:
        """Give the warning, if there is one, unless another fit of the same search has."""
        given = set() if self._shared_warnings is None else self._shared_warnings
        if message is not None and topic not in given:
            given.add(topic)
            warn(message)

    def _fit_table(self, table: Table, smoothness: SmoothnessPair, with_spread: bool) -> None:
        """Choose the replicates, record what the prepared table is like, and fit its cells."""
        require_varying_intensity(table.cells, is_expression=self.follows_level)
        self.replicates_ = choose_replicates(
            table.cells, self.replicates, prefer_spots=self._prefers_spots()
        )
        self._count_rows(table)
        # The working values of counts have weights, but those are not the user's.
        self.weighted_ = table.cells.weighted and not table.kind.is_dispersion
        self.scale_ = "counts" if table.kind.is_dispersion else "log2"
        self.quantiles_ = quantiles_of(table.cells.x)

        self._averaging = None
        cells = self._cells_to_fit(table)
        if self.replicates_ == "arrays":
            averaging = Averaging.learn(table.cells)
            self._averaging = tuple(averaging)
            cells = averaging.across_arrays(cells)
        cells = replace(cells, x=self.on_smoothing_scale(cells.x))
        with one_blas_thread():
            self._fit_cells(cells, table, smoothness, with_spread)

    def _store_curve(
        self, curve: Curve, within: Smoothness, between: Smoothness | None = None
    ) -> None:
        """Keep a fitted curve and its smoothness, of which there are two under ρ(x)."""
        self.knots_ = curve.knots
        if self.x_scale == "log":
            self.knots_ = np.exp2(curve.knots)
            self.knots_[[0, -1]] *= [1 - _ROUNDING_MARGIN, 1 + _ROUNDING_MARGIN]
        self.variances_ = curve.variances
        self.prior_df_ = curve.prior_df
        self.rho_ = curve.rho
        self.rhos_ = curve.rho_at_knots()
        self.correlation_ = "intensity" if curve.rho_varies else "constant"
        self._smoothness = (tuple(within), tuple(between or within))

    def _predict_curve(
        self, values: Floats, X: TableLike, terms: Mapping[Hashable, VarianceTerm]
    ) -> Floats:
        """Interpolate values at `knots_` for the rows of X, and apply these terms' factors."""
        columns = self._columns_to_predict(X)
        result = self._interpolate(values, self._x_to_predict_at(columns))
        for name, term in terms.items():
            covariate = columns.numbers_called(name)
            if covariate is not None:
                result *= np.exp(term.read(covariate))
        return self._in_shape_of(X, columns, result)

    def _columns_to_predict(self, X: TableLike) -> Columns:
        """Read the argument of `predict`."""
        fitted_names = list(getattr(self, "feature_names_in_", ()))
        if isinstance(X, pd.DataFrame) and len(fitted_names) == 1 and list(X) == fitted_names:
            # The fit took this column for the intensity, whatever its name suggests.
            X = X.set_axis(["intensity"], axis=1)
        # Only the genes and replicates of a fitted matrix matter. X may have arrays or not.
        fitted_shape = self._fitted_shape[:2] if self._fitted_shape else self._fitted_shape
        return read_columns(X, fitted_shape=fitted_shape)

    def _in_shape_of(self, X: TableLike, columns: Columns, result: Floats) -> Floats:
        """Return a prediction for each row of `columns` in the shape that suits X."""
        if is_matrix(X) and called_by_scikit_learn("model_selection"):
            # cross_val_predict joins the folds by the rows that were split, which are genes.
            return result.reshape(columns.n_features, -1).T
        return result.reshape(columns.shape or -1)

    def _interpolate(self, values: Floats, x: Floats) -> Floats:
        """Interpolate values at `knots_`, and apply `out_of_bounds` beyond the knots."""
        lowest = self.knots_[0]
        highest = self.knots_[-1]
        check_x_scale(self, x)
        may_be_log2 = self.x_scale == "linear" and highest <= LARGEST_LOG2
        if may_be_log2 and 2 * np.count_nonzero(x > LARGEST_LOG2) > len(x):
            warn(
                f"The intensities reach {np.nanmax(x):.6g}, which looks unlogged: the curve is for "
                f"log2 intensities, from {lowest:.3g} to {highest:.3g}. Take log2 first, or fit "
                "unlogged values with x_scale='log'."
            )
        result = Grid(self.knots_).interpolate(values, x)
        if self.out_of_bounds == "clip":
            return result
        is_outside = (x < lowest) | (x > highest)
        if self.out_of_bounds == "raise" and is_outside.any():
            raise ValueError(
                f"The intensity {x[is_outside][0]:g} is outside the fitted range, {lowest:g} to "
                f"{highest:g}. Pass out_of_bounds='clip' to use the nearer end of the curve."
            )
        result[is_outside] = np.nan
        return result


class QuantileVarianceEstimator(VarianceEstimator):
    """A variance estimator that also learns how genes of equal intensity differ in variance.

    A subclass has the parameter `prior_df`, and passes what it learns to `_store_spread`.
    """

    prior_df: PriorDf

    def predict_quantile(self, X: TableLike, q: float | ArrayLike) -> Floats:
        """Return the variance that a share q of the genes at each intensity lie below.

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
        # An empty list is checked as it is, and so refused.
        for share in shares or [q]:
            check_fraction("q", share)
        spread = self._required_spread()
        terms = self._variance_terms()
        quantiles = [self._predict_curve(spread.quantile(share), X, terms) for share in shares]
        return np.stack(quantiles, axis=-1) if np.ndim(q) else quantiles[0]

    def gene_variances(
        self,
        X: TableLike,
        y: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> pd.DataFrame:
        """Return each gene's own variance, and test for more scatter than others of its intensity.

        The null hypothesis is that the gene's true variance is drawn from the same distribution
        as those of the other genes of its intensity, which `predict_quantile` describes. It is
        not that the variance lies on the curve: real genes differ, and that is allowed for.

        Parameters
        ----------
        X, y, sample_weight, groups
            As for `fit`. The genes may be those of the fit, or others.

        Returns
        -------
        DataFrame
            It has a row for each gene, and these columns:

            - `intensity`: the gene's mean intensity.
            - `sample_variance`, `df`: its variance by its own replicates alone, allowing for
              weights and ρ, and the degrees of freedom of that.
            - `curve`: what `predict` gives for it.
            - `variance`: the moderated variance, which lies between its own and a typical gene's.
            - `p_value`, `q_value`: the one-sided p-value, and its Benjamini–Hochberg adjustment.

            A gene without replicates has a typical gene's `variance`, and no test.

        Examples
        --------
        >>> from skgenevar import GenewiseVarianceRegressor
        >>> from skgenevar.datasets import make_microarray
        >>> table, _ = make_microarray(prior_df=8, random_state=0)
        >>> genes = GenewiseVarianceRegressor().fit(table).gene_variances(table)
        >>> int((genes["q_value"] < 0.05).sum())
        0
        """
        check_is_fitted(self)
        table = table_for(self, X, y, sample_weight, groups)
        if self.scale_ == "counts" or table.kind.is_dispersion:
            raise ValueError(
                "gene_variances is for measured values, and not for counts. For the dispersion of "
                "counts, use predict and predict_quantile."
            )
        return gene_variance_table(
            table,
            self.curve_,
            self._required_spread(),
            self._interpolate,
            between_cells=self._fits_scatter_between_cells(),
            n_fitted_genes=self.n_genes_,
        )

    def gene_spread(self) -> Spread | None:
        """Return the fitted spread, or None for a model that an early release saved."""
        if not hasattr(self, "mean_variances_"):
            return None
        typical, prior_df = self._spread
        # Releases up to 0.3.0 kept no ρ for a typical gene, so the curve's stands in.
        rhos = getattr(self, "_typical_rhos", self.curve_.rho_at_knots())
        return Spread(self.knots_, self.mean_variances_, typical, prior_df, rhos)

    def _required_spread(self) -> Spread:
        spread = self.gene_spread()
        if spread is None:
            raise ValueError(
                f"This model was saved without the spread of its {nouns.genes}. Fit it again."
            )
        return spread

    def _fits_scatter_between_cells(self) -> bool:
        """Return whether the fit has used the scatter between arrays."""
        return self.replicates_ == "arrays"

    def _given_prior_df(self) -> float | None:
        """Return `prior_df` as a number, or None if it is to be learned."""
        return None if isinstance(self.prior_df, str) else float(self.prior_df)

    def _store_spread(self, spread: Spread) -> None:
        """Keep the spread. Under ρ(x), `spread_df_` is that of the scatter between arrays."""
        self.mean_variances_ = spread.mean
        self.typical_variances_ = spread.typical.sum(axis=0)
        self.spread_df_ = float(spread.prior_df[-1])
        self._spread = (spread.typical, spread.prior_df)
        self._typical_rhos = spread.typical_rhos


def positive_or(*rules: str, finite: bool = False) -> Constraint:
    """Return the constraint that a value is a positive number, or names one of these rules."""
    return partial(_check_positive_or_rule, rules=rules, finite=finite)


def _check_positive_or_rule(name: str, value: object, rules: tuple[str, ...], finite: bool) -> None:
    """Require one of the rules' names or a positive number, which with `finite` is not infinity."""
    if isinstance(value, str) and value in rules:
        return
    if not is_number(value) or not value > 0 or (finite and value == np.inf):
        raise ValueError(
            f"{name} must be {listing(rules)} or a positive number; got {show(value)}."
        )


def _warn_about_channels(table: Table) -> None:
    """Give any warning about channels or dye swaps, if the table names no conditions."""
    if table.design.conditions or not table.array_columns:
        return
    message = warning_about_channels(table, table.array_columns.columns)
    if message:
        warn(message)
