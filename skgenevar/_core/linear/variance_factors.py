"""A factor on the variance of each group of arrays, shared by all genes.

The factors solve an estimating equation: summed over genes, a group's share of each gene's
weighted squared residuals must equal its share of that gene's degrees of freedom. Shares do not
depend on a gene's own variance, so no gene with an extreme one can dominate.

Throughout, `group` is (n_arrays,), `is_estimable` is (n_groups,), and the model has no subjects.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..curves.fixed_point import solve_fixed_point
from ..types import Bools, Floats, Ints
from .array_means import ArrayMeans
from .distances import standardise_genes
from .linear_model import LinearModel, indicator_matrix, orthonormal_basis

_TOLERANCE = 1e-5
_MAX_ITERATIONS = 200
# A log factor that reaches this size is falling to zero, or growing without bound.
_MAX_LOG_FACTOR = 9.0

# A log variance on d degrees of freedom and k independent genes has the sampling variance 2 / (k d)
# under normal theory. Real arrays have heavier tails, and with 2 a group of two that happen to be
# alike still passes for a quiet one.
_VARIANCE_OF_LOG_FACTOR = 8.0
# That of a group which looks quiet is this many times larger. A few people who are alike may share
# a trait, and their mean then lies no nearer to the truth than any other few's.
_DOUBT_OF_QUIET_GROUPS = 4.0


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
    factors: Floats, means: ArrayMeans, model: LinearModel, group: Ints, is_estimable: Bools
) -> Floats:
    """Shrink the factors towards the pooled one, as in a random-effects meta-analysis.

    Genes move together, so two arrays that happen to be alike look like a quiet group on thousands
    of genes. A log factor on d degrees of freedom gets the sampling variance v = 8 / (k d), where k
    is the effective number of genes. τ² is the variance between the groups' log factors, by
    DerSimonian and Laird's method of moments. A factor keeps the share τ² / (τ² + v) of its
    distance from the pooled one, with 4v for v if it lies below. If τ² is 0, all are exactly 1.
    """
    weighted_model = replace(model, variance_factors=factors[group])
    means = means.small_subset()
    _, df_by_gene = _shares_of_df(means, weighted_model, group)
    df = df_by_gene.mean(axis=0)
    has_df = is_estimable & (df > 1e-9)
    shrunken = np.ones(len(factors))
    if has_df.sum() < 2:
        return shrunken

    log_factors = np.log(factors[has_df])
    precision = effective_genes(means, weighted_model, group) * df[has_df] / _VARIANCE_OF_LOG_FACTOR
    cochran_q = precision @ (log_factors - np.average(log_factors, weights=precision)) ** 2
    excess = cochran_q - (len(log_factors) - 1)
    if excess <= 0:
        return shrunken
    between_groups = excess / (precision.sum() - precision @ precision / precision.sum())

    pooled = np.average(factors[has_df], weights=df[has_df])
    distance = factors[has_df] - pooled
    sampling_variance = np.where(distance < 0, _DOUBT_OF_QUIET_GROUPS, 1) / precision
    posterior = np.log(pooled + distance * between_groups / (between_groups + sampling_variance))
    shrunken[has_df] = np.exp(posterior - np.average(posterior, weights=np.bincount(group)[has_df]))
    return shrunken


def effective_genes(means: ArrayMeans, model: LinearModel, group: Ints) -> float:
    """Return k, the number of independent genes that these genes are worth.

    Over k independent genes, the mean product of two arrays' standardised residuals has the
    expectation Mᵢⱼ and the variance (MᵢᵢMⱼⱼ + Mᵢⱼ²) / k, where M is the residual projector. Only
    arrays of different groups are compared, since their products do not depend on the factors.
    """
    residuals = standardise_genes(model.weighted_residuals(means))
    is_in_use = ~np.isnan(residuals).all(axis=0)
    residuals = np.nan_to_num(residuals[:, is_in_use])
    group = group[is_in_use]
    basis = orthonormal_basis((model.design / np.sqrt(model.variance_factors)[:, None])[is_in_use])
    projector = np.eye(len(basis)) - basis @ basis.T

    products = residuals.T @ residuals
    products *= np.trace(projector) / np.trace(products)
    are_apart = group[:, None] != group
    scatter = ((products - projector) ** 2)[are_apart].sum()
    diagonal = np.diag(projector)
    scatter_of_one_gene = (np.outer(diagonal, diagonal) + projector**2)[are_apart].sum()
    # The scatter rests on few products, and may be near 0 by chance. That of independent genes is
    # added, so that k is always below the number of genes.
    return float(1 / (scatter / scatter_of_one_gene + 1 / len(residuals)))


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
