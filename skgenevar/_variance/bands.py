"""Pointwise confidence bands for the variance curve."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from sklearn.base import BaseEstimator, clone
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils import check_random_state
from sklearn.utils.parallel import Parallel, delayed

from .._core.cells import Cells, deal_genes
from .._core.curves.kernel.asymptotics import (
    curve_variance,
    two_curve_variance,
    variance_with_alike_intensities,
)
from .._core.curves.varying_rho import intensities_are_alike
from .._core.smoothing.blend import Smoothness, local_widths
from .._core.smoothing.grid import Grid
from .._core.smoothing.kernels import KERNELS, Kernel
from .._core.smoothing.local_linear import density
from .._core.types import Bools, Floats, Ints
from .._data.inputs import intensities_of, read_columns
from .._data.summary import quantiles_of
from .._data.table import Table
from .._messages import quietly, warn
from .._parameters import check_choice, check_count, check_fraction
from .._types import Seed, TableLike
from .._vocabulary import nouns
from .base import VarianceEstimator
from .kernel_base import GenewiseEstimator
from .model_selection import routing_groups
from .tables import table_for, variance_covariates_of
from .unwrap import (
    check_estimator,
    has_foreign_step,
    is_search,
    last_step,
    through_earlier_steps,
    warn_if_scored_as_a_mean,
    warn_if_weights_are_forgotten,
    with_best_parameters,
)

# The jackknife needs this many replicated genes, and this many groups.
MIN_GENES = 5

# A width that the data chose leaves a bias that the jackknife cannot see, so the band is drawn
# around a fit at this share of it. A curve that was smoothed twice has less bias to begin with.
_UNDERSMOOTHING = 0.45
_UNDERSMOOTHING_AFTER_TWICING = 0.7
# That window reaches at most this share of the axis, so that it can show a bend that a curve from
# few genes has passed over.
_WIDEST_SHARE_OF_AXIS = 0.5
# A margin in log σ² is cut off here, so that its exponential stays finite.
_MAX_LOG_MARGIN = 50


class _Fit(NamedTuple):
    """The user's variance estimator if it is frozen, and otherwise a clone fitted to the table."""

    estimator: VarianceEstimator
    table: Table
    is_tuned: bool  # Whether the data chose its smoothness, by its own rule or by a search.
    is_frozen: bool = False


