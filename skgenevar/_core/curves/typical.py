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
from ..types import Floats
from .binned import BinnedCells
from .contrasts import GeneSquares
from .correlations import Rho, mean_rho
from .curve import Curve
from .kernel_fit import KernelFit, KernelIteration
from .moments import Scatter
from .spread import Prior, Spread, fit_gene_prior, lift

_TOLERANCE = 1e-3
_PILOT_WIDTH, _PILOT_BLEND = 1 / 5, 0.75
import os

# The window for the mean ÷ the typical curve, over that for the typical curve.
_LIFT_WIDTH = float(os.environ.get("LIFT", 1.5))


@dataclass(frozen=True)
class Round:
    """What the spots show under one state."""

    state: Floats
    responses: list[Floats]  # For each batch.
    genes: GeneSquares
    prior: Prior

    @cached_property
    def weights(self) -> Floats:
        return self.prior.weights(*self.genes.totals())

    @property
    def line(self) -> Floats:
        """The state's line, at the level that the genes' squares ask for."""
        return self.state[:-1] + np.log(self.prior.level)


class TypicalCurve(KernelIteration):
    """`prior_df` is None to learn d₀. Genes with identical replicates are left out."""

    def __init__(
        self,
        binned: BinnedCells,
        rho: Rho | Scatter,
        prior_df: float | None,
        guess: Curve | None = None,
    ) -> None:
        super().__init__(binned.with_scatter(), rho)
        self._n_constant = len(binned.cells.genes()) - len(self.binned.cells.genes())
        self._prior_df, self._guess = prior_df, guess
        self._dispersion = Prior().dispersion if prior_df is None else 1 / prior_df
        self.last: Round

    @cached_property
    def pilot(self) -> Round:
        """Under a rough curve: enough to weigh the genes while a model and a window are chosen."""
        if self._guess is not None:
            return self._look(self.state_of(self._guess))
        binned, kernel = self.binned, self.binned.kernel
        width = _PILOT_WIDTH * binned.grid.span / kernel.reach
        smoothers = binned.smoothers(Smoothness(width, _PILOT_BLEND))
        sums = binned.bin(self._responses_to_a_flat_curve())
        flat = np.full(len(binned.grid), np.log(sums.sum() / binned.counts.sum()))
        start = np.append(self._average_line(smoothers, binned.counts, sums, flat), self.first_rho)
        return self._look(self._advance(smoothers, self._look(start)))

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
        if prior_df < np.inf:
            lifted = self._lifted(solution.state, smoothness)
            mean = self.result(replace(solution, state=lifted), smoothness)
        spread = Spread.of(mean.knots, mean.variances, typical.variances, prior_df)
        mean = replace(mean, spread=spread, n_constant_genes=self._n_constant)
        typical = replace(typical, spread=spread, n_constant_genes=self._n_constant)
        return replace(typical, prior_df=prior_df), mean

    def lift_window(self, smoothness: Smoothness) -> Smoothness:
        return Smoothness(
            _LIFT_WIDTH * smoothness.amount * self.binned.kernel.reach, smoothness.blend
        )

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
        self._dispersion, self.last = prior.dispersion, Round(state, responses, genes, prior)
        return self.last

    def _advance(self, smoothers: list[Smoother], seen: Round) -> Floats:
        bins = self.binned.bin_by_gene(seen.weights, seen.responses)
        # Each gene counts by its information, which grows more slowly than its d.
        weights = seen.weights / (1 + seen.prior.dispersion * seen.genes.totals()[1])
        rho = self._balancing_rho(seen, weights)
        return np.append(self._average_line(smoothers, *bins, seen.line), rho)

    def _average_line(
        self, smoothers: list[Smoother], weights: Floats, sums: Floats, start: Floats
    ) -> Floats:
        lines = [log_line(*each, start) for each in zip(smoothers, weights, sums, strict=True)]
        return np.log(self.binned.shares @ np.exp(lines))

    def _balancing_rho(self, seen: Round, weights: Floats | float) -> float:
        """The ρ at which the mean squares within and between arrays would agree."""
        if not self.learns_rho:
            return self.first_rho
        genes, rho, cells = seen.genes, self.bounded(seen.state[-1]), self.binned.cells
        between = (weights * genes.q_between).sum() / (weights * genes.df_between).sum()
        within = (weights * genes.q_within).sum() / (weights * genes.df_within).sum()
        others = len(cells.x) / len(cells) - 1
        ratio = between / within * (1 + others * rho) / (1 - rho)
        return self.bounded((ratio - 1) / (ratio + others))

    def _choose_window(self, seen: Round) -> Smoothness:
        binned, genes, dispersion = self.binned, seen.genes, seen.prior.dispersion
        counts, n_spots, df = (
            binned.counts.sum(axis=0),
            binned.cells.gene_spots().sizes,
            genes.totals()[1],
        )
        weights, sums = (b.sum(axis=0) for b in binned.bin_by_gene(seen.weights, seen.responses))
        information = np.average(
            (1 + dispersion * df) / (1 + dispersion * (df + 2)), weights=n_spots
        )
        # Only the bends matter, and without the level the risks keep their digits.
        line = seen.line - np.average(seen.line, weights=counts)
        working = counts * line + (sums * np.exp(-seen.line) - weights) / information
        scores = n_spots * seen.weights * (genes.q_within / seen.prior.level / genes.df_within - 1)
        noise = max(float((scores**2).sum() / n_spots.sum()), 1e-6) / information**2
        return choose_window(binned.grid, binned.kernel, counts, working, noise)

    def _lifted(self, state: Floats, smoothness: Smoothness) -> Floats:
        """The state of the mean over genes."""
        binned, line = self.binned, state[:-1]
        over_typical = binned.bin(self.last.responses).sum(axis=0) * np.exp(-line)
        counts = binned.counts.sum(axis=0)
        factor = lift(binned.grid, counts, over_typical, self.lift_window(smoothness))
        return np.append(line + np.log(factor), self._balancing_rho(self.last, 1.0))
