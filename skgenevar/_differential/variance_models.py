"""Each gene's variance under the three tests: its own, the curve's, or the two combined."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable
from copy import deepcopy
from typing import ClassVar, NamedTuple

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.exceptions import ConvergenceWarning

from .._core.cells import Cells
from .._core.curves.curve import Averaging
from .._core.curves.gene_means import residual_genes
from .._core.curves.reml import RemlFit
from .._core.curves.varying_rho import at_genes_intensity
from .._core.linear.estimates import GeneVariances
from .._core.linear.linear_model import LinearModel
from .._core.linear.prior import MeanSquare, PriorPredictors, fit_prior, moderate, shrink_prior_df
from .._core.linear.subjects import Strata
from .._core.types import Bools, Floats
from .._data.table import Table
from .._design.covariates import DYE_EFFECT, covariate_names
from .._messages import advice, listing, option, warn
from .._variance.base import VarianceEstimator
from .._variance.kernel import GenewiseVarianceRegressor
from .._variance.reml import REMLGenewiseVariance
from .._variance.tables import all_equal_message, check_x_scale, variance_covariates_of
from .._variance.unwrap import check_estimator, frozen_curve
from .._vocabulary import nouns
from .variance_factors import Weights


class Residuals(NamedTuple):
    """What the linear model leaves of each gene. The arrays have the shape (n_genes,)."""

    linear_model: LinearModel
    strata: Strata
    variance_scale: Floats  # The variance that the gene's weights would give it.
    predictors: PriorPredictors
    incomplete: Bools | None = None  # The genes that may get a prior of their own.


class FittedVariances(NamedTuple):
    """The genes' variances, and the prior behind them."""

    gene_variances: GeneVariances
    prior_df: float
    prior_fit: RemlFit | None = None  # If a prior was fitted to the residuals.
    weighs_arrays: bool = True  # Whether estimates use the array means' variances.


class VarianceModel(ABC):
    """The steps in which the moderated test, the z-test and the t-test differ.

    Attributes
    ----------
    table : Table
    estimator : variance estimator or None
        The one that the user gave, which is not fitted unless it is frozen.
    curve : fitted variance estimator or None
        The curve that weighs the arrays, once `fit_curve` has run. It stays None if it would give
        all arrays of a gene the same weight.
    """

    default_weights: ClassVar[Weights] = "equal"  # What weights="auto" means.

    def __init__(self, table: Table, estimator: BaseEstimator | None = None) -> None:
        self.table = table
        self.estimator = estimator
        self.curve: VarianceEstimator | None = None

    def needs_replicate_arrays(self) -> bool:
        """Return whether the variances have to come from the scatter between arrays."""
        return True

    @abstractmethod
    def fit_curve(self) -> None:
        """Fit `curve` to the spots, if this test uses one."""

    def variance_of_means(self, cells: Cells) -> Floats | None:
        """Return the variance of each cell's mean, or None if all are equal."""
        if self.curve is not None:
            return self.curve.curve_.variance_of_means(cells)
        sd_factors = Averaging.learn(cells).sd_factors(cells)
        return None if sd_factors is None else sd_factors**2

    @abstractmethod
    def fit(self, residuals: Residuals, has_simple_design: bool) -> FittedVariances:
        """Estimate each gene's variance. A simple design has no subjects or variance factors."""

    def _curve_can_be_prior(self, has_simple_design: bool) -> bool:
        """Return whether `curve` was fitted under the same model as the residuals."""
        if self.curve is None or not has_simple_design:
            return False
        return len(self.curve.curve_.terms) == len(self.table.variance_covariates)


