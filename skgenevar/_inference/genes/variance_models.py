"""Each gene's variance under the three tests: its own, the curve's, or the two pooled."""

from __future__ import annotations

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ..._core.curves.reml import RemlFit
from ..._core.genes.prior import MeanSquare, Traits, allow_for_doubt, fit_prior, moderate
from ..._core.genes.statistics import Variances
from ..._core.genes.subjects import Strata
from ..._core.types import Bools, Floats
from ..._estimators.advice import ALL_EQUAL
from ..._estimators.base import VarianceEstimator
from ..._estimators.reml import REMLGenewiseVariance
from ..._messages import option, warn


def own_variances(strata: Strata) -> Variances:
    nothing = np.zeros(len(strata.k))
    within = MeanSquare.moderated(strata.q_within, strata.df_within, nothing, 0.0)
    if not strata.df_between.any():
        return Variances(within)
    between = MeanSquare.moderated(strata.q_between, strata.df_between, nothing, 0.0)
    return Variances(within, between, strata.k)


def curve_variances(
    strata: Strata,
    level: Floats,
    curve: VarianceEstimator | None,
    test: str,
    incomplete: Bools | None,
) -> tuple[Variances, float] | None:
    """The variances and d₀ where the fitted curve is the prior itself, and otherwise None."""
    if curve is not None and test == "z":
        # A gene's estimate over a typical gene's standard error is t on d₀ degrees of freedom.
        return Variances(MeanSquare(level, np.full(len(level), curve.prior_df_))), curve.prior_df_
    if not isinstance(curve, REMLGenewiseVariance) or not _is_prior_for_arrays(curve):
        return None
    prior_df, is_learned = curve.prior_df_, curve.prior_df == "auto"
    if is_learned:
        prior_df = allow_for_doubt(prior_df, curve.effective_df_, curve.n_genes_)
    apart = incomplete if is_learned else None
    within = moderate(strata.q_within, strata.df_within, level, prior_df, apart)
    return Variances(within), prior_df


def learned_variances(
    strata: Strata,
    level: Floats,
    traits: Traits,
    curve: VarianceEstimator | None,
    test: str,
    incomplete: Bools | None,
) -> tuple[Variances, float, RemlFit]:
    """Fit a prior to each stratum; return the variances, and d₀ and the fit within subjects.

    The prior is `level` times a smooth function of the traits, because biological variation adds
    to the spots' noise and need not follow its curve.
    """
    given = np.inf if test == "z" else None
    if curve is not None and _is_prior_for_arrays(curve):
        given = given if curve.get_params()["prior_df"] == "auto" else curve.prior_df_
    apart = incomplete if given is None else None
    within, prior_df, fit = _pool(strata.q_within, strata.df_within, level, traits, given, apart)
    if not strata.df_between.any():
        return Variances(within), prior_df, fit
    # A gene with more arrays for each subject expects more scatter between them.
    exposed = level * (1 + strata.k * strata.ratio())
    between = _pool(strata.q_between, strata.df_between, exposed, traits, given, apart)[0]
    return Variances(within, between, strata.k), prior_df, fit


def _pool(
    q: Floats,
    df: Floats,
    level: Floats,
    traits: Traits,
    given_df: float | None,
    incomplete: Bools | None,
) -> tuple[MeanSquare, float, RemlFit]:
    if not q.any():
        raise ValueError(ALL_EQUAL)
    scale, fit = fit_prior(q / level, df, traits, given_df)
    if not fit.converged:
        warn(
            "The likelihood of the genes' variances did not reach its maximum, so the p-values "
            f"may be off. Compare them with those of {option('test', 't')}.",
            ConvergenceWarning,
        )
    prior_df = given_df or allow_for_doubt(fit.prior_df, fit.effective_df, int((q > 0).sum()))
    return moderate(q, df, level * scale, prior_df, incomplete), prior_df, fit


def _is_prior_for_arrays(curve: VarianceEstimator) -> bool:
    return curve.replicates_ == "arrays" and getattr(curve, "prior_df", np.inf) != np.inf
