"""The variance that the data show in bins of intensity, to draw beside a curve."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.curves.curve import Averaging
from .._core.types import Floats
from .._data.table import Table
from .._messages import quietly
from .._variance.base import VarianceEstimator
from .._variance.tables import table_for
from ._display import bin_means


def binned_variance(
    fitted: VarianceEstimator, X: Any, y: Any, n_bins: int, sample_weight: ArrayLike | None = None
) -> tuple[Floats, Floats] | None:
    """Equal numbers of replicates in each bin, allowing for ρ and any variance covariates."""
    with quietly():
        curve, table = fitted.curve_, table_for(fitted, X, y, sample_weight)
    cells = curve.replicate_cells(table.adjusted_cells()).replicated()
    if len(cells) == 0:
        return None
    n_bins = max(min(n_bins, len(cells.x) // 10), 1)
    # Rounding must not decide the side of a gene that lies on an edge.
    edges = np.quantile(cells.x, np.arange(1, n_bins) / n_bins) + 1e-9
    centres, weight = bin_means(cells.x, edges, cells.x), _gene_weights(fitted, table)
    ratio = cells.residuals() ** 2 / curve.expected_squares(cells)
    ratio *= cells.spots.spread(weight[cells.gene])
    if not curve.rho_varies:
        return centres, bin_means(cells.x, edges, curve.variance(cells.x) * ratio)
    # Spots alone would only echo ρ(x): σ² is (1 − 1/I) w, plus the variance of a cell's mean.
    averaging = Averaging.learn(cells) if cells.weighted else None
    means = (averaging.across_arrays(cells) if averaging else cells.across_arrays()).replicated()
    groups = means.spots
    between = groups.sum(means.weigh(means.residuals() ** 2) / curve.factors(means))
    between /= groups.sizes - 1
    within = curve.own_variance(cells.x) * ratio * cells.spots.spread(1 - 1 / cells.spots.size)
    observed = bin_means(groups.mean(means.x), edges, between * weight[means.gene])
    return centres, observed + bin_means(cells.x, edges, within)


def _gene_weights(fitted: VarianceEstimator, table: Table) -> Floats:
    """Under a finite d₀ the curve is a typical gene's, and its likelihood discounts wild ones."""
    weights, prior_df = np.ones(len(table.genes)), fitted.prior_df_
    if prior_df < np.inf:
        cells = fitted.curve_.replicate_cells(table.model_cells())
        genes = fitted.curve_.gene_scatter(cells, table.model_matrix())
        q, df = genes.totals()
        weights[cells.genes().first(cells.gene)] = (prior_df + df) / (prior_df + q)
    return weights
