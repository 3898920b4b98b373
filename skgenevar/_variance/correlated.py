"""The variance curve and the correlation of replicate spots, estimated together."""

from __future__ import annotations

from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._core.cells import Cells
from .._core.curves.correlations import Rho
from .._core.curves.kernel.fitters import Fitter, KernelSettings, fit_two_kernel_curves
from .._core.curves.kernel.iteration import KernelFit
from .._core.curves.moments import scatter
from .._core.curves.varying_rho import (
    NoScatterError,
    SmoothnessPair,
    intensities_are_alike,
    spread_of_spots,
)
from .._core.smoothing.blend import Smoothness
from .._core.smoothing.grid import Grid
from .._core.smoothing.kernels import KERNELS
from .._data.inputs import intensities_of
from .._data.table import Table
from .._messages import listing, warn
from .._parameters import one_of
from .._saving import public
from .._types import (
    Aggregate,
    Bandwidth,
    ColumnNames,
    KernelName,
    OutOfBounds,
    PriorDf,
    Replicates,
    RhoLike,
    TableLike,
    XScale,
)
from .._vocabulary import nouns
from .base import OUT_OF_BOUNDS, REPLICATES, X_SCALES, positive_or
from .kernel_base import AGGREGATES, GenewiseEstimator
from .rho import (
    CORRELATIONS,
    Correlation,
    RhoModel,
    copied_arrays_message,
    needs_spots,
    resolve_rho,
    rho_needs_arrays_message,
    warn_if_rho_at_bound,
)
from .tables import covariates_hint, likelihood_estimator_name

# With independent intensities and ρ up to 0.8, noise alone leaves the marginal correction without
# a root at a smaller share of the spots than this.
_MAX_CHANCE_SHARE_WITHOUT_ROOT = 0.25


