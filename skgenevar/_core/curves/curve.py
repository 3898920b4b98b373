"""The fitted curve: the value that estimators make, and that tests, bands and plots take."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..cells import Cells
from ..smoothing.grid import Grid
from ..types import Floats
from .contrasts import (
    CellFit,
    FactorCovariance,
    GeneScatter,
    fit_cells,
    fit_cells_with_factor,
    gene_scatter,
)
from .correlations import Rho
from .moments import expected_in_cells, lowest_rho, rho_bounds, scatter, variance_of_means
from .terms import VarianceTerm, variance_factor

# A negative shared variance b may cancel at most this share of the variance of a cell's mean.
_MAX_CANCELLED_SHARE = 0.9


class Averaging(NamedTuple):
    """How the variance of a cell's mean depends on its size, where arrays are the replicates.

    The mean of I spots has ρ + (1 − ρ)/I times the variance of one.
    """

    rho: float
    usual_size: float  # The median I.

    @classmethod
    def learn(cls, cells: Cells) -> Averaging:
        """Estimate ρ, between 0 and 1, under a constant variance."""
        common_size = cells.spots.width
        if common_size == 1 or (common_size and not cells.weighted):
            # Nothing tells how other sizes would differ, and ρ = 1 treats them all alike.
            return cls(1.0, float(common_size))
        sums = scatter(cells.replicated())
        rho = 1.0 if sums is None else float(np.clip(sums.rho(), 0, 1))
        return cls(rho, float(np.median(cells.spots.sizes)))

    def sd_factors(self, cells: Cells) -> Floats | None:
        """Return the standard deviation of each cell's mean over that of a usual cell, (n_cells,).

        The result is None if all cells are of the usual size and have no factors of their own.
        """
        if cells.spots.width == self.usual_size and cells.sd_factor is None:
            return None
        variance = variance_of_means(cells, cells.apply_sd_factor(np.ones(len(cells.x))), self.rho)
        usual_variance = self.rho + (1 - self.rho) / self.usual_size
        return np.sqrt(variance / usual_variance)

    def across_arrays(self, cells: Cells) -> Cells:
        """Return cells whose members are the means of these, each with its `sd_factor`."""
        return cells.across_arrays(self.sd_factors(cells))


@dataclass(frozen=True)
class Curve:
    """σ²(x), linear between knots, and the correlation of replicate spots.

    A spot's own noise has the variance w = (1 − ρ)σ², and the noise that it shares with its
    cell has b = ρσ². Two spots have the covariance √(b(X₁) b(X₂)). With one ρ, that is the
    paper's model.

    Attributes
    ----------
    knots, variances : (n_knots,)
    rho : float
        The one ρ, or else the pooled value of `rhos` or the mean of `correlations`.
    rhos : (n_knots,), optional
        ρ(x), if it varies.
    averaging : Averaging, optional
        Set if the replicates are a gene's means on arrays, and not its spots.
    terms : tuple of VarianceTerm
        The effects of variance covariates, which multiply w and b alike.
    correlations : (n_replicates, n_replicates), optional
        The correlation of each pair of replicates, if it is known.
    prior_df : float
        d₀ if this is a typical gene's curve, and infinity if it is the mean over genes.
    """

    knots: Floats
    variances: Floats
    rho: float
    rhos: Floats | None = None
    averaging: Averaging | None = None
    terms: tuple[VarianceTerm, ...] = ()
    correlations: Floats | None = None
    prior_df: float = np.inf

    @property
    def rho_varies(self) -> bool:
        return self.rhos is not None

    def rho_at_knots(self) -> Floats:
        """Return ρ(x) at the knots, whether it varies or not."""
        return np.full(len(self.knots), self.rho) if self.rhos is None else self.rhos

    def variance(self, x: Floats) -> Floats:
        """Return σ²(x), in the shape of x, (n_points,)."""
        return self._interpolate(self.variances, x)

    def own_variance(self, x: Floats) -> Floats:
        """Return w(x), the part of σ² that a spot does not share with its cell."""
        return self._interpolate(self.variances * (1 - self.rho_at_knots()), x)

    def shared_variance(self, x: Floats) -> Floats:
        """Return b(x), the rest of σ². It is negative where ρ is."""
        return self._interpolate(self.variances * self.rho_at_knots(), x)

    def factors(self, cells: Cells) -> Floats | float:
        """Return what variance covariates multiply each spot's variance by, (n_spots,) or 1."""
        return variance_factor(self.terms, cells.variance_covariates)

    def replicate_cells(self, cells: Cells) -> Cells:
        """Regroup a table's cells so that their members are this curve's replicates."""
        return cells if self.averaging is None else self.averaging.across_arrays(cells)

    def expected_squares(self, cells: Cells) -> Floats:
        """Return E[r | X] for each member of these `replicate_cells`, (n_spots,)."""
        if not self.rho_varies:
            return expected_in_cells(cells, self._spot_sd(cells), self._matrix_or(self.rho))
        own_variance = self.own_variance(cells.x) * self.factors(cells)
        expected = expected_in_cells(cells, cells.apply_sd_factor(np.sqrt(own_variance)), 0.0)
        if not cells.weighted:
            # w was then fitted to all the scatter within cells.
            return expected
        shared_variance = np.maximum(self.shared_variance(cells.x), 0) * self.factors(cells)
        shared_sd = cells.apply_sd_factor(np.sqrt(shared_variance))
        return expected + expected_in_cells(cells, shared_sd, 1.0)

    def variance_of_means(self, cells: Cells) -> Floats:
        """Return the variance of the mean of each of a table's cells, (n_cells,)."""
        if self.averaging is not None:
            # The curve is that of a usual cell's mean already.
            factor = self._cell_factors(cells)
            sd_factors = self.averaging.sd_factors(cells)
            if sd_factors is not None:
                factor = factor * sd_factors**2
            return self.variance(cells.spots.mean(cells.x)) * factor
        if self.rho_varies:
            return self._variance_of_means_from_two_curves(cells)
        sd = self._spot_sd(cells)
        variance = variance_of_means(cells, sd, self._matrix_or(self.rho))
        if self.rho >= lowest_rho(cells.largest_size()):
            return variance
        # A negative ρ cannot hold in cells much larger than those that it was fitted to.
        return np.where(variance > 0, variance, variance_of_means(cells, sd, 0.0))

    def within_log_likelihood(self, cells: Cells, prior_df: float = np.inf) -> float:
        """Return the log-likelihood of orthonormal contrasts within these `replicate_cells`."""
        return sum(
            self._fit_cells(chunk).log_likelihood(chunk.genes(), prior_df)
            for chunk in cells.chunks()
        )

    def gene_scatter(self, cells: Cells, design: Floats) -> GeneScatter:
        """Return each gene's residual squares under `design`, (n_comparisons, n_coefficients)."""
        chunks = [gene_scatter(chunk, self._fit_cells(chunk), design) for chunk in cells.chunks()]
        return GeneScatter.concatenate(chunks)

    def _variance_of_means_from_two_curves(self, cells: Cells) -> Floats:
        """Return Σ w(X) / I² + b(X̄) for each cell, or its counterpart under weights."""
        own_part = variance_of_means(
            cells, cells.apply_sd_factor(np.sqrt(self.own_variance(cells.x))), 0.0
        )
        shared_part = self.shared_variance(cells.spots.mean(cells.x))
        if cells.sd_factor is not None:
            shared_part *= variance_of_means(cells, cells.sd_factor, 1.0)
        shared_part = np.maximum(shared_part, -_MAX_CANCELLED_SHARE * own_part)
        return (own_part + shared_part) * self._cell_factors(cells)

    def _fit_cells(self, cells: Cells) -> CellFit:
        """Fit each cell's mean by generalised least squares under this curve."""
        if self.rho_varies:
            fit = fit_cells_with_factor(cells, self._factor_covariance(cells))
            # The two curves were fitted to a cell's mean and to its contrasts separately.
            return replace(fit, mean=cells.means(), precision=1 / self.variance_of_means(cells))
        # A held-out cell may be larger than any that bounded the fitted ρ.
        lowest_for_a_pair = rho_bounds(2)[0]
        rho = np.maximum(self.rho, lowest_for_a_pair / np.maximum(cells.spots.size - 1, 1))
        return fit_cells(cells, self._spot_sd(cells), self._matrix_or(rho))

    def _factor_covariance(self, cells: Cells) -> FactorCovariance:
        """Return the covariance diag(w) ± √|b| √|b|ᵀ under ρ(x), with the sign of a cell's Σb."""
        spots = cells.spots
        factors = self.factors(cells)
        if cells.sd_factor is not None:
            factors = factors * cells.sd_factor**2
        own_variance = self.own_variance(cells.x) * factors
        shared_variance = self.shared_variance(cells.x) * factors
        sign = np.where(spots.sum(shared_variance) < 0, -1.0, 1.0)
        squared_loading = np.maximum(spots.repeat(sign) * shared_variance, 0)
        # A negative shared part must leave the cell's mean some variance.
        shared_over_own = spots.sum(squared_loading / own_variance)
        lowest = -_MAX_CANCELLED_SHARE / np.maximum(shared_over_own, _MAX_CANCELLED_SHARE)
        return FactorCovariance(own_variance, np.sqrt(squared_loading), np.maximum(sign, lowest))

    def _cell_factors(self, cells: Cells) -> Floats | float:
        """Return the factor on the variance at each cell's mean covariates, (n_cells,) or 1."""
        if not self.terms:
            return 1.0
        return variance_factor(self.terms, cells.mean_covariates(cells.spots))

    def _spot_sd(self, cells: Cells) -> Floats:
        """Return each spot's standard deviation, with all its factors, (n_spots,)."""
        variance = self.variance(cells.x)
        variance *= self.factors(cells)
        return cells.apply_sd_factor(np.sqrt(variance))

    def _matrix_or(self, rho: Rho) -> Rho:
        """Return the known matrix of correlations if there is one, and otherwise `rho`."""
        return rho if self.correlations is None else self.correlations

    def _interpolate(self, values: Floats, x: Floats) -> Floats:
        return Grid(self.knots).interpolate(values, x)
