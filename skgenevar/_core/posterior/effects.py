"""A prior on the sizes of changes, learned from all genes, and each gene's posterior.

The prior is a mass at zero and a density that is constant in bins.
"""

from __future__ import annotations

from math import ceil
from typing import NamedTuple

import numpy as np

from ..types import Floats
from .effect_bins import Bins, Evidence
from .mixture import mixture_weights

_BINS_A_SIDE = 20
_BINS_SPREAD = 3
_POWERS = (0.0, 0.5, 1.0)
# Pseudo-genes: at zero, and spread over all the other components.
_AT_ZERO, _ELSEWHERE = 10.0, 1.0
_GENES_FITTED = 20_000


class EffectPrior(NamedTuple):
    """A gene's bins are `edges` × relative_sd ** `power`. The last weight is that of zero."""

    edges: Floats
    weights: Floats
    power: float
    log_likelihood: float


def fit_effect_prior(evidence: Evidence) -> EffectPrior:
    """The weights and the power of greatest marginal likelihood."""
    size, error = np.abs(evidence.profile.estimate(chance=0.9)), evidence.profile.std_error()
    finest = float(np.nanmedian(error)) if np.isfinite(error).any() else 1.0
    # A missing group needs room well below the limit of detection.
    reach = np.where(np.isnan(error), 1.25 * size, size + 2 * error)
    stride = ceil(len(size) / _GENES_FITTED)
    sample = evidence.rows(np.argsort(size)[::stride])
    n_bins, priors = 2 * _BINS_A_SIDE, []
    shapes, pseudo = _components(n_bins), np.append(np.full(n_bins, _ELSEWHERE / n_bins), _AT_ZERO)
    for power in _POWERS:
        widest = max(float((reach / evidence.relative_sd**power).max()), 4 * finest)
        steps = np.arange(-_BINS_A_SIDE, _BINS_A_SIDE + 1) / _BINS_A_SIDE
        edges = finest * np.sinh(steps * np.arcsinh(widest / finest))
        likelihood = np.vstack([Bins(each, edges, power).likelihood for each in sample.blocks()])
        weights, log_likelihood = mixture_weights(likelihood @ shapes, pseudo)
        priors.append(EffectPrior(edges, shapes @ weights, power, log_likelihood))
    return max(priors, key=lambda prior: prior.log_likelihood)


def summarise(evidence: Evidence, prior: EffectPrior, threshold: float, level: float) -> Floats:
    """For each gene: the mean, the chance of passing the threshold that way, and an interval."""
    rows = []
    for block in evidence.blocks():
        bins = Bins(block, prior.edges, prior.power)
        mass = bins.likelihood * prior.weights
        mass /= mass.sum(axis=1, keepdims=True)
        mean = bins.mean(mass)
        beyond = bins.mass_beyond(mass, np.where(mean < 0, -1.0, 1.0), threshold)
        limits = [bins.quantile(mass, (1 + way * level) / 2) for way in (-1, 1)]
        rows.append(np.column_stack([mean, beyond, *limits]))
    return np.vstack(rows)


def _components(n_bins: int) -> Floats:
    """Each column spreads a component over a few bins, so that the prior has no sharp spikes."""
    distance = np.subtract.outer(np.arange(n_bins + 1), np.arange(n_bins + 1))
    shapes = np.maximum(_BINS_SPREAD - np.abs(distance), 0)
    shapes[-1], shapes[:, -1], shapes[-1, -1] = 0, 0, 1
    return shapes / shapes.sum(axis=0)
