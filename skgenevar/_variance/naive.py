"""The baselines that the paper improves on."""

from __future__ import annotations

from typing import Literal

from .._core.cells import Cells
from .._core.curves.curve import Curve
from .._core.curves.naive import fit_naive
from .._core.smoothing.kernels import KERNELS
from .._data.table import Table
from .._parameters import check_choice
from .._saving import public
from .._types import Bandwidth, ColumnNames, KernelName, OutOfBounds, Replicates
from .base import Settled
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
    bandwidth, kernel, covariates, replicates, out_of_bounds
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

    def __init__(
        self,
        *,
        method: Literal["residual", "gene_mean"] = "residual",
        bandwidth: Bandwidth = "auto",
        kernel: KernelName = "tricube",
        covariates: ColumnNames | None = None,
        replicates: Replicates = "auto",
        out_of_bounds: OutOfBounds = "clip",
    ) -> None:
        self.method = method
        self.bandwidth = bandwidth
        self.kernel = kernel
        self.covariates = covariates
        self.replicates = replicates
        self.out_of_bounds = out_of_bounds

    def _fit_cells(self, cells: Cells, table: Table, smoothness: Settled) -> None:
        check_choice("method", self.method, ("residual", "gene_mean"))
        self._replicated(cells, table)
        if self.method == "residual":
            self.n_unreplicated_, self.n_genes_, self.df_ = 0, len(cells.genes()), len(cells.x)
        knots, variances, chosen, self.bandwidth_ = fit_naive(
            cells, self.method, KERNELS[self.kernel], smoothness.within
        )
        self._store_curve(Curve(knots, variances, 0.0), chosen)
