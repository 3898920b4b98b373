"""The restricted likelihood where each gene has one intensity, as on one-colour arrays.

It then depends on a gene's values only through their residual sum of squares.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..smoothing.grid import Grid
from ..types import Floats
from .contrasts import GeneSquares
from .likelihood import Evaluation, add_prior_constant, add_tail
from .terms import Places, TermAxis

# Degrees of freedom come in this many steps to one, since a small count holds only a part.
DF_STEPS = 8


class GeneLikelihood:
    """`RestrictedLikelihood` for independent replicates, from each gene's q and d."""

    cell_size, largest_cell, within_share = 1.0, 1, 0.0

    def __init__(
        self,
        q: Floats,
        df: Floats,
        intensity: Floats,
        grid: Grid,
        constant: float = 0.0,
        covariates: Sequence[Floats] = (),
    ) -> None:
        self._q, self._df, self._constant = q, df, constant
        self.knots, self.axes = grid.knots, [TermAxis(values) for values in covariates]
        self._places = Places(grid.locate(intensity), self.axes, covariates)
        self.df, self.n_genes = int(df.sum()), len(df)
        self.df_per_gene = self.df / self.n_genes
        self._genes_by_df = np.bincount((DF_STEPS * df).astype(np.intp))

    def residual_bins(self) -> tuple[Floats, Floats]:
        return self._places.bin(self._df), self._places.bin(self._q)

    def gene_squares(self, at: Evaluation) -> GeneSquares:
        df = self._df.astype(np.intp)
        return GeneSquares(0 * at.q[0], 0 * df, at.q[0], df)

    def bin_genes(self, values: list[Floats]) -> Floats:
        return self._places.bin(values[0])

    def gram(self, basis: Floats, unit: str) -> Floats:
        return self._places.gram(basis, self._df)

    def evaluate(self, curve: Floats, rho: float | None, dispersion: float) -> Evaluation:
        log_variance = self._places.read(curve)
        q = self._q * np.exp(-log_variance)
        deviance = self._constant + self.df * np.log(2 * np.pi) + float(self._df @ log_variance)
        total = Evaluation(deviance, np.zeros(0))
        q_slope = add_tail(total, q, self._df, dispersion)
        total.d_curve = self._places.bin(self._df - q * q_slope)
        add_prior_constant(total, self._genes_by_df, dispersion, DF_STEPS)
        return total
