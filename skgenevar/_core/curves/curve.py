"""The fitted curve: the value that estimators make, and that tests, bands and plots take."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..cells import Cells
from ..smoothing.grid import Grid
from ..types import Floats
from .contrasts import CellFit, Covariance, GeneScatter, fit_cells, fit_loaded_cells, gene_scatter
from .correlations import Rho
from .moments import expected_in_cells, lowest_rho, rho_bounds, scatter, variance_of_means
from .terms import VarianceTerm, variance_factor

_MOST_CANCELLED = 0.9


class Averaging(NamedTuple):
    """How the variance of a cell's mean depends on its size, where arrays are the replicates."""

    rho: float
    usual_size: float

    @classmethod
    def learn(cls, cells: Cells) -> Averaging:
        if cells.spots.width == 1 or (cells.spots.width and not cells.weighted):
            # Nothing tells how other sizes would differ; ρ = 1 treats them all alike.
            return cls(1.0, float(cells.spots.width))
        sums = scatter(cells.replicated())
        rho = 1.0 if sums is None else float(np.clip(sums.rho(), 0, 1))
        return cls(rho, float(np.median(cells.spots.sizes)))

    def sd_factors(self, cells: Cells) -> Floats | None:
        """The standard deviation of each cell's mean, relative to a cell of the usual size."""
        rho, usual = self
        if cells.spots.width == usual and cells.sd_factor is None:
            return None
        variance = variance_of_means(cells, cells.scaled(np.ones(len(cells.x))), rho)
        return np.sqrt(variance / (rho + (1 - rho) / usual))

    def across_arrays(self, cells: Cells) -> Cells:
        return cells.across_arrays(self.sd_factors(cells))

    scale = sd_factors  # TEMPORARY


