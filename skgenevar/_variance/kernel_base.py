"""What the estimators that use local linear regression share."""

from __future__ import annotations

from dataclasses import replace

from sklearn.exceptions import ConvergenceWarning

from .._core.cells import Cells
from .._core.curves.correlations import Rho
from .._core.curves.curve import Curve
from .._core.curves.kernel.binned import strata
from .._core.curves.kernel.fitters import Fitter, KernelSettings
from .._core.curves.kernel.iteration import KernelFit
from .._core.curves.moments import Scatter
from .._core.smoothing.blend import SmoothedCurve, Smoothness
from .._core.smoothing.kernels import KERNELS
from .._data.table import Table
from .._messages import warn
from .._types import Aggregate, Bandwidth, KernelName
from .base import QuantileVarianceEstimator, VarianceEstimator
from .tables import likelihood_estimator_name, require_replicated

AGGREGATES = ("pooled", "replicate", "array")
# Above this, spots share more of their noise than not, and ρ may be why an iteration fails.
_HIGH_RHO = 0.5


class KernelEstimator(VarianceEstimator):
    """A variance estimator with the parameters `bandwidth` and `kernel`."""

    bandwidth: Bandwidth
    kernel: KernelName

    def _given_smoothness(self) -> Smoothness | None:
        return None if isinstance(self.bandwidth, str) else Smoothness(float(self.bandwidth))

    def _select_replicated(self, cells: Cells, table: Table) -> Cells:
        """Return the cells that have replicates, and count what is used and what is left out."""
        replicated = require_replicated(cells, table, self.replicates_)
        self.n_unreplicated_ = len(cells) - len(replicated)
        self.n_genes_ = len(replicated.genes())
        self.df_ = replicated.df
        return replicated

    def _store_uncorrelated(self, fit: SmoothedCurve) -> None:
        """Keep a curve that was fitted at ρ = 0."""
        self.bandwidth_ = fit.bandwidth
        self._store_curve(Curve(fit.knots, fit.variances, rho=0.0), fit.smoothness)


class GenewiseEstimator(QuantileVarianceEstimator, KernelEstimator):
    """The base of the paper's two estimators, and of their steadier forms on the log scale."""

    aggregate: Aggregate

    def _settings(
        self, *, with_spread: bool, use_z: bool = False, marginal: bool = False
    ) -> KernelSettings:
        """Return the settings that the parameters and these choices give."""
        return KernelSettings(
            KERNELS[self.kernel],
            is_automatic=self.chooses_smoothness(),
            prior_df=self._given_prior_df(),
            use_z=use_z,
            marginal=marginal,
            with_spread=with_spread,
        )

    def _fitter(
        self, settings: KernelSettings, cells: Cells, rho: Rho | Scatter, guess: Curve | None = None
    ) -> Fitter:
        """Set up a fit to replicated cells, in the strata that `aggregate` asks for."""
        stratum = strata(cells, self.aggregate, arrays_are_replicates=self.replicates_ == "arrays")
        if settings.on_plain_scale and not cells.weighted:
            # The paper's estimators treat all replicates alike, even means of fewer spots.
            cells = replace(cells, sd_factor=None)
        return settings.fitter(cells, rho, stratum, guess)

    def _store_fit(self, fit: KernelFit) -> None:
        """Keep a fit with one ρ."""
        self._store_curve(fit.curve, fit.smoothness)
        self.sigma1_ = fit.sigma1
        self.sigma2_ = fit.sigma2
        if fit.spread is not None:
            self._store_spread(fit.spread)
        self._store_diagnostics([fit])

    def _store_diagnostics(self, fits: list[KernelFit]) -> None:
        """Keep how the iterations went, and warn if one failed. The fit within cells is first."""
        self.bandwidth_ = fits[0].bandwidth
        self.n_constant_genes_ = fits[0].n_constant_genes
        self.n_iter_ = sum(fit.n_iter for fit in fits)
        self.converged_ = all(fit.converged for fit in fits)
        if not self.converged_:
            if max(fit.rho for fit in fits) > _HIGH_RHO:
                cause = "rho near 1"
            else:
                cause = "few replicates or a steep curve"
            warn(
                f"The kernel iteration found no good solution, as can happen with {cause}, so "
                "the fit fell back on the likelihood estimate. To have that estimate directly, "
                f"use {likelihood_estimator_name()}.",
                ConvergenceWarning,
            )
