"""Y = θ(gene, array) + δ(probe) + σ(X) ε, where X is the probe's mean.

Each probe has a factor on its variance, and each value a Student weight.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..linear.prior import Traits, fit_prior
from ..types import Bools, Floats, Ints
from .links import comparable_rows

_DF = 4.0  # Of the probes' factors, and of the values' tails.
_N_ROUNDS, _CURVE_ROUNDS = 6, (0, 2)
_ROUGH_STEPS, _MOST_STEPS, _TOLERANCE = 2, 200, 1e-7
_PROBES_FOR_THE_CURVE, _FEWEST_FOR_A_CURVE = 4000, 50
_LEAST_ROOM, _LEAST_VARIANCE = 0.05, 1e-8


class Probes(NamedTuple):
    """What a fit learns: each row's offset (NaN if it is not used) and variance; and the curve."""

    offsets: Floats
    variances: Floats
    knots: Floats
    curve: Floats


class _Rows:
    """Rows × arrays, with 0 for a missing value, and each row's gene."""

    def __init__(self, y: Floats, gene: Ints, n_genes: int) -> None:
        self.y, self.gene = y, gene
        marks = np.ones(len(gene)), (gene, np.arange(len(gene)))
        self._marks = csr_array(marks, shape=(n_genes, len(gene)))

    def by_gene(self, values: Floats) -> Floats:
        return np.asarray(self._marks @ values)

    def offsets(self, weight: Floats, levels: Floats) -> Floats:
        return _row_sums(weight, self.y - levels[self.gene]) / weight.sum(axis=1)

    def solve(self, weight: Floats, levels: Floats, n_steps: int) -> Floats:
        """θ by conjugate gradients, all genes at once. Alternating means would creep."""
        of_rows, of_slots = weight.sum(axis=1), self.by_gene(weight)
        scale = 1 / np.where(of_slots > 0, of_slots, np.inf)
        rest: Floats = self.y - levels[self.gene]
        levels = levels.copy()
        rest = self.by_gene(weight * (rest - (_row_sums(weight, rest) / of_rows)[:, None]))
        way: Floats = scale * rest
        rows, genes = self, np.arange(len(levels))
        size = _row_sums(rest, way)
        for _ in range(n_steps):
            if not (open_ := np.abs(scale * rest).max(axis=1) > _TOLERANCE).any():
                break
            if open_.mean() < 0.6:
                kept = open_[rows.gene]
                rows = _Rows(weight[:0], (np.cumsum(open_) - 1)[rows.gene[kept]], int(open_.sum()))
                weight, of_rows, genes, size = (
                    weight[kept],
                    of_rows[kept],
                    genes[open_],
                    size[open_],
                )
                of_slots, scale, rest, way = (x[open_] for x in (of_slots, scale, rest, way))
                open_ = open_[open_]
            shared = _row_sums(weight, way[rows.gene]) / of_rows
            pull = of_slots * way - rows.by_gene(weight * shared[:, None])
            step = open_ * size / np.maximum(_row_sums(way, pull), 1e-300)
            levels[genes] += step[:, None] * way
            rest = rest - step[:, None] * pull
            size, before = _row_sums(rest, scale * rest), size
            way = scale * rest + (size / np.maximum(before, 1e-300))[:, None] * way
        return levels

    def room(self, weight: Floats) -> Floats:
        """1 less each value's leverage: exact for a complete gene, and near it for the others."""
        of_slots = self.by_gene(weight)
        in_array = weight / np.maximum(of_slots, 1e-300)[self.gene]
        return (weight > 0) * (1 - in_array) * (1 - weight / weight.sum(axis=1, keepdims=True))


