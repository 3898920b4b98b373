"""The paper's correction for correlation, which averages over the other spots' intensities."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from ..smoothing.blend import Smoothness
from ..smoothing.log_scale import log_line
from ..types import Floats
from .binned import BinnedCells, smooth_strata
from .kernel_fit import KernelFit
from .moments import Scatter, rho_bounds, z_statistics
from .spread import lift
from .typical import TypicalCurve

_OF_THE_CORRECTION = "variances", "rho", "sigma1", "sigma2", "no_root_share"


def fit_marginal(binned: BinnedCells, smoothness: Smoothness, rho: float | Scatter) -> KernelFit:
    """The paper's correction of η², the smooth of Z."""
    binned = binned.resolving(smoothness)
    within = _mean_within(binned)
    curves = smooth_strata(binned.smoothers(smoothness), binned.bin(_responses(binned, within)))
    return _corrected(binned, curves, within, smoothness, rho)


def fit_marginal_on_log_scale(typical: TypicalCurve, fit: KernelFit) -> KernelFit:
    """The same correction, with η² smoothed as `fit` was: for a typical gene, or for the mean."""
    binned, weights, smoothness = typical.binned, typical.last.weights, fit.smoothness
    within = _mean_within(binned, weights)
    bins = binned.bin_by_gene(weights, _responses(binned, within))
    smoothers, start = binned.smoothers(smoothness), typical.last.line
    curves = np.exp([log_line(*each, start) for each in zip(smoothers, *bins, strict=True)])
    rho: float | Scatter = fit.rho
    if fit.prior_df == np.inf:
        within = _mean_within(binned)
        sums = (binned.bin(_responses(binned, within)) / curves).sum(axis=0)
        curves *= lift(
            binned.grid, binned.counts.sum(axis=0), sums, typical.lift_window(smoothness)
        )
        share = typical.share_with_scatter(smoothness)
        curves, within = curves * share, within * float(binned.density() @ share)
        rho = typical.rho if isinstance(typical.rho, Scatter) else rho
    corrected = _corrected(binned, curves, within, smoothness, rho)
    own = {name: getattr(corrected, name) for name in _OF_THE_CORRECTION}
    return replace(fit, **own, converged=True)


def _mean_within(binned: BinnedCells, weights: Floats | None = None) -> float:
    """The mean over spots of their cell's sample variance, with a weight for each gene."""
    cells = binned.cells
    weight = cells.spots.sizes * (1.0 if weights is None else cells.genes().repeat(weights))
    return float(np.average(cells.sums_of_squares() / (cells.spots.sizes - 1), weights=weight))


def _responses(binned: BinnedCells, within: float) -> Iterator[Floats]:
    # For a pair, 4r less the mean within-cell variance has the regression function of Z.
    for batch in binned.batches:
        r = batch.residuals**2
        z = z_statistics(batch.cells.spots, r)
        yield np.where(np.isnan(z), 4 * r - within, z)


def _corrected(
    binned: BinnedCells, curves: Floats, within: float, smoothness: Smoothness, rho: float | Scatter
) -> KernelFit:
    """Each stratum's η², corrected by solving one equation in σ₁."""
    bounds = rho_bounds(int(binned.cells.spots.sizes.max()))
    averages = np.zeros(3)
    variances = np.zeros(len(binned.grid))
    for share, counts, eta2 in zip(binned.shares, binned.counts, curves, strict=True):
        density = counts / counts.sum()
        solved_rho, sigma1 = _solve_marginal(eta2, density, within, rho, bounds)
        variances += share * marginal_sd(eta2, solved_rho, sigma1) ** 2
        no_root = density @ (_radicand(eta2, solved_rho, sigma1) < 0)
        averages += share * np.array([solved_rho, sigma1, no_root])
    mean_rho, sigma1, no_root = averages.tolist()
    final_rho = float(np.clip(mean_rho, *bounds)) if isinstance(rho, Scatter) else rho
    sigma2 = within + final_rho * sigma1**2
    return KernelFit(
        binned.grid.knots,
        variances,
        smoothness,
        binned.median_width(smoothness),
        final_rho,
        sigma1,
        sigma2,
        no_root_share=no_root,
    )


def _radicand(eta2: Floats, rho: float, sigma1: float) -> Floats:
    return eta2 - rho * (1 - rho) * sigma1**2


def marginal_sd(eta2: Floats, rho: float, sigma1: float) -> Floats:
    """The larger root σ of η² = σ² − 2ρσ₁σ + ρσ₁², or the nearest value if there is none."""
    return rho * sigma1 + np.sqrt(np.maximum(_radicand(eta2, rho, sigma1), 0))


def _solve_marginal(
    eta2: Floats, density: Floats, within: float, rho: float | Scatter, bounds: tuple[float, float]
) -> tuple[float, float]:
    """The ρ and σ₁ at which σ₁ is the mean of the curve that they give."""
    unit = float(np.sqrt(within))
    if isinstance(rho, Scatter):
        rho0 = float(np.clip(rho.rho(), *bounds))
        covariance = rho0 * within / (1 - rho0)
        low = max(np.sqrt(abs(covariance)), 1e-9 * unit)
    else:
        covariance, low = 0.0, 1e-9 * unit

    def rho_at(sigma1: float) -> float:
        return covariance / sigma1**2 if isinstance(rho, Scatter) else rho

    def excess(sigma1: float) -> float:
        return float(density @ marginal_sd(eta2, rho_at(sigma1), sigma1)) - sigma1

    high = low + unit
    while excess(high) > 0:
        high *= 2
    sigma1 = brentq(excess, low, high, xtol=1e-13 * unit) if excess(low) > 0 else low
    return rho_at(sigma1), float(sigma1)
