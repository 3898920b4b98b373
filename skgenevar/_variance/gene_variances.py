"""The table that `gene_variances` returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

from .._core.curves.curve import Curve
from .._core.curves.own_variances import (
    moderated_factor,
    p_value_of_more_scatter,
    residual_squares,
)
from .._core.curves.spread import Spread
from .._core.curves.terms import variance_factor
from .._core.linear.prior import shrink_prior_df
from .._core.types import Floats
from .._data.table import Table
from .._vocabulary import nouns

# Few genes tell about this many parameters: the curve's height, its slope, and d₀.
_N_PARAMETERS = 3


def gene_variance_table(
    table: Table,
    curve: Curve,
    spread: Spread,
    interpolate: Callable[[Floats, Floats], Floats],
    *,
    between_cells: bool,
    n_fitted_genes: int,
) -> pd.DataFrame:
    """Return a row for each gene of a prepared table.

    Parameters
    ----------
    curve, spread
        What the estimator has fitted.
    interpolate : callable
        It reads values at the knots off at intensities, under the estimator's `out_of_bounds`.
    between_cells : bool
        Whether the curve describes the scatter between a gene's cells too.
    """
    cells = curve.replicate_cells(table.model_cells())
    design = table.model_matrix()
    typical_curve = spread.typical_curve(curve)
    # Under ρ(x) there are two d₀. The smaller claims less about how alike the genes are.
    prior_df = float(spread.prior_df.min())

    q, df = residual_squares(typical_curve, cells, design, between_cells=between_cells)
    if not df.any():
        raise ValueError(
            f"No {nouns.gene} has replicates here, so there is no variance of its own to give. "
            "Check that replicates share one label. For the curve alone, use predict."
        )
    unit_curve = replace(typical_curve, variances=np.ones(len(curve.knots)), terms=())
    sum_of_squares, _ = residual_squares(unit_curve, cells, design, between_cells=between_cells)

    intensity = cells.gene_spots().mean(cells.x)
    covariate_factor = variance_factor(curve.terms, cells.gene_covariates())
    predicted = interpolate(curve.variances, intensity) * covariate_factor
    # This ratio is taken apart from `interpolate`, which would repeat its warnings.
    typical = predicted * typical_curve.variance(intensity) / curve.variance(intensity)

    # A fit to few genes may understate how much others differ from it.
    tested_prior_df = shrink_prior_df(prior_df, _N_PARAMETERS, n_fitted_genes)
    p_value = p_value_of_more_scatter(q, df, tested_prior_df)
    p_value[np.isnan(typical)] = np.nan
    is_tested = ~np.isnan(p_value)
    q_value = np.full(len(p_value), np.nan)
    q_value[is_tested] = stats.false_discovery_control(p_value[is_tested])

    usable_genes = pd.DataFrame(
        {
            "intensity": intensity,
            "sample_variance": sum_of_squares / np.where(df > 0, df, np.nan),
            "df": df,
            "curve": predicted,
            "variance": typical * moderated_factor(q, df, prior_df),
            "p_value": p_value,
            "q_value": q_value,
        },
        index=cells.genes().first(cells.gene),
    )
    all_genes = usable_genes.reindex(np.arange(len(table.genes)))
    all_genes["df"] = all_genes["df"].fillna(0).astype(int)
    return all_genes.set_axis(pd.Index(table.genes, name="gene"))
