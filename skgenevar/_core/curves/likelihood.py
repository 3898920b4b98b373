"""The restricted likelihood of a variance curve, and its gradient.

A gene has the covariance Σ = D R D, where D holds its spots' standard deviations, and the design
A. Its deviance, for orthonormal residual contrasts, is

    −2ℓ = Σ log σ² + log|R| + log|AᵀΣ⁻¹A| − log|AᵀA| + T(q, d)

with T as in `contrasts.log_likelihood`. The curve is given by log σ² at the grid's knots, followed
by each variance covariate's term at its own knots: n_all_knots values in all.

`RestrictedLikelihood` is the general form, and `GeneLikelihood` a quick one for a common case.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np
from scipy.special import betaln, digamma, gammaln

from ..cells import Cells
from ..smoothing.grid import Grid
from ..types import Floats, Ints
from .contrasts import GeneSquares
from .correlations import KnownCorrelations
from .gene_means import GeneMeans
from .spread import MIN_INVERSE_DF
from .terms import AdditivePositions, TermSpline

# `GeneLikelihood` takes degrees of freedom in steps of 1/8, since a small count gives a fraction.
DF_STEPS = 8
# This stands in for a ρ of zero where the derivative in ρ is needed, since 0 skips its terms.
_VANISHING_RHO = 1e-300

Grouping: TypeAlias = Literal["spot", "cell", "gene"]


@dataclass
class Evaluation:
    """The deviance at one point, with its gradient. Chunks of genes add to it in turn.

    Attributes
    ----------
    deviance : float
    d_curve : (n_all_knots,)
    d_rho, d_inverse_df : float
        The derivatives in the curve's values, in ρ and in 1/d₀.
    misfit : float
        Σ (q − d)², which has the mean 2 Σ d if the Gaussian form is true. A finite d₀ leaves it 0.
    q, q_between : list of (n_genes_in_chunk,)
        Each gene's q, and the part of it that lies between its cells.
    """

    deviance: float
    d_curve: Floats
    d_rho: float = 0.0
    d_inverse_df: float = 0.0
    misfit: float = 0.0
    q: list[Floats] = field(default_factory=list)
    q_between: list[Floats] = field(default_factory=list)

    def add_terms_in_q(self, q: Floats, df: Floats, inverse_df: float) -> Floats | float:
        """Add the part of T that depends on q, and return dT/dq.

        That part is q if d₀ is infinite, and otherwise (d₀ + d) log(1 + q/d₀). `q` and `df` have
        shape (n_genes,).
        """
        self.q.append(q)
        if inverse_df == 0:
            self.misfit += float(((q - df) ** 2).sum())
            self.deviance += float(q.sum())
            return 1.0
        if inverse_df < MIN_INVERSE_DF:
            log_term = np.log1p(q * inverse_df)
        else:
            # log is quicker than log1p, and precise enough at any d₀ that can be learned.
            log_term = np.log(1 + q * inverse_df)
        prior_df = 1 / inverse_df
        total_df = prior_df + df
        slope_in_q = total_df / (prior_df + q)
        self.deviance += float(total_df @ log_term)
        self.d_inverse_df += prior_df * float(q @ slope_in_q - prior_df * log_term.sum())
        return slope_in_q

    def add_student_constant(self, genes_by_df: Ints, inverse_df: float, df_steps: int = 1) -> None:
        """Add d log(d₀/2) + 2 log Γ(d₀/2) − 2 log Γ((d₀ + d)/2) for each gene, if d₀ is finite.

        `genes_by_df[j]` is the number of genes with d = j / df_steps.
        """
        if inverse_df == 0:
            return
        occupied = np.flatnonzero(genes_by_df[1:]) + 1
        n_genes = genes_by_df[occupied]
        df = occupied / df_steps
        half_prior_df = 0.5 / inverse_df
        constant = df * np.log(half_prior_df) + 2 * (
            betaln(half_prior_df, df / 2) - gammaln(df / 2)
        )
        slope_in_prior_df = (
            df * inverse_df - digamma(half_prior_df + df / 2) + digamma(half_prior_df)
        )
        self.deviance += float(n_genes @ constant)
        self.d_inverse_df -= float(n_genes @ slope_in_prior_df) / inverse_df**2


class RestrictedLikelihood:
    """The restricted likelihood of the curve, ρ and 1/d₀, from all spots.

    Parameters
    ----------
    design : (n_comparisons, n_coefficients)
    correlations : (n_replicates, n_replicates), optional
        Known correlations, which take the place of ρ.

    Attributes
    ----------
    knots : (n_knots,)
        Of the intensity.
    term_splines : list of TermSpline
    df, n_genes, df_per_gene
        The residual degrees of freedom, the number of genes that have any, and their ratio.
    mean_cell_size, largest_cell
    share_of_df_within : float
        The share of the degrees of freedom that lies within cells.
    """

    def __init__(
        self, cells: Cells, design: Floats, grid: Grid, correlations: Floats | None = None
    ) -> None:
        self.knots = grid.knots
        self.term_splines = [TermSpline(values) for values in cells.variance_covariates]
        self._n_all_knots = len(grid) + sum(len(spline.knots) for spline in self.term_splines)
        self._chunks = [
            _Chunk(chunk, design, grid, self.term_splines, correlations) for chunk in cells.chunks()
        ]
        self._genes_by_df = np.bincount(np.concatenate([chunk.df for chunk in self._chunks]))
        self.df = len(cells.x) - sum(int(chunk.model.rank.sum()) for chunk in self._chunks)
        self.n_genes = int(self._genes_by_df[1:].sum())
        self.df_per_gene = self.df / max(self.n_genes, 1)
        self.mean_cell_size = len(cells.x) / len(cells)
        self.largest_cell = cells.largest_size()
        self.share_of_df_within = min(cells.df / max(self.df, 1), 1.0)

    def evaluate(self, curve: Floats, rho: float | None, inverse_df: float) -> Evaluation:
        """Return the deviance and its gradient at `curve`, (n_all_knots,).

        With `rho` None the spots are independent and there is no derivative in ρ, which is faster.
        """
        if rho is None:
            rho = 0.0
        elif rho == 0:
            rho = _VANISHING_RHO
        total = Evaluation(self.df * np.log(2 * np.pi), np.zeros(self._n_all_knots))
        for chunk in self._chunks:
            chunk.add_to(total, curve, rho, inverse_df)
        total.add_student_constant(self._genes_by_df, inverse_df)
        return total

    def gene_squares(self, evaluation: Evaluation) -> GeneSquares:
        """Return each gene's squares at an evaluated point."""
        squares = []
        for chunk, q, q_between in zip(
            self._chunks, evaluation.q, evaluation.q_between, strict=True
        ):
            df_between = chunk.model.genes.sizes - chunk.model.rank
            squares.append(GeneSquares(q - q_between, chunk.df - df_between, q_between, df_between))
        return GeneSquares.concatenate(squares)

    def residual_bins(self) -> tuple[Floats, Floats]:
        """Return the bins of the degrees of freedom and the squared residuals, (n_all_knots,)."""
        df = np.zeros(self._n_all_knots)
        squares = np.zeros(self._n_all_knots)
        for chunk in self._chunks:
            df += chunk.positions.bin_sums(chunk.share_among_spots(chunk.df))
            residuals = chunk.y if chunk.sd_factor is None else chunk.y / chunk.sd_factor
            squares += chunk.positions.bin_sums(residuals * residuals)
        return df, squares

    def q_bins(self, evaluation: Evaluation) -> Floats:
        """Return the bins of the genes' q at an evaluated point, (n_all_knots,)."""
        sums = np.zeros(self._n_all_knots)
        for chunk, q in zip(self._chunks, evaluation.q, strict=True):
            sums += chunk.positions.bin_sums(chunk.share_among_spots(q))
        return sums

    def gram(self, basis: Floats, grouping: Grouping) -> Floats:
        """Return Σ df b̄ b̄ᵀ over spots, cells or genes, where b̄ is their mean row of the basis.

        `basis` has shape (n_all_knots, n_coefficients), and the result is square.
        """
        total = np.zeros((basis.shape[1], basis.shape[1]))
        for chunk in self._chunks:
            runs = {"spot": None, "cell": chunk.spots, "gene": chunk.gene_spots}[grouping]
            total += chunk.positions.gram(basis, chunk.share_among_spots(chunk.df), runs)
        return total