def confidence_band(
    estimator: BaseEstimator,
    table: TableLike,
    at: TableLike,
    level: float = 0.95,
    *,
    y: ArrayLike | None = None,
    sample_weight: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    method: Literal["jackknife", "asymptotic"] = "jackknife",
    n_groups: int = 40,
    n_jobs: int | None = None,
    random_state: Seed = 0,
) -> tuple[Floats, Floats]:
    """Return a pointwise confidence band for the curve that the estimator predicts.

    A smoothness that the data chose trades some bias for a steadier curve. The default band
    is then drawn around a fit that smooths less, and widened to leave the curve a margin.

    Parameters
    ----------
    estimator : variance estimator, or a pipeline or search that ends in one
        Fitted or not: a clone is fitted to the table. A `FrozenEstimator` keeps its curve and its
        smoothness, and the table should be the one that it was fitted to.
    table : long table, or with `groups` one column of intensities
    at : table, or array of shape (n,) or (n, 1)
        The intensities, as a pipeline's last step sees them. A table may also hold the estimator's
        variance covariates or features.
    level : float, default=0.95
    y : array of shape (n_spots,), optional
        The log-ratios, if the table does not hold them; or the matrix Y beside a matrix X.
    sample_weight, groups : array like y, optional
        As for `fit`.
    method : {"jackknife", "asymptotic"}, default="jackknife"
        "jackknife" refits with groups of whole genes left out, so it holds where tails are heavy.
        "asymptotic" uses `asymptotic_variance`, which assumes normal errors.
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
    fitted, encoded, is_tuned, is_frozen = _fit(estimator, table, y, sample_weight, groups)
    _warn_if_in_other_units(estimator, fitted, x)
    points = at if _holds_covariates_of(fitted, at) else None
    curve = _read(fitted, x, points)

    # The standard error is that of log σ², which keeps the band positive and suits its skew.
    centre = curve
    standard_error: Floats
    if method == "asymptotic":
        standard_error = np.sqrt(_theorem_variance(fitted, encoded, x)) / curve
        df = np.inf
    else:
        if is_tuned:
            # A frozen curve may be of other data, so it is moved only by what the window changes.
            same_window = fitted.refit_cells(encoded, encoded.cells) if is_frozen else fitted
            fitted = _undersmoothed(fitted, encoded)
            centre = _read(fitted, x, points) * (curve / _read(same_window, x, points))
        standard_error, df = _jackknife_error(
            fitted, encoded, x, points, n_groups, n_jobs, random_state
        )

    log_margin = stats.t.ppf((1 + level) / 2, df) * standard_error
    factor = np.exp(np.minimum(log_margin, _MAX_LOG_MARGIN))
    # The curve itself keeps half of that margin on either side, for its own, smaller error.
    half_factor = np.sqrt(factor)
    lower = np.minimum(centre / factor, curve / half_factor)
    upper = np.maximum(centre * factor, curve * half_factor)
    return lower, upper


def asymptotic_variance(
    estimator: BaseEstimator,
    table: TableLike,
    at: TableLike,
    *,
    y: ArrayLike | None = None,
    groups: ArrayLike | None = None,
) -> Floats:
    """Return the fitted curve's variance, by the paper's Theorems 1 and 3 and the delta method.

    The theorems assume normal errors, independent intensities, three or more replicates, and
    points over a bandwidth from the ends. They describe `GenewiseVarianceRegressor` and
    ``CorrelatedGenewiseVariance(correction="marginal")``, and only approximate the "observed"
    correction. Where a gene's intensities are alike, as in an assay, the curve is taken instead
    for a local mean of sample variances; under ρ(x), each of the two curves is.

    Parameters
    ----------
    estimator, table, at, y, groups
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
    fit = _fit(estimator, table, y, sample_weight=None, groups=groups)
    return _theorem_variance(fit.estimator, fit.table, intensities_of(at))


def _fit(
    estimator: BaseEstimator,
    table: TableLike,
    y: ArrayLike | None,
    sample_weight: ArrayLike | None,
    groups: ArrayLike | None,
) -> _Fit:
    """Fit a variance estimator, or the one that ends a pipeline or wins a search, unless frozen."""
    if isinstance(estimator, FrozenEstimator):
        return _frozen_fit(estimator.estimator, table, y, sample_weight, groups)

    if is_search(estimator):
        search = estimator
        if not hasattr(search, "best_params_"):
            if sample_weight is not None:
                raise ValueError("Fit the search with its sample_weight first, and pass it fitted.")
            with routing_groups(table, y, groups) as needs_groups:
                search = clone(search).fit(table, y, **({"groups": groups} if needs_groups else {}))
        best = with_best_parameters(search)
        return _fit(best, table, y, sample_weight, groups)._replace(is_tuned=True)

    if isinstance(estimator, Pipeline):
        table = through_earlier_steps(estimator, table, y, sample_weight)
        return _fit(estimator[-1], table, y, sample_weight, groups)

    model = clone(check_estimator(estimator))
    encoded = table_for(model, table, y, sample_weight, groups)
    model.fit(encoded)
    return _Fit(model, encoded, is_tuned=model.chooses_smoothness())


