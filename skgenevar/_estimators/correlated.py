"""The variance curve and the correlation of replicate spots, estimated together."""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._core.cells import Cells
from .._core.curves.binned import BinnedCells
from .._core.curves.corrections import KernelFit, fit_observed, rough_curve
from .._core.curves.curve import Curve
from .._core.curves.marginal import fit_marginal
from .._core.curves.moments import scatter
from .._core.curves.varying_rho import fit_two_curves, rejects_constant_rho
from .._core.smoothing.blend import Smoothness
from .._core.smoothing.grid import Grid
from .._core.smoothing.kernels import KERNELS
from .._messages import check_choice, listing, warn
from .._table import Table, intensities_of
from .._types import (
    Aggregate,
    Bandwidth,
    ColumnNames,
    KernelName,
    OutOfBounds,
    Replicates,
    TableLike,
)
from .advice import spent_on_covariates, the_likelihood
from .base import Settled
from .correlation import (
    Correlation,
    copied_arrays,
    resolve_correlation,
    resolve_rho,
    rho_needs_arrays,
    warn_if_rho_at_bound,
)
from .kernel import KernelEstimator

_CORRECTIONS: dict[str, Callable[..., KernelFit]] = {
    "observed": fit_observed,
    "marginal": fit_marginal,
}


class CorrelatedGenewiseVariance(KernelEstimator):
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
    bandwidth, kernel
        As for `GenewiseVarianceRegressor`.
    rho : float, optional
        The correlation, if known. Estimating it needs two arrays of one comparison.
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
        The correlation between replicate spots, pooled over all intensities.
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
        rho: float | None = None,
        correlation: Correlation = "auto",
        correction: Literal["observed", "marginal"] = "observed",
        aggregate: Aggregate = "pooled",
        per_array: bool = False,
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
        curves = np.column_stack([self._predict_curve(row, x) for row in self.array_variances_])
        return pd.DataFrame(curves, columns=pd.Index(self.arrays_, name="array"))

    def _prefers_spots(self) -> bool:
        return bool(self.rho) or self.per_array or self.correlation == "intensity"

    def _fit_cells(self, cells: Cells, table: Table, smoothness: Settled) -> None:
        cells = self._replicated(cells, table)
        given, sums = resolve_rho(self.rho, cells, self.replicates_), scatter(cells)
        correlation = self._resolve_correlation(given)
        rho = sums if given is None else given
        if rho is None:
            loops = f" For a loop design, use {the_likelihood()}." if len(table.arrays) > 2 else ""
            raise ValueError(rho_needs_arrays() + loops + spent_on_covariates(table))
        if self.per_array and self.replicates_ == "arrays":
            raise ValueError("per_array=True needs replicate spots within arrays. Leave it out.")
        self.rho0_ = np.nan if sums is None else sums.rho()

        binned, guess = self._bin(cells, self.aggregate), None
        if correlation == "auto":
            guess, groups = rough_curve(binned, rho), np.eye(int(cells.comparison.max()) + 1)
            correlation = "intensity" if rejects_constant_rho(guess, cells, groups) else "constant"
        if correlation == "intensity":
            fit = self._fit_two_curves(binned, smoothness, guess)
        elif self.correction == "marginal":
            self._store(fit := fit_marginal(binned, smoothness[0], rho))
        else:
            # A given bandwidth starts flat, so that "auto" and "constant" agree to the last digit.
            guess = None if smoothness[0] else guess
            self._store(fit := fit_observed(binned, smoothness[0], rho, guess=guess))
        if given is None:
            warn_if_rho_at_bound(self.rho_, cells)
        if fit.no_root_share > 0:
            warn(
                f"The marginal correction has no real root at {100 * fit.no_root_share:.2g}% of "
                "the spots, where the curve is held at its least value. This is usual when a "
                "gene's spots have similar intensities; use correction='observed'."
            )
        if self.per_array:
            self._fit_arrays(cells, table, fit.smoothness)

    def _resolve_correlation(self, rho: float | None) -> str:
        check_choice("correction", self.correction, _CORRECTIONS)
        correlation = resolve_correlation(self.correlation, rho, self.replicates_)
        if correlation == "intensity" and self.correction == "marginal":
            raise ValueError(
                "The marginal correction has one rho, so it cannot go with "
                "correlation='intensity'. Leave one of them out."
            )
        as_in_the_paper = self.correction == "marginal" or self.aggregate != "pooled"
        return "constant" if correlation == "auto" and as_in_the_paper else correlation

    def _fit_two_curves(
        self, binned: BinnedCells, smoothness: Settled, guess: Curve | None
    ) -> KernelFit:
        """Store the sum of the two curves, and return the one within cells."""

        def fit_means(means: Cells, last: KernelFit | None) -> KernelFit:
            means = means.replicated()
            if not means.spots.centre(means.y).any():
                raise ValueError(copied_arrays())
            placed = BinnedCells(means, Grid.covering(means.x), KERNELS[self.kernel], None)
            if last is None:
                return fit_observed(placed, smoothness[1], 0.0)
            return fit_observed(placed, last.smoothness, 0.0, guess=last.curve)

        within = fit_observed(binned, smoothness[0], 0.0, guess=guess)
        curve, between = fit_two_curves(binned.cells, within, fit_means)
        self._store_curve(curve, within.smoothness, between.smoothness)
        variance = curve.variance(binned.cells.x)
        self.sigma1_, self.sigma2_ = float(np.sqrt(variance).mean()), float(variance.mean())
        self._report(within, between)
        return within

    def _fit_arrays(self, cells: Cells, table: Table, smoothness: Smoothness) -> None:
        # Under ρ(x), an array's own spots tell (1 − ρ)σ² and nothing else.
        rho = 0.0 if self.correlation_ == "intensity" else self.rho_
        curves = np.full((len(table.arrays), len(self.knots_)), np.nan)
        for code in range(len(table.arrays)):
            own = cells.select(cells.array == code)
            if own.spots.centre(own.y).any():
                fit = _CORRECTIONS[self.correction](self._bin(own, self.aggregate), smoothness, rho)
                curves[code] = Grid(fit.knots).interpolate(fit.variances, self.knots_)
        empty = np.isnan(curves[:, 0])
        if empty.any():
            warn(f"Array(s) {listing(table.arrays[empty])} have no replicates; their curve is NaN.")
        self.arrays_, self.array_variances_ = table.arrays, curves * (1 - rho) / (1 - self.rhos_)
