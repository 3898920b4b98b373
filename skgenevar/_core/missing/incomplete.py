"""The likelihood of genes whose missing values suggest a low level.

The seen values give a quadratic deviance, at the gene's moderated variance. Each missing value
adds −2 log(1 − p(μ)). Coefficients are turned so that the tested contrasts come first.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..linear.array_means import ArrayMeans
from ..linear.linear_model import LinearModel, apply
from ..linear.profile import Profile
from ..types import Bools, Floats, Ints
from .detection import Detection

# Where a profile is worked out: in standard errors from the estimate, or, for a group that is all
# missing, in widths of the detection curve above its midpoint.
_NEAR_ESTIMATE = np.array([-12, -5, -2.5, -1, 0, 1, 2.5, 5, 12])
_NEAR_LIMIT = np.array([-5, -2.2, -1.1, -0.3, 0.4, 1.2, 2.2, 3.5, 7])
N_NODES = len(_NEAR_ESTIMATE) + 1
_LOGISTIC_SD = np.pi / np.sqrt(3)
_TINY, _PIN = 1e-7, 1e7
_TOLERANCE, _MAX_STEPS = 1e-6, 40


class IncompleteGenes:
    """A block of genes that lack a value, under contrasts that span the first coefficients."""

    def __init__(
        self,
        genes: Ints,
        missing: Bools,
        design: Floats,
        seen_fit: tuple[Floats, Floats, Floats],
        variance: Floats,
        detection: Detection,
        turn: Floats,
        n_tested: int,
    ) -> None:
        self._turn = turn
        self.genes, self._x, self._detection, self._n_tested = genes, design, detection, n_tested
        self._centre, information, unknown = seen_fit
        self._offset = detection.offset[genes, None]
        # What the seen values leave open, the contrasts may settle; the rest is free to fall.
        self._settled = _projector(unknown[:, :, :n_tested])
        free = unknown - self._settled
        is_open, is_free = (self._loads_on(each) for each in (unknown, free))
        self._determined = missing & ~is_open
        tied = missing & is_open & ~is_free
        # Several missing groups on one side of a contrast are taken to move together.
        together = missing & self._loads_on(self._settled)
        self._tied = np.where(tied.any(axis=1, keepdims=True), tied, together)
        self.is_estimable = np.abs(self._settled).max(axis=(1, 2)) < _TINY
        self._precision = (information + _PIN * free) / variance[:, None, None]
        self._seen_precision = (information + _PIN * unknown) / variance[:, None, None]
        self._best, self._least = self._minimise(self._centre, 0, all_missing=False)

    def deviance_of_no_change(self) -> Floats:
        """NaN where neither seen nor missing values bear on the contrasts."""
        zero = np.zeros((len(self.genes), self._n_tested))
        deviance = self._deviance_at(zero, self._others_follow())
        return np.where(self.is_estimable | self._tied.any(axis=1), deviance, np.nan)

    def coefficients(self) -> Floats:
        """The estimate, turned back. Groups that are all missing lie as high as is likely.

        That is where their absence has a 10% chance; or, if it is about that likely at the level
        of the seen values, just below that.
        """
        levels = self._best @ self._x.T + self._offset
        midpoint = -self._detection.intercept / self._detection.slope
        # Far enough for any absence to be likely.
        drop = np.minimum(midpoint - 6 / self._detection.slope - levels, 0) * self._tied
        open_rows = self._x @ self._settled * self._tied[:, :, None]
        gram = open_rows.transpose(0, 2, 1) @ open_rows + _TINY * np.eye(self._x.shape[1])
        way = _solve(gram, np.einsum("gai,ga->gi", open_rows, drop))
        fall = way @ self._x.T

        def cost(share: Floats) -> Floats:
            costs = self._detection.cost_of_missing(levels + share[:, None] * fall)[0]
            return (costs * self._tied).sum(axis=1)

        share = np.zeros(len(way))
        wanted = np.minimum(-2 * np.log(0.1), 0.64 * cost(share))
        for step in 0.5 ** np.arange(1, 13):
            share += step * (cost(share + step) > wanted)
        return (self._best + np.maximum(share, 1e-4)[:, None] * way) @ self._turn

    def profile(self) -> Profile:
        """Of the one contrast; NaN where missing values pull it both ways, or not at all."""
        follow = self._others_follow()
        error = np.sqrt(np.linalg.inv(self._seen_precision)[:, 0, 0])
        side, limit, width = self._open_side()
        near_estimate = self._best[:, :1] + error[:, None] * _NEAR_ESTIMATE
        near_limit = limit[:, None] - (side * width)[:, None] * _NEAR_LIMIT
        changes = np.where(self.is_estimable[:, None], near_estimate, near_limit)
        changes = np.sort(np.c_[changes, np.zeros(len(side))], axis=1)
        deviances = np.column_stack([self._deviance_at(at[:, None], follow) for at in changes.T])
        best = np.where(side == 0, self._best[:, 0], np.copysign(np.inf, side))
        above = changes > best[:, None]
        # The likelihood need not be concave, but a root must not fall back.
        rising = np.maximum.accumulate(deviances * above, axis=1)
        falling = np.maximum.accumulate((deviances * ~above)[:, ::-1], axis=1)[:, ::-1]
        told = np.where(self.is_estimable | (side != 0), 1.0, np.nan)[:, None]
        return Profile(changes * told, (np.sqrt(rising) - np.sqrt(falling)) * told, side)

    def _open_side(self) -> tuple[Floats, Floats, Floats]:
        """Which way a change hides the missing group, where it starts to, and over what width."""
        own = self._settled[:, 0, :1]
        shift = (self._settled[:, 0] / np.maximum(own, _TINY)) @ self._x.T * self._tied
        falls, rises = (shift < -_TINY).any(axis=1), (shift > _TINY).any(axis=1)
        side = falls.astype(float) - rises
        n_tied, curve = np.maximum(self._tied.sum(axis=1), 1), self._detection
        rate = np.where(side == 0, 1.0, shift.sum(axis=1) / n_tied)
        height = self._best @ self._x.T + self._offset + curve.intercept / curve.slope
        limit = self._best[:, 0] - (height * self._tied).sum(axis=1) / n_tied / rate
        mean_row = self._tied @ self._x / n_tied[:, None]
        doubt = (mean_row * _solve(self._seen_precision, mean_row)).sum(axis=1)
        return side, limit, np.sqrt(doubt + (_LOGISTIC_SD / curve.slope) ** 2) / np.abs(rate)

    def _others_follow(self) -> Floats:
        """How the other coefficients move with the contrasts, by the seen values alone."""
        k = self._n_tested
        return -np.linalg.solve(self._precision[:, k:, k:], self._precision[:, k:, :k])

    def _deviance_at(self, contrasts: Floats, follow: Floats) -> Floats:
        moved = contrasts - self._best[:, : self._n_tested]
        start = self._best + np.c_[moved, np.einsum("gij,gj->gi", follow, moved)]
        return np.maximum(self._minimise(start, self._n_tested)[1] - self._least, 0)

    def _minimise(
        self, start: Floats, n_fixed: int, *, all_missing: bool = True
    ) -> tuple[Floats, Floats]:
        """Newton's method with step halving. Each gene stops when it has converged."""
        precision = self._precision if all_missing else self._seen_precision
        counted = (self._determined | self._tied if all_missing else self._determined) * 1.0
        x, size = self._x[:, n_fixed:], self._x.shape[1] - n_fixed
        products = (x[:, :, None] * x[:, None, :]).reshape(len(x), -1)
        best, least = start.copy(), np.full(len(start), np.inf)
        active, trial = np.arange(len(start)), start
        for _ in range(_MAX_STEPS):
            own, gap = precision[active], trial - self._centre[active]
            pull = np.einsum("gij,gj->gi", own, gap)
            costs = self._detection.cost_of_missing(trial @ self._x.T + self._offset[active])
            cost, slope, curvature = (each * counted[active] for each in costs)
            value = (gap * pull).sum(axis=1) + cost.sum(axis=1)
            gradient = 2 * pull[:, n_fixed:] + slope @ x
            hessian = 2 * own[:, n_fixed:, n_fixed:] + (curvature @ products).reshape(
                len(gap), size, size
            )
            step = _solve(hessian, gradient)
            is_better = value <= least[active]
            best[active[is_better]], least[active[is_better]] = trial[is_better], value[is_better]
            trial = (trial + best[active]) / 2
            trial[is_better, n_fixed:] -= step[is_better]
            goes_on = ~is_better | ((step * gradient).sum(axis=1) > _TOLERANCE)
            active, trial = active[goes_on], trial[goes_on]
            if len(active) == 0:
                break
        return best, least

    def _loads_on(self, projector: Floats) -> Bools:
        """For genes × arrays, whether the array's level moves in these directions."""
        loads = np.zeros((len(projector), len(self._x)), dtype=bool)
        some = np.abs(projector).max(axis=(1, 2)) > _TINY
        loads[some] = np.abs(projector[some] @ self._x.T).max(axis=1) > _TINY
        return loads


