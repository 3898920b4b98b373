"""A typical gene's curve by kernel smoothing on the log scale, and the mean that takes its shape.

Each round divides the squares by what the curve expects of them, weighs each gene by
(d₀ + d)/(d₀ + q), and fits a local line to log σ². A wild gene then counts no more than a few
ordinary ones.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..smoothing.blend import Smoother, Smoothness
from ..smoothing.log_scale import choose_window, log_line
from ..smoothing.spline import GENES_FOR_A_BEND
from ..types import Floats
from .binned import BinnedCells
from .contrasts import GeneSquares
from .correlations import Rho, mean_rho
from .curve import Curve
from .kernel_fit import KernelFit, KernelIteration
from .moments import Scatter
from .spread import LIFT_BLEND, Prior, Spread, fit_gene_prior, lift

_TOLERANCE = 3e-3
_PILOT_WIDTH, _PILOT_BLEND = 1 / 5, 0.75
_LIFT_WIDTH = 1.1  # Over the typical curve's.


@dataclass(frozen=True)
class Round:
    """What the spots show under one state."""

    state: Floats
    responses: list[Floats]  # For each batch.
    genes: GeneSquares
    prior: Prior
    weights: Floats  # Of each gene.
    bins: tuple[Floats, Floats]  # Of the spots' weights, and of their weighted responses.

    @property
    def line(self) -> Floats:
        """The state's line, at the level that the genes' squares ask for."""
        return self.state[:-1] + np.log(self.prior.level)


class TypicalCurve(KernelIteration):
    """`prior_df` is None to learn d₀. Genes with identical replicates count only in the mean."""

    def __init__(
        self,
        binned: BinnedCells,
        rho: Rho | Scatter,
        prior_df: float | None,
        guess: Curve | None = None,
    ) -> None:
        super().__init__(binned.with_scatter(), rho)
        self._with_ties = binned
        self._prior_df, self._guess = prior_df, guess
        self._dispersion = Prior().dispersion if prior_df is None else 1 / prior_df
        self.last: Round
        # Unequal weights leave much of what tells ρ within cells, where the likelihood sees it.
        self._balances = self.learns_rho and not self.binned.cells.has_unequal_weights()
        if self.learns_rho and not self._balances:
            self.first_rho = float(self._likelihood_state(_PILOT_BLEND, prior_df)[0][-1])

    @cached_property
    def pilot(self) -> Round:
        """Under a rough curve: enough to weigh the genes while a model and a window are chosen."""
        if self._guess is not None:
            return self._look(self.state_of(self._guess))
        binned, smoothers = self.binned, self._pilot_smoothers
        responses = list(self._responses_to_a_flat_curve())
        sums = binned.bin(responses)
        flat = np.full(len(binned.grid), np.log(sums.sum() / binned.counts.sum()))
        line = self._average_line(smoothers, binned.counts, sums, flat)
        # One outlier can have lifted that line tenfold, and rough weights undo most of it.
        df, precision = binned.cells.gene_spots().sizes - binned.cells.genes().sizes, np.exp(-line)
        weights = Prior().weights(df * binned.gene_means(responses, precision), df)
        line = self._average_line(smoothers, *binned.bin_by_gene(weights, responses), line)
        return self._look(np.append(line, self.first_rho))

    @cached_property
    def _pilot_smoothers(self) -> list[Smoother]:
        width = _PILOT_WIDTH * self.binned.grid.span / self.binned.kernel.reach
        return self.binned.smoothers(Smoothness(width, _PILOT_BLEND))

    def fit(self, smoothness: Smoothness | None) -> tuple[KernelFit, KernelFit]:
        """The curve of a typical gene, and that of the mean over genes."""
        smoothness = smoothness or self._choose_window(self.pilot)
        smoothers = self.binned.smoothers(smoothness)

        def step(state: Floats) -> Floats:
            return self._advance(smoothers, self._look(state))

        start = self._advance(smoothers, self.pilot)
        solution = self.solve(step, start, _TOLERANCE, smoothness.blend, self._prior_df)
        if not solution.converged:
            self._look(solution.state)
        prior_df = self._prior_df or self.last.prior.df
        typical = mean = self.result(solution, smoothness)
        if prior_df < np.inf or self._with_ties is not self.binned:
            state = (
                self._lifted(solution.state, smoothness) if prior_df < np.inf else solution.state
            )
            state = state + np.append(np.log(self.share_with_scatter(smoothness)), 0)
            mean = self.result(replace(solution, state=state), smoothness)
        spread = Spread.of(mean.knots, mean.variances, typical.variances, prior_df)
        n_constant = len(self._with_ties.cells.genes()) - len(self.binned.cells.genes())
        typical = replace(typical, spread=spread, prior_df=prior_df, n_constant_genes=n_constant)
        return typical, replace(mean, spread=spread)

    def share_with_scatter(self, smoothness: Smoothness) -> Floats:
        """At each knot. Rounding makes ties by chance, and without them the mean is too high."""
        binned = self._with_ties
        if binned is self.binned:
            return np.ones(len(binned.grid))
        smoother = Smoother(binned.grid, binned.counts.sum(axis=0), binned.kernel, smoothness)
        return np.minimum(smoother.positive(self.binned.counts.sum(axis=0)), 1)

    def lift_window(self, smoothness: Smoothness) -> Smoothness:
        """For the mean ÷ the typical curve. Under more rank, it is wider where genes are few."""
        width = _LIFT_WIDTH * smoothness.amount * self.binned.kernel.reach
        return Smoothness(width, LIFT_BLEND if smoothness.blend else 0.0)

    def _responses_to_a_flat_curve(self) -> Iterable[Floats]:
        rho = self.first_rho if self.matrix is None else self.matrix
        for batch in self.binned.batches:
            flat = np.ones(len(batch.residuals))
            yield batch.responses(flat, batch.cells.scaled(flat), rho)

    def _look(self, state: Floats) -> Round:
        rho = self.rho_in(state)
        curve, responses, squares = np.exp(state[:-1]) / (1 - mean_rho(rho)), [], []
        for batch in self.binned.batches:
            variance = batch.positions.read(curve)
            sd = batch.cells.scaled(np.sqrt(variance))
            responses.append(batch.responses(variance, sd, rho))
            squares.append(batch.gene_squares(sd, rho, between=self.learns_rho))
        genes = GeneSquares.joined(squares)
        start = Prior(1.0, self._dispersion)
        prior = fit_gene_prior(*genes.totals(), start, learn_dispersion=self._prior_df is None)
        weights, self._dispersion = prior.weights(*genes.totals()), prior.dispersion
        bins = self.binned.bin_by_gene(weights, responses)
        self.last = Round(state, responses, genes, prior, weights, bins)
        return self.last

    def _advance(self, smoothers: list[Smoother], seen: Round) -> Floats:
        # Each gene counts by its information, which grows more slowly than its d.
        weights = seen.weights / (1 + seen.prior.dispersion * seen.genes.totals()[1])
        rho = self._balancing_rho(seen, weights)
        return np.append(self._average_line(smoothers, *seen.bins, seen.line), rho)

    def _average_line(
        self, smoothers: list[Smoother], weights: Floats, sums: Floats, start: Floats
    ) -> Floats:
        lines = [log_line(*each, start) for each in zip(smoothers, weights, sums, strict=True)]
        return np.log(self.binned.shares @ np.exp(lines))

    def _balancing_rho(self, seen: Round, weights: Floats | float) -> float:
        """The ρ at which the mean squares within and between arrays would agree."""
        if not self._balances:
            return self.first_rho
        genes, rho, cells = seen.genes, self.bounded(seen.state[-1]), self.binned.cells
        between = (weights * genes.q_between).sum() / (weights * genes.df_between).sum()
        within = (weights * genes.q_within).sum() / (weights * genes.df_within).sum()
        others = len(cells.x) / len(cells) - 1
        ratio = between / within * (1 + others * rho) / (1 - rho)
        return self.bounded((ratio - 1) / (ratio + others))

    def _choose_window(self, seen: Round) -> Smoothness:
        binned, genes, dispersion = self.binned, seen.genes, seen.prior.dispersion
        if len(seen.weights) < GENES_FOR_A_BEND:
            return Smoothness(binned.grid.span / binned.kernel.reach, _PILOT_BLEND)
        line = self._average_line(self._pilot_smoothers, *seen.bins, seen.line)
        counts, weights, sums = (each.sum(axis=0) for each in (binned.counts, *seen.bins))
        n_spots, df = binned.cells.gene_spots().sizes, genes.totals()[1]
        # The share of a spot's information that is left when its gene's variance is unknown.
        kept = np.average((1 + dispersion * df) / (1 + dispersion * (df + 2)), weights=n_spots)
        # Only the bends matter, and without the level the risks keep their digits.
        working = counts * (line - np.average(line, weights=counts))
        working += (sums * np.exp(-line) - weights) / kept
        scores = n_spots * seen.weights * (genes.q_within / seen.prior.level / genes.df_within - 1)
        noise = max(float((scores**2).sum() / n_spots.sum()), 1e-6) / kept**2
        return choose_window(binned.grid, binned.kernel, counts, working, noise)

    def _lifted(self, state: Floats, smoothness: Smoothness) -> Floats:
        """The state of the mean over genes."""
        binned, line = self.binned, state[:-1]
        over_typical = binned.bin(self.last.responses).sum(axis=0) * np.exp(-line)
        counts = binned.counts.sum(axis=0)
        factor = lift(binned.grid, counts, over_typical, self.lift_window(smoothness))
        line = line + np.log(factor)
        # As in the paper, ρ pools the sums of squares as they are, so noisy genes count more.
        variances = (
            binned.gene_means([1.0] * len(binned.batches), np.exp(line)) if self.learns_rho else 1.0
        )
        return np.append(line, self._balancing_rho(self.last, variances))
