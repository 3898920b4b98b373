"""From cells to a curve by kernel smoothing: on which scale, and as one curve or two."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from ...cells import Cells
from ...smoothing.blend import Smoothness
from ...smoothing.grid import DEFAULT_STEPS, FINE_STEPS, Grid
from ...smoothing.kernels import Kernel
from ...types import Ints
from ..correlations import Rho
from ..curve import Curve
from ..moments import Scatter
from ..varying_rho import NoScatterError, SmoothnessPair, fit_two_curves, rejects_constant_rho
from .binned import BinnedCells
from .iteration import KernelFit
from .marginal import fit_marginal, fit_marginal_on_log_scale
from .observed import fit_observed, pilot_curve
from .typical import TypicalIteration


@dataclass(frozen=True)
class KernelSettings:
    """The choices of a kernel fit, other than its smoothness.

    Attributes
    ----------
    kernel : Kernel
    is_automatic : bool
        Whether the estimator leaves its window to the data.
    prior_df : float or None
        Infinity asks for the mean over genes. A number, or None to estimate d₀, asks for a
        typical gene's curve.
    use_z : bool
        Whether a fit on the plain scale smooths the paper's Z where it can. That needs ρ = 0.
    marginal : bool
        Whether to correct for ρ as the paper does, and not at the observed intensities.
    with_spread : bool
        Whether to find the genes' `Spread` even where that takes a second fit.
    """

    kernel: Kernel
    is_automatic: bool
    prior_df: float | None = np.inf
    use_z: bool = False
    marginal: bool = False
    with_spread: bool = True

    @property
    def on_plain_scale(self) -> bool:
        """Whether to smooth σ² itself, as the paper does, and not its logarithm."""
        return not self.is_automatic and self.prior_df == np.inf

    def fitter(
        self,
        cells: Cells,
        rho: Rho | Scatter,
        stratum: Ints | None = None,
        guess: Curve | None = None,
    ) -> Fitter:
        """Set up the fit of replicated cells.

        `rho` is known, or is the scatter to estimate it from. `guess` is a curve to start from.
        """
        grid = Grid.covering(cells.x, FINE_STEPS if self.is_automatic else DEFAULT_STEPS)
        binned = BinnedCells(cells, grid, self.kernel, stratum)
        if self.on_plain_scale:
            return PlainScaleFitter(self, binned, rho, guess)
        return LogScaleFitter(self, binned, rho, guess)


class PlainScaleFitter:
    """The paper's estimators, at a given bandwidth."""

    def __init__(
        self, settings: KernelSettings, binned: BinnedCells, rho: Rho | Scatter, guess: Curve | None
    ) -> None:
        self.settings = settings
        self.binned = binned
        self._rho = rho
        self._guess = guess

    @cached_property
    def pilot_curve(self) -> Curve:
        """A rough curve with one ρ."""
        return pilot_curve(self.binned, self._rho)

    def rejects_constant_rho(self) -> bool:
        """Test one ρ against ρ(x), under the pilot curve."""
        cells = self.binned.cells
        genes = self.pilot_curve.gene_scatter(cells, cells.comparison_design())
        return rejects_constant_rho(cells, genes)

    def fit(self, smoothness: Smoothness | None) -> KernelFit:
        """Fit the mean over genes. On this scale the smoothness is always given."""
        assert smoothness is not None
        settings = self.settings
        binned = self.binned.resolving(smoothness)
        rho = self._rho
        if settings.marginal:
            assert not isinstance(rho, np.ndarray)
            fit = fit_marginal(binned, smoothness, rho)
        else:
            fit = fit_observed(binned, smoothness, rho, use_z=settings.use_z, guess=self._guess)
        if not settings.with_spread:
            return fit
        typical, _ = TypicalIteration(binned, rho, prior_df=None).fit(smoothness)
        return _with_spread_of(typical, fit)


class LogScaleFitter:
    """A typical gene's curve on the log scale, or the mean over genes that takes its shape."""

    def __init__(
        self, settings: KernelSettings, binned: BinnedCells, rho: Rho | Scatter, guess: Curve | None
    ) -> None:
        self.settings = settings
        self.binned = binned
        self._fits_mean = settings.prior_df == np.inf
        # The mean is built on a typical curve, whose d₀ is estimated.
        prior_df = None if self._fits_mean else settings.prior_df
        self._iteration = TypicalIteration(binned, rho, prior_df, guess)

    @property
    def pilot_curve(self) -> Curve:
        """A rough curve with one ρ."""
        return self._iteration.curve_of(self._iteration.pilot.state)

    def rejects_constant_rho(self) -> bool:
        """Test one ρ against ρ(x), under the pilot curve."""
        return rejects_constant_rho(self._iteration.binned.cells, self._iteration.pilot.genes)

    def fit(self, smoothness: Smoothness | None) -> KernelFit:
        """Fit the curve that the settings ask for. None leaves the window to the data."""
        typical, mean = self._iteration.fit(smoothness)
        fit = mean if self._fits_mean else typical
        if self.settings.marginal:
            return _with_spread_of(typical, fit_marginal_on_log_scale(self._iteration, fit))
        return fit


Fitter: TypeAlias = PlainScaleFitter | LogScaleFitter


def fit_two_kernel_curves(
    fitter: Fitter, smoothness: SmoothnessPair
) -> tuple[Curve, KernelFit, KernelFit]:
    """Fit σ²(x) and ρ(x) as two curves, in the way that `varying_rho` describes.

    `fitter` must be set up at ρ = 0.

    Returns
    -------
    curve : Curve
    within, between : KernelFit
        The fits within cells and between arrays.
    """

    def fit_means(means: Cells, earlier: KernelFit | None) -> KernelFit:
        """Fit m(x). A second fit starts from the first, and keeps its smoothness."""
        means = means.replicated()
        if not means.residuals().any():
            raise NoScatterError
        if earlier is None:
            return fitter.settings.fitter(means, 0.0).fit(smoothness.between)
        return fitter.settings.fitter(means, 0.0, guess=earlier.curve).fit(earlier.smoothness)

    within = fitter.fit(smoothness.within)
    curve, between = fit_two_curves(fitter.binned.cells, within, fit_means)
    return replace(curve, prior_df=between.prior_df), within, between


def _with_spread_of(typical: KernelFit, fit: KernelFit) -> KernelFit:
    """Give `fit` the spread of `typical`, with its own curve in the place that it stands for."""
    assert typical.spread is not None
    spread = typical.spread
    fit_is_mean = fit.prior_df == np.inf
    genes_are_alike = typical.prior_df == np.inf
    if fit_is_mean:
        spread = replace(spread, mean=fit.variances)
    if genes_are_alike or not fit_is_mean:
        spread = replace(
            spread, typical=fit.variances[None, :], typical_rhos=fit.curve.rho_at_knots()
        )
    return replace(fit, spread=spread)
