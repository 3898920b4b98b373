"""The restricted likelihood of a variance curve, and its gradient."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.special import betaln, digamma, gammaln

from ..cells import Cells
from ..smoothing.grid import Grid
from ..types import Floats, Ints
from .contrasts import GeneSquares
from .correlations import KnownCorrelations
from .gene_means import GeneMeans
from .spread import DISPERSION_BOUNDS
from .terms import Places, TermAxis


@dataclass
class Evaluation:
    deviance: float  # −2ℓ for orthonormal error contrasts.
    d_curve: Floats  # Derivatives in log σ² at each knot, in ρ, and in 1/d₀.
    d_rho: float = 0.0
    d_dispersion: float = 0.0
    misfit: float = 0.0  # Σ (q − d)², which is 2 Σ d if the Gaussian form is true.
    # Of each gene, batch by batch: its sum of squares, and the part between its cells.
    q: list[Floats] = field(default_factory=list)
    q_between: list[Floats] = field(default_factory=list)


class _Batch:
    def __init__(
        self, cells: Cells, design: Floats, grid: Grid, axes: list[TermAxis], known: Floats | None
    ) -> None:
        self.spots, self.scale = cells.spots, cells.sd_factor
        self.places = Places(grid.locate(cells.x), axes, cells.variance_covariates)
        self.means = means = GeneMeans(cells, design)
        self.gene_spots = means.gene_spots()
        # The likelihood ignores the means, and sums of squares cancel less without them.
        self.y = means.residuals(cells)
        self.df = self.gene_spots.sizes - means.rank
        self.constant = -float(means.fit(means.spots_seen, means.spots_seen)[2].sum())
        if self.scale is not None:
            self.constant += 2 * float(np.log(self.scale).sum())
        self.known = None if known is None else KnownCorrelations(cells, known)
        if self.known is not None:
            self.constant += float(self.known.log_det().sum())

    def add_to(self, total: Evaluation, curve: Floats, rho: float, dispersion: float) -> None:
        spots, means, size = self.spots, self.means, self.spots.size
        rho = rho if self.known is None else 0.0
        log_variance = self.places.read(curve)
        u = np.exp(-0.5 * log_variance)
        if self.scale is not None:
            u /= self.scale
        inflation = 1 + (size - 1) * rho
        shared = rho / inflation

        def solve(v: Floats, v_sum: Floats | None) -> Floats:
            """R⁻¹v within each cell."""
            if self.known is not None:
                return self.known.solve(v)
            return v if v_sum is None else (v - spots.repeat(shared * v_sum)) / (1 - rho)

        u_sum = spots.sum(u) if rho else None
        precision = u * solve(u, u_sum)
        weight, total_y = spots.sum(precision), spots.sum(precision * self.y)
        fitted, fitted_variance, log_information = means.fit(
            means.collect(weight), means.collect(total_y)
        )
        fitted = means.at_cells(fitted)
        total.q_between.append(means.genes.sum((total_y - weight * fitted) ** 2 / weight))
        error = u * (self.y - spots.repeat(fitted))
        error_sum = spots.sum(error) if rho else None
        q_share = error * solve(error, error_sum)
        q_cell = spots.sum(q_share)
        q = means.genes.sum(q_cell)

        total.deviance += self.constant + float(log_variance.sum() + log_information.sum())
        q_slope = add_tail(total, q, self.df, dispersion)
        leverage = means.at_cells(fitted_variance)
        score = 1 - precision * spots.repeat(leverage) - q_share * self.gene_spots.repeat(q_slope)
        total.d_curve += self.places.bin(score)

        if u_sum is not None and error_sum is not None:
            # d(vᵀR⁻¹v)/dρ = (vᵀR⁻¹v − (Σv / inflation)²) / (1 − ρ)
            d_weight = (weight - (u_sum / inflation) ** 2) / (1 - rho)
            d_q = (q_cell - (error_sum / inflation) ** 2) / (1 - rho)
            log_det = (size - 1) * np.log1p(-rho) + np.log(inflation)
            d_log_det = (size - 1) * (1 / inflation - 1 / (1 - rho))
            total.deviance += float(np.mean(log_det)) * len(spots)
            total.d_rho += float(np.mean(d_log_det)) * len(spots)
            total.d_rho += float((leverage * d_weight + means.genes.repeat(q_slope) * d_q).sum())


def add_tail(total: Evaluation, q: Floats, df: Floats, dispersion: float) -> Floats | float:
    """Add the terms in each gene's q, and return their derivative in q."""
    total.q.append(q)
    if dispersion == 0:
        total.misfit += float(((q - df) ** 2).sum())
        total.deviance += float(q.sum())
        return 1.0
    # log is quicker than log1p, and precise enough at any d₀ that can be learned.
    is_tiny = dispersion < DISPERSION_BOUNDS[0]
    log_term = np.log1p(q * dispersion) if is_tiny else np.log(1 + q * dispersion)
    prior_df = 1 / dispersion
    total_df = prior_df + df
    q_slope = total_df / (prior_df + q)
    total.deviance += float(total_df @ log_term)
    total.d_dispersion += prior_df * float(q @ q_slope - prior_df * log_term.sum())
    return q_slope


