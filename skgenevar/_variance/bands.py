"""Pointwise confidence bands for the variance curve."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from sklearn.base import BaseEstimator, clone
from sklearn.pipeline import Pipeline
from sklearn.utils import check_random_state
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import has_fit_parameter

from .._core.cells import deal_genes
from .._core.curves.asymptotics import curve_variance
from .._core.smoothing.blend import Smoothness, local_widths
from .._core.smoothing.grid import Grid
from .._core.smoothing.kernels import KERNELS
from .._core.smoothing.local_linear import density
from .._core.types import Bools, Floats
from .._data.columns import intensities_of
from .._data.table import Table
from .._parameters import check_choice, check_count, check_fraction
from .._types import Seed, TableLike
from .base import VarianceEstimator, chose_smoothness, refit, smoothness_of
from .kernel_base import GenewiseEstimator
from .tables import table_for
from .unwrap import check_estimator, warn_if_weights_are_forgotten

MIN_GENES = 5
# Shares of a chosen width. A curve that was smoothed twice has less bias to begin with.
_UNDERSMOOTHING, _AFTER_TWICING = 0.45, 0.7


def confidence_band(
    estimator: BaseEstimator,
    table: TableLike,
    at: TableLike,
    level: float = 0.95,
    *,
    y: ArrayLike | None = None,
    sample_weight: ArrayLike | None = None,
    method: Literal["jackknife", "asymptotic"] = "jackknife",
    n_groups: int = 40,
    n_jobs: int | None = None,
    random_state: Seed = 0,
) -> tuple[Floats, Floats]:
    """A pointwise confidence band for the curve that the estimator predicts.

    A smoothness that the data chose trades some bias for a steadier curve. The default band
    is then drawn around a fit that smooths less, and widened to leave the curve a margin.

    Parameters
    ----------
    estimator : variance estimator, or a pipeline or search that ends in one
        Fitted or not: a clone is fitted to the table.
    table : long table
    at : table, or array of shape (n,) or (n, 1)
        The intensities.
    level : float, default=0.95
    y : array of shape (n_spots,), optional
        The log-ratios, if the table does not hold them; or the matrix Y beside a matrix X.
    sample_weight : array like y, optional
        As for `fit`.
    method : {"jackknife", "asymptotic"}, default="jackknife"
        "jackknife" refits with groups of whole genes left out, so it holds where a gene's
        intensities are alike and tails are heavy. "asymptotic" uses `asymptotic_variance`,
        which assumes neither.
    n_groups : int, default=40
        The number of jackknife refits.
    n_jobs : int, optional
        Refits run through joblib.
    random_state : int or RandomState, default=0
        Deals the genes into groups.

    Returns
    -------
    lower, upper : ndarray of shape (n,)

    Examples
    --------
    >>> from skgenevar import CorrelatedGenewiseVariance, confidence_band
    >>> from skgenevar.datasets import make_microarray
    >>> table, truth = make_microarray(rho=0.4, random_state=0)
    >>> at = [8, 9, 10, 11, 12, 13, 14, 15]
    >>> lower, upper = confidence_band(CorrelatedGenewiseVariance(), table, at, 0.99)
    >>> bool(((lower < truth.variance(at)) & (truth.variance(at) < upper)).all())
    True
    """
    check_fraction("level", level)
    check_choice("method", method, ("jackknife", "asymptotic"))
    check_count("n_groups", n_groups, MIN_GENES)
    warn_if_weights_are_forgotten(estimator, sample_weight)
    x = intensities_of(at)
    fitted, encoded, tuned = _fit(estimator, table, y, sample_weight)
    curve = centre = fitted.predict(x)
    error: Floats
    if method == "asymptotic":
        error, df = np.sqrt(_theorem_variance(fitted, encoded, x)) / curve, np.inf
    else:
        if tuned:
            twiced = isinstance(fitted, GenewiseEstimator) and chose_smoothness(fitted)
            fitted = refit(
                fitted, encoded, encoded.cells, _AFTER_TWICING if twiced else _UNDERSMOOTHING
            )
            centre = fitted.predict(x)
        error, df = _jackknife_error(fitted, encoded, x, n_groups, n_jobs, random_state)
    # The error is relative, which keeps the band positive and fits a variance's skew.
    factor = np.exp(np.minimum(stats.t.ppf((1 + level) / 2, df) * error, 50))
    # The curve keeps half of that margin on either side, for its own, smaller error.
    room = np.sqrt(factor)
    return np.minimum(centre / factor, curve / room), np.maximum(centre * factor, curve * room)


def asymptotic_variance(
    estimator: BaseEstimator, table: TableLike, at: TableLike, *, y: ArrayLike | None = None
) -> Floats:
    """The variance of the fitted curve by the paper's Theorems 1 and 3 and the delta method.

    The theorems assume normal errors, independent intensities, three or more replicates, and
    points over a bandwidth from the ends. They describe `GenewiseVarianceRegressor` and
    ``CorrelatedGenewiseVariance(correction="marginal")``, and only approximate the "observed"
    correction. Under ρ(x) the same approximation is applied to each of the two curves.

    Parameters
    ----------
    estimator, table, at, y
        As for `confidence_band`.

    Returns
    -------
    ndarray of shape (n,)
        Infinite where the marginal correction has no real root.

    Examples
    --------
    >>> from skgenevar import GenewiseVarianceRegressor, asymptotic_variance
    >>> from skgenevar.datasets import make_microarray
    >>> table, _ = make_microarray(random_state=0)
    >>> variance = asymptotic_variance(GenewiseVarianceRegressor(bandwidth=1), table, [14.0])
    >>> (variance**0.5).round(3)
    array([0.004])
    """
    fitted, encoded, _ = _fit(estimator, table, y)
    return _theorem_variance(fitted, encoded, intensities_of(at))


def _fit(
    estimator: Any, table: Any, y: Any, weights: ArrayLike | None = None
) -> tuple[VarianceEstimator, Table, bool]:
    """The fitted variance estimator, its table, and whether the data chose its smoothness."""
    if hasattr(estimator, "refit") and hasattr(estimator, "estimator"):
        search = estimator
        if not hasattr(search, "best_params_"):
            if weights is not None:
                raise ValueError("Fit the search with its sample_weight first, and pass it fitted.")
            search = clone(estimator).fit(table, y)
        best = clone(search.estimator).set_params(**search.best_params_)
        return *_fit(best, table, y, weights)[:2], True
    if isinstance(estimator, Pipeline):
        for step in (step for _, step in estimator.steps[:-1] if step not in (None, "passthrough")):
            takes_weights = weights is not None and has_fit_parameter(step, "sample_weight")
            options = {"sample_weight": weights} if takes_weights else {}
            table = clone(step).fit_transform(table, y, **options)
        return _fit(estimator[-1], table, y, weights)
    encoded = table_for(clone(check_estimator(estimator)), table, y, weights)
    fitted = clone(estimator).fit(encoded)
    return fitted, encoded, chose_smoothness(fitted)


def _jackknife_error(
    fitted: VarianceEstimator,
    table: Table,
    x: Floats,
    n_groups: int,
    n_jobs: int | None,
    random_state: Any,
) -> tuple[Floats, Any]:
    """The standard error of log σ̂²(x), and its degrees of freedom."""
    if fitted.n_genes_ < MIN_GENES:
        raise ValueError(
            f"The jackknife needs {MIN_GENES} replicated genes, but the table has "
            f"{fitted.n_genes_}. Add genes, or pass method='asymptotic'."
        )
    cells, n_groups = table.cells, min(n_groups, fitted.n_genes_)
    # Replicated genes are dealt apart from the rest, so that every group gets its share.
    genes = cells.genes()
    replicated = genes.repeat(genes.sum(cells.spots.sizes) > genes.sizes)
    random, group = check_random_state(random_state), np.empty(len(cells), dtype=np.int32)
    for kind in np.unique(replicated):
        group[replicated == kind] = deal_genes(cells.select(replicated == kind), n_groups, random)
    curves = Parallel(n_jobs=n_jobs)(
        delayed(_log_curve)(fitted, table, group != left_out, x) for left_out in range(n_groups)
    )
    return np.sqrt((n_groups - 1) * np.var(curves, axis=0)), n_groups - 1


def _log_curve(fitted: VarianceEstimator, table: Table, keep: Bools, x: Floats) -> Floats:
    return np.log(refit(fitted, table, table.cells.select(keep)).curve_.variance(x))


def _theorem_variance(fitted: VarianceEstimator, table: Table, x: Floats) -> Floats:
    uncovered = {
        "a finite prior_df": fitted.prior_df_ < np.inf,
        "a matrix for rho": fitted.curve_.correlations is not None,
        "sample_weight": table.cells.weighted,
    }
    is_covered = isinstance(fitted, GenewiseEstimator)
    if not is_covered or any(uncovered.values()):
        what = next(filter(uncovered.get, uncovered)) if is_covered else type(fitted).__name__
        raise ValueError(
            f"The theorems do not cover {what}. Use confidence_band with method='jackknife'."
        )
    assert isinstance(fitted, GenewiseEstimator)
    cells = fitted.curve_.replicate_cells(table.adjusted_cells()).replicated()
    size = int(np.median(cells.spots.sizes))
    if size < 3:
        raise ValueError(
            "The theorems need three or more replicates, and most genes here have two. Use "
            "confidence_band with method='jackknife'."
        )
    curve, roughness = fitted.curve_, KERNELS[fitted.kernel].roughness()
    within, between = smoothness_of(fitted)
    share = _window_share(cells.x, within, x) / roughness
    if not curve.rho_varies:
        moments = fitted.rho_, fitted.sigma1_, fitted.sigma2_
        sd = np.sqrt(fitted.predict(x))
        return curve_variance(sd, share, len(cells.x) / size, size, *moments)
    # σ² = m + (1 − 1/I) w, and each of the two is a local mean of independent sample variances.
    means = cells.across_arrays().replicated()
    own = fitted.predict(x) * (1 - fitted.predict_rho(x))
    of_mean = fitted.predict(x) - (1 - 1 / size) * own
    between_share = _window_share(means.x, between, x) / roughness
    within_error = 2 * own**2 / (cells.df * share)
    between_error = 2 * of_mean**2 / (means.df * between_share)
    return between_error + (1 - 1 / size) ** 2 * within_error


def _window_share(intensities: Floats, smoothness: Smoothness, x: Floats) -> Floats:
    """h f(x), with the bandwidth that holds at x."""
    grid = Grid.covering(intensities)
    widths = local_widths(grid, grid.locate(intensities).bin()[0], smoothness)
    return grid.interpolate(widths, x) * density(intensities, x)