@public
class CorrelatedGenewiseVariance(GenewiseEstimator):
    """The variance curve of spots that share a correlation ρ within an array.

    With ``s_i = σ(X_i)``, ``S = Σ s_i`` and ``Q = Σ s_i²`` over a cell of I spots, a squared
    residual has the mean ``(1 − ρ)(s_i² (1 − 2/I) + Q/I²) + ρ (s_i − S/I)²``. The curve is the
    one under which observed and expected squares agree locally, and ρ matches the ratio of
    between-array to within-array scatter. Arrays are compared within one comparison of
    `condition` and `reference`, with dye swaps aligned.

    On real arrays dim spots are mostly independent noise, while bright spots share their
    array's. ρ then follows the intensity, and the fit is the sum of two curves: one for the
    scatter within cells, and one for that of their means between arrays.

    Parameters
    ----------
    bandwidth, kernel, prior_df
        As for `GenewiseVarianceRegressor`.
    rho : float or matrix, optional
        The correlation, if known. Estimating it needs two arrays of one comparison. A matrix has
        that of each two replicates, in the order of their labels; a data frame may name them.
    correlation : {"auto", "constant", "intensity"}, default="auto"
        One ρ, or ρ(x). "auto" keeps one unless the data clearly reject it, and always if
        `rho`, `correction` or `aggregate` is set.
    correction : {"observed", "marginal"}, default="observed"
        "marginal" is the paper's. It assumes that a gene's spots have independent
        intensities, which real arrays are far from; "observed" does not.
    aggregate : {"pooled", "replicate", "array"}, default="pooled"
        "replicate" is the paper's Remark 1, and "array" its average over arrays.
    per_array : bool, default=False
        Also fit each array alone, at the shared ρ and bandwidth, for `predict_arrays`.
    x_scale, covariates, replicates, out_of_bounds
        As for `GenewiseVarianceRegressor`. Arrays are independent, so with arrays as
        replicates ρ is 0.

    Attributes
    ----------
    rho_ : float
        The correlation between replicate spots, pooled over all intensities, or all pairs.
    correlations_, replicate_labels_ : ndarray
        If `rho` is a matrix: that matrix, and the replicate of each row.
    correlation_ : {"constant", "intensity"}
    rhos_ : ndarray of shape (n_knots,)
        ρ at the knots, for `predict_rho`.
    bandwidth_ : float
        At the median intensity. With two curves, it is that of the curve within cells.
    rho0_ : float
        Its estimate under a constant variance; NaN if the design cannot tell it.
    sigma1_, sigma2_ : float
        The means of σ(X) and σ²(X).
    arrays_ : ndarray of shape (n_arrays,)
    array_variances_ : ndarray of shape (n_arrays, n_knots)
        Each array's label and curve, with `per_array`.

    The attributes of `GenewiseVarianceRegressor` are here too.

    Examples
    --------
    >>> from skgenevar import CorrelatedGenewiseVariance
    >>> from skgenevar.datasets import make_microarray
    >>> table, truth = make_microarray(rho=0.6, random_state=0)
    >>> round(CorrelatedGenewiseVariance().fit(table).rho_, 1)
    0.6
    """

    # `rho` is checked against the data, by `resolve_rho`.
    _constraints: ClassVar = {
        "bandwidth": positive_or("auto", finite=True),
        "kernel": one_of(KERNELS),
        "correlation": one_of(CORRELATIONS),
        "correction": one_of(("observed", "marginal")),
        "aggregate": one_of(AGGREGATES),
        "prior_df": positive_or("auto"),
        "x_scale": one_of(X_SCALES),
        "replicates": one_of(REPLICATES),
        "out_of_bounds": one_of(OUT_OF_BOUNDS),
    }

    def __init__(
        self,
        *,
        bandwidth: Bandwidth = "auto",
        kernel: KernelName = "tricube",
        rho: RhoLike | None = None,
        correlation: Correlation = "auto",
        correction: Literal["observed", "marginal"] = "observed",
        aggregate: Aggregate = "pooled",
        per_array: bool = False,
        prior_df: PriorDf = np.inf,
        x_scale: XScale = "linear",
        covariates: ColumnNames | None = None,
        replicates: Replicates = "auto",
        out_of_bounds: OutOfBounds = "clip",
    ) -> None:
        self.bandwidth = bandwidth
        self.kernel = kernel
        self.rho = rho
        self.correlation = correlation
        self.correction = correction
        self.aggregate = aggregate
        self.per_array = per_array
        self.prior_df = prior_df
        self.x_scale = x_scale
        self.covariates = covariates
        self.replicates = replicates
        self.out_of_bounds = out_of_bounds

    def predict_arrays(self, X: TableLike) -> pd.DataFrame:
        """Return each array's own variance curve. It needs ``per_array=True``.

        Parameters
        ----------
        X : table, or array of shape (n,) or (n, 1)

        Returns
        -------
        DataFrame of shape (n, n_arrays)
        """
        check_is_fitted(self)
        if not hasattr(self, "array_variances_"):
            raise ValueError(
                f"The {nouns.samples}' own curves were not kept. Fit with per_array=True."
            )
        x = intensities_of(X)
        curves = [self._predict_curve(values, x, terms={}) for values in self.array_variances_]
        return pd.DataFrame(np.column_stack(curves), columns=pd.Index(self.arrays_, name="array"))

    def _fits_scatter_between_cells(self) -> bool:
        return self.replicates_ == "arrays" or self.rho is None

    def _prefers_spots(self) -> bool:
        return needs_spots(self.rho, self.correlation) or self.per_array

    def _fit_cells(
        self, cells: Cells, table: Table, smoothness: SmoothnessPair, with_spread: bool
    ) -> None:
        """Fit one curve with one ρ, or two curves if ρ follows the intensity."""
        cells = self._select_replicated(cells, table)
        model = resolve_rho(self.rho, self.correlation, cells, table, self.replicates_)
        if isinstance(model.known, np.ndarray):
            self.correlations_ = model.known
            self.replicate_labels_ = model.replicate_labels
        is_marginal = self.correction == "marginal"
        if is_marginal:
            _check_marginal(model, cells)

        # The fit takes a known ρ, or the sums of squares to estimate it from.
        sums = scatter(cells)
        rho = sums if model.known is None else model.known
        if rho is None:
            raise ValueError(_cannot_estimate_rho_message(table))
        if self.per_array and self.replicates_ == "arrays":
            raise ValueError(
                f"per_array=True needs replicate {nouns.spots} within {nouns.samples}. Leave it "
                "out."
            )
        self.rho0_ = np.nan if sums is None else sums.rho()

        settings = self._settings(with_spread=with_spread, marginal=is_marginal)
        fitter = self._fitter(settings, cells, rho)
        tests_rho = model.correlation == "auto" and not is_marginal and self.aggregate == "pooled"
        is_rejected = tests_rho and fitter.rejects_constant_rho()
        if is_rejected or model.correlation == "intensity":
            guess = fitter.pilot_curve if is_rejected else None
            fitter = self._fitter(settings, cells, rho=0.0, guess=guess)
            fit = self._fit_two_curves(fitter, smoothness)
        else:
            fit = fitter.fit(smoothness.within)
            self._store_fit(fit)

        if model.known is None:
            warn_if_rho_at_bound(self.rho_, cells)
        _warn_if_no_root(fit.no_root_share, cells)
        if self.per_array:
            self._fit_arrays(replace(settings, with_spread=False), cells, table, fit.smoothness)

    def _fit_two_curves(self, fitter: Fitter, smoothness: SmoothnessPair) -> KernelFit:
        """Fit and keep σ²(x) and ρ(x), and return the fit within cells."""
        try:
            curve, within, between = fit_two_kernel_curves(fitter, smoothness)
        except NoScatterError:
            raise ValueError(copied_arrays_message()) from None
        cells = fitter.binned.cells
        self._store_curve(curve, within.smoothness, between.smoothness)
        if within.spread is not None and between.spread is not None:
            self._store_spread(spread_of_spots(cells, within.spread, between.spread))
        variance = curve.variance(cells.x)
        self.sigma1_ = float(np.sqrt(variance).mean())
        self.sigma2_ = float(variance.mean())
        self._store_diagnostics([within, between])
        return within

    def _fit_arrays(
        self, settings: KernelSettings, cells: Cells, table: Table, smoothness: Smoothness
    ) -> None:
        """Fit and keep a curve for each array alone, at the shared ρ and smoothness."""
        # Under ρ(x), an array's spots tell only w = (1 − ρ)σ², which is their curve at ρ = 0.
        rho = 0.0 if self.correlation_ == "intensity" else self.rho_
        known: Rho = getattr(self, "correlations_", rho)
        knots = self.on_smoothing_scale(self.knots_)
        curves = np.full((len(table.arrays), len(knots)), np.nan)
        for array in range(len(table.arrays)):
            array_cells = cells.select(cells.array == array)
            if array_cells.residuals().any():
                fit = self._fitter(settings, array_cells, known).fit(smoothness)
                curves[array] = Grid(fit.knots).interpolate(fit.variances, knots)

        has_no_curve = np.isnan(curves[:, 0])
        if has_no_curve.any():
            warn(
                f"{nouns.sample.capitalize()}(s) {listing(table.arrays[has_no_curve])} have no "
                "replicates; their curve is NaN."
            )
        self.arrays_ = table.arrays
        self.array_variances_ = curves * (1 - rho) / (1 - self.rhos_)


