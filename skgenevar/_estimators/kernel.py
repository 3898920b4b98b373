"""The paper's estimator for uncorrelated replicates, and the base of all kernel estimators."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._core.cells import Cells
from .._core.curves.binned import BinnedCells, strata
from .._core.curves.corrections import KernelFit, fit_observed
from .._core.smoothing.blend import Smoothness
from .._core.smoothing.grid import Grid
from .._core.smoothing.kernels import KERNELS
from .._messages import check_choice, is_number, show, warn
from .._table import Table
from .._types import Aggregate, Bandwidth, ColumnNames, KernelName, OutOfBounds, Replicates
from .advice import require_replicated, the_likelihood
from .base import Settled, VarianceEstimator


class KernelEstimator(VarianceEstimator):
    """A variance estimator that smooths by local linear regression."""

    bandwidth: Bandwidth
    kernel: KernelName
    bandwidth_: float

    def _given_smoothness(self) -> Smoothness | None:
        check_choice("kernel", self.kernel, KERNELS)
        bandwidth: Any = self.bandwidth
        if isinstance(bandwidth, str) and bandwidth == "auto":
            return None
        if not is_number(bandwidth) or not 0 < bandwidth < np.inf:
            raise ValueError(
                f"bandwidth must be 'auto' or a positive number; got {show(bandwidth)}."
            )
        return Smoothness(float(bandwidth))

    def _replicated(self, cells: Cells, table: Table) -> Cells:
        replicated = require_replicated(cells, table, self.replicates_)
        self.n_unreplicated_ = len(cells) - len(replicated)
        self.n_genes_, self.df_ = len(replicated.genes()), replicated.df
        return replicated

    def _bin(self, cells: Cells, aggregate: str) -> BinnedCells:
        check_choice("aggregate", aggregate, ("pooled", "replicate", "array"))
        stratum = strata(cells, aggregate, self.replicates_ == "arrays")
        # The paper's estimators take all replicates for alike.
        cells = replace(cells, scale=None)
        return BinnedCells(cells, Grid.covering(cells.x), KERNELS[self.kernel], stratum)

    def _store(self, fit: KernelFit) -> None:
        self._store_curve(fit.curve, fit.smoothness)
        self.sigma1_, self.sigma2_ = fit.sigma1, fit.sigma2
        self._report(fit)

    def _report(self, *fits: KernelFit) -> None:
        self.bandwidth_, self.n_iter_ = fits[0].bandwidth, sum(fit.n_iter for fit in fits)
        self.converged_ = all(fit.converged for fit in fits)
        if not self.converged_:
            warn(
                "The kernel iteration found no good solution, as can happen with rho near 1, so "
                "the fit fell back on the likelihood estimate. To have that estimate directly, "
                f"use {the_likelihood()}.",
                ConvergenceWarning,
            )


class GenewiseVarianceRegressor(KernelEstimator):
    """The variance curve of uncorrelated replicates.

    For a cell of I ≥ 3 spots with squared residuals r, the statistics
    ``Z_i = (I (I − 1) r_i − Σ r) / ((I − 1)(I − 2))`` have mean σ²(X_i) whatever the gene's
    level. The curve is their local linear regression on intensity. Cells of two spots give
    ``σ²(X_i) r_i / E[r_i]`` instead, iterated with the curve.

    Where spots are correlated this estimates about (1 − ρ)σ², not σ²: use
    `CorrelatedGenewiseVariance`.

    Parameters
    ----------
    bandwidth : float or "auto", default="auto"
        The kernel's half-width in log2 intensity (the standard deviation, for "gaussian").
        "auto" cross-validates, over genes, a window that is narrow where spots crowd and wide
        where they are sparse.
    kernel : str, default="tricube"
        Or "epanechnikov", "biweight", "triweight", "triangular", "cosine", "uniform",
        "gaussian".
    aggregate : {"pooled", "replicate", "array"}, default="pooled"
        Smooth all spots together, or average one curve per replicate or per array,
        weighted by their numbers of spots.
    covariates : list of column names, optional
        Columns with one value for each array, such as a batch, whose effect on each gene is
        not to count as noise. Numbers enter as slopes, and anything else as factors.
    replicates : {"auto", "spots", "arrays"}, default="auto"
        What a gene's replicates are: its spots within an array, or its means on the arrays
        of one comparison. "auto" takes spots where the design has them.
    out_of_bounds : {"clip", "nan", "raise"}, default="clip"
        Beyond the fitted intensities, `predict` gives the nearer end of the curve, NaN, or
        an error.

    Attributes
    ----------
    knots_, variances_ : ndarray of shape (n_knots,)
        The curve, which is linear between knots.
    quantiles_ : ndarray of shape (201,)
        Of the fitted intensities, which show where the curve rests on few spots.
    bandwidth_ : float
        The bandwidth at the median intensity.
    replicates_ : {"spots", "arrays"}
    rho_, rhos_, correlation_
        ρ, ρ at the knots, and its model: always 0 and "constant".
    sigma1_, sigma2_ : float
        The means of σ(X) and σ²(X) over the spots.
    n_genes_, df_ : int
        The genes and the degrees of freedom behind the curve.
    n_missing_, n_controls_, n_unreplicated_ : int
        What was left out: rows with a missing value, rows with no gene, and lone replicates.
    n_iter_ : int
    converged_ : bool
        False if the iteration had no stable solution, as happens with ρ near 1. The curve is
        then that of `REMLGenewiseVariance`, after one round of smoothing if that does no harm.
        A `ConvergenceWarning` says so.

    Examples
    --------
    >>> from skgenevar import GenewiseVarianceRegressor
    >>> from skgenevar.datasets import make_microarray
    >>> table, truth = make_microarray(random_state=0)
    >>> model = GenewiseVarianceRegressor(bandwidth=1.0).fit(table)
    >>> model.predict([8.0, 14.0]).round(2), truth.variance([8.0, 14.0])
    (array([0.38, 0.15]), array([0.39, 0.15]))
    """

    def __init__(
        self,
        *,
        bandwidth: Bandwidth = "auto",
        kernel: KernelName = "tricube",
        aggregate: Aggregate = "pooled",
        covariates: ColumnNames | None = None,
        replicates: Replicates = "auto",
        out_of_bounds: OutOfBounds = "clip",
    ) -> None:
        self.bandwidth = bandwidth
        self.kernel = kernel
        self.aggregate = aggregate
        self.covariates = covariates
        self.replicates = replicates
        self.out_of_bounds = out_of_bounds

    def _fit_cells(self, cells: Cells, table: Table, smoothness: Settled) -> None:
        binned = self._bin(self._replicated(cells, table), self.aggregate)
        self._store(fit_observed(binned, smoothness[0], 0.0, use_z=True))
