"""The negative binomial likelihood, as a sequence of weighted least squares problems.

A level is the log2 of an expected count at a size factor of 1. Subjects' effects are penalised
as in the linear model, which makes this penalised quasi-likelihood.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..linear.array_means import BLOCK_VALUES, ArrayMeans, Block
from ..linear.linear_model import BlockFit, LinearModel
from ..types import Bools, Floats, Ints
from .reads import Reads

LN2 = float(np.log(2))
# This many reads are added to each gene, so that a group of zeros has a finite level.
_TRACE = 0.01
# Of a group of zeros, at the change that is quoted. That lies inside its 95% interval.
CHANCE_AT_A_BOUND = 0.2
_LEAST_WEIGHT, _LEAST_POWER, _READS_FOR_A_POWER = 1e-6, 0.1, 3.0
_LONGEST_STEP, _MOST_STEPS = 1.5, 60


class CountBlock(NamedTuple):
    """Each field has a row for each gene. Its expected counts are exp(offset + rate × level)."""

    y: Floats
    offset: Floats
    rate: Floats
    dispersion: Floats
    precision: Floats  # In the gene's unit.

    def rows(self, chosen: Bools | Ints) -> CountBlock:
        return CountBlock(*(each[chosen] for each in self))

    # Working in place saves a third of the time here.

    def _log_expected(self, levels: Floats) -> Floats:
        logs = self.rate * levels
        logs += self.offset
        return np.clip(logs, -200, 200, out=logs)

    def expected(self, levels: Floats) -> Floats:
        logs = self._log_expected(levels)
        return np.exp(logs, out=logs)

    def working(self, levels: Floats, *, observed: bool = False) -> Block:
        """The linear problem about these levels, by the expected or the observed information."""
        mean = self.expected(levels)
        excess = self.dispersion * mean
        excess += 1
        slope = self.precision * self.rate / excess
        weight = slope * mean
        weight *= self.rate
        if observed:
            weight *= 1 + self.dispersion * self.y
            weight /= excess
        np.maximum(weight, _LEAST_WEIGHT, out=weight)
        y = np.subtract(self.y, mean, out=mean)
        y *= slope
        y /= weight
        y += levels
        if not self.precision.all():
            weight *= self.precision > 0
        return Block(np.arange(len(y)), np.arange(y.shape[1]), y, weight)

    def cost(self, levels: Floats) -> Floats:
        """The deviance, but for terms that the levels do not change."""
        logs = self._log_expected(levels)
        terms = np.log(1 + self.dispersion * np.exp(logs))
        terms *= self.y + 1 / self.dispersion
        terms -= self.y * logs
        return 2 * np.einsum("ga,ga->g", np.broadcast_to(self.precision, terms.shape), terms)

    def deviance(self, levels: Floats) -> Floats:
        y, mean, size = self.y, self.expected(levels), 1 / self.dispersion
        terms = y * np.log(y / mean) - (y + size) * np.log1p((y - mean) / (size + mean) + 1e-15)
        return 2 * (self.precision * terms).sum(axis=1)

    def maximise(
        self, model: LinearModel, levels: Floats, tolerance: float, fixed: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Newton's method: the levels, and the subjects' penalty. `fixed` is held in them."""
        levels, penalty = levels.copy(), np.zeros(len(levels))
        open_, block = np.arange(len(levels)), self
        for _ in range(_MOST_STEPS):
            now = levels[open_]
            problem = block.working(now, observed=True)
            free = problem if fixed is None else replace(problem, y=problem.y - fixed[open_])
            error, penalty[open_] = BlockFit(free, model).errors()
            step = problem.y - error - now
            length = np.abs(step).max(axis=1) * block.rate[:, 0]
            step /= np.maximum(length / _LONGEST_STEP, 1)[:, None]
            levels[open_] = now + step
            if not (moving := length > tolerance).any():
                break
            open_, block = open_[moving], block.rows(moving)
        return levels, penalty


