"""Summaries that compare whole arrays, for pictures."""

import numpy as np

from ..linear.array_means import ArrayMeans
from ..segments import Segments
from ..types import Floats

_BOX_PLOT_PROBABILITIES = (0.025, 0.25, 0.5, 0.75, 0.975)
_N_VARIABLE_GENES = 500


def array_quantiles(means: ArrayMeans) -> Floats:
    """Return (n_arrays, 5) quantiles for a box plot, which are NaN for an array with no value."""
    n_values = np.bincount(means.array, minlength=means.n_arrays)
    by_array = np.split(means.y[np.argsort(means.array, kind="stable")], np.cumsum(n_values)[:-1])
    quantiles = np.full((means.n_arrays, len(_BOX_PLOT_PROBABILITIES)), np.nan)
    for array, values in enumerate(by_array):
        if len(values):
            quantiles[array] = np.quantile(values, _BOX_PLOT_PROBABILITIES)
    return quantiles


def principal_components(means: ArrayMeans) -> tuple[Floats, Floats, int]:
    """Return the arrays' first two principal components, from the most variable genes.

    The covariance of two arrays is the mean product of their gene-centred values, over the genes
    that both have. So an array with many missing values is not drawn to the centre.

    Returns
    -------
    scores : (n_arrays, 2)
        NaN for an array that has none of the genes.
    variance_shares : (2,)
    n_genes : int
        The number of genes that were used.
    """
    chosen = _most_variable_genes(means)
    genes = Segments(chosen.n_values)
    gene = genes.repeat(np.arange(len(genes)))
    centred = np.zeros((len(chosen), means.n_arrays))
    centred[gene, chosen.array] = genes.centre(chosen.y)
    seen = np.zeros_like(centred)
    seen[gene, chosen.array] = 1
    covariance = centred.T @ centred / np.maximum(seen.T @ seen, 1)

    # eigh puts the smallest first. Pairwise covariances can give negative eigenvalues.
    eigenvalues, eigenvectors = np.linalg.eigh(covariance)
    variances = np.maximum(eigenvalues[::-1], 0)
    axes = eigenvectors[:, ::-1][:, :2]
    # An eigenvector's sign is arbitrary, so its largest entry is made positive.
    largest_entries = axes[np.abs(axes).argmax(axis=0), [0, 1]]
    scores = axes * np.sign(largest_entries) * np.sqrt(variances[:2])
    scores[~seen.any(axis=0)] = np.nan
    return scores, variances[:2] / (variances.sum() or 1.0), len(chosen)


def _most_variable_genes(means: ArrayMeans) -> ArrayMeans:
    """Select among the genes that have at least the median number of values."""
    variances = Segments(means.n_values).sum_of_squares(means.y) / np.maximum(means.n_values - 1, 1)
    eligible = np.flatnonzero(means.n_values >= max(np.median(means.n_values), 2))
    by_falling_variance = eligible[np.argsort(-variances[eligible])]
    is_chosen = np.zeros(len(means), dtype=bool)
    is_chosen[by_falling_variance[:_N_VARIABLE_GENES]] = True
    return means.select(is_chosen)
