"""How the deviance of counts rises as a contrast is held away from its estimate."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from ..linear.linear_model import BlockFit, LinearModel
from ..linear.profile import Profile
from ..types import Bools, Floats
from .likelihood import LN2, CountBlock, CountLikelihood

_TOLERANCE = 0.1
# Nodes: in standard errors; or for a group of zeros, by the reads that it would expect.
_ERRORS = np.array([-2.5, 2.5, -6.0, 6.0])
_UNSEEN_READS = np.array([0.3, 1.5, 4.0, 10.0])
_LONGEST_ERROR = 3.0
_LEAST_SHIFT = 0.05


class Held:
    """A block's fit, and the model in which some contrasts are fixed."""

    def __init__(self, block: CountBlock, levels: Floats, model: LinearModel, rows: Floats) -> None:
        self._block, self._levels, self._model = block, levels, model
        self._others = replace(model, design=model.design @ null_space(rows, 1e-9))
        self._problem = block.working(levels)
        self.fit = BlockFit(self._problem, model)
        self._least = block.cost(levels) + self.fit.errors()[1]

    def effect_of(self, values: Floats, model: LinearModel | None = None) -> BlockFit:
        """The fit of other values, at these weights."""
        values = np.broadcast_to(values, self._levels.shape)
        return BlockFit(replace(self._problem, y=values), model or self._model)

    def left_of(self, values: Floats) -> Floats:
        """What the free coefficients cannot make up for."""
        return self.effect_of(values, self._others).errors()[0]

    def rise(self, start: Floats, fixed: Floats | None = None) -> Floats:
        levels, penalty = self._block.maximise(self._others, start, _TOLERANCE, fixed)
        return np.maximum(self._block.cost(levels) + penalty - self._least, 0)


class Joint(NamedTuple):
    deviance: Floats  # Its rise with no change at all, in the gene's unit.
    sides: Floats  # Genes × contrasts, as in `Profile`.


def joint_deviance(fitted: CountLikelihood, model: LinearModel, rows: Floats) -> Joint:
    found, vanishing = (
        Joint(np.empty(len(fitted.unit)), np.empty((len(fitted.unit), len(rows)))),
        fitted.vanishing(),
    )
    for genes, block in fitted.blocks(model):
        levels = fitted.levels[genes]
        held = Held(block, levels, model, rows)
        found.deviance[genes] = held.rise(levels - held.left_of(levels))
        found.sides[genes] = -np.sign(_lean_on_zeros(held, vanishing[genes], model, rows))
    return found


def count_profile(
    fitted: CountLikelihood, model: LinearModel, row: Floats, variance: Floats, exact: list[float]
) -> Profile:
    """Of one contrast. `variance` is that of a gene's unit, and `exact` are further nodes."""
    direction, vanishing, parts = model.design @ row / (row @ row), fitted.vanishing(), []
    for genes, block in fitted.blocks(model):
        levels = fitted.levels[genes]
        held = Held(block, levels, model, row[None])
        change = held.fit.coefficients @ row
        spread = np.einsum("i,gij,j->g", row, held.fit.covariance, row)
        lean = _lean_on_zeros(held, vanishing[genes], model, row[None])[:, 0]
        error = np.sqrt(spread * np.nan_to_num(variance[genes]))
        steps = np.clip(error, 1e-9, _LONGEST_ERROR / np.ptp(direction))[:, None] * _ERRORS
        if (bound := lean != 0).any():
            # On the plateau, the information is the number of reads that the zeros expect.
            reads = (lean[bound] / LN2) ** 2 / (fitted.unit[genes] * spread)[bound]
            wanted = _UNSEEN_READS * np.fmax(variance[genes] / fitted.unit[genes], 1)[bound, None]
            steps[bound] = lean[bound, None] * np.log2(wanted / np.minimum(reads, 0.1)[:, None])
        nodes = np.c_[change[:, None] + steps, np.tile(exact, (len(change), 1))]
        way = held.left_of(direction)
        rises = [
            held.rise(levels + (node - change)[:, None] * way, node[:, None] * direction)
            for node in nodes.T
        ]
        roots = np.sign(nodes - change[:, None]) * np.sqrt(np.transpose(rises))
        roots = np.c_[roots, 0 * change] / np.sqrt(variance[genes, None])
        parts.append((*_rising(np.c_[nodes, change], roots), -np.sign(lean)))
    return Profile(*map(np.concatenate, zip(*parts, strict=True)))


def _lean_on_zeros(held: Held, vanishing: Bools, model: LinearModel, rows: Floats) -> Floats:
    """How far each contrast would move if the levels of exactly fitted zeros rose by 1; or 0."""
    if not vanishing.any():
        return np.zeros((len(vanishing), len(rows)))
    lean = held.effect_of(vanishing.astype(float)).coefficients @ rows.T
    on_levels = np.ptp(model.design @ rows.T, axis=0) / (rows**2).sum(axis=1)
    return np.where(np.abs(lean) * on_levels > _LEAST_SHIFT, lean, 0.0)


def _rising(changes: Floats, roots: Floats) -> tuple[Floats, Floats]:
    """In order, and apart, so that every piece of the broken line has a slope."""
    order, apart = np.argsort(changes, axis=1), 1e-11 * np.arange(changes.shape[1])
    changes, roots = (np.take_along_axis(each, order, axis=1) for each in (changes, roots))
    return changes + apart, np.maximum.accumulate(roots, axis=1) + apart
