"""How genes of equal intensity differ in variance.

A gene's own variance is σ²(x) d₀/χ²(d₀), the prior of Smyth (2004). σ²(x) is then the curve of a
typical gene, which is the harmonic mean over genes. The arithmetic mean lies above it.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from ..smoothing.blend import Smoother, Smoothness
from ..smoothing.grid import Grid
from ..smoothing.kernels import KERNELS
from ..types import Floats, Ints
from .curve import Curve

# A learned d₀ lies between 0.25 and 10,000, and the upper end counts as infinite.
MIN_INVERSE_DF = 1e-4
MAX_INVERSE_DF = 4.0
START_INVERSE_DF = 0.2

_TOLERANCE = 2e-3
_MAX_STEPS = 40
# One step may halve or double 1/d₀, and move it by this much more.
_STEP_ALLOWANCE = 0.05
# This keeps an extreme quantile finite.
_MIN_CHI_SQUARE = 1e-100

# The share of rank in the axis along which `mean_over_typical` is smoothed.
RATIO_BLEND = 0.9
# The typical curve is a harmonic mean, which the mean is never far below.
_MIN_MEAN_OVER_TYPICAL = 0.5


@dataclass(frozen=True)
class Spread:
    """The distribution of the genes' variances at each knot.

    Under ρ(x) a variance is the sum of two components, each with its own curve and d₀.

    Attributes
    ----------
    knots, mean : (n_knots,)
    typical : (n_components, n_knots)
    prior_df : (n_components,)
    typical_rhos : (n_knots,)
        A typical gene's ρ. It differs from that of the mean where noisy genes have another.
    """

    knots: Floats
    mean: Floats
    typical: Floats
    prior_df: Floats
    typical_rhos: Floats

    @classmethod
    def of_one_curve(cls, mean: Floats, typical: Curve) -> Spread:
        """Return the spread with one component. `mean` is at the knots of the typical curve."""
        return cls(
            typical.knots,
            mean,
            typical.variances[None, :],
            np.array([typical.prior_df]),
            typical.rho_at_knots(),
        )

    def typical_curve(self, fitted: Curve) -> Curve:
        """Return the fitted curve with a typical gene's variances and ρ."""
        variances = self.typical.sum(axis=0)
        if fitted.rho_varies:
            return replace(fitted, variances=variances, rhos=self.typical_rhos)
        return replace(fitted, variances=variances, rho=float(self.typical_rhos[0]))

    def quantile(self, share: float) -> Floats:
        """Return the quantile of σ²(x) d₀/χ²(d₀) that this share of genes lies below, (n_knots,).

        The components' quantiles are added, as if a gene were equally extreme in both.
        """
        factors = [
            1.0 if df == np.inf else df / max(special.chdtri(df, share), _MIN_CHI_SQUARE)
            for df in self.prior_df
        ]
        return np.array(factors) @ self.typical


class Prior(NamedTuple):
    """The distribution of the genes' squares: q/d is `variance_scale` times F(d, d₀)."""

    variance_scale: float = 1.0
    inverse_df: float = START_INVERSE_DF  # 1/d₀

    @property
    def df(self) -> float:
        """d₀, which is infinite at the bound."""
        return np.inf if self.inverse_df <= MIN_INVERSE_DF else 1 / self.inverse_df

    def weights(self, q: Floats, df: Ints) -> Floats:
        """Return (d₀ + d) / (d₀ + q / variance_scale), (n_genes,).

        That is the posterior mean of a gene's precision, relative to a typical gene's.
        """
        return (1 + self.inverse_df * df) / (1 + self.inverse_df / self.variance_scale * q)


def fit_gene_prior(q: Floats, df: Ints, start: Prior, *, learn_df: bool) -> Prior:
    """Fit the prior by maximum likelihood, with Fisher scoring.

    With a = d₀/2, k = d/2 and c = d₀ × variance_scale, q/c has a beta prime distribution. Up to
    a constant, a gene's log-likelihood is

        −k log c − (a + k) log(1 + q/c) + log Γ(a + k) − log Γ(a)

    The scores and the information are taken in log c and a, where they are simplest.

    Parameters
    ----------
    q, df : (n_genes,)
    learn_df : bool
        Whether to estimate d₀, or to keep that of `start`.
    """
    # Terms without q are computed once for each distinct d.
    genes_by_df = np.bincount(df)
    k = np.flatnonzero(genes_by_df) / 2
    n_genes = genes_by_df[genes_by_df > 0]

    variance_scale, inverse_df = start
    for _ in range(_MAX_STEPS):
        a = 0.5 / inverse_df
        q_over_c = q * (inverse_df / variance_scale)
        score_c = ((a + df / 2) * q_over_c / (1 + q_over_c)).sum() - n_genes @ k
        information_c = n_genes @ (a * k / (a + k + 1))
        log_scale_step = score_c / information_c

        new_inverse_df = inverse_df
        if learn_df:
            score_a = n_genes @ (special.digamma(a + k) - special.digamma(a))
            score_a -= np.log1p(q_over_c).sum()
            # zeta(2, ·) is the trigamma function.
            information_a = n_genes @ (special.zeta(2, a) - special.zeta(2, a + k))
            coupling = n_genes @ (k / (a + k))  # Minus the information between log c and a.
            profile_information = information_a - coupling**2 / information_c
            a_step = (score_a + coupling * log_scale_step) / profile_information
            new_inverse_df = _bounded_inverse_df(inverse_df * (1 - a_step / a), inverse_df)
            # log c moves with a, and log variance_scale is log c − log 2a.
            relative_a_step = 1 - new_inverse_df / inverse_df
            log_scale_step += relative_a_step * (a * coupling / information_c - 1)

        change = max(abs(log_scale_step), abs(new_inverse_df - inverse_df))
        # log1p leaves a small step as it is, and damps a large one.
        damped_step = np.sign(log_scale_step) * np.log1p(abs(log_scale_step))
        variance_scale = variance_scale * np.exp(damped_step)
        inverse_df = new_inverse_df
        if change < _TOLERANCE:
            break
    return Prior(float(variance_scale), inverse_df)


def _bounded_inverse_df(proposed: float, current: float) -> float:
    """Hold a proposed 1/d₀ near the current one, and within its bounds."""
    near = np.clip(proposed, current / 2 - _STEP_ALLOWANCE, 2 * current + _STEP_ALLOWANCE)
    return float(np.clip(near, MIN_INVERSE_DF, MAX_INVERSE_DF))


def mean_over_typical(grid: Grid, counts: Floats, sums: Floats, window: Smoothness) -> Floats:
    """Return the mean variance over genes, divided by the typical curve, (n_knots,).

    It is a local mean and not a local line, since a few genes make most of it and would tilt a
    line.

    Parameters
    ----------
    counts, sums : (n_knots,)
        The bins of the degrees of freedom, and of the squares divided by the typical curve.
    """
    smoother = Smoother(grid, counts, KERNELS["tricube"], window)
    ratio = np.ones(len(grid))
    # The second round gives back the bends that the first cuts off.
    for _ in range(2):
        ratio = np.maximum(ratio * smoother.mean(sums / ratio), _MIN_MEAN_OVER_TYPICAL)
    return ratio
