"""The paper's z statistic of each gene, under a variance curve that is taken as known."""

from __future__ import annotations

import numpy as np

from .._core.curves.curve import Curve
from .._core.linear.estimates import estimate_unweighted_contrasts
from .._core.types import Floats
from .._data.table import Table
from .._design.contrasts import Contrast
from .model import contrast_matrix
from .units import Units


def z_scores(table: Table, curve: Curve, contrast: Contrast) -> Floats:
    """Return each gene's unweighted estimate over its standard deviation; NaN if it has none."""
    genes = table.spots.by_gene
    means, variance_scale = genes.means.with_variances(curve.variance_of_means(table.cells))
    linear_model = Units.of_arrays(table).linear_model()
    contrasts = contrast_matrix(contrast, table.design, linear_model)
    estimates = estimate_unweighted_contrasts(means, linear_model, contrasts)
    std_error = np.sqrt(estimates.within_multiplier[:, 0] * variance_scale)
    z = np.full(len(table.genes), np.nan)
    z[genes.code] = estimates.uncorrelated[:, 0] / std_error
    return z
