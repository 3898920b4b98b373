"""The likelihood of residual contrasts under a known covariance, within and between cells."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.special import gammaln

from ..cells import Cells
from ..segments import Segments
from ..types import Floats, Ints
from .correlations import Rho, correlations_in
from .gene_means import GeneMeans

Self = TypeVar("Self", bound="GeneSquares")


class Covariance(NamedTuple):
    """In each cell, diag(own) + shared × loading loadingᵀ."""

    own: Floats
    loading: Floats
    shared: Floats  # One for each cell.


@dataclass(frozen=True)
class CellFit:
    """Generalised least squares for each cell's mean."""

    mean: Floats
    precision: Floats
    q: Floats  # The weighted sum of squares about the mean.
    log_det: Floats  # Of the covariance of the cell's orthonormal contrasts.
    size: Ints

    def log_likelihood(self, genes: Segments, prior_df: float) -> float:
        """Of the contrasts within cells."""
        q, df, log_det = map(genes.sum, (self.q, self.size - 1, self.log_det))
        return log_likelihood(q, df, log_det, prior_df)


@dataclass(frozen=True)
class GeneSquares:
    """Each gene's weighted sums of squares, within cells and between them."""

    q_within: Floats
    df_within: Ints
    q_between: Floats
    df_between: Ints

    @classmethod
    def joined(cls: type[Self], parts: Iterable[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    @property
    def df(self) -> int:
        return int(self.df_within.sum() + self.df_between.sum())

    def totals(self) -> tuple[Floats, Ints]:
        """Each gene's q and d."""
        return self.q_within + self.q_between, self.df_within + self.df_between


@dataclass(frozen=True)
class GeneScatter(GeneSquares):
    log_det: Floats  # Of the covariance of the gene's orthonormal residual contrasts.

    def log_likelihood(self, prior_df: float = np.inf) -> float:
        """Of all residual contrasts."""
        return log_likelihood(*self.totals(), self.log_det, prior_df)


def log_likelihood(q: Floats, d: Ints, log_det: Floats, prior_df: float) -> float:
    """Of each gene's d contrasts: Gaussian, or Student's where genes differ in variance."""
    if prior_df == np.inf:
        deviance = q + d * np.log(2 * np.pi)
    else:
        deviance = (prior_df + d) * np.log1p(q / prior_df) + d * np.log(np.pi * prior_df)
        deviance -= 2 * (gammaln((prior_df + d) / 2) - gammaln(prior_df / 2))
    return float(-0.5 * (deviance + log_det).sum())


def fit_cells(cells: Cells, sd: Floats, rho: Rho) -> CellFit:
    """Under the covariance D R D, with the spots' standard deviations in D."""
    spots, correlations, unit = cells.spots, correlations_in(cells, rho), 1 / sd
    forms = correlations.inverse_forms(unit, unit * spots.centre(cells.y))
    return _cell_fit(cells, *forms, 2 * spots.sum(np.log(sd)) + correlations.log_det())


def fit_loaded_cells(cells: Cells, covariance: Covariance) -> CellFit:
    spots, (own, loading, shared) = cells.spots, covariance
    weight = 1 / own
    # The Sherman–Morrison formula inverts the covariance.
    inflation = 1 + shared * spots.sum(weight * loading**2)
    y = spots.centre(cells.y)
    loaded_one, loaded_y = spots.sum(weight * loading), spots.sum(weight * loading * y)
    precision = spots.sum(weight) - shared / inflation * loaded_one**2
    total = spots.sum(weight * y) - shared / inflation * loaded_one * loaded_y
    squares = spots.sum(weight * y * y) - shared / inflation * loaded_y**2
    return _cell_fit(cells, precision, total, squares, spots.sum(np.log(own)) + np.log(inflation))


def _cell_fit(
    cells: Cells, precision: Floats, total: Floats, squares: Floats, log_det: Floats
) -> CellFit:
    """From the weighted sums of 1, y and y² about each plain mean, and log|covariance|."""
    return CellFit(
        mean=cells.spots.mean(cells.y) + total / precision,
        precision=precision,
        q=squares - total**2 / precision,
        log_det=log_det + np.log(precision / cells.spots.size),
        size=cells.spots.sizes,
    )


def gene_scatter(cells: Cells, fit: CellFit, design: Floats) -> GeneScatter:
    model = GeneMeans(cells, design)
    genes = model.genes
    fitted, _, log_information = model.fit(
        model.collect(fit.precision), model.collect(fit.precision * fit.mean)
    )
    log_design = model.fit(model.spots_seen, model.spots_seen)[2]
    return GeneScatter(
        q_within=genes.sum(fit.q),
        df_within=genes.sum(fit.size - 1),
        q_between=genes.sum(fit.precision * (fit.mean - model.at_cells(fitted)) ** 2),
        df_between=genes.sizes - model.rank,
        log_det=genes.sum(fit.log_det - np.log(fit.precision / fit.size))
        + log_information
        - log_design,
    )
