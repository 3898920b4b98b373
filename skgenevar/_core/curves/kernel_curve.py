"""From cells to a curve by kernel smoothing: one curve, or two where ρ varies."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..cells import Cells
from ..smoothing.blend import Smoothness
from ..smoothing.grid import DEFAULT_STEPS, FINE_STEPS, Grid
from ..smoothing.kernels import Kernel
from ..types import Ints
from .binned import BinnedCells
from .contrasts import GeneSquares
from .corrections import fit_observed, rough_curve
from .correlations import Rho
from .curve import Curve
from .kernel_fit import KernelFit
from .marginal import fit_marginal, fit_marginal_on_log_scale
from .moments import Scatter
from .typical import TypicalCurve
from .varying_rho import NoScatterError, fit_two_curves


@dataclass(frozen=True)
class KernelSettings:
    kernel: Kernel
    is_automatic: bool  # Whether the data choose the window.
    prior_df: float | None = np.inf  # None to learn it.
    use_z: bool = False
    marginal: bool = False
    with_spread: bool = True  # Whether to find the typical curve even where it takes another fit.

    @property
    def is_the_papers(self) -> bool:
        return not self.is_automatic and self.prior_df == np.inf

    def smoother(
        self,
        cells: Cells,
        rho: Rho | Scatter,
        stratum: Ints | None = None,
        guess: Curve | None = None,
    ) -> PlainScale | LogScale:
        grid = Grid.covering(cells.x, FINE_STEPS if self.is_automatic else DEFAULT_STEPS)
        scale = PlainScale if self.is_the_papers else LogScale
        return scale(self, BinnedCells(cells, grid, self.kernel, stratum), rho, guess)


@dataclass
class PlainScale:
    """The paper's estimator, at a given bandwidth."""

    settings: KernelSettings
    binned: BinnedCells
    rho: Rho | Scatter
    guess: Curve | None

    @cached_property
    def rough_curve(self) -> Curve:
        return rough_curve(self.binned, self.rho)

    def rough_squares(self) -> tuple[Cells, GeneSquares]:
        cells = self.binned.cells
        return cells, self.rough_curve.gene_scatter(cells, np.eye(int(cells.comparison.max()) + 1))

    def fit(self, smoothness: Smoothness | None) -> KernelFit:
        assert smoothness is not None
        settings, binned, rho = self.settings, self.binned.resolving(smoothness), self.rho
        if settings.marginal:
            assert not isinstance(rho, np.ndarray)
            fit = fit_marginal(binned, smoothness, rho)
        else:
            fit = fit_observed(binned, smoothness, rho, use_z=settings.use_z, guess=self.guess)
        if not settings.with_spread:
            return fit
        typical = TypicalCurve(binned, rho, None).fit(smoothness)[0]
        return _with_spread(fit, typical)


@dataclass
class LogScale:
    """A typical gene's curve if `prior_df` is finite or to be learned, and otherwise the mean."""

    settings: KernelSettings
    binned: BinnedCells
    rho: Rho | Scatter
    guess: Curve | None

    def __post_init__(self) -> None:
        self._wants_mean = self.settings.prior_df == np.inf
        prior_df = None if self._wants_mean else self.settings.prior_df
        self._typical = TypicalCurve(self.binned, self.rho, prior_df, self.guess)

    @property
    def rough_curve(self) -> Curve:
        return self._typical.curve_of(self._typical.pilot.state)

    def rough_squares(self) -> tuple[Cells, GeneSquares]:
        return self._typical.binned.cells, self._typical.pilot.genes

    def fit(self, smoothness: Smoothness | None) -> KernelFit:
        typical, mean = self._typical.fit(smoothness)
        fit = mean if self._wants_mean else typical
        if self.settings.marginal:
            return _with_spread(fit_marginal_on_log_scale(self._typical, fit), typical)
        return fit


def fit_two_kernel_curves(
    within: PlainScale | LogScale, smoothness: tuple[Smoothness | None, Smoothness | None]
) -> tuple[Curve, list[KernelFit]]:
    """The curve, and the fits within cells and between arrays. `within` is set up at ρ = 0."""

    def fit_means(means: Cells, last: KernelFit | None) -> KernelFit:
        means = means.replicated()
        if not means.residuals().any():
            raise NoScatterError
        smoother = within.settings.smoother(means, 0.0, guess=last.curve if last else None)
        return smoother.fit(last.smoothness if last else smoothness[1])

    own = within.fit(smoothness[0])
    curve, between = fit_two_curves(within.binned.cells, own, fit_means)
    return replace(curve, prior_df=between.prior_df), [own, between]


def _with_spread(fit: KernelFit, typical: KernelFit) -> KernelFit:
    """The fit with the typical curve's spread, in which it takes its own place."""
    assert typical.spread is not None
    spread = typical.spread
    if fit.prior_df == np.inf:
        spread = replace(spread, mean=fit.variances)
    if fit.prior_df < np.inf or typical.prior_df == np.inf:
        spread = replace(spread, typical=fit.variances[None, :])
    return replace(fit, spread=spread)