def _cannot_estimate_rho_message(table: Table) -> str:
    """Return the message for a table that repeats no comparison, with the cures that may apply."""
    message = rho_needs_arrays_message()
    if len(table.arrays) > 2:
        message += f" For a loop design, use {likelihood_estimator_name()}."
    return message + covariates_hint(table)


def _check_marginal(model: RhoModel, cells: Cells) -> None:
    """Raise an error if the marginal correction cannot go with this ρ or these weights."""
    if model.correlation == "intensity":
        conflict = "correlation='intensity'"
    elif isinstance(model.known, np.ndarray):
        conflict = "a matrix for rho"
    elif cells.weighted:
        conflict = "sample_weight"
    else:
        return
    raise ValueError(
        f"The marginal correction has one rho and one weight for all {nouns.spots}, so it cannot "
        f"go with {conflict}. Leave one of them out."
    )


def _warn_if_no_root(share: float, cells: Cells) -> None:
    """Warn if the marginal correction fails at more spots than chance explains."""
    if share == 0:
        return
    if intensities_are_alike(cells):
        cause = (
            f"It assumes that a {nouns.gene}'s {nouns.spots} have independent intensities, and "
            "here they are similar"
        )
    elif share > _MAX_CHANCE_SHARE_WITHOUT_ROOT:
        cause = f"That happens where rho is high, or the {nouns.spots} are few"
    else:
        return
    warn(
        f"The marginal correction has no real root at {100 * share:.2g}% of the {nouns.spots}, "
        f"where the curve is held at its least value. {cause}; use correction='observed'."
    )
