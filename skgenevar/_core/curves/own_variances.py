"""Each gene's own variance, and a test of whether it scatters more than others of its intensity.

A gene's variance is τ²(x) d₀/χ²(d₀), where τ² is a typical gene's curve (Smyth 2004). Let q be the
gene's residual sum of squares in units of τ², on d degrees of freedom. Then

    the moderated variance is  τ²(x) (d₀ + q) / (d₀ + d),  and  q/d ~ F(d, d₀).

The moderated variance is the reciprocal of the posterior mean of the gene's precision.
"""

from __future__ import annotations

import numpy as np
from scipy import stats

from ..cells import Cells
from ..types import Floats, Ints
from .curve import Curve


def residual_squares(
    curve: Curve, cells: Cells, design: Floats, *, between_cells: bool
) -> tuple[Floats, Ints]:
    """Return each gene's q and d under a curve, (n_genes,) each.

    Parameters
    ----------
    cells : Cells
        The curve's `replicate_cells`.
    design : (n_comparisons, n_coefficients)
    between_cells : bool
        Whether the scatter between a gene's cells counts, besides that within them.
    """
    genes = curve.gene_scatter(cells, design)
    q, df = genes.totals() if between_cells else (genes.q_within, genes.df_within)
    # Rounding can take the squares of identical replicates below zero.
    return np.maximum(q, 0), df


def moderated_factor(q: Floats, df: Ints, prior_df: float) -> Floats:
    """Return each gene's moderated variance over a typical gene's, (n_genes,)."""
    return (1 + q / prior_df) / (1 + df / prior_df)


def p_value_of_more_scatter(q: Floats, df: Ints, prior_df: float) -> Floats:
    """Return P(F(d, d₀) > q/d), which is NaN where d is 0, (n_genes,)."""
    d = np.where(df > 0, df, np.nan)
    if prior_df == np.inf:
        return stats.chi2.sf(q, d)
    return stats.f.sf(q / d, d, prior_df)