def _frozen_fit(
    estimator: BaseEstimator,
    table: TableLike,
    y: ArrayLike | None,
    sample_weight: ArrayLike | None,
    groups: ArrayLike | None,
) -> _Fit:
    """Return a fitted model's own curve, with a warning if it was fitted to other intensities."""
    fitted, transformed = last_step(estimator, table)
    encoded = table_for(fitted, transformed, y, sample_weight, groups)
    final = estimator[-1] if isinstance(estimator, Pipeline) else estimator
    warn_if_scored_as_a_mean(final)

    if not _was_fitted_to(fitted, encoded):
        warn(
            "The frozen curve was fitted to other data, so its error is taken to be that of a fit "
            "to this table. For its own error, pass the table that it was fitted to."
        )
    return _Fit(fitted, encoded, is_search(final) or fitted.chooses_smoothness(), is_frozen=True)


def _was_fitted_to(fitted: VarianceEstimator, table: Table) -> bool:
    """Return whether the table has the intensities of the fit, as far as the fit has kept them."""
    if not hasattr(fitted, "quantiles_"):
        return True
    return bool(np.allclose(fitted.quantiles_, quantiles_of(table.cells.x), rtol=1e-6, atol=0))


def _holds_covariates_of(fitted: VarianceEstimator, at: TableLike) -> bool:
    """Return whether `at` has a column, besides the intensity, that the variance follows."""
    columns = read_columns(at)
    return any(columns.column_called(name) is not None for name in variance_covariates_of(fitted))


def _read(fitted: VarianceEstimator, x: Floats, points: TableLike | None) -> Floats:
    """Return the variance at the rows of `points`, or without them the curve at x."""
    return fitted.curve_at(x) if points is None else fitted.predict(points)


def _warn_if_in_other_units(estimator: BaseEstimator, fitted: VarianceEstimator, x: Floats) -> None:
    """Warn if x misses the fitted range, behind a step that may have rescaled the intensities."""
    low, high = fitted.knots_[[0, -1]]
    if has_foreign_step(estimator) and ((x < low) | (x > high)).any():
        warn(
            f"The pipeline's last step saw intensities from {low:.3g} to {high:.3g}, and `at` goes "
            "beyond them. It is read in those units, so pass it through the earlier steps first."
        )


def _undersmoothed(fitted: VarianceEstimator, table: Table) -> VarianceEstimator:
    """Return a fit to the same table in a narrower window."""
    width = _UNDERSMOOTHING
    if isinstance(fitted, GenewiseEstimator) and fitted.chooses_smoothness():
        bandwidth = max(smoothness.amount for smoothness in fitted.fitted_smoothness())
        reach = bandwidth * KERNELS[fitted.kernel].reach
        widest = _WIDEST_SHARE_OF_AXIS * np.ptp(fitted.on_smoothing_scale(fitted.knots_))
        width = min(_UNDERSMOOTHING_AFTER_TWICING, float(widest / reach))
    return fitted.refit_cells(table, table.cells, width)


def _jackknife_error(
    fitted: VarianceEstimator,
    table: Table,
    x: Floats,
    points: TableLike | None,
    n_groups: int,
    n_jobs: int | None,
    random_state: Seed,
) -> tuple[Floats, float]:
    """Return the standard error of log σ̂²(x), and its degrees of freedom.

    Each of G groups of genes is left out in turn. With f the refitted log curves, the squared
    standard error is (G − 1)/G Σ (f − f̄)², on G − 1 degrees of freedom.
    """
    if fitted.n_genes_ < MIN_GENES:
        raise ValueError(
            f"The jackknife needs {MIN_GENES} replicated {nouns.genes}, but the table has "
            f"{fitted.n_genes_}. Add {nouns.genes}, or pass method='asymptotic'."
        )
    n_groups = min(n_groups, fitted.n_genes_)
    cells = replace(table.cells, x=fitted.on_smoothing_scale(table.cells.x))
    group = _jackknife_groups(cells, n_groups, check_random_state(random_state))
    log_curves = Parallel(n_jobs=n_jobs)(
        delayed(_refitted_log_curve)(fitted, table, group != left_out, x, points)
        for left_out in range(n_groups)
    )
    return np.sqrt((n_groups - 1) * np.var(log_curves, axis=0)), n_groups - 1


