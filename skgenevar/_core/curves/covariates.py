"""Taking covariates out of the data, for estimators that know only groups of replicates."""

from dataclasses import replace

import numpy as np

from ..cells import Cells
from ..linear.linear_model import orthonormal_basis
from ..types import Floats, Ints
from .gene_means import GeneMeans


def remove_covariates(cells: Cells, comparison: Ints, covariates: Floats) -> Cells:
    """Shift each cell so that its comparison's scatter is the residual scatter of the full model.

    The residuals are stretched to make up for the degrees of freedom that the covariates took.
    `comparison` and `covariates` have a row for each array.
    """
    n_comparisons = int(comparison.max()) + 1
    design = orthonormal_basis(np.hstack([np.eye(n_comparisons)[comparison], covariates]))
    values, groups = [], []
    for batch in cells.chunks():
        by_array = replace(batch, comparison=batch.array)
        full, plain = GeneMeans(by_array, design), GeneMeans(batch, np.eye(n_comparisons))
        df_full, df_plain = full.genes.sizes - full.rank, full.genes.sizes - plain.rank
        stretch = full.genes.repeat(np.sqrt(df_plain / np.maximum(df_full, 1)))
        wanted = stretch * replace(batch, y=full.residuals(by_array)).means()
        shift = wanted - replace(batch, y=plain.residuals(batch)).means()
        values.append(batch.y + batch.spots.repeat(shift))
        # A gene with no residuals left has no replicate arrays.
        used_up = full.genes.repeat(df_full == 0)
        groups.append(np.where(used_up, n_comparisons + batch.array, batch.comparison))
    return replace(cells, y=np.concatenate(values), comparison=np.concatenate(groups))
