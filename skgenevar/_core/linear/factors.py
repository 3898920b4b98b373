"""A factor on the variance of each group of arrays, shared by all genes.

Each gene's squared residuals are taken as shares of their own sum. The equations then hold
whatever the genes' variances are, and no wild gene can dominate them.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import stats
from scipy.sparse.csgraph import connected_components

from ..curves.fixed_point import solve_fixed_point
from ..types import Bools, Floats, Ints
from .array_means import ArrayMeans
from .distances import mean_squares, standardised
from .linear_model import LinearModel, orthonormal_basis

_LEVEL = 0.001
_TOLERANCE = 1e-5
_LOG_LIMIT = 9.0
_FEWEST_TO_COMPARE, _Z = 4, 3.0


def tied_groups(means: ArrayMeans, model: LinearModel, group: Ints) -> tuple[Ints, Bools]:
    """A class for each group, and whether the design's residuals tell each class's variance.

    Groups share a class if only a sum of their variances can be told, as for the two of a pair.
    """
    seen = np.bincount(means.array, minlength=means.n_arrays) > 0
    basis, members = orthonormal_basis(model.design[seen]), np.eye(group.max() + 1)[group[seen]]
    information = members.T @ (np.eye(len(basis)) - basis @ basis.T) ** 2 @ members
    values, vectors = np.linalg.eigh(information)
    untold = vectors[:, values < 1e-8]
    tie = connected_components(np.abs(untold @ untold.T) > 1e-8, directed=False)[1]
    return tie, np.bincount(tie, np.diag(information)) > 1e-8


def factors_differ(means: ArrayMeans, model: LinearModel, group: Ints, free: Bools) -> bool:
    """Hotelling's test of equal factors, with genes as its units."""
    observed, expected = _shares(means, model, group)
    excess = (observed - expected)[expected.sum(axis=1) > 0][:, free]
    n_genes = len(excess)
    if n_genes < 2 * excess.shape[1] + 2:
        return False
    values, vectors = np.linalg.eigh(np.cov(excess, rowvar=False))
    varies = values > 1e-9
    size = int(varies.sum())
    t_squared = n_genes * ((excess.mean(axis=0) @ vectors[:, varies]) ** 2 / values[varies]).sum()
    f = t_squared * (n_genes - size) / (max(size, 1) * (n_genes - 1))
    return bool(size and f > stats.f.isf(_LEVEL, size, n_genes - size))


def fit_factors(
    means: ArrayMeans, model: LinearModel, group: Ints, free: Bools
) -> tuple[Floats, bool]:
    """Each group's factor, and whether the equations were solved.

    The free groups have a geometric mean of 1 over their arrays, and the others stay at 1.
    """
    sizes = np.bincount(group) * free

    def update(log_factors: Floats) -> Floats:
        weighed = replace(model, factors=np.exp(log_factors)[group])
        observed, expected = (each.sum(axis=0) + 1e-9 for each in _shares(means, weighed, group))
        moved = log_factors + np.log(observed / expected)
        return free * np.clip(moved - np.average(moved, weights=sizes), -_LOG_LIMIT, _LOG_LIMIT)

    log_factors, _, converged = solve_fixed_point(update, np.zeros(len(free)), _TOLERANCE, 200)
    return np.exp(log_factors), converged and np.abs(log_factors).max() < _LOG_LIMIT


def without_luck(factors: Floats, means: ArrayMeans, model: LinearModel, group: Ints) -> Floats:
    """The factors, with a quiet group's raised by as much as luck may have lowered it.

    Two people can be alike, and yet lie as far from their group's true mean as any. Thousands of
    genes make their likeness certain, but it is one draw. The largest group shows how such vary.
    """
    sizes = np.bincount(group, np.bincount(means.array, minlength=len(group)) > 0)
    if sizes.max() < _FEWEST_TO_COMPARE or sizes.max() == sizes[sizes > 0].min():
        return factors
    largest = sizes[group] == sizes.max()
    residuals = replace(model, factors=factors[group]).dense_residuals(means.for_a_glance())
    distances = mean_squares(standardised(residuals))[0]
    pairs = np.triu(np.outer(largest, largest) & (group[:, None] == group), 1) & (distances > 1e-9)
    if pairs.sum() < _FEWEST_TO_COMPARE:
        return factors
    luck = np.log(distances[pairs]).std() / np.sqrt(np.maximum(sizes - 1, 1))
    ceiling = np.maximum(factors, np.average(factors, weights=sizes))
    raised = np.where(
        sizes < sizes.max(), np.minimum(factors * np.exp(_Z * luck), ceiling), factors
    )
    return raised / np.exp(np.average(np.log(raised), weights=sizes))


def _shares(means: ArrayMeans, model: LinearModel, group: Ints) -> tuple[Floats, Floats]:
    """For each gene and group: its part of the gene's degrees of freedom, seen and expected."""
    members = np.eye(group.max() + 1)[group]
    observed, expected = np.zeros((2, len(means), members.shape[1]))
    for fit in model.fit(means):
        q, df = fit.sum_of_squares(), fit.df()
        # With one degree of freedom, the shares are fixed by the design.
        used = (q > 0) & (df > 1)
        squares = fit.weight * fit.errors()[0] ** 2
        scale = used * df / np.where(used, q, 1.0)
        observed[fit.genes] = scale[:, None] * (squares @ members[fit.arrays])
        room = (fit.weight > 0) - fit.leverage()
        expected[fit.genes] = used[:, None] * np.maximum(room @ members[fit.arrays], 0)
    return observed, expected
