"""Each gene's variance under the three tests: its own, the curve's, or the two pooled."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning

from .._core.cells import Cells
from .._core.curves.curve import Averaging
from .._core.curves.reml import RemlFit
from .._core.curves.varying_rho import at_genes_intensity
from .._core.linear.prior import MeanSquare, Traits, allow_for_doubt, fit_prior, moderate
from .._core.linear.statistics import Variances
from .._core.linear.subjects import Strata
from .._core.types import Bools, Floats
from .._data.table import Table
from .._messages import option, warn
from .._variance.advice import ALL_EQUAL
from .._variance.base import VarianceEstimator
from .._variance.reml import REMLGenewiseVariance, reml_from_genes
from .curves import default_estimator, fit_given, known_variance_estimator


class Scatter(NamedTuple):
    """What the linear model left."""

    strata: Strata
    level: Floats  # The unit of each gene's squares.
    traits: Traits
    incomplete: Bools | None  # The genes that may get a prior of their own.
    is_plain: bool  # Whether the model has no subjects or factors, which a curve knows nothing of.


class FittedVariances(NamedTuple):
    variances: Variances
    prior_df: float
    curve: VarianceEstimator | None
    weighs_arrays: bool = True  # Whether estimates use the means' variances.


@dataclass
class VarianceModel:
    """The steps in which the tests differ, in the order that the fit takes them."""

    table: Table
    estimator: BaseEstimator | None
    curve: VarianceEstimator | None = None  # None where it would weigh all arrays alike.
    auto_weights = "equal"

    def needs_replicate_arrays(self) -> bool:
        return True

    def fit_curve(self) -> None:
        """Set `curve`, if this test has one before it sees the residuals."""

    def variance_of_means(self, cells: Cells) -> Floats | None:
        """Of each gene on each array; None if all are alike."""
        if self.curve is not None:
            return self.curve.curve_.variance_of_means(cells)
        scale = Averaging.learn(cells).scale(cells)
        return None if scale is None else scale**2

    def fit(self, scatter: Scatter) -> FittedVariances:
        raise NotImplementedError

    def _curve_describes(self, scatter: Scatter) -> bool:
        """A curve can be the prior itself only if it was fitted under this very model."""
        terms = self.table.variance_covariates
        return bool(self.curve and scatter.is_plain and len(self.curve.curve_.terms) == len(terms))

    def _learn_priors(self, scatter: Scatter, given_df: float | None) -> FittedVariances:
        """A prior for each stratum: the genes' unit times a smooth function of their traits.

        Biological variation adds to the spots' noise, and need not follow its curve.
        """
        strata, level, curve, table = scatter.strata, scatter.level, self.curve, self.table
        within, prior_df, fit = _pool(strata.q_within, strata.df_within, level, scatter, given_df)
        if curve is None and table.has_intensity:
            q, df = strata.q_within, strata.df_within
            curve = reml_from_genes(
                default_estimator(table), fit, table, q, df, table.spots.sample.x
            )
        if not strata.df_between.any():
            return FittedVariances(Variances(within), prior_df, curve)
        # A gene with more arrays for each subject expects more scatter between them.
        exposed = level * (1 + strata.k * strata.ratio())
        between = _pool(strata.q_between, strata.df_between, exposed, scatter, given_df)[0]
        return FittedVariances(Variances(within, between, strata.k), prior_df, curve)


class OwnVariance(VarianceModel):
    """The t-test."""

    def variance_of_means(self, cells: Cells) -> Floats | None:
        return super().variance_of_means(cells) if cells.weighted else None

    def fit(self, scatter: Scatter) -> FittedVariances:
        strata, nothing = scatter.strata, np.zeros(len(scatter.level))
        within = MeanSquare.moderated(strata.q_within, strata.df_within, nothing, 0.0)
        if not strata.df_between.any():
            return FittedVariances(Variances(within), 0.0, None)
        between = MeanSquare.moderated(strata.q_between, strata.df_between, nothing, 0.0)
        return FittedVariances(Variances(within, between, strata.k), 0.0, None)


class KnownVariance(VarianceModel):
    """The paper's z-test."""

    def needs_replicate_arrays(self) -> bool:
        return self.table.cells.df == 0 or not self.table.has_intensity

    def fit_curve(self) -> None:
        if self.estimator is not None or self.table.has_intensity:
            self.curve = known_variance_estimator(self.estimator, self.table)

    def fit(self, scatter: Scatter) -> FittedVariances:
        if self.curve is None or not self._curve_describes(scatter):
            return self._learn_priors(scatter, np.inf)
        # A gene's estimate over a typical gene's standard error is t on d₀ degrees of freedom.
        prior_df = self.curve.prior_df_
        known = MeanSquare(scatter.level, np.full(len(scatter.level), prior_df))
        return FittedVariances(Variances(known), prior_df, self.curve, self.table.cells.weighted)


class ModeratedVariance(VarianceModel):
    auto_weights = "auto"

    def fit_curve(self) -> None:
        table = self.table
        if self.estimator is not None:
            self.curve = fit_given(self.estimator, table)
        elif table.has_intensity and not table.spots.are_alike:
            self.curve = default_estimator(table).fit(table)

    def variance_of_means(self, cells: Cells) -> Floats | None:
        if self.curve is not None and self.curve.replicates_ == "spots":
            # A failed array dims its spots, and on a steep curve would gain weight by it.
            cells = at_genes_intensity(cells)
        return super().variance_of_means(cells)

    def fit(self, scatter: Scatter) -> FittedVariances:
        curve, strata = self.curve, scatter.strata
        asked = getattr(curve, "prior_df", np.inf)
        if curve is None or curve.replicates_ != "arrays" or asked == np.inf:
            return self._learn_priors(scatter, None)
        if not isinstance(curve, REMLGenewiseVariance) or not self._curve_describes(scatter):
            return self._learn_priors(scatter, None if asked == "auto" else curve.prior_df_)
        prior_df, apart = curve.prior_df_, None
        if asked == "auto":
            prior_df = allow_for_doubt(prior_df, curve.effective_df_, curve.n_genes_)
            apart = scatter.incomplete
        within = moderate(strata.q_within, strata.df_within, scatter.level, prior_df, apart)
        return FittedVariances(Variances(within), prior_df, curve)


VARIANCE_MODELS: dict[str, type[VarianceModel]] = {
    "moderated": ModeratedVariance,
    "z": KnownVariance,
    "t": OwnVariance,
}


def _pool(
    q: Floats, df: Floats, level: Floats, scatter: Scatter, given_df: float | None
) -> tuple[MeanSquare, float, RemlFit]:
    if not q.any():
        raise ValueError(ALL_EQUAL)
    scale, fit = fit_prior(q / level, df, scatter.traits, given_df)
    if not fit.converged:
        warn(
            "The likelihood of the genes' variances did not reach its maximum, so the p-values "
            f"may be off. Compare them with those of {option('test', 't')}.",
            ConvergenceWarning,
        )
    prior_df = given_df or allow_for_doubt(fit.prior_df, fit.effective_df, int((q > 0).sum()))
    apart = scatter.incomplete if given_df is None else None
    return moderate(q, df, level * scale, prior_df, apart), prior_df, fit
