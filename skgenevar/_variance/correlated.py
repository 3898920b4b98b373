"""The variance curve and the correlation of replicate spots, estimated together."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._core.cells import Cells
from .._core.curves.correlations import Rho
from .._core.curves.kernel_curve import KernelSettings, LogScale, PlainScale, fit_two_kernel_curves
from .._core.curves.kernel_fit import KernelFit
from .._core.curves.moments import scatter
from .._core.curves.varying_rho import NoScatterError, rejects_constant_rho, spread_of_spots
from .._core.smoothing.blend import Smoothness
from .._core.smoothing.grid import Grid
from .._data.columns import intensities_of
from .._data.table import Table
from .._messages import listing, warn
from .._parameters import check_choice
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
)
from .advice import spent_on_covariates, the_likelihood
from .base import Settled
from .correlation import (
    Correlation,
    RhoArguments,
    check_marginal,
    copied_arrays,
    rho_needs_arrays,
    warn_if_no_root,
    warn_if_rho_at_bound,
)
from .kernel_base import GenewiseEstimator


@public
class CorrelatedGenewiseVariance(RhoArguments, GenewiseEstimator):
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
    covariates, replicates, out_of_bounds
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
        self.covariates = covariates
        self.replicates = replicates
        self.out_of_bounds = out_of_bounds

    def predict_arrays(self, X: TableLike) -> pd.DataFrame:
        """Each array's own variance curve; needs ``per_array=True``.

        Parameters
        ----------
        X : table, or array of shape (n,) or (n, 1)

        Returns
        -------
        DataFrame of shape (n, n_arrays)
        """
        check_is_fitted(self)
        if not hasattr(self, "array_variances_"):
            raise ValueError("The arrays' own curves were not kept. Fit with per_array=True.")
        x = intensities_of(X)
        curves = np.column_stack([self._predict_line(row, x, {}) for row in self.array_variances_])
        return pd.DataFrame(curves, columns=pd.Index(self.arrays_, name="array"))

    def _prefers_spots(self) -> bool:
        return super()._prefers_spots() or self.per_array

    def _fit_cells(self, cells: Cells, table: Table, smoothness: Settled) -> None:
        cells = self._replicated(cells, table)
        (given, correlation), sums = self._resolve_rho(cells, table), scatter(cells)
        check_choice("correction", self.correction, ("observed", "marginal"))
        if marginal := self.correction == "marginal":
            check_marginal(given, correlation, cells)
        rho = sums if given is None else given
        if rho is None:
            loops = f" For a loop design, use {the_likelihood()}." if len(table.arrays) > 2 else ""
            raise ValueError(rho_needs_arrays() + loops + spent_on_covariates(table))
        if self.per_array and self.replicates_ == "arrays":
            raise ValueError("per_array=True needs replicate spots within arrays. Leave it out.")
        self.rho0_ = np.nan if sums is None else sums.rho()

        settings = self._settings(marginal=marginal, with_spread=smoothness.with_spread)
        smoother, guess = self._smoother(settings, cells, rho), None
        is_open = correlation == "auto" and not marginal and self.aggregate == "pooled"
        if is_open and rejects_constant_rho(*smoother.rough_squares()):
            correlation, guess = "intensity", smoother.rough_curve
        if correlation == "intensity":
            fit = self._fit_two_curves(self._smoother(settings, cells, 0.0, guess), smoothness)
        else:
            self._store(fit := smoother.fit(smoothness.within))
        if given is None:
            warn_if_rho_at_bound(self.rho_, cells)
        warn_if_no_root(fit.no_root_share, cells)
        if self.per_array:
            self._fit_arrays(replace(settings, with_spread=False), cells, table, fit.smoothness)

    def _fit_two_curves(self, smoother: PlainScale | LogScale, smoothness: Settled) -> KernelFit:
        """Store the sum of the two curves, and return the one within cells."""
        try:
            curve, (within, between) = fit_two_kernel_curves(smoother, smoothness[:2])
        except NoScatterError:
            raise ValueError(copied_arrays()) from None
        cells = smoother.binned.cells
        self._store_curve(curve, within.smoothness, between.smoothness)
        if within.spread is not None and between.spread is not None:
            self._store_spread(spread_of_spots(cells, within.spread, between.spread))
        variance = curve.variance(cells.x)
        self.sigma1_, self.sigma2_ = float(np.sqrt(variance).mean()), float(variance.mean())
        self._report(within, between)
        return within

    def _fit_arrays(
        self, settings: KernelSettings, cells: Cells, table: Table, smoothness: Smoothness
    ) -> None:
        # Under ρ(x), an array's own spots tell (1 − ρ)σ² and nothing else.
        rho = 0.0 if self.correlation_ == "intensity" else self.rho_
        known: Rho = getattr(self, "correlations_", rho)
        curves = np.full((len(table.arrays), len(self.knots_)), np.nan)
        for code in range(len(table.arrays)):
            own = cells.select(cells.array == code)
            if own.residuals().any():
                fit = self._smoother(settings, own, known).fit(smoothness)
                curves[code] = Grid(fit.knots).interpolate(fit.variances, self.knots_)
        empty = np.isnan(curves[:, 0])
        if empty.any():
            warn(f"Array(s) {listing(table.arrays[empty])} have no replicates; their curve is NaN.")
        self.arrays_, self.array_variances_ = table.arrays, curves * (1 - rho) / (1 - self.rhos_)
