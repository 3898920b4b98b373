"""How genes of equal intensity differ in variance: each has σ²(x) d₀/χ²(d₀) of its own."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from ..smoothing.blend import Smoother, Smoothness
from ..smoothing.grid import Grid
from ..smoothing.kernels import KERNELS
from ..types import Floats, Ints

# Bounds on 1/d₀. At the lower one the prior counts as infinitely sharp.
DISPERSION_BOUNDS = 1e-4, 4.0
_TOLERANCE, _MAX_STEPS = 2e-3, 40
LIFT_BLEND = 0.9
# The typical curve is a harmonic mean, which the mean is never far below.
_LEAST_LIFT = 0.5


@dataclass(frozen=True)
class Spread:
    """The genes' variances at each knot. Under ρ(x) they are the sum of two parts."""

    knots: Floats
    mean: Floats
    typical: Floats  # A row for each part.
    prior_df: Floats  # Of each part.

    @classmethod
    def of(cls, knots: Floats, mean: Floats, typical: Floats, prior_df: float) -> Spread:
        return cls(knots, mean, typical[None, :], np.array([prior_df]))

    def plus(self, share: Floats | float, other: Spread, other_share: Floats | float) -> Spread:
        """A share of this, plus a share of the other."""
        grid, rows = Grid(other.knots), (other.mean, *other.typical)
        mean, *parts = (other_share * grid.interpolate(row, self.knots) for row in rows)
        typical = np.vstack([share * self.typical, parts])
        prior_df = np.append(self.prior_df, other.prior_df)
        return Spread(self.knots, share * self.mean + mean, typical, prior_df)

    def quantile(self, share: float) -> Floats:
        """A gene that is noisy in one part is taken to be as noisy in the other."""
        factors = [
            1.0 if df == np.inf else df / max(special.chdtri(df, share), 1e-100)
            for df in self.prior_df
        ]
        return np.array(factors) @ self.typical


class Prior(NamedTuple):
    """The genes' q/d is `level` times F(d, d₀), and the dispersion is 1/d₀."""

    level: float = 1.0
    dispersion: float = 0.2

    @property
    def df(self) -> float:
        return np.inf if self.dispersion <= DISPERSION_BOUNDS[0] else 1 / self.dispersion

    def weights(self, q: Floats, df: Ints) -> Floats:
        """(d₀ + d)/(d₀ + q): how far each gene's precision is expected to exceed the curve's."""
        return (1 + self.dispersion * df) / (1 + self.dispersion / self.level * q)


def fit_gene_prior(q: Floats, df: Ints, start: Prior, *, learn_dispersion: bool) -> Prior:
    """Maximum likelihood, by Fisher scoring."""
    n_genes = np.bincount(df)
    half_df = np.flatnonzero(n_genes) / 2
    n_genes = n_genes[n_genes > 0]
    level, dispersion = start
    for _ in range(_MAX_STEPS):
        half, scaled = 0.5 / dispersion, q * (dispersion / level)
        # The scores and information are in log(d₀ × level) and d₀/2, where they are simplest.
        by_scale = ((half + df / 2) * scaled / (1 + scaled)).sum() - n_genes @ half_df
        of_scale = n_genes @ (half * half_df / (half + half_df + 1))
        step, moved = by_scale / of_scale, dispersion
        if learn_dispersion:
            by_half = n_genes @ (special.digamma(half + half_df) - special.digamma(half))
            by_half -= np.log1p(scaled).sum()
            of_half = n_genes @ (special.zeta(2, half) - special.zeta(2, half + half_df))
            shared = n_genes @ (half_df / (half + half_df))
            half_step = (by_half + shared * step) / (of_half - shared**2 / of_scale)
            moved = dispersion * (1 - half_step / half)
            moved = np.clip(moved, dispersion / 2 - 0.05, 2 * dispersion + 0.05)
            moved = float(np.clip(moved, *DISPERSION_BOUNDS))
            step += (1 - moved / dispersion) * (half * shared / of_scale - 1)
        change = max(abs(step), abs(moved - dispersion))
        level, dispersion = level * np.exp(np.sign(step) * np.log1p(abs(step))), moved
        if change < _TOLERANCE:
            break
    return Prior(float(level), dispersion)


def lift(grid: Grid, counts: Floats, sums: Floats, window: Smoothness) -> Floats:
    """The mean over genes ÷ the typical curve, from bins of the squares over that curve.

    It is a local mean, since a few genes make most of it, and would tilt a line.
    """
    smoother, factor = Smoother(grid, counts, KERNELS["tricube"], window), np.ones(len(grid))
    # The second round gives back the bends that the first cuts off.
    for _ in range(2):
        factor = np.maximum(factor * smoother.mean(sums / factor), _LEAST_LIFT)
    return factor
