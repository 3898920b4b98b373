"""Taking covariates out of the data, for estimators that know only groups of replicates."""

from dataclasses import replace

import numpy as np

from ..cells import Cells
from ..linear.linear_model import orthonormal_basis
from ..types import Floats, Ints
from .gene_means import GeneMeans


def remove_covariates(cells: Cells, comparison: Ints, covariates: Floats) -> Cells:
    """Shift each cell so that the scatter in its comparison is that of the full model's residuals.

    The reduced model has a mean for each comparison, and the full model has the covariates too.
    A cell's mean residual under the reduced model is replaced by that under the full one, times
    √(df_reduced / df_full) to make up for the degrees of freedom that the covariates took.

    Parameters
    ----------
    comparison : (n_arrays,)
    covariates : (n_arrays, n_covariates)
    """
    n_comparisons = int(comparison.max()) + 1
    reduced_design = np.eye(n_comparisons)
    full_design = orthonormal_basis(np.hstack([reduced_design[comparison], covariates]))
    new_y = []
    new_comparison = []
    for chunk in cells.chunks():
        genes = chunk.genes()
        by_array = replace(chunk, comparison=chunk.array)
        full = GeneMeans(by_array, full_design)
        reduced = GeneMeans(chunk, reduced_design)
        df_full = genes.sizes - full.rank
        df_reduced = genes.sizes - reduced.rank

        stretch = genes.repeat(np.sqrt(df_reduced / np.maximum(df_full, 1)))
        full_residuals = replace(chunk, y=full.residuals(by_array)).means()
        reduced_residuals = replace(chunk, y=reduced.residuals(chunk)).means()
        shift = stretch * full_residuals - reduced_residuals
        new_y.append(chunk.y + chunk.spots.repeat(shift))

        # A gene with no residuals left has no replicate arrays, so each is its own comparison.
        is_saturated = genes.repeat(df_full == 0)
        new_comparison.append(np.where(is_saturated, n_comparisons + chunk.array, chunk.comparison))
    return replace(cells, y=np.concatenate(new_y), comparison=np.concatenate(new_comparison))