def _jackknife_groups(cells: Cells, n_groups: int, random: np.random.RandomState) -> Ints:
    """Return each cell's group, (n_cells,).

    Genes with replicate spots are dealt apart from the rest, so that every group gets its share.
    """
    genes = cells.genes()
    has_replicate_spots = genes.repeat(genes.sum(cells.spots.sizes) > genes.sizes)
    group = np.empty(len(cells), dtype=np.int32)
    for in_subset in (~has_replicate_spots, has_replicate_spots):
        if in_subset.any():
            group[in_subset] = deal_genes(cells.select(in_subset), n_groups, random)
    return group


def _refitted_log_curve(
    fitted: VarianceEstimator, table: Table, keep: Bools, x: Floats, points: TableLike | None
) -> Floats:
    # The genes that are left out may have held an end of the range.
    refitted = fitted.refit_cells(table, table.cells.select(keep), out_of_bounds="clip")
    with quietly():
        return np.log(_read(refitted, x, points))


def _theorem_variance(estimator: VarianceEstimator, table: Table, x: Floats) -> Floats:
    """Return the asymptotic variance of σ̂²(x), at the median number of replicates."""
    fitted = _require_covered_by_theorems(estimator, table)
    cells = fitted.curve_.replicate_cells(table.adjusted_cells()).replicated()
    size = int(np.median(cells.spots.sizes))
    if size < 3:
        raise ValueError(
            f"The theorems need three or more replicates, and most {nouns.genes} here have two. "
            "Use confidence_band with method='jackknife'."
        )
    kernel = KERNELS[fitted.kernel]
    within_smoothness, between_smoothness = fitted.fitted_smoothness()
    scaled = fitted.on_smoothing_scale
    within_share = _window_share(scaled(cells.x), kernel, within_smoothness, scaled(x))
    variance = fitted.predict(x)

    if not fitted.curve_.rho_varies:
        parameters = fitted.get_params()
        is_marginal = parameters.get("correction") == "marginal"
        if not is_marginal and intensities_are_alike(replace(cells, x=scaled(cells.x))):
            estimates_rho = fitted.replicates_ == "spots" and parameters.get("rho", 0) is None
            df_between = cells.across_arrays().df if estimates_rho else None
            spot_variances = fitted.curve_.variance(cells.x)
            return variance_with_alike_intensities(
                variance, within_share, spot_variances, size, fitted.rho_, cells.df, df_between
            )
        n_cells = len(cells.x) / size
        sd = np.sqrt(variance)
        return curve_variance(
            sd, within_share, n_cells, size, fitted.rho_, fitted.sigma1_, fitted.sigma2_
        )
    means = cells.across_arrays().replicated()
    between_share = _window_share(scaled(means.x), kernel, between_smoothness, scaled(x))
    return two_curve_variance(
        variance,
        fitted.predict_rho(x),
        size,
        df_within=cells.df * within_share,
        df_between=means.df * between_share,
    )


def _require_covered_by_theorems(fitted: VarianceEstimator, table: Table) -> GenewiseEstimator:
    """Return the estimator, or raise an error that names what the theorems do not cover."""
    if not isinstance(fitted, GenewiseEstimator):
        uncovered = type(fitted).__name__
    elif fitted.prior_df_ < np.inf:
        uncovered = "a finite prior_df"
    elif fitted.curve_.correlations is not None:
        uncovered = "a matrix for rho"
    elif table.cells.weighted:
        uncovered = "sample_weight"
    else:
        return fitted
    raise ValueError(
        f"The theorems do not cover {uncovered}. Use confidence_band with method='jackknife'."
    )


def _window_share(intensities: Floats, kernel: Kernel, smoothness: Smoothness, x: Floats) -> Floats:
    """Return h f(x) / d_K, where h is the bandwidth at x and f the density of the intensities."""
    grid = Grid.covering(intensities)
    widths = local_widths(grid, grid.locate(intensities).bin_sums(), smoothness)
    return grid.interpolate(widths, x) * density(intensities, x) / kernel.roughness()
