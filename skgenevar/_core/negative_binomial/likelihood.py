"""The negative binomial likelihood, maximised by iteratively reweighted least squares.

`expression` is always η, the log2 of an expected count at a size factor of 1, as
(n_genes, n_arrays). Subjects' effects are penalised as in the linear model, which makes this
penalised quasi-likelihood (Breslow and Clayton 1993).

Each gene's deviance is multiplied by its variance scale. That puts its weights near 1, so that one
ratio of the subjects' variance to the arrays' serves all genes, as it does for Gaussian values.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._compat.powered_counts import raised_to_power
from ..linear.array_means import CHUNK_VALUES, ArrayMeans, Chunk
from ..linear.linear_model import ChunkFit, LinearModel
from ..types import Bools, Floats, Ints
from .counts import Counts

LN2 = float(np.log(2))

# This many reads are shared out over each gene's arrays, so that an all-zero group has a finite
# expression.
_PSEUDOCOUNT = 0.01
# An all-zero group is reported with the fold change at which it has this probability. That lies
# inside its 95% interval.
ZERO_GROUP_PROBABILITY = 0.2

_MIN_WEIGHT = 1e-6
_MAX_STEP = 1.5  # Of Newton's method, in the natural logarithm of an expected count.
_MAX_ITERATIONS = 60


class CountChunk(NamedTuple):
    """Some genes' counts y, with the means μ = exp(offset + slope × η).

    The methods work in place where they can, which saves a third of the time.

    Attributes
    ----------
    y, offset : (n_genes, n_arrays)
    slope : (n_genes, 1)
        It is log 2, except in a model that release 0.3.0 saved.
    dispersion, precision : (n_genes, n_arrays or 1)
        φ, and each count's weight times its gene's variance scale.
    """

    y: Floats
    offset: Floats
    slope: Floats
    dispersion: Floats
    precision: Floats

    def select(self, genes: Bools | Ints) -> CountChunk:
        """Return these genes."""
        return CountChunk(*(field[genes] for field in self))

    def expected_counts(self, expression: Floats) -> Floats:
        """Return μ."""
        log_mean = self._log_mean(expression)
        return np.exp(log_mean, out=log_mean)

    def working_problem(self, expression: Floats, *, observed_information: bool = False) -> Chunk:
        """Return the weighted least squares problem that approximates the likelihood near η.

        With b the slope and p the precision, the score for η is u = p b (y − μ) / (1 + φμ), and the
        expected information is w = p b² μ / (1 + φμ). The observed information is
        w (1 + φy) / (1 + φμ). The working values are η + u / w, with the weights w.
        """
        mean = self.expected_counts(expression)
        variance_over_mean = self.dispersion * mean
        variance_over_mean += 1
        score_per_read = self.precision * self.slope / variance_over_mean

        weight = score_per_read * mean
        weight *= self.slope
        if observed_information:
            weight *= 1 + self.dispersion * self.y
            weight /= variance_over_mean
        np.maximum(weight, _MIN_WEIGHT, out=weight)

        working = np.subtract(self.y, mean, out=mean)
        working *= score_per_read
        working /= weight
        working += expression
        if not self.precision.all():
            weight *= self.precision > 0
        return Chunk(np.arange(len(working)), np.arange(working.shape[1]), working, weight)

    def deviances(self, expression: Floats) -> Floats:
        """Return each count's 2 p (y log(y / μ) − (y + 1/φ) log((y + 1/φ) / (μ + 1/φ)))."""
        y = self.y
        mean = self.expected_counts(expression)
        size = 1 / self.dispersion
        terms = y * np.log(y / mean) - (y + size) * np.log1p((y - mean) / (size + mean) + 1e-15)
        return 2 * self.precision * terms

    def deviance_kernel(self, expression: Floats) -> Floats:
        """Return the deviance up to a constant: 2 Σ p ((y + 1/φ) log(1 + φμ) − y log μ)."""
        log_mean = self._log_mean(expression)
        terms = np.log(1 + self.dispersion * np.exp(log_mean))
        terms *= self.y + 1 / self.dispersion
        terms -= self.y * log_mean
        return 2 * np.einsum("ga,ga->g", np.broadcast_to(self.precision, terms.shape), terms)

    def maximise(
        self, model: LinearModel, start: Floats, tolerance: float, fixed_part: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Fit η = fixed_part + Xβ + Zu by Newton's method.

        A gene stops once no log μ moves by more than `tolerance`.

        Returns
        -------
        expression : (n_genes, n_arrays)
        penalty : (n_genes,)
            What the subjects' effects add to the deviance.
        """
        expression = start.copy()
        penalty = np.zeros(len(expression))
        active_genes = np.arange(len(expression))
        active_chunk = self
        for _ in range(_MAX_ITERATIONS):
            # Copies are slow, and most fits end after one step on all genes.
            rows = slice(None) if active_chunk is self else active_genes
            current = expression[rows]
            problem = active_chunk.working_problem(current, observed_information=True)
            free_problem = problem
            if fixed_part is not None:
                free_problem = replace(problem, y=problem.y - fixed_part[rows])
            residuals, penalty[rows] = ChunkFit(free_problem, model).residuals_and_penalty()

            step = problem.y - residuals - current
            step_length = np.abs(step).max(axis=1) * active_chunk.slope[:, 0]
            step /= np.maximum(step_length / _MAX_STEP, 1)[:, None]
            expression[rows] = current + step

            is_moving = step_length > tolerance
            if not is_moving.any():
                break
            active_genes = active_genes[is_moving]
            active_chunk = active_chunk.select(is_moving)
        return expression, penalty

    def _log_mean(self, expression: Floats) -> Floats:
        log_mean = self.slope * expression
        log_mean += self.offset
        return np.clip(log_mean, -200, 200, out=log_mean)


@dataclass(frozen=True)
class CountFit:
    """The counts of all genes, with their dispersions and their fitted expression.

    Attributes
    ----------
    counts : Counts
    dispersion : (n_genes,)
    dispersion_factors : (n_arrays,)
        Each array's factor on the dispersion.
    variance_scale : (n_genes,)
        About the variance of the log2 of one of the gene's counts.
    expression : (n_genes, n_arrays)
    power, anchor : (n_genes,), optional
        Only a model that release 0.3.0 saved has them. See `_compat/powered_counts.py`.
    """

    counts: Counts
    dispersion: Floats
    dispersion_factors: Floats
    variance_scale: Floats
    expression: Floats
    power: Floats | None = None
    anchor: Floats | None = None

    def chunks(self, model: LinearModel) -> Iterator[tuple[slice, CountChunk]]:
        """Yield the genes in chunks that are small enough for the processor's cache."""
        n_genes = min(CHUNK_VALUES // len(model.design), 8 * CHUNK_VALUES // model.equation_size)
        n_genes = max(n_genes, 8)
        for start in range(0, len(self.counts), n_genes):
            genes = slice(start, start + n_genes)
            yield genes, self._chunk(genes)

    def select(self, genes: Ints) -> CountFit:
        """Return these genes."""
        return CountFit(
            self.counts.select(genes),
            self.dispersion[genes],
            self.dispersion_factors,
            self.variance_scale[genes],
            self.expression[genes],
        )

    def maximised(self, model: LinearModel, tolerance: float) -> CountFit:
        """Return the fit at the maximum of the likelihood, starting from this expression."""
        expression = np.empty(self.expression.shape)
        for genes, chunk in self.chunks(model):
            expression[genes], _ = chunk.maximise(model, self.expression[genes], tolerance)
        return replace(self, expression=expression)

    def expected_counts(self) -> Floats:
        """Return μ = size factor × 2^η, as (n_genes, n_arrays)."""
        return self.counts.size_factors * np.exp2(self.expression)

    def dispersion_by_array(self, genes: slice = slice(None)) -> Floats:
        """Return each count's φ, as (n_genes, n_arrays); or as one column, if the arrays agree."""
        factors = self.dispersion_factors
        if np.ptp(factors) == 0:
            factors = factors[:1]
        return self.dispersion[genes, None] * factors

    def fitted_zeros(self) -> Bools:
        """Mark the zeros that the design fits exactly, as it does in an all-zero group."""
        is_low = self.expression < np.log2(10 * _PSEUDOCOUNT / self.counts.depth())[:, None]
        return is_low & self.counts.in_use()

    def coefficients(self, model: LinearModel) -> Floats:
        """Return β̂ as (n_genes, n_coefficients), with each all-zero group put at its bound.

        The bound is the expression at which the group's Poisson probability of no read, exp(−Σμ),
        is `ZERO_GROUP_PROBABILITY`. It stays below the gene's highest expression.
        """
        is_fitted_zero = self.fitted_zeros()
        depth_of_zeros = np.maximum(is_fitted_zero @ self.counts.size_factors, 1e-300)
        bound = np.log2(-np.log(ZERO_GROUP_PROBABILITY) / depth_of_zeros)
        bound = np.minimum(bound, self.expression.max(axis=1) - 0.1)

        coefficients = np.empty((len(self.counts), model.design.shape[1]))
        for genes, chunk in self.chunks(model):
            problem = chunk.working_problem(self.expression[genes])
            y = np.where(is_fitted_zero[genes], bound[genes, None], problem.y)
            coefficients[genes] = ChunkFit(replace(problem, y=y), model).coefficients
        return coefficients

    def working_values(self, model: LinearModel) -> ArrayMeans:
        """Return the values whose weighted least squares fit has this estimate and information."""
        y = np.empty(self.expression.shape)
        weight = np.empty(self.expression.shape)
        for genes, chunk in self.chunks(model):
            problem = chunk.working_problem(self.expression[genes])
            y[genes] = problem.y
            weight[genes] = problem.weight
        return ArrayMeans.from_dense(y, weight)

    def _chunk(self, genes: slice) -> CountChunk:
        """Return these genes with the pseudocount added."""
        counts = self.counts.select(genes)
        size_factors = counts.size_factors
        y = counts.counts + _PSEUDOCOUNT * size_factors / counts.depth()[:, None]
        offset = np.log(size_factors)

        dispersion = self.dispersion_by_array(genes)
        weights = 1.0 if counts.weights is None else counts.weights
        precision = self.variance_scale[genes, None] * weights

        power: Floats = np.ones((len(y), 1))
        if self.power is not None and self.anchor is not None:
            power = self.power[genes, None]
            anchor = self.anchor[genes, None]
            y, offset, dispersion = raised_to_power(y, offset, dispersion, power, anchor)
        return CountChunk(y, np.broadcast_to(offset, y.shape), LN2 * power, dispersion, precision)