class ModeratedVariance(VarianceModel):
    """The moderated test, which shrinks each gene's variance towards a prior."""

    default_weights = "auto"

    def fit_curve(self) -> None:
        """Fit the user's estimator; or the default one, if a gene's arrays differ in variance."""
        table = self.table
        if self.estimator is not None:
            self.curve = fit_clone(self.estimator, table)
        elif table.has_intensity and not table.spots.are_alike:
            self.curve = default_estimator(table).fit(table)

    def variance_of_means(self, cells: Cells) -> Floats | None:
        if self.curve is not None and self.curve.replicates_ == "spots":
            # A failed array dims its spots, and on a steep curve would gain weight by that.
            cells = at_genes_intensity(cells)
        return super().variance_of_means(cells)

    def fit(self, residuals: Residuals, has_simple_design: bool) -> FittedVariances:
        """Moderate by the curve itself if it is a prior for these residuals, or else fit one."""
        curve = self.curve
        requested_prior_df = getattr(curve, "prior_df", np.inf)
        if curve is None or curve.replicates_ != "arrays" or requested_prior_df == np.inf:
            return _fit_priors(residuals, None)

        estimates_prior_df = requested_prior_df == "auto"
        is_likelihood_fit = isinstance(curve, REMLGenewiseVariance)
        if not is_likelihood_fit or not self._curve_can_be_prior(has_simple_design):
            return _fit_priors(residuals, None if estimates_prior_df else curve.prior_df_)

        assert isinstance(curve, REMLGenewiseVariance)
        prior_df = curve.prior_df_
        incomplete = None
        if estimates_prior_df:
            prior_df = shrink_prior_df(prior_df, curve.effective_df_, curve.n_genes_)
            incomplete = residuals.incomplete
        strata = residuals.strata
        within = moderate(
            strata.rss_within, strata.df_within, residuals.variance_scale, prior_df, incomplete
        )
        return FittedVariances(GeneVariances(within), prior_df)


class KnownVariance(VarianceModel):
    """The paper's z-test, which takes the curve for each gene's true variance."""

    def needs_replicate_arrays(self) -> bool:
        """Return False if a curve can be fitted to replicate spots instead."""
        table = self.table
        return table.spots.are_alike or table.cells.df == 0 or not table.has_intensity

    def fit_curve(self) -> None:
        if self.estimator is not None or self.table.has_intensity:
            self.curve = known_variance_estimator(self.estimator, self.table)

    def fit(self, residuals: Residuals, has_simple_design: bool) -> FittedVariances:
        """Take the variances from the curve, or else from a prior with infinite d₀."""
        if self.curve is None or not self._curve_can_be_prior(has_simple_design):
            return _fit_priors(residuals, np.inf)
        # A gene's estimate over a typical gene's standard error is t on d₀ degrees of freedom.
        prior_df = self.curve.prior_df_
        variance = residuals.variance_scale
        known = MeanSquare(variance, np.full(len(variance), prior_df))
        return FittedVariances(
            GeneVariances(known), prior_df, weighs_arrays=self.table.cells.weighted
        )


class OwnVariance(VarianceModel):
    """The ordinary t-test, which uses each gene's own variance alone."""

    def fit_curve(self) -> None:
        """Fit none."""

    def variance_of_means(self, cells: Cells) -> Floats | None:
        """Weigh the arrays only if the user gave weights."""
        return super().variance_of_means(cells) if cells.weighted else None

    def fit(self, residuals: Residuals, has_simple_design: bool) -> FittedVariances:
        """Return the mean squares as they are."""
        strata = residuals.strata
        within = MeanSquare.unmoderated(strata.rss_within, strata.df_within)
        if not strata.df_between.any():
            return FittedVariances(GeneVariances(within), 0.0)
        between = MeanSquare.unmoderated(strata.rss_between, strata.df_between)
        return FittedVariances(GeneVariances(within, between, strata.subject_size), 0.0)


VARIANCE_MODELS: dict[str, type[VarianceModel]] = {
    "moderated": ModeratedVariance,
    "z": KnownVariance,
    "t": OwnVariance,
}


def _fit_priors(residuals: Residuals, prior_df: float | None) -> FittedVariances:
    """Fit a prior to each stratum, and moderate by it. None estimates d₀.

    The prior variance is the gene's variance scale times a smooth function of its predictors.
    Biological variation adds to the noise of the spots, and need not follow their curve.
    """
    strata = residuals.strata
    within, within_prior_df, prior_fit = _moderate_stratum(
        strata.rss_within, strata.df_within, residuals.variance_scale, residuals, prior_df
    )
    if not strata.df_between.any():
        return FittedVariances(GeneVariances(within), within_prior_df, prior_fit)

    # A gene with more arrays for each subject expects a larger mean square between subjects.
    between_scale = residuals.variance_scale * (1 + strata.subject_size * strata.subject_ratio())
    between, _, _ = _moderate_stratum(
        strata.rss_between, strata.df_between, between_scale, residuals, prior_df
    )
    variances = GeneVariances(within, between, strata.subject_size)
    return FittedVariances(variances, within_prior_df, prior_fit)


