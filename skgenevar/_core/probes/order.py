"""Telling whether probes that have no labels come in the order in which they were fitted."""

from __future__ import annotations

import numpy as np

from ..types import Floats, Ints
from .offsets import ProbeFit

# A gene can show its order if its offsets are this many standard deviations of one value apart.
_TELLING_SPREAD = 5.0
# In a random order half of such genes go against their offsets. On real runs, under 5% do.
_MAX_SHARE_REVERSED = 0.1


def row_fingerprints(values: Floats) -> Floats:
    """Return a number that tells each row of (n_probes, n_arrays), in any order of the arrays."""
    return np.asarray(np.nansum(np.sqrt(np.abs(values)), axis=1).round(9))


def contradicts_offsets(values: Floats, gene: Ints, fit: ProbeFit) -> bool:
    """Return whether many genes' rows are high where their offsets are low.

    A gene goes against its offsets δ if Σ (δ − mean δ) Y < 0. The mean is over the gene's values on
    one array, and the sum over all its values.

    Parameters
    ----------
    values : (n_probes, n_arrays)
    gene : (n_probes,)
    """
    n_genes = gene.max() + 1
    agreement = np.zeros(n_genes)
    greatest_spread = np.zeros(n_genes)
    for y in values.T:
        is_used = ~np.isnan(y + fit.offsets)
        genes = gene[is_used]
        offsets = fit.offsets[is_used]
        n_values = np.bincount(genes, minlength=n_genes)
        centred = offsets - np.bincount(genes, offsets, n_genes)[genes] / n_values[genes]
        agreement += np.bincount(genes, centred * y[is_used], n_genes)
        spread = np.bincount(genes, centred**2 / fit.variances[is_used], n_genes)
        greatest_spread = np.maximum(greatest_spread, spread)
    is_telling = greatest_spread > _TELLING_SPREAD**2
    return bool(np.sum(agreement[is_telling] < 0) > _MAX_SHARE_REVERSED * is_telling.sum())
