"""The variance that the data show in bins, to draw beside what was fitted to them."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import digamma

from .._core.cells import Cells
from .._core.curves.curve import Averaging, Curve
from .._core.types import Floats
from .._data.table import Table
from .._messages import quietly
from .._types import TableLike
from .._variance.base import VarianceEstimator
from .._variance.tables import table_for

_FEWEST_REPLICATES_IN_A_BIN = 10
# Rounding must not decide the side of a gene that lies on an edge, so the edges are moved by this.
_EDGE_SHIFT = 1e-9
_MOST_COVARIATE_BINS = 20
_GENES_IN_A_COVARIATE_BIN = 30
_NO_SCATTER = 1e-12  # A sum of squares below this has no useful logarithm.


def variance_by_intensity(
    fitted: VarianceEstimator,
    X: TableLike,
    y: ArrayLike | None,
    n_bins: int,
    sample_weight: ArrayLike | None = None,
    groups: ArrayLike | None = None,
) -> tuple[Floats, Floats] | None:
    """Return the mean intensity and the observed variance in bins of equally many replicates.

    Each squared residual is divided by its expectation under the fit, which allows for ρ and any
    variance covariates, and is then multiplied by the curve. None if nothing is replicated.
    """
    with quietly():
        table = table_for(fitted, X, y, sample_weight, groups)
    curve = fitted.curve_
    cells = curve.replicate_cells(table.adjusted_cells()).replicated()
    if len(cells) == 0:
        return None
    n_bins = max(min(n_bins, len(cells.x) // _FEWEST_REPLICATES_IN_A_BIN), 1)
    edges = np.quantile(cells.x, np.arange(1, n_bins) / n_bins)
    if fitted.x_scale == "linear":
        edges += _EDGE_SHIFT
        return _bin_means(cells.x, edges, cells.x), _binned_variance(fitted, table, cells, edges)

    edges *= 1 + _EDGE_SHIFT
    centres = np.exp(_bin_means(cells.x, edges, np.log(cells.x)))
    # Over decades the curve is so steep that its mean over a bin lies far above its value at the
    # bin's centre, so the point is moved along the curve.
    along_curve = curve.variance(centres) / _bin_means(cells.x, edges, curve.variance(cells.x))
    return centres, _binned_variance(fitted, table, cells, edges) * along_curve


def _binned_variance(
    fitted: VarianceEstimator, table: Table, cells: Cells, edges: Floats
) -> Floats:
    """Return the variance that the table's replicated cells show in each bin."""
    curve = fitted.curve_
    gene_weights = _gene_weights(fitted, table)
    relative_squares = cells.residuals() ** 2 / curve.expected_squares(cells)
    relative_squares *= cells.spots.repeat(gene_weights[cells.gene])
    if not curve.rho_varies:
        return _bin_means(cells.x, edges, curve.variance(cells.x) * relative_squares)

    # The scatter within cells would only echo ρ(x). With I spots to a cell, σ² is (1 − 1/I) times
    # a spot's own variance, plus the variance of the cell's mean.
    within = curve.own_variance(cells.x) * relative_squares
    within *= cells.spots.repeat(1 - 1 / cells.spots.size)
    between = _binned_variance_of_means(curve, cells, edges, gene_weights)
    return between + _bin_means(cells.x, edges, within)


def variance_by_covariate(
    fitted: VarianceEstimator, X: TableLike, y: ArrayLike | None, covariate_number: int
) -> tuple[Floats, Floats]:
    """Return a variance covariate's mean, and the observed factor on the variance, in bins.

    A gene's observed log factor is the fitted term plus its residual log variance,
    log q − ψ(d/2), centred over the genes. On the log scale no wild gene decides a bin.
    """
    with quietly():
        table = table_for(fitted, X, y)
    curve = fitted.curve_
    cells = curve.replicate_cells(table.model_cells())
    sum_of_squares, df = curve.gene_scatter(cells, table.model_matrix()).totals()
    covariate = cells.gene_covariates()[covariate_number]
    is_usable = (df > 0) & (sum_of_squares > _NO_SCATTER) & ~np.isnan(covariate)
    covariate = covariate[is_usable]
    residual = np.log(sum_of_squares[is_usable]) - digamma(df[is_usable] / 2)
    log_factor = curve.terms[covariate_number].read(covariate) + residual - residual.mean()

    n_bins = int(np.clip(len(covariate) // _GENES_IN_A_COVARIATE_BIN, 1, _MOST_COVARIATE_BINS))
    edges = np.unique(np.quantile(covariate, np.arange(1, n_bins) / n_bins, method="lower"))
    centres = _bin_means(covariate, edges, covariate)
    return centres, np.exp(_bin_means(covariate, edges, log_factor))


def _binned_variance_of_means(
    curve: Curve, cells: Cells, edges: Floats, gene_weights: Floats
) -> Floats:
    """Return, in each bin, the variance between arrays of the mean of a gene's spots."""
    if cells.weighted:
        array_means = Averaging.learn(cells).across_arrays(cells).replicated()
    else:
        array_means = cells.across_arrays().replicated()
    by_cell = array_means.spots
    squares = array_means.weigh(array_means.residuals() ** 2) / curve.factors(array_means)
    variances = by_cell.sum(squares) / (by_cell.sizes - 1)
    intensity = by_cell.mean(array_means.x)
    return _bin_means(intensity, edges, variances * gene_weights[array_means.gene])


def _gene_weights(fitted: VarianceEstimator, table: Table) -> Floats:
    """Return each gene's weight in the fit: (d₀ + d)/(d₀ + q), or 1 if d₀ is infinite.

    Under a finite d₀ the curve is a typical gene's, and its likelihood discounts wild genes.
    """
    weights = np.ones(len(table.genes))
    prior_df = fitted.prior_df_
    if prior_df < np.inf:
        cells = fitted.curve_.replicate_cells(table.model_cells())
        sum_of_squares, df = fitted.curve_.gene_scatter(cells, table.model_matrix()).totals()
        genes = cells.genes().first(cells.gene)
        weights[genes] = (prior_df + df) / (prior_df + sum_of_squares)
    return weights


def _bin_means(x: Floats, edges: Floats, values: Floats) -> Floats:
    """Return the mean of the values in each bin of x, or NaN. `edges` are the inner ones."""
    bin_number = np.searchsorted(edges, x)
    n_bins = len(edges) + 1
    sums = np.bincount(bin_number, weights=values, minlength=n_bins)
    sizes = np.bincount(bin_number, minlength=n_bins)
    with np.errstate(invalid="ignore"):
        return sums / sizes