def _moderate_stratum(
    rss: Floats, df: Floats, variance_scale: Floats, residuals: Residuals, prior_df: float | None
) -> tuple[MeanSquare, float, RemlFit]:
    """Return one stratum's moderated mean squares, its d₀, and the fit of its prior."""
    if not rss.any():
        raise ValueError(all_equal_message())
    relative_variance, fit = fit_prior(rss / variance_scale, df, residuals.predictors, prior_df)
    if not fit.converged:
        warn(
            f"The likelihood of the {nouns.genes}' variances did not reach its maximum, so the "
            f"p-values may be off. Compare them with those of {option('test', 't')}.",
            ConvergenceWarning,
        )
    incomplete = None
    if prior_df is None:
        prior_df = shrink_prior_df(fit.prior_df, fit.effective_df, int((rss > 0).sum()))
        incomplete = residuals.incomplete
    mean_square = moderate(rss, df, variance_scale * relative_variance, prior_df, incomplete)
    return mean_square, prior_df, fit


def default_estimator(table: Table) -> REMLGenewiseVariance:
    """Return the moderated test's own estimator, unfitted, with the table's covariates."""
    return REMLGenewiseVariance(
        prior_df="auto",
        smoothing="bic",
        covariates=_covariates_of(table) or None,
        variance_covariates=list(table.variance_covariates) or None,
    )


def known_variance_estimator(estimator: BaseEstimator | None, table: Table) -> VarianceEstimator:
    """Fit the curve of the z-test: the user's, or else the paper's, across arrays if possible."""
    if estimator is not None:
        return fit_clone(estimator, table)
    has_repeated_comparison = len(table.cells.comparisons()) < len(table.cells)
    if has_repeated_comparison:
        return fit_clone(GenewiseVarianceRegressor(replicates="arrays"), table)
    # A loop design has residual degrees of freedom although no comparison is repeated.
    has_residuals, _ = residual_genes(table.model_cells().across_arrays(), table.model_matrix())
    if has_residuals.any():
        return fit_clone(REMLGenewiseVariance(replicates="arrays"), table)
    curve = fit_clone(GenewiseVarianceRegressor(replicates="spots"), table)
    warn(
        f"No comparison is repeated on a second {nouns.sample}, so the z-test takes a "
        f"{nouns.gene}'s {nouns.spots} for independent, and is too optimistic if they are not."
        + advice(" If you know their rho, pass estimator=CorrelatedGenewiseVariance(rho=...).", "")
    )
    return curve


def fit_clone(estimator: BaseEstimator, table: Table) -> VarianceEstimator:
    """Fit a clone of a variance estimator, with the covariates of the gene test.

    A frozen estimator is copied as it is.
    """
    frozen = frozen_curve(estimator)
    estimator = frozen or check_estimator(estimator)
    own_covariates = covariate_names(estimator.covariates)
    if not table.has_intensity and not estimator.follows_level:
        raise ValueError("The table has no intensities to fit a curve to. Leave estimator out.")
    if frozen is not None:
        _check_frozen(frozen, table)
        return deepcopy(frozen)
    if table.array_columns is not None:
        # The table has no covariates yet, so the estimator reads its own.
        return clone(estimator).fit(table)

    covariates = _covariates_of(table)
    lacking = [name for name in own_covariates if name not in covariates]
    if lacking:
        raise ValueError(
            f"The estimator has the covariates {listing(lacking)}, which the test lacks. Give "
            "them to the test, which passes them on."
        )
    curve = clone(estimator).set_params(covariates=covariates or None)
    if table.variance_covariates and isinstance(curve, REMLGenewiseVariance):
        curve.set_params(variance_covariates=list(table.variance_covariates))
    _require_same_variance_covariates(curve, table)
    return curve.fit(table)


def _check_frozen(frozen: VarianceEstimator, table: Table) -> None:
    """Raise an error if a curve that was fitted elsewhere cannot describe this table."""
    if frozen.scale_ == "counts":
        raise ValueError(
            "The frozen curve is the dispersion of counts, but these are log2 values. Freeze a "
            "curve that was fitted to values like these."
        )
    if table.array_columns is None:
        _require_same_variance_covariates(frozen, table)
    if not frozen.follows_level:
        check_x_scale(frozen, table.cells.x)


def _require_same_variance_covariates(curve: VarianceEstimator, table: Table) -> None:
    """Raise an error if a curve follows further columns, and the test follows others too."""
    names = variance_covariates_of(curve)
    if names and tuple(names) != table.variance_covariates:
        raise ValueError(
            f"The estimator's variance follows {listing(names)}, but the test's follows "
            f"{listing(table.variance_covariates)}. Give the test variance_covariates={names!r}."
        )


def _covariates_of(table: Table) -> list[Hashable]:
    return [term.name for term in table.design.terms if term.name != DYE_EFFECT]