class _Chunk:
    """Some whole genes of a `RestrictedLikelihood`, with what all its evaluations share."""

    def __init__(
        self,
        cells: Cells,
        design: Floats,
        grid: Grid,
        term_splines: list[TermSpline],
        correlations: Floats | None,
    ) -> None:
        self.spots = cells.spots
        self.sd_factor = cells.sd_factor
        self.positions = AdditivePositions(
            grid.locate(cells.x), term_splines, cells.variance_covariates
        )
        self.model = GeneMeans(cells, design)
        self.gene_spots = self.model.gene_spots()
        self.df = self.gene_spots.sizes - self.model.rank
        # The likelihood does not depend on the means, and without them its sums keep more digits.
        self.y = self.model.residuals(cells)
        self._known = None if correlations is None else KnownCorrelations(cells, correlations)

        # The terms of the deviance that no parameter changes.
        self._constant = -float(self.model.unweighted_log_det().sum())
        if self.sd_factor is not None:
            self._constant += 2 * float(np.log(self.sd_factor).sum())
        if self._known is not None:
            self._constant += float(self._known.log_det().sum())

    def share_among_spots(self, gene_values: Floats) -> Floats:
        """Divide each gene's value equally among its spots: (n_genes,) to (n_spots,)."""
        return self.gene_spots.repeat(gene_values / self.gene_spots.size)

    def add_to(self, total: Evaluation, curve: Floats, rho: float, inverse_df: float) -> None:
        """Add these genes' deviance and gradient to the total.

        Let u = 1/s, and let e be the residuals times u. A spot's share of its cell's precision is
        p_i = u_i (R⁻¹u)_i, and its share of q is q_i = e_i (R⁻¹e)_i. With v the variance of its
        fitted mean, the derivative of the deviance in its log σ² is 1 − p_i v − q_i dT/dq.
        """
        spots = self.spots
        model = self.model
        if self._known is not None:
            rho = 0.0

        # Weigh the spots.
        log_variance = self.positions.read(curve)
        u = np.exp(-0.5 * log_variance)
        if self.sd_factor is not None:
            u /= self.sd_factor
        solved_u, u_sum = self._solve(u, rho)
        spot_precision = u * solved_u
        cell_precision = spots.sum(spot_precision)
        weighted_sum = spots.sum(spot_precision * self.y)

        # Fit the means by generalised least squares.
        fit = model.fit(model.sum_cells(cell_precision), model.sum_cells(weighted_sum))
        mean = model.at_cells(fit.means)
        mean_variance = model.at_cells(fit.variances)
        e = u * (self.y - spots.repeat(mean))
        solved_e, e_sum = self._solve(e, rho)
        spot_q = e * solved_e
        cell_q = spots.sum(spot_q)
        cell_q_between = (weighted_sum - cell_precision * mean) ** 2 / cell_precision
        total.q_between.append(model.genes.sum(cell_q_between))

        # Add all terms but log|R|, and the derivative in the curve.
        total.deviance += self._constant + float(log_variance.sum() + fit.log_det.sum())
        slope_in_q = total.add_terms_in_q(model.genes.sum(cell_q), self.df, inverse_df)
        leverage = spot_precision * spots.repeat(mean_variance)
        d_log_variance = 1 - leverage - spot_q * self.gene_spots.repeat(slope_in_q)
        total.d_curve += self.positions.bin_sums(d_log_variance)
        if u_sum is None or e_sum is None:
            return

        # Add log|R|, and the derivative in ρ. For any vector z,
        # d(zᵀR⁻¹z)/dρ = (zᵀR⁻¹z − (Σz / inflation)²) / (1 − ρ).
        n_others = spots.size - 1
        inflation = 1 + n_others * rho
        d_precision = (cell_precision - (u_sum / inflation) ** 2) / (1 - rho)
        d_q = (cell_q - (e_sum / inflation) ** 2) / (1 - rho)
        log_det = n_others * np.log1p(-rho) + np.log(inflation)
        d_log_det = n_others * (1 / inflation - 1 / (1 - rho))
        # These two are single numbers where all cells have one size, so a sum would be wrong.
        total.deviance += float(np.mean(log_det)) * len(spots)
        total.d_rho += float(np.mean(d_log_det)) * len(spots)
        d_cells = mean_variance * d_precision + model.genes.repeat(slope_in_q) * d_q
        total.d_rho += float(d_cells.sum())

    def _solve(self, z: Floats, rho: float) -> tuple[Floats, Floats | None]:
        """Return R⁻¹z, (n_spots,), and if ρ is not 0 the cells' sums of z, (n_cells,)."""
        if self._known is not None:
            return self._known.solve(z), None
        if not rho:
            return z, None
        z_sum = self.spots.sum(z)
        shrinkage = rho / (1 + (self.spots.size - 1) * rho)
        return (z - self.spots.repeat(shrinkage * z_sum)) / (1 - rho), z_sum