def add_prior_constant(
    total: Evaluation, genes_by_df: Ints, dispersion: float, steps: int = 1
) -> None:
    """Add the terms that depend on d₀ and the genes' degrees of freedom alone."""
    if dispersion == 0:
        return
    held = np.flatnonzero(genes_by_df[1:]) + 1
    half, d = 0.5 / dispersion, held / steps
    value = d * np.log(half) + 2 * (betaln(half, d / 2) - gammaln(d / 2))
    slope = d * dispersion - digamma(half + d / 2) + digamma(half)
    total.deviance += float(genes_by_df[held] @ value)
    total.d_dispersion -= float(genes_by_df[held] @ slope) / dispersion**2


class RestrictedLikelihood:
    """The likelihood of log σ² at the knots of `Places`, of ρ, and of the dispersion 1/d₀.

    Known `correlations` between the replicates take the place of ρ.
    """

    def __init__(
        self, cells: Cells, design: Floats, grid: Grid, correlations: Floats | None = None
    ) -> None:
        self.knots, self.axes = grid.knots, list(map(TermAxis, cells.variance_covariates))
        self._batches = [
            _Batch(batch, design, grid, self.axes, correlations) for batch in cells.chunks()
        ]
        self._n_knots = len(grid) + sum(len(axis.knots) for axis in self.axes)
        self.cell_size = len(cells.x) / len(cells)
        self.largest_cell = int(cells.spots.sizes.max())
        self.rank = sum(int(batch.means.rank.sum()) for batch in self._batches)
        self.df = len(cells.x) - self.rank
        self.within_share = min(cells.df / max(self.df, 1), 1.0)
        self._genes_by_df = np.bincount(np.concatenate([batch.df for batch in self._batches]))
        self.n_genes = int(self._genes_by_df[1:].sum())
        self.df_per_gene = self.df / max(self.n_genes, 1)

    def residual_bins(self) -> tuple[Floats, Floats]:
        """The residual degrees of freedom, and the residual sum of squares, at each knot."""
        df, squares = np.zeros((2, self._n_knots))
        for batch in self._batches:
            df += batch.places.bin(batch.gene_spots.repeat(batch.df / batch.gene_spots.size))
            y = batch.y if batch.scale is None else batch.y / batch.scale
            squares += batch.places.bin(y * y)
        return df, squares

    def gene_squares(self, at: Evaluation) -> GeneSquares:
        parts = []
        for batch, q, between in zip(self._batches, at.q, at.q_between, strict=True):
            df_between = batch.means.genes.sizes - batch.means.rank
            parts.append(GeneSquares(q - between, batch.df - df_between, between, df_between))
        return GeneSquares.joined(parts)

    def bin_genes(self, values: list[Floats]) -> Floats:
        """Share a value for each gene, batch by batch, among the knots of its spots."""
        sums = np.zeros(self._n_knots)
        for batch, own in zip(self._batches, values, strict=True):
            sums += batch.places.bin(batch.gene_spots.repeat(own / batch.gene_spots.size))
        return sums

    def gram(self, basis: Floats, unit: str) -> Floats:
        """Σ df b̄ b̄ᵀ over each "spot", "cell" or "gene", with b̄ its mean row of the basis."""
        total = np.zeros((basis.shape[1],) * 2)
        for batch in self._batches:
            df = batch.gene_spots.repeat(batch.df / batch.gene_spots.size)
            runs = {"spot": None, "cell": batch.spots, "gene": batch.gene_spots}[unit]
            total += batch.places.gram(basis, df, runs)
        return total

    def evaluate(self, curve: Floats, rho: float | None, dispersion: float) -> Evaluation:
        """Value and gradient. With `rho` None the spots are independent, which is faster."""
        total = Evaluation(self.df * np.log(2 * np.pi), np.zeros(self._n_knots))
        # A vanishing ρ stands in for zero where its derivative is wanted.
        correlation = 0.0 if rho is None else rho or 1e-300
        for batch in self._batches:
            batch.add_to(total, curve, correlation, dispersion)
        add_prior_constant(total, self._genes_by_df, dispersion)
        return total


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
