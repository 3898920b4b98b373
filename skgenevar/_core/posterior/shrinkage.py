"""Adaptive shrinkage of the fold changes (Stephens 2017), without assuming a single mode.

The prior on a gene's true change is a mass at zero plus a density that is constant within bins. It
is estimated from all genes by maximum marginal likelihood.
"""

from __future__ import annotations

from math import ceil
from typing import NamedTuple

import numpy as np

from ..types import Floats
from .bins import BinnedLikelihood, GeneLikelihoods
from .mixture import mixture_weights

_BINS_PER_SIDE = 20
# Each component of the prior is a triangle of this half-width in bins. Sharper ones gave intervals
# that were too short in simulation.
_COMPONENT_HALF_WIDTH = 3
# A gene's bins are scaled by its relative standard deviation to one of these powers.
_POWERS = (0.0, 0.5, 1.0)
# The penalty on the weights, as pseudo-genes at zero, and shared among all other components.
_PSEUDO_GENES_AT_ZERO = 10.0
_PSEUDO_GENES_ELSEWHERE = 1.0
_MAX_GENES_FITTED = 20_000


class ChangePrior(NamedTuple):
    """A gene's bins are `edges` × relative_sd ** `power`. The last of the weights is that of 0."""

    edges: Floats  # (n_bins + 1,)
    weights: Floats  # (n_bins + 1,)
    power: float
    log_likelihood: float


def fit_change_prior(genes: GeneLikelihoods) -> ChangePrior:
    """Return the prior whose weights and power have the greatest marginal likelihood.

    The edges follow a sinh curve. The bins are fine near zero, on the scale of a typical standard
    error, and widen until they cover every estimate.
    """
    size = np.abs(genes.profile.estimate(gap_probability=0.9))
    std_error = genes.profile.std_error()
    typical_error = float(np.nanmedian(std_error)) if np.isfinite(std_error).any() else 1.0
    # An unbounded change has no standard error, and needs room well beyond its bound.
    extent = np.where(np.isnan(std_error), 1.25 * size, size + 2 * std_error)
    subset = genes.select(np.argsort(size)[:: ceil(len(size) / _MAX_GENES_FITTED)])

    n_bins = 2 * _BINS_PER_SIDE
    positions = np.arange(-_BINS_PER_SIDE, _BINS_PER_SIDE + 1) / _BINS_PER_SIDE
    components = _components(n_bins)
    pseudo_genes = np.full(n_bins + 1, _PSEUDO_GENES_ELSEWHERE / n_bins)
    pseudo_genes[-1] = _PSEUDO_GENES_AT_ZERO

    priors = []
    for power in _POWERS:
        last_edge = max(float((extent / genes.relative_sd**power).max()), 4 * typical_error)
        edges = typical_error * np.sinh(positions * np.arcsinh(last_edge / typical_error))
        likelihood = np.vstack(
            [BinnedLikelihood(chunk, edges, power).likelihood for chunk in subset.chunks()]
        )
        weights, log_likelihood = mixture_weights(likelihood @ components, pseudo_genes)
        priors.append(ChangePrior(edges, components @ weights, power, log_likelihood))
    return max(priors, key=lambda prior: prior.log_likelihood)


def summarise_posterior(
    genes: GeneLikelihoods, prior: ChangePrior, threshold: float, confidence: float
) -> Floats:
    """Return four columns for each gene.

    They are the posterior mean, the probability of a change beyond `threshold` in the mean's
    direction, and the two ends of the central interval.
    """
    summaries = []
    for chunk in genes.chunks():
        bins = BinnedLikelihood(chunk, prior.edges, prior.power)
        posterior = bins.likelihood * prior.weights
        posterior /= posterior.sum(axis=1, keepdims=True)
        mean = bins.mean(posterior)
        probability = bins.probability_beyond(posterior, np.where(mean < 0, -1.0, 1.0), threshold)
        low = bins.quantile(posterior, (1 - confidence) / 2)
        high = bins.quantile(posterior, (1 + confidence) / 2)
        summaries.append(np.column_stack([mean, probability, low, high]))
    return np.vstack(summaries)


def _components(n_bins: int) -> Floats:
    """Return each component's masses as a column. The last row and column are the mass at zero."""
    distance = np.abs(np.subtract.outer(np.arange(n_bins), np.arange(n_bins)))
    masses = np.eye(n_bins + 1)
    masses[:-1, :-1] = np.maximum(_COMPONENT_HALF_WIDTH - distance, 0)
    return masses / masses.sum(axis=0)