def fit_probes(
    values: Floats,
    gene: Ints,
    precision: Floats | None = None,
    curve: tuple[Floats, Floats] | None = None,
) -> Probes:
    """`values` are rows × arrays, with NaN. A gene's offsets have a mean of 0."""
    used = comparable_rows(~np.isnan(values), gene)
    offsets, variances = np.where(used, 0.0, np.nan), np.ones(len(gene))
    several: Bools = used & (np.bincount(gene, used)[gene] > 1)
    if not several.any():
        return Probes(offsets, variances, *(curve or (np.zeros(1), np.ones(1))))
    code = np.unique(gene[several], return_inverse=True)[1]
    seen = ~np.isnan(values[several])
    rows = _Rows(np.where(seen, values[several], 0.0), code, int(code.max()) + 1)
    given = seen * (1.0 if precision is None else precision[several])
    x, is_given = rows.y.sum(axis=1) / seen.sum(axis=1), curve is not None
    weight, levels = given, np.zeros((code.max() + 1, values.shape[1]))
    for done in range(_N_ROUNDS):
        levels = rows.solve(weight, levels, _ROUGH_STEPS if done else 2 * _ROUGH_STEPS)
        squares = given * (rows.y - levels[code] - rows.offsets(weight, levels)[:, None]) ** 2
        room = rows.room(weight)
        q, df = squares.sum(axis=1), room.sum(axis=1)
        if curve is None or (done in _CURVE_ROUNDS and not is_given):
            curve = _fit_curve(x, q, df)
        typical = np.interp(x, *curve)
        if done:
            q = _row_sums(squares, weight / np.maximum(given, 1e-300)) * variances[several]
        variances[several] = variance = (_DF * typical + q) / (_DF + df)
        squares /= variance[:, None] * np.maximum(room, _LEAST_ROOM)
        weight = given * _student(squares) / variance[:, None]
    own = rows.offsets(weight, rows.solve(weight, levels, _MOST_STEPS))
    offsets[several] = own - (rows.by_gene(own) / np.bincount(code))[code]
    assert curve is not None
    return Probes(offsets, variances, *curve)


def summarise(
    values: Floats, gene: Ints, n_genes: int, probes: Probes, precision: Floats | None = None
) -> Floats:
    """Genes × arrays. Each array needs only its own values, so a new one can come alone."""
    y = values - probes.offsets[:, None]
    seen = ~np.isnan(y)
    rows = _Rows(np.where(seen, y, 0.0), gene, n_genes)
    weight = given = seen / probes.variances[:, None] * (1.0 if precision is None else precision)
    for done in range(_N_ROUNDS):
        total = rows.by_gene(weight)
        levels = rows.by_gene(weight * rows.y) / np.maximum(total, 1e-300)
        if done < _N_ROUNDS - 1:
            weight = given * _student(given * (rows.y - levels[gene]) ** 2)
    return np.where(total > 0, levels, np.nan)


def with_new_probes(
    values: Floats, gene: Ints, known: Probes, is_new: Bools
) -> tuple[Floats, Floats]:
    """The offsets and variances, where the known probes keep theirs and so the genes' levels."""
    offsets, variances, curve = known.offsets.copy(), known.variances.copy(), known[2:]
    levels = summarise(values, gene, int(gene.max()) + 1, known)
    is_alone = is_new & np.isnan(levels[gene]).all(axis=1)
    if is_alone.any():
        fitted = fit_probes(values[is_alone], gene[is_alone], curve=curve)
        offsets[is_alone], variances[is_alone] = fitted.offsets, fitted.variances
    gaps = values - levels[gene]
    is_linked = is_new & ~np.isnan(gaps).all(axis=1)
    offsets[is_linked] = np.nanmean(gaps[is_linked], axis=1)
    variances[is_linked] = np.interp(np.nanmean(values[is_linked], axis=1), *curve)
    return offsets, variances


def _student(squares: Floats) -> Floats:
    return (_DF + 1) / (_DF + squares)


def _fit_curve(x: Floats, q: Floats, df: Floats) -> tuple[Floats, Floats]:
    used = np.flatnonzero((df > 0.5) & (q > _LEAST_VARIANCE))
    if len(used) < _FEWEST_FOR_A_CURVE:
        return np.zeros(1), np.array([np.median(q[used] / df[used]) if len(used) else 1e-4])
    used = used[np.lexsort([q[used], x[used]])[:: -(-len(used) // _PROBES_FOR_THE_CURVE)]]
    whole = np.maximum(df[used].round(), 1)
    fit = fit_prior(q[used] / df[used] * whole, whole, Traits(x[used]), _DF)[1]
    return fit.knots, fit.variances


def _row_sums(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.einsum("ra,ra->r", first, second))
