"""Learning the detection curve from each gene's count of seen values in each group."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from ..linear.array_means import ArrayMeans
from ..segments import Segments
from ..types import Floats, Ints
from .detection import Counts, Detection

_N_BINS = 64
# Weak priors, in standard deviations of the levels, decide what the counts leave open. Without
# evidence, detection fails just below the dimmest gene, and a bright value is rarely lost.
_LOG_SLOPE, _BELOW_DIMMEST, _LOGIT_LOSS = np.log(3.0), 1.0, -4.0
_PRIOR_VARIANCES = np.array([1.0, 25.0, 1.0])
_LEAST_LOSS = 1e-3
# On the logit scale: how much easier a gene may be to see, and how much genes may differ in it.
_EASES = np.linspace(-8, 8, 33)
_SPREADS = np.array([0.01, 0.25, 0.5, 0.75, 1, 1.5, 2, 3])


class _Units(NamedTuple):
    """An entry for each gene and group that has a value."""

    bin: Ints
    group: Ints
    n_seen: Ints
    of_gene: Segments


def fit_detection(means: ArrayMeans, group: Ints, offset: Floats) -> Detection:
    """A gene's level in a group is the mean of its values there, plus its `offset`."""
    genes = Segments(means.n_values)
    gene, of_value = genes.spread(np.arange(len(genes))), group[means.array]
    runs = Segments.of_runs(gene, of_value)
    level = runs.mean(means.y + genes.spread(offset)).round(9)
    edges = np.quantile(level, np.arange(1, _N_BINS) / _N_BINS, method="lower")
    bins = np.unique(np.searchsorted(edges, level), return_inverse=True)[1]
    units = _Units(bins, runs.first(of_value), runs.sizes, Segments.of_runs(runs.first(gene)))
    seen = _tally(runs.spread(bins), means.array, means.n_arrays)
    tried = _tally(bins, units.group, group.max() + 1)[:, group] * seen.any(axis=0)
    counts = Counts(np.bincount(bins, level) / np.bincount(bins), tried, seen, group)

    centre, spread = level.mean(), level.std() or 1.0
    standardised = replace(counts, level=(counts.level - centre) / spread)
    slope, intercept, loss = _maximise(standardised, (level.min() - centre) / spread)
    curve = Detection(slope / spread, intercept - slope * centre / spread, loss, counts, 1, offset)
    weight = 1 / max(_overdispersion(curve, units), 1.0)
    return replace(curve, weight=weight, offset=offset + _own_ease(curve, units) / curve.slope)


def _tally(rows: Ints, columns: Ints, width: int) -> Floats:
    cells = np.bincount(rows * width + columns, minlength=(rows.max() + 1) * width)
    return cells.reshape(-1, width).astype(float)


def _maximise(counts: Counts, dimmest: float) -> tuple[float, Floats, Floats]:
    """The slope, intercepts and losses of the binomial likelihood that is truncated at zero."""
    level, tried, seen, members = counts.level[:, None], counts.tried, counts.seen, counts.members()
    n_arrays, group_size = len(members), np.maximum(members @ members.sum(axis=0), 1)
    midpoint = dimmest - _BELOW_DIMMEST

    def objective(point: Floats) -> tuple[float, Floats]:
        slope, own = np.exp(point[0]), point[1:].reshape(2, -1)
        high_enough = np.maximum(expit(own[0] + slope * level), 1e-9)
        p = (1 - _loss(own[1])) * high_enough
        log_missed = np.log1p(-p)
        any_seen = np.maximum(-np.expm1(log_missed @ members @ members.T), 1e-300)
        terms = seen * np.log(p) + (tried - seen) * log_missed
        terms -= tried * np.log(any_seen) / group_size
        d_log_p = (seen - tried * p / any_seen) / (1 - p)
        d_linear = d_log_p * (1 - high_enough)
        d_own = np.array([d_linear.sum(axis=0), -d_log_p.sum(axis=0) * expit(own[1])])
        # Arrays scatter about their mean with a variance of 1.
        mean = own[:, counts.in_use].mean(axis=1)
        apart = own - mean[:, None]
        gap = np.array([point[0] - _LOG_SLOPE, mean[0] + slope * midpoint, mean[1] - _LOGIT_LOSS])
        pull = gap / _PRIOR_VARIANCES
        d_mean = (apart.sum(axis=1) - pull[1:])[:, None] * counts.in_use / counts.in_use.sum()
        d_slope = slope * ((d_linear * level).sum() - pull[1] * midpoint) - pull[0]
        gradient = np.append(d_slope, d_own - apart + d_mean)
        return -terms.sum() + ((apart**2).sum() + gap @ pull) / 2, -gradient

    start = np.r_[np.log(2.0), np.full(n_arrays, 3.0), np.full(n_arrays, -3.0)]
    bounds = [(-3, 4)] + [(None, None)] * n_arrays + [(-12, 6)] * n_arrays
    options = {"ftol": 1e-14, "gtol": 1e-5, "maxiter": 500, "maxcor": 30}
    found = minimize(objective, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    intercept, logit_loss = found.x[1:].reshape(2, -1)
    return float(np.exp(found.x[0])), intercept, _loss(logit_loss)


def _loss(logit: Floats) -> Floats:
    return _LEAST_LOSS + (1 - _LEAST_LOSS) * expit(logit)


def _overdispersion(curve: Detection, units: _Units) -> float:
    """The counts' scatter about the curve, over that of independent values."""
    chance, members = curve.chance(curve.counts.level), curve.counts.members()
    any_seen = np.maximum(-np.expm1(np.log1p(-chance) @ members), 1e-300)
    mean = chance @ members / any_seen
    square = ((chance * (1 - chance)) @ members + (chance @ members) ** 2) / any_seen
    own = units.bin, units.group
    return float(((units.n_seen - mean[own]) ** 2).sum() / ((square - mean**2)[own].sum() + 1e-9))


def _own_ease(curve: Detection, units: _Units) -> Floats:
    """How much easier each gene is to see than others of its level: a shrunken logit.

    A gene that is often missing where it is present says little by missing elsewhere.
    """
    members = curve.counts.members()
    size = np.maximum(members.sum(axis=0), 1)[:, None]
    chances = [curve.chance(curve.counts.level + ease / curve.slope) @ members for ease in _EASES]
    chance = np.maximum(np.stack(chances, axis=2) / size, 1e-12)
    log_none = size * np.log1p(-chance)
    log_odds, log_base = np.log(chance / (1 - chance)), log_none - np.log(-np.expm1(log_none))
    own = units.bin, units.group
    log_likelihood = units.of_gene.sum(units.n_seen[:, None] * log_odds[own] + log_base[own])
    likelihood = np.exp(np.maximum(log_likelihood - log_likelihood.max(axis=1)[:, None], -200))
    priors = np.exp(np.maximum(-0.5 * (_EASES[:, None] / _SPREADS) ** 2, -400))
    priors /= priors.sum(axis=0)
    posterior = likelihood * priors[:, np.log(likelihood @ priors).sum(axis=0).argmax()]
    return posterior @ _EASES / posterior.sum(axis=1)
