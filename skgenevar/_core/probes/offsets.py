"""Summarising a gene's probes under Y = θ(gene, array) + δ(probe) + σ(X) ε.

θ is the gene's expression, δ the probe's offset, and X the probe's mean. Each probe has its own
factor on σ², and each value a Student weight. See "Probes and spots" in docs/method.md.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..linear.prior import PriorPredictors, fit_prior
from ..types import Bools, Floats, Ints
from .links import comparable_probes

# The degrees of freedom of the prior on the probes' variances, and of the values' tails.
_DF = 4.0
_N_ROUNDS = 6
_ROUNDS_THAT_FIT_CURVE = (0, 2)
# A squared residual is divided by 1 − leverage, but by no less than this.
_MIN_RESIDUAL_DF = 0.05
_TINY = 1e-300  # It keeps 0 / 0 from being NaN.

# Steps of conjugate gradients. While the weights still change, a rough solution is enough.
_STEPS_IN_FIRST_ROUND = 4
_STEPS_IN_LATER_ROUNDS = 2
_MAX_FINAL_STEPS = 200
_TOLERANCE = 1e-7
# Genes that have converged are dropped from the arrays once under this share is left.
_SHARE_LEFT_TO_COMPACT = 0.6

_MAX_PROBES_FOR_CURVE = 4000
_MIN_PROBES_FOR_CURVE = 50
_MIN_DF_FOR_CURVE = 0.5
_MIN_SQUARES_FOR_CURVE = 1e-8
_VARIANCE_WITHOUT_SCATTER = 1e-4


class ProbeCurve(NamedTuple):
    """A typical probe's variance σ²(X), as a function of its mean."""

    knots: Floats
    variances: Floats

    def at(self, means: Floats) -> Floats:
        """Return the variance at these means."""
        return np.interp(means, self.knots, self.variances)


class ProbeFit(NamedTuple):
    """What a fit learns about the probes."""

    offsets: Floats  # (n_probes,), with NaN for a probe that is not used.
    variances: Floats  # (n_probes,)
    curve: ProbeCurve


class _Genes:
    """The grouping of probes into genes."""

    def __init__(self, of_probe: Ints, n_genes: int) -> None:
        n_probes = len(of_probe)
        self.of_probe = of_probe
        self._membership = csr_array(
            (np.ones(n_probes), (of_probe, np.arange(n_probes))), shape=(n_genes, n_probes)
        )

    def sum(self, values: Floats) -> Floats:
        """Add up each gene's rows: (n_probes, ...) gives (n_genes, ...)."""
        return np.asarray(self._membership @ values)

    def select(self, keep: Bools) -> _Genes:
        """Return the grouping of only these genes' probes, with the genes numbered anew."""
        new_codes = np.cumsum(keep) - 1
        return _Genes(new_codes[self.of_probe[keep[self.of_probe]]], int(keep.sum()))


def fit_probes(
    values: Floats,
    gene: Ints,
    precision: Floats | None = None,
    curve: ProbeCurve | None = None,
) -> ProbeFit:
    """Estimate the probes' offsets, which average 0 in each gene, and their variances.

    Parameters
    ----------
    values : (n_probes, n_arrays), with NaN
    gene : (n_probes,)
    precision : (n_probes, n_arrays), optional
        Known weights of the values.
    curve : optional
        σ²(X), if it is not to be fitted.
    """
    is_used = comparable_probes(~np.isnan(values), gene)
    offsets = np.where(is_used, 0.0, np.nan)
    variances = np.ones(len(gene))
    # A gene's only probe has an offset of 0, and no residuals to learn from.
    has_siblings: Bools = is_used & (np.bincount(gene, is_used)[gene] > 1)
    if not has_siblings.any():
        return ProbeFit(offsets, variances, curve or ProbeCurve(np.zeros(1), np.ones(1)))

    distinct_genes, codes = np.unique(gene[has_siblings], return_inverse=True)
    seen = ~np.isnan(values[has_siblings])
    y = np.where(seen, values[has_siblings], 0.0)
    known_weights = seen * (1.0 if precision is None else precision[has_siblings])
    means = y.sum(axis=1) / seen.sum(axis=1)
    fit = _fit_by_reweighting(y, known_weights, means, _Genes(codes, len(distinct_genes)), curve)
    offsets[has_siblings] = fit.offsets
    variances[has_siblings] = fit.variances
    return ProbeFit(offsets, variances, fit.curve)


