"""The likelihood of residual contrasts under a known covariance, within and between cells.

Contrasts do not depend on a gene's means, so their likelihood can score held-out genes.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.special import gammaln

from ..cells import Cells
from ..segments import Segments
from ..types import Floats, Ints
from .correlations import Rho, correlations_in
from .gene_means import GeneMeans

Self = TypeVar("Self", bound="GeneSquares")


class FactorCovariance(NamedTuple):
    """The covariance Σ = diag(own_variance) + coefficient × loading loadingᵀ in each cell."""

    own_variance: Floats  # (n_spots,)
    loading: Floats  # (n_spots,)
    coefficient: Floats  # (n_cells,)


@dataclass(frozen=True)
class CellFit:
    """Generalised least squares for each cell's mean. Every field has shape (n_cells,)."""

    mean: Floats  # 1ᵀΣ⁻¹Y / 1ᵀΣ⁻¹1
    precision: Floats  # 1ᵀΣ⁻¹1
    q: Floats  # (Y − mean)ᵀ Σ⁻¹ (Y − mean)
    log_det: Floats  # Of the covariance of the cell's orthonormal contrasts.
    size: Ints

    def log_likelihood(self, genes: Segments, prior_df: float) -> float:
        """Return the log-likelihood of the contrasts within cells. `genes` groups the cells."""
        return log_likelihood(
            genes.sum(self.q), genes.sum(self.size - 1), genes.sum(self.log_det), prior_df
        )


@dataclass(frozen=True)
class GeneSquares:
    """Each gene's q and d, within cells and between them. Every field has shape (n_genes,)."""

    q_within: Floats
    df_within: Ints
    q_between: Floats
    df_between: Ints

    @classmethod
    def concatenate(cls: type[Self], chunks: Sequence[Self]) -> Self:
        """Join the results for consecutive chunks of genes."""
        joined = {
            field.name: np.concatenate([getattr(chunk, field.name) for chunk in chunks])
            for field in fields(cls)
        }
        return cls(**joined)

    @property
    def df(self) -> int:
        """The degrees of freedom of all genes together."""
        return int(self.df_within.sum() + self.df_between.sum())

    def totals(self) -> tuple[Floats, Ints]:
        """Return each gene's q and d, within and between cells together."""
        return self.q_within + self.q_between, self.df_within + self.df_between


@dataclass(frozen=True)
class GeneScatter(GeneSquares):
    """The genes' squares, with what else their likelihood needs."""

    log_det: Floats  # Of the covariance of each gene's orthonormal residual contrasts.

    def log_likelihood(self, prior_df: float = np.inf) -> float:
        """Return the log-likelihood of all residual contrasts."""
        q, df = self.totals()
        return log_likelihood(q, df, self.log_det, prior_df)


def log_likelihood(q: Floats, df: Ints, log_det: Floats, prior_df: float) -> float:
    """Return the log-likelihood of the genes' contrasts: −½ Σ (T + log_det).

    The contrasts are Gaussian if d₀ is infinite, and otherwise multivariate Student:

        T = q + d log 2π
        T = (d₀ + d) log(1 + q/d₀) + d log πd₀ − 2 log Γ((d₀ + d)/2) + 2 log Γ(d₀/2)

    `q`, `df` and `log_det` have shape (n_genes,).
    """
    if prior_df == np.inf:
        deviance = q + df * np.log(2 * np.pi)
    else:
        deviance = (prior_df + df) * np.log1p(q / prior_df) + df * np.log(np.pi * prior_df)
        deviance -= 2 * (gammaln((prior_df + df) / 2) - gammaln(prior_df / 2))
    return float(-0.5 * (deviance + log_det).sum())


def fit_cells(cells: Cells, sd: Floats, rho: Rho) -> CellFit:
    """Fit each cell's mean under Σ = D R D, where D holds `sd`, (n_spots,)."""
    spots = cells.spots
    correlations = correlations_in(cells, rho)
    inverse_sd = 1 / sd
    precision, weighted_sum, weighted_squares = correlations.inverse_forms(
        inverse_sd, inverse_sd * spots.centre(cells.y)
    )
    log_det = 2 * spots.sum(np.log(sd)) + correlations.log_det()
    return _cell_fit(cells, precision, weighted_sum, weighted_squares, log_det)


def fit_cells_with_factor(cells: Cells, covariance: FactorCovariance) -> CellFit:
    """Fit each cell's mean under Σ = diag(v) + c l lᵀ.

    By the Sherman–Morrison formula, with W = diag(1/v) and k = 1 + c lᵀW l,

        Σ⁻¹ = W − (c/k) W l lᵀW        log|Σ| = Σ log v + log k
    """
    spots = cells.spots
    own_variance, loading, coefficient = covariance
    weight = 1 / own_variance
    y = spots.centre(cells.y)
    k = 1 + coefficient * spots.sum(weight * loading**2)
    loaded_ones = spots.sum(weight * loading)
    loaded_y = spots.sum(weight * loading * y)

    precision = spots.sum(weight) - coefficient / k * loaded_ones**2
    weighted_sum = spots.sum(weight * y) - coefficient / k * loaded_ones * loaded_y
    weighted_squares = spots.sum(weight * y * y) - coefficient / k * loaded_y**2
    log_det = spots.sum(np.log(own_variance)) + np.log(k)
    return _cell_fit(cells, precision, weighted_sum, weighted_squares, log_det)


def _cell_fit(
    cells: Cells, precision: Floats, weighted_sum: Floats, weighted_squares: Floats, log_det: Floats
) -> CellFit:
    """Finish a fit from 1ᵀΣ⁻¹1, 1ᵀΣ⁻¹y, yᵀΣ⁻¹y and log|Σ|, where y is Y less its plain mean."""
    return CellFit(
        mean=cells.spots.mean(cells.y) + weighted_sum / precision,
        precision=precision,
        q=weighted_squares - weighted_sum**2 / precision,
        log_det=log_det + np.log(precision / cells.spots.size),
        size=cells.spots.sizes,
    )


def gene_scatter(cells: Cells, cell_fit: CellFit, design: Floats) -> GeneScatter:
    """Fit the design to the cells' means, and return each gene's residual squares.

    With a row of the design A for each spot, a gene's orthonormal residual contrasts have the
    log-determinant log|Σ| + log|AᵀΣ⁻¹A| − log|AᵀA|.

    Parameters
    ----------
    design : (n_comparisons, n_coefficients)
    """
    model = GeneMeans(cells, design)
    genes = model.genes
    precision = cell_fit.precision
    fitted = model.fit(model.sum_cells(precision), model.sum_cells(precision * cell_fit.mean))
    residuals = cell_fit.mean - model.at_cells(fitted.means)
    log_det_covariance = genes.sum(cell_fit.log_det - np.log(precision / cell_fit.size))
    return GeneScatter(
        q_within=genes.sum(cell_fit.q),
        df_within=genes.sum(cell_fit.size - 1),
        q_between=genes.sum(precision * residuals**2),
        df_between=genes.sizes - model.rank,
        log_det=log_det_covariance + fitted.log_det - model.unweighted_log_det(),
    )
