"""Summaries that compare whole arrays."""

import numpy as np

from ..linear.array_means import ArrayMeans
from ..segments import Segments
from ..types import Floats

_SHARES = (0.025, 0.25, 0.5, 0.75, 0.975)
_N_GENES = 500


def array_quantiles(means: ArrayMeans) -> Floats:
    """A row for each array; NaN if it has no value."""
    counts = np.bincount(means.array, minlength=means.n_arrays)
    by_array = np.split(means.y[np.argsort(means.array, kind="stable")], np.cumsum(counts)[:-1])
    return np.array([np.quantile(y if len(y) else [np.nan], _SHARES) for y in by_array])


def principal_components(means: ArrayMeans) -> tuple[Floats, Floats, int]:
    """The arrays' first two scores, their shares of the variance, and the number of genes used.

    These are the most variable of the better-seen half. Two arrays are compared on the genes that
    both have, so one with many missing values is not drawn to the centre.
    """
    variance = Segments(means.n_values).sum_of_squares(means.y) / np.maximum(means.n_values - 1, 1)
    eligible = np.flatnonzero(means.n_values >= max(np.median(means.n_values), 2))
    keep = np.zeros(len(means), dtype=bool)
    keep[eligible[np.argsort(-variance[eligible])[:_N_GENES]]] = True
    chosen = means.select(keep)
    genes = Segments(chosen.n_values)
    centred, seen = np.zeros((2, len(chosen), means.n_arrays))
    place = genes.spread(np.arange(len(genes))), chosen.array
    centred[place], seen[place] = genes.centre(chosen.y), 1
    values, vectors = np.linalg.eigh(centred.T @ centred / np.maximum(seen.T @ seen, 1))
    values, vectors = np.maximum(values[::-1], 0), vectors[:, :-3:-1]
    # An eigenvector's sign is arbitrary; its largest entry is made positive.
    vectors = vectors * np.sign(vectors[np.abs(vectors).argmax(axis=0), [0, 1]])
    scores = np.where(seen.sum(axis=0)[:, None] > 0, vectors * np.sqrt(values[:2]), np.nan)
    return scores, values[:2] / (values.sum() or 1.0), len(chosen)
