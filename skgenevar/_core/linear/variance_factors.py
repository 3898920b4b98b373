"""A factor on the variance of each group of arrays, shared by all genes.

The factors solve an estimating equation: summed over genes, a group's share of each gene's
weighted squared residuals must equal its share of that gene's degrees of freedom. Shares do not
depend on a gene's own variance, so no gene with an extreme one can dominate.

Throughout, `group` is (n_arrays,), `is_estimable` is (n_groups,), and the model has no subjects.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import stats
from scipy.sparse.csgraph import connected_components

from ..curves.fixed_point import solve_fixed_point
from ..types import Bools, Floats, Ints
from .array_means import ArrayMeans
from .distances import mean_squared_differences, standardise_genes
from .linear_model import LinearModel, indicator_matrix, orthonormal_basis

_SIGNIFICANCE = 0.001  # Of the test for equal factors.
_TOLERANCE = 1e-5
_MAX_ITERATIONS = 200
# A log factor that reaches this size is falling to zero, or growing without bound.
_MAX_LOG_FACTOR = 9.0

# `shrink_variance_factors` needs this many arrays in the largest group, and as many distances.
_MIN_TO_COMPARE = 4
_STANDARD_ERRORS_OF_SHRINKAGE = 3.0


def identifiable_groups(means: ArrayMeans, model: LinearModel, group: Ints) -> tuple[Ints, Bools]:
    """Merge the groups whose variances the residuals can estimate only as a sum, as in pairs.

    With the residual projector M and the groups' indicators G, the information about the variances
    is Gᵀ(M ∘ M)G. Groups are merged if its null space links them.

    Returns
    -------
    merged_group : (n_groups,)
    is_estimable : (n_merged_groups,)
    """
    is_in_use = means.genes_per_array() > 0
    basis = orthonormal_basis(model.design[is_in_use])
    members = indicator_matrix(group)[is_in_use]
    residual_projector = np.eye(len(basis)) - basis @ basis.T
    information = members.T @ residual_projector**2 @ members
    eigenvalues, vectors = np.linalg.eigh(information)
    null_space = vectors[:, eigenvalues < 1e-8]
    are_linked = np.abs(null_space @ null_space.T) > 1e-8
    _, merged_group = connected_components(are_linked, directed=False)
    return merged_group, np.bincount(merged_group, np.diag(information)) > 1e-8


def factors_differ(means: ArrayMeans, model: LinearModel, group: Ints, is_estimable: Bools) -> bool:
    """Test for equal factors by Hotelling's T², with one observation for each gene.

    The observation is the gene's observed less its expected shares. Over n genes and p dimensions,
    T² (n − p) / (p (n − 1)) is F(p, n − p).
    """
    observed, expected = _shares_of_df(means, model, group)
    excess = (observed - expected)[expected.sum(axis=1) > 0][:, is_estimable]
    n_genes, n_groups = excess.shape
    if n_genes < 2 * n_groups + 2:
        return False
    variances, axes = np.linalg.eigh(np.cov(excess, rowvar=False))
    varies = variances > 1e-9
    n_dimensions = int(varies.sum())
    if n_dimensions == 0:
        return False
    t_squared = n_genes * ((excess.mean(axis=0) @ axes[:, varies]) ** 2 / variances[varies]).sum()
    f = t_squared * (n_genes - n_dimensions) / (n_dimensions * (n_genes - 1))
    return bool(f > stats.f.isf(_SIGNIFICANCE, n_dimensions, n_genes - n_dimensions))


def solve_variance_factors(
    means: ArrayMeans, model: LinearModel, group: Ints, is_estimable: Bools
) -> tuple[Floats, bool]:
    """Return each group's factor, and whether the iteration converged.

    Each round multiplies a factor by its observed over its expected share. The estimable groups
    have a geometric mean of 1 over their arrays, and the others stay at 1.
    """
    group_sizes = np.bincount(group) * is_estimable

    def update(log_factors: Floats) -> Floats:
        weighted_model = replace(model, variance_factors=np.exp(log_factors)[group])
        observed, expected = _shares_of_df(means, weighted_model, group)
        ratio = (observed.sum(axis=0) + 1e-9) / (expected.sum(axis=0) + 1e-9)
        updated = log_factors + np.log(ratio)
        centred = updated - np.average(updated, weights=group_sizes)
        return is_estimable * np.clip(centred, -_MAX_LOG_FACTOR, _MAX_LOG_FACTOR)

    start = np.zeros(len(is_estimable))
    log_factors, _, converged = solve_fixed_point(update, start, _TOLERANCE, _MAX_ITERATIONS)
    return np.exp(log_factors), converged and np.abs(log_factors).max() < _MAX_LOG_FACTOR


def shrink_variance_factors(
    factors: Floats, means: ArrayMeans, model: LinearModel, group: Ints
) -> Floats:
    """Raise the low factor of a small group towards the mean, by what chance may have lowered it.

    Two people who happen to be alike look like a quiet group on thousands of genes, but they are
    one draw. So the log factor of a smaller group of n rises by 3 τ / √(n − 1), where τ is the
    standard deviation of the log distances between the arrays of the largest group.
    """
    group_sizes = np.bincount(group, means.genes_per_array() > 0)
    largest_size = group_sizes.max()
    if largest_size < _MIN_TO_COMPARE or largest_size == group_sizes[group_sizes > 0].min():
        return factors

    weighted_model = replace(model, variance_factors=factors[group])
    residuals = weighted_model.weighted_residuals(means.small_subset())
    distances, _ = mean_squared_differences(standardise_genes(residuals))
    in_largest = group_sizes[group] == largest_size
    in_one_group = np.outer(in_largest, in_largest) & (group[:, None] == group)
    pairs = np.triu(in_one_group, 1) & (distances > 1e-9)
    if pairs.sum() < _MIN_TO_COMPARE:
        return factors

    std_error = np.log(distances[pairs]).std() / np.sqrt(np.maximum(group_sizes - 1, 1))
    ceiling = np.maximum(factors, np.average(factors, weights=group_sizes))
    raised = np.minimum(factors * np.exp(_STANDARD_ERRORS_OF_SHRINKAGE * std_error), ceiling)
    shrunken = np.where(group_sizes < largest_size, raised, factors)
    return shrunken / np.exp(np.average(np.log(shrunken), weights=group_sizes))


def _shares_of_df(means: ArrayMeans, model: LinearModel, group: Ints) -> tuple[Floats, Floats]:
    """Divide each gene's degrees of freedom among the groups, as observed and as expected.

    Returns
    -------
    observed : (n_genes, n_groups)
        df × Σ weight × residual² / rss, summed over the group's arrays.
    expected : (n_genes, n_groups)
        Σ (1 − leverage) over the same arrays.
    """
    members = indicator_matrix(group)
    observed = np.zeros((len(means), members.shape[1]))
    expected = np.zeros(observed.shape)
    for fit in model.fit(means):
        rss = fit.rss()
        df = fit.df()
        # With one degree of freedom, the shares are fixed by the design.
        is_used = (rss > 0) & (df > 1)
        df_per_square = is_used * df / np.where(is_used, rss, 1.0)
        squares = fit.weight * fit.residuals() ** 2
        observed[fit.genes] = df_per_square[:, None] * (squares @ members[fit.arrays])
        df_per_array = (fit.weight > 0) - fit.leverage()
        expected[fit.genes] = is_used[:, None] * np.maximum(df_per_array @ members[fit.arrays], 0)
    return observed, expected
