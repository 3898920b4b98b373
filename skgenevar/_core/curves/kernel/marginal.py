"""The paper's correction for correlation, which averages over the other spots' intensities.

If a gene's spots have independent intensities, and σ₁ is the mean of σ(X), then (Section 2.2)

    E[Z | X = x] = η²(x) = σ²(x) − 2 ρ σ₁ σ(x) + ρ σ₁²

η² is estimated by smoothing Z, and σ is the larger root. The paper iterates between σ and σ₁,
which oscillates for I = 2, so here σ₁ is found by a bracketed root search.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from ...smoothing.blend import Smoothness
from ...types import Floats
from ..moments import Scatter, rho_bounds, z_statistics
from .binned import BinnedCells, smooth_strata
from .iteration import KernelFit
from .typical import TypicalIteration, fit_log_curves

# The least σ₁ and the search's tolerance, relative to the standard deviation within cells.
_MIN_RELATIVE_SIGMA1 = 1e-9
_RELATIVE_TOLERANCE = 1e-13


def fit_marginal(binned: BinnedCells, smoothness: Smoothness, rho: float | Scatter) -> KernelFit:
    """Smooth Z on the plain scale, and correct the result. `rho` is known, or to be estimated."""
    binned = binned.resolving(smoothness)
    within_variance = _mean_within_variance(binned)
    sums = binned.bin_sums(_z_responses(binned, within_variance))
    eta2 = smooth_strata(binned.smoothers(smoothness), sums)
    return _correct(binned, eta2, within_variance, smoothness, rho)


def fit_marginal_on_log_scale(iteration: TypicalIteration, fit: KernelFit) -> KernelFit:
    """Return `fit` with the marginal correction in the place of its own.

    `fit` is one of the iteration's two results. Z is smoothed as it was: with the last round's
    weights for a typical gene, and then raised to the mean over genes if `fit` is that mean.
    """
    binned = iteration.binned
    smoothness = fit.smoothness
    last_round = iteration.last_round
    within_variance = _mean_within_variance(binned, last_round.gene_weights)
    weight_sums, z_sums = binned.weighted_bin_sums(
        last_round.gene_weights, _z_responses(binned, within_variance)
    )
    smoothers = binned.smoothers(smoothness)
    eta2 = np.exp(fit_log_curves(smoothers, weight_sums, z_sums, last_round.log_curve))

    rho: float | Scatter = fit.rho
    if fit.prior_df == np.inf:
        within_variance = _mean_within_variance(binned)
        relative_sums = (binned.bin_sums(_z_responses(binned, within_variance)) / eta2).sum(axis=0)
        eta2 *= iteration.mean_over_typical(relative_sums, smoothness)
        share_with_scatter = iteration.share_with_scatter(smoothness)
        eta2 *= share_with_scatter
        within_variance *= float(binned.density() @ share_with_scatter)
        if isinstance(iteration.rho, Scatter):
            rho = iteration.rho

    corrected = _correct(binned, eta2, within_variance, smoothness, rho)
    return replace(
        fit,
        variances=corrected.variances,
        rho=corrected.rho,
        sigma1=corrected.sigma1,
        sigma2=corrected.sigma2,
        no_root_share=corrected.no_root_share,
        converged=True,
    )


def marginal_sd(eta2: Floats, rho: float, sigma1: float) -> Floats:
    """Return σ = ρ σ₁ + √(η² − ρ (1 − ρ) σ₁²), or ρ σ₁ where that root is not real."""
    return rho * sigma1 + np.sqrt(np.maximum(_discriminant(eta2, rho, sigma1), 0))


def _discriminant(eta2: Floats, rho: float, sigma1: float) -> Floats:
    return eta2 - rho * (1 - rho) * sigma1**2


def _mean_within_variance(binned: BinnedCells, gene_weights: Floats | None = None) -> float:
    """Return the mean over spots of their cell's sample variance. It estimates σ₂ − ρ σ₁²."""
    cells = binned.cells
    sizes = cells.spots.sizes
    weights = sizes.astype(float)
    if gene_weights is not None:
        weights *= cells.genes().repeat(gene_weights)
    return float(np.average(cells.sums_of_squares() / (sizes - 1), weights=weights))


def _z_responses(binned: BinnedCells, within_variance: float) -> Iterator[Floats]:
    """Yield each chunk's Z. A pair gives 4r − within_variance, which has the same mean η²."""
    for chunk in binned.chunks:
        r = chunk.residuals**2
        z = z_statistics(chunk.cells.spots, r)
        yield np.where(np.isnan(z), 4 * r - within_variance, z)


def _correct(
    binned: BinnedCells,
    eta2: Floats,
    within_variance: float,
    smoothness: Smoothness,
    rho: float | Scatter,
) -> KernelFit:
    """Solve for σ² in each stratum of η², (n_strata, n_knots), and average the results."""
    bounds = rho_bounds(binned.cells.largest_size())
    variances = np.zeros(len(binned.grid))
    average_rho = 0.0
    average_sigma1 = 0.0
    no_root_share = 0.0
    for share, counts, stratum_eta2 in zip(binned.stratum_shares, binned.counts, eta2, strict=True):
        density = counts / counts.sum()
        stratum_rho, sigma1 = _solve_for_sigma1(stratum_eta2, density, within_variance, rho, bounds)
        has_no_root = _discriminant(stratum_eta2, stratum_rho, sigma1) < 0
        variances += share * marginal_sd(stratum_eta2, stratum_rho, sigma1) ** 2
        average_rho += float(share * stratum_rho)
        average_sigma1 += float(share * sigma1)
        no_root_share += float(share * (density @ has_no_root))

    final_rho = float(np.clip(average_rho, *bounds)) if isinstance(rho, Scatter) else rho
    return KernelFit(
        binned.grid.knots,
        variances,
        smoothness,
        bandwidth=binned.median_width(smoothness),
        rho=final_rho,
        sigma1=average_sigma1,
        sigma2=within_variance + final_rho * average_sigma1**2,
        no_root_share=no_root_share,
    )


def _solve_for_sigma1(
    eta2: Floats,
    density: Floats,
    within_variance: float,
    rho: float | Scatter,
    bounds: tuple[float, float],
) -> tuple[float, float]:
    """Return the ρ and σ₁ at which σ₁ is the mean of the σ that they give.

    The paper estimates ρ as ρ₀ σ₂ / σ₁². As σ₂ = within_variance + ρ σ₁², that fixes the
    covariance of two spots at ρ σ₁² = ρ₀ within_variance / (1 − ρ₀).

    `eta2` and `density`, the share of the spots at each knot, have shape (n_knots,).
    """
    within_sd = float(np.sqrt(within_variance))
    covariance = 0.0
    if isinstance(rho, Scatter):
        rho0 = float(np.clip(rho.rho(), *bounds))
        covariance = rho0 * within_variance / (1 - rho0)

    def rho_at(sigma1: float) -> float:
        return covariance / sigma1**2 if isinstance(rho, Scatter) else rho

    def excess(sigma1: float) -> float:
        return float(density @ marginal_sd(eta2, rho_at(sigma1), sigma1)) - sigma1

    # A smaller σ₁ would make |ρ| exceed 1.
    low = max(np.sqrt(abs(covariance)), _MIN_RELATIVE_SIGMA1 * within_sd)
    high = low + within_sd
    while excess(high) > 0:
        high *= 2
    sigma1 = low
    if excess(low) > 0:
        sigma1 = brentq(excess, low, high, xtol=_RELATIVE_TOLERANCE * within_sd)
    return rho_at(sigma1), float(sigma1)