def incomplete_genes(
    means: ArrayMeans,
    model: LinearModel,
    contrasts: Floats,
    variance: Floats,
    detection: Detection,
) -> Iterator[IncompleteGenes]:
    """Blocks of the genes that lack a value and have a variance. `contrasts` are rows."""
    chosen = means.incomplete() & (variance > 0)
    if not chosen.any():
        return
    numbers, means = np.flatnonzero(chosen), means.select(chosen)
    _, sizes, turn = np.linalg.svd(contrasts / np.linalg.norm(contrasts, axis=1)[:, None])
    turn[0] *= np.sign(turn[0] @ contrasts[0]) or 1.0
    design, n_tested = model.design @ turn.T, int(np.count_nonzero(sizes > 1e-8))
    for fit in model.fit(means):
        genes, shape = numbers[fit.genes], (len(fit.genes), len(turn), len(turn))
        missing = detection.missing(genes, fit.arrays, fit.weight > 0)
        # What the seen values leave open starts at their mean.
        flat = fit.mean()[:, None] * model.design.sum(axis=0)
        centre = (fit.coefficients + apply(fit.unknown, flat)) @ turn.T
        information, unknown = (
            np.broadcast_to(turn @ each @ turn.T, shape) for each in (fit.precision, fit.unknown)
        )
        seen_fit = centre, information, unknown
        yield IncompleteGenes(
            genes, missing, design, seen_fit, variance[genes], detection, turn, n_tested
        )


def _projector(columns: Floats) -> Floats:
    """On the span of each gene's columns."""
    projector = np.zeros((len(columns), columns.shape[1], columns.shape[1]))
    some = np.abs(columns).max(axis=(1, 2)) > _TINY
    left, sizes, _ = np.linalg.svd(columns[some], full_matrices=False)
    projector[some] = left * (sizes > 1e-6)[:, None, :] @ left.transpose(0, 2, 1)
    return projector


def _solve(matrices: Floats, vectors: Floats) -> Floats:
    if vectors.shape[1] == 1:
        return vectors / matrices[:, 0]
    return np.linalg.solve(matrices, vectors[:, :, None])[:, :, 0]
