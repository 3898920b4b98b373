"""A typical gene's curve by kernel smoothing on the log scale, and the mean that takes its shape.

Each round of the iteration has three steps:

1. Fit d₀ to the genes' q under the current curve.
2. Weigh each gene by (d₀ + d)/(d₀ + q), and fit a local line in log w to the responses
   (1 − ρ) σ² r / E[r | X]. A wild gene then counts no more than a few ordinary ones.
3. Choose ρ so that the weighted mean squares within and between arrays agree.

The mean over genes is that curve times a local mean of the unweighted responses over it. Its
height and its ρ are then matched to the sums of squares that were seen.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...smoothing.blend import Smoother, Smoothness
from ...smoothing.log_scale import choose_window, fit_log_curve
from ...types import Floats
from ..contrasts import GeneSquares
from ..correlations import Rho, mean_rho
from ..curve import Curve
from ..moments import Scatter, expectation_terms, expected_in_cells
from ..spread import (
    RATIO_BLEND,
    START_INVERSE_DF,
    Prior,
    Spread,
    fit_gene_prior,
    mean_over_typical,
)
from .binned import BinnedCells
from .iteration import KernelFit, KernelIteration, log_own_variance_in, make_state

_TOLERANCE = 3e-3
# The window of the pilot curve, as a share of the axis, and that axis's share of rank.
_PILOT_WIDTH_SHARE = 1 / 5
_PILOT_BLEND = 0.75
# The window for `mean_over_typical` is this many times that of the typical curve.
_RATIO_WIDTH_FACTOR = 1.1
# This keeps the choice of a window from dividing by zero.
_MIN_NOISE_VARIANCE = 1e-6


@dataclass(frozen=True)
class Round:
    """What the data show under one state.

    Attributes
    ----------
    state : (n_knots + 1,)
    responses : list of (n_spots_in_chunk,)
    genes : GeneSquares
    prior : Prior
        Fitted to those squares.
    gene_weights : (n_genes,)
    weight_sums, response_sums : (n_strata, n_knots)
        The bins of the spots' weights, and of their weighted responses.
    """

    state: Floats
    responses: list[Floats]
    genes: GeneSquares
    prior: Prior
    gene_weights: Floats
    weight_sums: Floats
    response_sums: Floats

    @property
    def log_curve(self) -> Floats:
        """The state's log w, (n_knots,), moved to the variance scale that the genes' q show."""
        return log_own_variance_in(self.state) + np.log(self.prior.variance_scale)


class TypicalIteration(KernelIteration):
    """The fit of a typical gene's curve, and of the mean over genes.

    Genes with identical replicates are left out of `binned`, and count only in the mean.

    Parameters
    ----------
    prior_df : float or None
        None means that d₀ is to be estimated.
    guess : Curve, optional
        It takes the place of the pilot curve.

    Attributes
    ----------
    last_round : Round
        The latest one.
    """

    last_round: Round

    def __init__(
        self,
        binned: BinnedCells,
        rho: Rho | Scatter,
        prior_df: float | None,
        guess: Curve | None = None,
    ) -> None:
        super().__init__(binned.without_constant_genes(), rho)
        self._all_genes = binned
        self._prior_df = prior_df
        self._guess = guess
        # Each round's fit of the prior starts from the last one's 1/d₀.
        self._inverse_df = START_INVERSE_DF if prior_df is None else 1 / prior_df
        self._updates_rho = self.learns_rho and not self.binned.cells.has_unequal_weights()
        if self.learns_rho and not self._updates_rho:
            # Unequal weights put much of what tells ρ within cells, where the likelihood sees it.
            state, _ = self.likelihood_estimate(_PILOT_BLEND, prior_df)
            self.initial_rho = float(state[-1])

    @cached_property
    def pilot(self) -> Round:
        """The round under a rough curve, which is enough to choose a model and a window."""
        if self._guess is not None:
            return self._evaluate(self.state_of(self._guess))
        return self._evaluate(make_state(self._pilot_log_curve(), self.initial_rho))

    def fit(self, smoothness: Smoothness | None) -> tuple[KernelFit, KernelFit]:
        """Return a typical gene's curve, and the mean over genes. None chooses the window."""
        smoothness = smoothness or self._choose_window(self.pilot)
        smoothers = self.binned.smoothers(smoothness)

        def step(state: Floats) -> Floats:
            return self._next_state(smoothers, self._evaluate(state))

        start = self._next_state(smoothers, self.pilot)
        solution = self.solve(step, start, _TOLERANCE, smoothness.blend, self._prior_df)
        if not solution.converged:
            # The last round must be that of the state that replaced the iteration's.
            self._evaluate(solution.state)
        prior_df = self._prior_df or self.last_round.prior.df
        typical = self.result(solution, smoothness)

        mean_state = solution.state
        if prior_df < np.inf:
            mean_state = self._state_of_mean(mean_state, smoothness)
        mean_state = mean_state + make_state(np.log(self.share_with_scatter(smoothness)), rho=0.0)
        mean = self.result(replace(solution, state=mean_state), smoothness)

        spread = Spread.of_one_curve(mean.variances, replace(typical.curve, prior_df=prior_df))
        n_constant = len(self._all_genes.cells.genes()) - len(self.binned.cells.genes())
        typical = replace(typical, spread=spread, prior_df=prior_df, n_constant_genes=n_constant)
        return typical, replace(mean, spread=spread)

    def share_with_scatter(self, smoothness: Smoothness) -> Floats:
        """Return the local share of spots whose gene's replicates differ, (n_knots,).

        Rounded values can be equal by chance, and a mean without those genes would be too high.
        """
        all_genes = self._all_genes
        if all_genes is self.binned:
            return np.ones(len(all_genes.grid))
        smoother = Smoother(all_genes.grid, all_genes.pooled_counts(), all_genes.kernel, smoothness)
        return np.minimum(smoother.positive_line(self.binned.pooled_counts()), 1)

    def mean_over_typical(self, relative_sums: Floats, smoothness: Smoothness) -> Floats:
        """Return the mean over genes divided by the typical curve, (n_knots,).

        `relative_sums` are the bins of the unweighted responses over that curve, and `smoothness`
        is the curve's. An automatic window gets more rank, so it is wider where genes are few.
        """
        bandwidth = _RATIO_WIDTH_FACTOR * smoothness.amount * self.binned.kernel.reach
        window = Smoothness(bandwidth, RATIO_BLEND if smoothness.blend else 0.0)
        return mean_over_typical(
            self.binned.grid, self.binned.pooled_counts(), relative_sums, window
        )

    @cached_property
    def _pilot_smoothers(self) -> list[Smoother]:
        bandwidth = _PILOT_WIDTH_SHARE * self.binned.grid.span / self.binned.kernel.reach
        return self.binned.smoothers(Smoothness(bandwidth, _PILOT_BLEND))

    def _pilot_log_curve(self) -> Floats:
        """Return a rough log w, (n_knots,), from the responses under a flat curve."""
        binned = self.binned
        rho = self.initial_rho if self.correlations is None else self.correlations
        responses = []
        for chunk in binned.chunks:
            ones = np.ones(len(chunk.residuals))
            responses.append(chunk.responses(ones, chunk.cells.apply_sd_factor(ones), rho))
        sums = binned.bin_sums(responses)
        flat = np.full(len(binned.grid), np.log(sums.sum() / binned.counts.sum()))
        log_curve = self._smooth(self._pilot_smoothers, binned.counts, sums, start=flat)

        # One outlier can have raised that curve tenfold, and rough weights undo most of it.
        df = binned.cells.gene_spots().sizes - binned.cells.genes().sizes
        q = df * binned.gene_means(np.exp(-log_curve), responses)
        weight_sums, response_sums = binned.weighted_bin_sums(Prior().weights(q, df), responses)
        return self._smooth(self._pilot_smoothers, weight_sums, response_sums, start=log_curve)

    def _evaluate(self, state: Floats) -> Round:
        """Pass over the data under a state, and keep the result as `last_round`."""
        rho = self.rho_in(state)
        curve = np.exp(log_own_variance_in(state)) / (1 - mean_rho(rho))
        responses = []
        squares = []
        for chunk in self.binned.chunks:
            variance = chunk.positions.read(curve)
            sd = chunk.cells.apply_sd_factor(np.sqrt(variance))
            responses.append(chunk.responses(variance, sd, rho))
            squares.append(chunk.gene_squares(sd, rho, between=self.learns_rho))
        genes = GeneSquares.concatenate(squares)
        del squares

        q, df = genes.totals()
        start = Prior(inverse_df=self._inverse_df)
        prior = fit_gene_prior(q, df, start, learn_df=self._prior_df is None)
        self._inverse_df = prior.inverse_df
        weights = prior.weights(q, df)
        weight_sums, response_sums = self.binned.weighted_bin_sums(weights, responses)
        self.last_round = Round(state, responses, genes, prior, weights, weight_sums, response_sums)
        return self.last_round

    def _next_state(self, smoothers: list[Smoother], current: Round) -> Floats:
        """Return the state that follows a round."""
        _, df = current.genes.totals()
        # For ρ, each gene counts by its information, which grows more slowly than its d.
        weights = current.gene_weights / (1 + current.prior.inverse_df * df)
        log_curve = self._smooth(
            smoothers, current.weight_sums, current.response_sums, start=current.log_curve
        )
        return make_state(log_curve, self._balancing_rho(current, weights))

    def _smooth(
        self, smoothers: list[Smoother], weight_sums: Floats, response_sums: Floats, start: Floats
    ) -> Floats:
        """Fit a curve to each stratum, and return the log of their average, (n_knots,)."""
        log_curves = fit_log_curves(smoothers, weight_sums, response_sums, start)
        return np.log(self.binned.stratum_shares @ np.exp(log_curves))

    def _balancing_rho(self, current: Round, gene_weights: Floats | float) -> float:
        """Return the ρ at which the weighted mean squares within and between arrays would agree.

        The variances between and within cells have the ratio F = (1 + (I − 1) ρ) / (1 − ρ). The
        round's mean squares are relative to its own ρ, so their ratio corrects that F.
        """
        if not self._updates_rho:
            return self.initial_rho
        genes = current.genes
        between = (gene_weights * genes.q_between).sum() / (gene_weights * genes.df_between).sum()
        within = (gene_weights * genes.q_within).sum() / (gene_weights * genes.df_within).sum()
        rho = self.clip_rho(current.state[-1])
        n_others = len(self.binned.cells.x) / len(self.binned.cells) - 1
        ratio = between / within * (1 + n_others * rho) / (1 - rho)
        return self.clip_rho((ratio - 1) / (ratio + n_others))

    def _choose_window(self, pilot: Round) -> Smoothness:
        """Choose the window from the working responses around a pilot curve."""
        binned = self.binned
        log_curve = self._smooth(
            self._pilot_smoothers, pilot.weight_sums, pilot.response_sums, start=pilot.log_curve
        )
        genes = pilot.genes
        n_spots = binned.cells.gene_spots().sizes
        _, df = genes.totals()
        inverse_df = pilot.prior.inverse_df
        # When a gene's variance is unknown, its spots keep (d₀ + d)/(d₀ + d + 2) of their
        # information.
        information = np.average(
            (1 + inverse_df * df) / (1 + inverse_df * (df + 2)), weights=n_spots
        )

        # Only the bends matter, and without the curve's mean the risks keep their digits.
        counts = binned.pooled_counts()
        working_sums = counts * (log_curve - np.average(log_curve, weights=counts))
        relative_sums = pilot.response_sums.sum(axis=0) * np.exp(-log_curve)
        working_sums += (relative_sums - pilot.weight_sums.sum(axis=0)) / information

        # A gene's spots move together, so the noise is estimated from whole genes' scores.
        relative_squares = genes.q_within / pilot.prior.variance_scale / genes.df_within
        gene_scores = n_spots * pilot.gene_weights * (relative_squares - 1)
        score_variance = max(float((gene_scores**2).sum() / n_spots.sum()), _MIN_NOISE_VARIANCE)
        noise_variance = score_variance / information**2
        return choose_window(
            binned.grid, binned.kernel, counts, working_sums, noise_variance, len(n_spots)
        )

    def _state_of_mean(self, typical_state: Floats, smoothness: Smoothness) -> Floats:
        """Return the state of the mean over the genes that have scatter."""
        log_typical = log_own_variance_in(typical_state)
        sums = self.binned.bin_sums(self.last_round.responses).sum(axis=0)
        ratio = self.mean_over_typical(sums * np.exp(-log_typical), smoothness)
        log_mean = log_typical + np.log(ratio)
        rho = self.initial_rho
        if self._updates_rho:
            # As in the paper, ρ pools the sums of squares as they are, so noisy genes count more.
            gene_variances = self.binned.gene_means(np.exp(log_mean))
            rho = self._balancing_rho(self.last_round, gene_variances)
        return self._matched_to_scatter(make_state(log_mean, rho))

    def _matched_to_scatter(self, state: Floats) -> Floats:
        """Move a state's height and ρ so that it expects the sums of squares that were seen.

        A smooth curve cannot follow the few genes that make most of a sum. The posterior mean of
        a gene's variance gives its own squares the weight d / (d + d₀ − 2), so each sum's target
        lies that share of the way from its expectation to its observed value.
        """
        _, df = self.last_round.genes.totals()
        prior_df = self.last_round.prior.df
        own_share = np.mean(df / (df + max(prior_df - 2, 0)))

        def target(observed: float, expected: float) -> float:
            return expected + own_share * (observed - expected)

        rho = float(state[-1])
        log_own_variance = log_own_variance_in(state)
        variances = np.exp(log_own_variance) / (1 - rho)
        sds = (
            (chunk, chunk.cells.apply_sd_factor(np.sqrt(chunk.positions.read(variances))))
            for chunk in self.binned.chunks
        )
        if not isinstance(self.rho, Scatter):
            observed = 0.0
            expected = 0.0
            for chunk, sd in sds:
                observed += chunk.cells.weigh(chunk.residuals**2).sum()
                expected += chunk.cells.weigh(expected_in_cells(chunk.cells, sd, self.rho)).sum()
            return make_state(log_own_variance + np.log(target(observed, expected) / expected), rho)

        terms = np.sum([expectation_terms(chunk.cells, sd) for chunk, sd in sds], axis=0)
        within = target(self.rho.within, terms[0] + rho * terms[1])
        between = target(self.rho.between, terms[2] + rho * terms[3])
        if self._updates_rho:
            rho = self.clip_rho(replace(self.rho, within=within, between=between).rho(terms))
        scale = (within + between) / (terms[0] + terms[2] + rho * (terms[1] + terms[3]))
        return make_state(np.log(scale * variances * (1 - rho)), rho)


def fit_log_curves(
    smoothers: list[Smoother], weight_sums: Floats, response_sums: Floats, start: Floats
) -> Floats:
    """Return `fit_log_curve` for each stratum. It and the sums have shape (n_strata, n_knots)."""
    return np.array(
        [
            fit_log_curve(smoother, weights, sums, start)
            for smoother, weights, sums in zip(smoothers, weight_sums, response_sums, strict=True)
        ]
    )