def summarise(
    values: Floats, gene: Ints, n_genes: int, probes: ProbeFit, precision: Floats | None = None
) -> Floats:
    """Return θ: the mean of Y − δ over a gene's probes, with Student weights.

    Each array needs only its own values, so a new one can be summarised alone.

    Parameters
    ----------
    values, precision : (n_probes, n_arrays)
    gene : (n_probes,)

    Returns
    -------
    expression : (n_genes, n_arrays)
        NaN where none of the gene's used probes has a value.
    """
    y = values - probes.offsets[:, None]
    seen = ~np.isnan(y)
    y[~seen] = 0.0
    genes = _Genes(gene, n_genes)
    inverse_variances = seen / probes.variances[:, None] * (1.0 if precision is None else precision)
    weights = inverse_variances
    for round_number in range(1, _N_ROUNDS + 1):
        total_weights = genes.sum(weights)
        expression = genes.sum(weights * y) / np.maximum(total_weights, _TINY)
        if round_number < _N_ROUNDS:
            weights = inverse_variances * _student_weights(
                inverse_variances * (y - expression[gene]) ** 2
            )
    return np.where(total_weights > 0, expression, np.nan)


def with_new_probes(values: Floats, gene: Ints, known: ProbeFit, is_new: Bools) -> ProbeFit:
    """Extend a fit to new probes, and leave the known ones as they are.

    A new probe's offset is its mean difference from the θ that the known probes give. A gene with
    no known probe is fitted anew, under the known curve.

    Parameters
    ----------
    values : (n_probes, n_arrays)
    gene, is_new : (n_probes,)
    known
        It has a row for every probe, with an offset of NaN for the new ones.
    """
    offsets = known.offsets.copy()
    variances = known.variances.copy()
    expression = summarise(values, gene, int(gene.max()) + 1, known)

    is_of_new_gene = is_new & np.isnan(expression[gene]).all(axis=1)
    if is_of_new_gene.any():
        fit = fit_probes(values[is_of_new_gene], gene[is_of_new_gene], curve=known.curve)
        offsets[is_of_new_gene] = fit.offsets
        variances[is_of_new_gene] = fit.variances

    differences = values - expression[gene]
    is_linked = is_new & ~np.isnan(differences).all(axis=1)
    offsets[is_linked] = np.nanmean(differences[is_linked], axis=1)
    variances[is_linked] = known.curve.at(np.nanmean(values[is_linked], axis=1))
    return ProbeFit(offsets, variances, known.curve)


def _fit_by_reweighting(
    y: Floats, known_weights: Floats, means: Floats, genes: _Genes, curve: ProbeCurve | None
) -> ProbeFit:
    """Alternate weighted least squares with new estimates of the weights.

    A probe with the sum of squares q on d degrees of freedom gets the moderated variance
    (4 σ²(X) + q) / (4 + d).

    Parameters
    ----------
    y, known_weights : (n_probes, n_arrays)
        Both are 0 for a missing value. Every gene has several probes.
    means : (n_probes,)
    """
    gene = genes.of_probe
    learns_curve = curve is None
    weights = known_weights
    variances: Floats = np.ones(len(y))
    expression: Floats = np.zeros((gene.max() + 1, y.shape[1]))
    for round_number in range(_N_ROUNDS):
        n_steps = _STEPS_IN_LATER_ROUNDS if round_number else _STEPS_IN_FIRST_ROUND
        expression = _solve_expression(y, weights, genes, expression, n_steps)
        offsets = _weighted_row_means(y - expression[gene], weights)
        squares = known_weights * (y - expression[gene] - offsets[:, None]) ** 2
        residual_df = _residual_df(weights, genes)
        q = squares.sum(axis=1)
        df = residual_df.sum(axis=1)
        if curve is None or (learns_curve and round_number in _ROUNDS_THAT_FIT_CURVE):
            curve = _fit_curve(means, q, df)
        if round_number > 0:
            # Each square gets its Student weight, so that an outlier does not discredit its probe.
            q = _row_dots(squares, weights / np.maximum(known_weights, _TINY)) * variances
        variances = (_DF * curve.at(means) + q) / (_DF + df)
        squares /= variances[:, None] * np.maximum(residual_df, _MIN_RESIDUAL_DF)
        weights = known_weights * _student_weights(squares) / variances[:, None]

    expression = _solve_expression(y, weights, genes, expression, _MAX_FINAL_STEPS)
    offsets = _weighted_row_means(y - expression[gene], weights)
    mean_offsets = genes.sum(offsets) / np.bincount(gene)
    assert curve is not None
    return ProbeFit(offsets - mean_offsets[gene], variances, curve)


