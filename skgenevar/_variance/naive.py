"""The baselines that the paper improves on."""

from __future__ import annotations

from typing import ClassVar, Literal

from .._core.cells import Cells
from .._core.curves.kernel.naive import fit_naive
from .._core.curves.varying_rho import SmoothnessPair
from .._core.smoothing.kernels import KERNELS
from .._data.table import Table
from .._parameters import one_of
from .._saving import public
from .._types import Bandwidth, ColumnNames, KernelName, OutOfBounds, Replicates, XScale
from .base import OUT_OF_BOUNDS, REPLICATES, X_SCALES, positive_or
from .kernel_base import KernelEstimator


@public
class NaiveVarianceRegressor(KernelEstimator):
    """Two earlier, biased estimators of the variance curve, for comparison.

    Parameters
    ----------
    method : {"residual", "gene_mean"}, default="residual"
        "residual" takes the mean log-ratio to be a smooth function of intensity, and smooths
        the squared residuals from it; genes that differ inflate it. "gene_mean" smooths each
        cell's sample variance against its mean intensity; it is flattened where a gene's
        intensities differ, and too low where spots are correlated.
    bandwidth, kernel, x_scale, covariates, replicates, out_of_bounds
        As for `GenewiseVarianceRegressor`.

    Attributes
    ----------
    knots_, variances_, bandwidth_, replicates_, rho_
        As for `GenewiseVarianceRegressor`, with its counts of genes and rows.

    Examples
    --------
    >>> from skgenevar import NaiveVarianceRegressor
    >>> from skgenevar.datasets import make_microarray
    >>> table, truth = make_microarray(random_state=0)
    >>> naive = NaiveVarianceRegressor().fit(table)
    >>> bool(naive.predict([14.0])[0] > 2 * truth.variance(14.0))
    True
    """

    _constraints: ClassVar = {
        "method": one_of(("residual", "gene_mean")),
        "bandwidth": positive_or("auto", finite=True),
        "kernel": one_of(KERNELS),
        "x_scale": one_of(X_SCALES),
        "replicates": one_of(REPLICATES),
        "out_of_bounds": one_of(OUT_OF_BOUNDS),
    }

    def __init__(
        self,
        *,
        method: Literal["residual", "gene_mean"] = "residual",
        bandwidth: Bandwidth = "auto",
        kernel: KernelName = "tricube",
        x_scale: XScale = "linear",
        covariates: ColumnNames | None = None,
        replicates: Replicates = "auto",
        out_of_bounds: OutOfBounds = "clip",
    ) -> None:
        self.method = method
        self.bandwidth = bandwidth
        self.kernel = kernel
        self.x_scale = x_scale
        self.covariates = covariates
        self.replicates = replicates
        self.out_of_bounds = out_of_bounds

    def _fit_cells(
        self, cells: Cells, table: Table, smoothness: SmoothnessPair, with_spread: bool
    ) -> None:
        """Fit the curve that `method` names."""
        self._select_replicated(cells, table)
        if self.method == "residual":
            # This method fits no gene means, so every spot counts, replicated or not.
            self.n_unreplicated_ = 0
            self.n_genes_ = len(cells.genes())
            self.df_ = len(cells.x)
        fit = fit_naive(cells, self.method, KERNELS[self.kernel], smoothness.within)
        self._store_uncorrelated(fit)