class GeneLikelihood:
    """`RestrictedLikelihood` for independent replicates, where each gene has one intensity.

    That is the case on one-colour arrays. With q₁ a gene's sum of squares at σ² = 1,

        −2ℓ = constant + Σ (d log σ² + T(q₁/σ², d))

    The attributes and methods are those of `RestrictedLikelihood`.

    Parameters
    ----------
    q, df, intensity : (n_genes,)
        The q₁, the d, which may be fractions, and the intensities.
    constant : float
        The terms of the deviance that no parameter changes.
    covariates : sequence of (n_genes,)
    """

    mean_cell_size = 1.0
    largest_cell = 1
    share_of_df_within = 0.0

    def __init__(
        self,
        q: Floats,
        df: Floats,
        intensity: Floats,
        grid: Grid,
        constant: float = 0.0,
        covariates: Sequence[Floats] = (),
    ) -> None:
        self._gene_q = q
        self._gene_df = df
        self._constant = constant
        self.knots = grid.knots
        self.term_splines = [TermSpline(values) for values in covariates]
        self._positions = AdditivePositions(grid.locate(intensity), self.term_splines, covariates)
        self._genes_by_df = np.bincount((DF_STEPS * df).astype(np.intp))
        self.df = int(df.sum())
        self.n_genes = len(df)
        self.df_per_gene = self.df / self.n_genes

    def evaluate(self, curve: Floats, rho: float | None, inverse_df: float) -> Evaluation:
        """Return the deviance and its gradient. `rho` has no effect."""
        df = self._gene_df
        log_variance = self._positions.read(curve)
        q = self._gene_q * np.exp(-log_variance)
        deviance = self._constant + self.df * np.log(2 * np.pi) + float(df @ log_variance)
        total = Evaluation(deviance, d_curve=np.zeros(0))
        slope_in_q = total.add_terms_in_q(q, df, inverse_df)
        total.d_curve = self._positions.bin_sums(df - q * slope_in_q)
        total.add_student_constant(self._genes_by_df, inverse_df, DF_STEPS)
        return total

    def gene_squares(self, evaluation: Evaluation) -> GeneSquares:
        """Return each gene's squares, all of which count as between cells."""
        (q,) = evaluation.q
        df = self._gene_df.astype(np.intp)
        return GeneSquares(np.zeros_like(q), np.zeros_like(df), q, df)

    def residual_bins(self) -> tuple[Floats, Floats]:
        return self._positions.bin_sums(self._gene_df), self._positions.bin_sums(self._gene_q)

    def q_bins(self, evaluation: Evaluation) -> Floats:
        (q,) = evaluation.q
        return self._positions.bin_sums(q)

    def gram(self, basis: Floats, grouping: Grouping) -> Floats:
        """Return Σ d b bᵀ. A gene's spots share one b, so the grouping has no effect."""
        return self._positions.gram(basis, self._gene_df)


Likelihood: TypeAlias = RestrictedLikelihood | GeneLikelihood
