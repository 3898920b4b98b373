"""What the kernel estimators share."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._core.cells import Cells
from .._core.curves.binned import strata
from .._core.curves.correlations import Rho
from .._core.curves.curve import Curve
from .._core.curves.kernel_curve import KernelSettings, LogScale, PlainScale
from .._core.curves.kernel_fit import KernelFit
from .._core.curves.moments import Scatter
from .._core.smoothing.blend import Smoothness
from .._core.smoothing.kernels import KERNELS
from .._data.table import Table
from .._messages import is_number, show, warn
from .._parameters import check_choice
from .._types import Aggregate, Bandwidth, KernelName, PriorDf
from .advice import require_replicated, the_likelihood
from .base import VarianceEstimator
from .correlation import given_prior_df
from .queries import QuantileQueries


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


class GenewiseEstimator(QuantileQueries, KernelEstimator):
    """The paper's estimators, and their steadier forms on the log scale."""

    aggregate: Aggregate
    prior_df: PriorDf

    def _settings(self, **choices: bool) -> KernelSettings:
        check_choice("aggregate", self.aggregate, ("pooled", "replicate", "array"))
        is_automatic, prior_df = self._given_smoothness() is None, given_prior_df(self.prior_df)
        return KernelSettings(KERNELS[self.kernel], is_automatic, prior_df, **choices)

    def _smoother(
        self, settings: KernelSettings, cells: Cells, rho: Rho | Scatter, guess: Curve | None = None
    ) -> PlainScale | LogScale:
        stratum = strata(cells, self.aggregate, self.replicates_ == "arrays")
        if settings.is_the_papers and not cells.weighted:
            # The paper's estimators take all replicates for alike.
            cells = replace(cells, sd_factor=None)
        return settings.smoother(cells, rho, stratum, guess)

    def _store(self, fit: KernelFit) -> None:
        self._store_curve(fit.curve, fit.smoothness)
        self.sigma1_, self.sigma2_ = fit.sigma1, fit.sigma2
        if fit.spread is not None:
            self._store_spread(fit.spread)
        self._report(fit)

    def _report(self, *fits: KernelFit) -> None:
        self.bandwidth_, self.n_iter_ = fits[0].bandwidth, sum(fit.n_iter for fit in fits)
        self.n_constant_genes_ = fits[0].n_constant_genes
        self.converged_ = all(fit.converged for fit in fits)
        if not self.converged_:
            warn(
                "The kernel iteration found no good solution, as can happen with rho near 1, so "
                "the fit fell back on the likelihood estimate. To have that estimate directly, "
                f"use {the_likelihood()}.",
                ConvergenceWarning,
            )