@dataclass(frozen=True)
class Curve:
    """σ²(x) as a broken line, and the correlation of replicate spots.

    A spot's own noise has the variance w = (1 − ρ)σ², and the noise that it shares with its
    cell b = ρσ². Two spots have the covariance √(b(X₁) b(X₂)): with one ρ, the paper's model.
    """

    knots: Floats
    variances: Floats
    rho: float  # Pooled, if it varies.
    rhos: Floats | None = None  # At the knots, if it varies.
    averaging: Averaging | None = None  # None if the replicates are spots.
    terms: tuple[VarianceTerm, ...] = ()  # They multiply w and b alike.
    correlations: Floats | None = None  # If each pair's is known. `rho` is then their mean.
    prior_df: float = np.inf  # d₀, if this is a typical gene's curve.

    @property
    def rho_varies(self) -> bool:
        return self.rhos is not None

    def variance(self, x: Floats) -> Floats:
        return self._read(self.variances, x)

    def rho_at_knots(self) -> Floats:
        return np.full(len(self.knots), self.rho) if self.rhos is None else self.rhos

    def own_variance(self, x: Floats) -> Floats:
        """w(x): the part of σ² that a spot does not share with its cell."""
        return self._read(self.variances * (1 - self.rho_at_knots()), x)

    def shared_variance(self, x: Floats) -> Floats:
        """b(x): the rest of σ². It is negative where ρ is."""
        return self._read(self.variances * self.rho_at_knots(), x)

    def factors(self, cells: Cells) -> Floats | float:
        """What each spot's variance covariates multiply its variance by."""
        return variance_factor(self.terms, cells.variance_covariates)

    def replicate_cells(self, cells: Cells) -> Cells:
        """A table's cells, regrouped so that their members are this curve's replicates."""
        return cells if self.averaging is None else self.averaging.across_arrays(cells)

    def expected_squares(self, cells: Cells) -> Floats:
        """The mean of each replicate's squared residual from its cell's mean."""
        if self.rho_varies:
            own = self.own_variance(cells.x) * self.factors(cells)
            expected = expected_in_cells(cells, cells.scaled(np.sqrt(own)), 0.0)
            if not cells.weighted:
                return expected  # w was fitted to all the scatter within cells.
            shared = np.maximum(self.shared_variance(cells.x), 0) * self.factors(cells)
            return expected + expected_in_cells(cells, cells.scaled(np.sqrt(shared)), 1.0)
        return expected_in_cells(cells, self._sd(cells), self._known_or(self.rho))

    def variance_of_means(self, cells: Cells) -> Floats:
        """The variance of the mean of each gene's spots on each array."""
        spots = cells.spots
        factor = variance_factor(self.terms, cells.mean_covariates(spots) if self.terms else ())
        if self.averaging is not None:
            scale = self.averaging.sd_factors(cells)
            factor = factor if scale is None else factor * scale**2
            return self.variance(spots.mean(cells.x)) * factor
        if self.rho_varies:
            own = variance_of_means(cells, cells.scaled(np.sqrt(self.own_variance(cells.x))), 0.0)
            shared = self.shared_variance(spots.mean(cells.x))
            if cells.sd_factor is not None:
                shared *= variance_of_means(cells, cells.sd_factor, 1.0)
            return (own + np.maximum(shared, -_MOST_CANCELLED * own)) * factor
        sd = self._sd(cells)
        variance = variance_of_means(cells, sd, self._known_or(self.rho))
        if self.rho >= lowest_rho(int(spots.sizes.max())):
            return variance
        # A negative ρ cannot hold in cells much larger than those it was fitted to.
        return np.where(variance > 0, variance, variance_of_means(cells, sd, 0.0))

    def within_log_likelihood(self, cells: Cells, prior_df: float = np.inf) -> float:
        """The log-likelihood of orthonormal contrasts within each cell."""
        fits = ((self._fit_cells(batch), batch.genes()) for batch in cells.chunks())
        return sum(fit.log_likelihood(genes, prior_df) for fit, genes in fits)

    def gene_scatter(self, cells: Cells, design: Floats) -> GeneScatter:
        """Each gene's residuals from the design, within and between cells."""
        parts = [gene_scatter(batch, self._fit_cells(batch), design) for batch in cells.chunks()]
        return GeneScatter.joined(parts)

    def _fit_cells(self, cells: Cells) -> CellFit:
        if not self.rho_varies:
            # A held-out cell may be larger than any that bounded the fitted ρ.
            rho = np.maximum(self.rho, rho_bounds(2)[0] / np.maximum(cells.spots.size - 1, 1))
            return fit_cells(cells, self._sd(cells), self._known_or(rho))
        fit = fit_loaded_cells(cells, self._covariance(cells))
        # Two curves describe a cell's own mean and its contrasts, each on its own.
        return replace(fit, mean=cells.means(), precision=1 / self.variance_of_means(cells))

    def _covariance(self, cells: Cells) -> Covariance:
        """Of the replicates in each cell, under ρ(x)."""
        spots = cells.spots
        factors = self.factors(cells) * (1.0 if cells.sd_factor is None else cells.sd_factor**2)
        own, shared = self.own_variance(cells.x) * factors, self.shared_variance(cells.x) * factors
        sign = np.where(spots.sum(shared) < 0, -1.0, 1.0)
        size = np.maximum(spots.repeat(sign) * shared, 0)
        # A negative shared part must leave the cell's mean some variance.
        least = -_MOST_CANCELLED / np.maximum(spots.sum(size / own), _MOST_CANCELLED)
        return Covariance(own, np.sqrt(size), np.maximum(sign, least))

    def _read(self, values: Floats, x: Floats) -> Floats:
        return Grid(self.knots).interpolate(values, x)

    def _sd(self, cells: Cells) -> Floats:
        variance = self.variance(cells.x)
        variance *= self.factors(cells)
        return cells.scaled(np.sqrt(variance))

    def _known_or(self, rho: Rho) -> Rho:
        return rho if self.correlations is None else self.correlations