def _solve_expression(
    y: Floats, weights: Floats, genes: _Genes, start: Floats, max_steps: int
) -> Floats:
    """Return the θ that minimises Σ w (y − θ − δ)², by preconditioned conjugate gradients.

    With δ eliminated, each gene has normal equations A θ = b, where A = diag(c) − Wᵀ diag(1/p) W.
    W holds the gene's weights, p their sums for each probe, and c those for each cell, which are
    also the preconditioner. All genes take their steps together. Alternating the means of rows and
    columns would converge far more slowly.

    Parameters
    ----------
    y, weights : (n_probes, n_arrays)
    start : (n_genes, n_arrays)
    """
    probe_weights = weights.sum(axis=1)
    cell_weights = genes.sum(weights)
    preconditioner = 1 / np.where(cell_weights > 0, cell_weights, np.inf)
    expression = start.copy()

    errors = y - expression[genes.of_probe]
    errors -= (_row_dots(weights, errors) / probe_weights)[:, None]
    residual = genes.sum(weights * errors)  # b − A θ
    del errors
    direction: Floats = preconditioner * residual
    norm = _row_dots(residual, direction)
    remaining = np.arange(len(expression))

    for _ in range(max_steps):
        is_active = np.abs(preconditioner * residual).max(axis=1) > _TOLERANCE
        if not is_active.any():
            break
        if is_active.mean() < _SHARE_LEFT_TO_COMPACT:
            is_active_probe = is_active[genes.of_probe]
            weights = weights[is_active_probe]
            probe_weights = probe_weights[is_active_probe]
            genes = genes.select(is_active)
            remaining = remaining[is_active]
            cell_weights = cell_weights[is_active]
            preconditioner = preconditioner[is_active]
            residual = residual[is_active]
            direction = direction[is_active]
            norm = norm[is_active]
            is_active = np.ones(len(remaining), dtype=bool)

        probe_means = _row_dots(weights, direction[genes.of_probe]) / probe_weights
        a_direction = cell_weights * direction - genes.sum(weights * probe_means[:, None])
        step = is_active * norm / np.maximum(_row_dots(direction, a_direction), _TINY)
        expression[remaining] += step[:, None] * direction
        residual = residual - step[:, None] * a_direction

        previous_norm = norm
        norm = _row_dots(residual, preconditioner * residual)
        momentum = norm / np.maximum(previous_norm, _TINY)
        direction = preconditioner * residual + momentum[:, None] * direction
    return expression


def _residual_df(weights: Floats, genes: _Genes) -> Floats:
    """Return 1 − leverage for each value: exact for a complete gene, and near it for the others.

    It is (1 − the value's share of its cell's weight) (1 − its share of its probe's weight).
    """
    share_of_cell = weights / np.maximum(genes.sum(weights), _TINY)[genes.of_probe]
    return (weights > 0) * (1 - share_of_cell) * (1 - weights / weights.sum(axis=1, keepdims=True))


def _student_weights(squares: Floats) -> Floats:
    """Return (ν + 1) / (ν + z²): the weight of a standardised square under Student's t."""
    return (_DF + 1) / (_DF + squares)


def _fit_curve(means: Floats, q: Floats, df: Floats) -> ProbeCurve:
    """Fit σ²(X) to the probes' sums of squares. For few probes it is their median mean square."""
    used = np.flatnonzero((df > _MIN_DF_FOR_CURVE) & (q > _MIN_SQUARES_FOR_CURVE))
    if len(used) < _MIN_PROBES_FOR_CURVE:
        variance = np.median(q[used] / df[used]) if len(used) else _VARIANCE_WITHOUT_SCATTER
        return ProbeCurve(np.zeros(1), np.array([variance]))
    # The subset is taken evenly in order of the means, so that the order of the rows plays no part.
    stride = int(np.ceil(len(used) / _MAX_PROBES_FOR_CURVE))
    subset = used[np.lexsort([q[used], means[used]])[::stride]]
    whole_df = np.maximum(df[subset].round(), 1)
    rescaled_q = q[subset] / df[subset] * whole_df
    _, prior = fit_prior(rescaled_q, whole_df, PriorPredictors(means[subset]), _DF)
    return ProbeCurve(prior.knots, prior.variances)


def _weighted_row_means(values: Floats, weights: Floats) -> Floats:
    return _row_dots(weights, values) / weights.sum(axis=1)


def _row_dots(first: Floats, second: Floats) -> Floats:
    """Return the dot product of each pair of rows."""
    return np.asarray(np.einsum("ra,ra->r", first, second))