@dataclass(frozen=True)
class CountLikelihood:
    """The counts and their variances. It holds plain arrays, so that it can be saved."""

    reads: Reads
    dispersion: Floats  # Of each gene.
    factors: Floats  # On the dispersion, of each array.
    unit: Floats  # Of each gene's squares, in log2.
    levels: Floats  # Genes × arrays, as last fitted.
    power: Floats | None = None  # See `with_bounded_influence`.
    anchor: Floats | None = None  # The level at which the power leaves the variance as it is.

    def blocks(self, model: LinearModel) -> Iterator[tuple[slice, CountBlock]]:
        n_arrays, n_columns = model.design.shape
        room = n_columns * (n_columns if model.subject is None else n_arrays)
        step = max(min(BLOCK_VALUES // n_arrays, 8 * BLOCK_VALUES // max(room, 1)), 8)
        for start in range(0, len(self.reads), step):
            yield slice(start, start + step), self._block(slice(start, start + step))

    def maximised(self, model: LinearModel, tolerance: float) -> CountLikelihood:
        levels = np.empty(self.levels.shape)
        for genes, block in self.blocks(model):
            levels[genes] = block.maximise(model, self.levels[genes], tolerance)[0]
        return replace(self, levels=levels)

    def expected(self) -> Floats:
        return self.reads.sizes * np.exp2(self.levels)

    def vanishing(self) -> Bools:
        """The zeros that the design fits exactly, as it does where a whole group has no read."""
        return self.levels < np.log2(10 * _TRACE / self.reads.sizes.sum())

    def with_bounded_influence(self) -> CountLikelihood:
        """Where counts are large throughout, take a small power of them, which is nearly their log.

        A single high count then sways its group's level less. The power is the share of the
        variance that is Poisson's, on the gene's lowest array, so small counts stay as they are.
        """
        fewest = self.expected().min(axis=1)
        power = np.maximum(1 / (1 + self.dispersion * fewest), _READS_FOR_A_POWER / fewest)
        return replace(self, power=np.clip(power, _LEAST_POWER, 1), anchor=self.levels.min(axis=1))

    def coefficients(self, model: LinearModel) -> Floats:
        """With a group of zeros at the level where so few reads begin to be likely."""
        vanishing, found = self.vanishing(), np.empty((len(self.unit), model.design.shape[1]))
        bound = np.log2(
            -np.log(CHANCE_AT_A_BOUND) / np.maximum(vanishing @ self.reads.sizes, 1e-300)
        )
        bound = np.minimum(bound, self.levels.max(axis=1) - 0.1)
        for genes, block in self.blocks(model):
            problem = block.working(self.levels[genes])
            y = np.where(vanishing[genes], bound[genes, None], problem.y)
            found[genes] = BlockFit(replace(problem, y=y), model).coefficients
        return found

    def working_means(self, model: LinearModel) -> ArrayMeans:
        """Values whose weighted least squares fit is this one, with the same information."""
        y, weight = np.empty((2, *self.levels.shape))
        for genes, block in self.blocks(model):
            problem = block.working(self.levels[genes])
            y[genes], weight[genes] = problem.y, problem.weight
        return as_means(y, weight)

    def _block(self, genes: slice) -> CountBlock:
        reads = self.reads.rows(genes)
        factors = self.factors if np.ptp(self.factors) else self.factors[:1]
        sizes, dispersion = reads.sizes, self.dispersion[genes, None] * factors
        y, offset = reads.counts + _TRACE * sizes / sizes.sum(), np.log(sizes)
        precision = self.unit[genes, None] * (1.0 if reads.weights is None else reads.weights)
        power: Floats = np.ones((len(y), 1))
        if self.power is not None and self.anchor is not None:
            power, anchor = self.power[genes, None], LN2 * self.anchor[genes, None]
            # The scale is such that Poisson's law still gives the transformed counts' variance.
            shift = (1 - power) * anchor - 2 * np.log(power)
            y = np.exp(offset + shift + power * (np.log(y + (1 - power) / 2) - offset))
            offset, dispersion = offset + shift, dispersion * power**2
        return CountBlock(y, np.broadcast_to(offset, y.shape), LN2 * power, dispersion, precision)


def as_means(y: Floats, weight: Floats) -> ArrayMeans:
    """From genes × arrays, without the values of weight 0."""
    used, n_arrays = weight > 0, y.shape[1]
    array = np.broadcast_to(np.arange(n_arrays, dtype=np.int32), y.shape)
    return ArrayMeans(y[used], array[used], used.sum(axis=1), n_arrays, 1 / weight[used])
