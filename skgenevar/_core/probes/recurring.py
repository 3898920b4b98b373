"""Telling different probes of one gene from replicate spots."""

import numpy as np

from ..cells import Cells
from ..types import Floats, Ints

# Replicate spots on real arrays have about a tenth of their scatter recur, and probes most.
_MIN_RECURRING_SHARE = 0.4
_MIN_Z = 3.5


def differences_recur(cells: Cells) -> bool:
    """Return whether a gene's rows differ in the same way on every array, as probes do.

    Take the share R² of a gene's scatter within cells that its rows' means explain, with k of its
    d degrees of freedom. For replicate spots, R² is beta with the mean m = k/d and the variance
    m (1 − m) / (d/2 + 1). The sum of R² − m over genes must be both a large part of its maximum
    and beyond chance. Each gene counts once, however large its scatter.
    """
    sums = np.zeros(3)
    for chunk in cells.chunks():
        sums += _excess_sums(chunk)
    excess, max_excess, variance = sums
    is_large = excess > _MIN_RECURRING_SHARE * max_excess
    is_beyond_chance = excess > _MIN_Z * np.sqrt(variance)
    return bool(is_large and is_beyond_chance)


def _excess_sums(cells: Cells) -> Floats:
    """Return the sums over genes of R² − m, of 1 − m, and of the variance of R²."""
    genes = cells.genes()
    residuals = cells.residuals()
    if cells.sd_factor is not None:
        residuals /= cells.sd_factor
    probe, gene_of_probe = _probe_codes(cells, residuals)
    n_values = np.bincount(probe, minlength=len(gene_of_probe))
    probe_squares = np.bincount(probe, residuals, len(n_values)) ** 2 / np.maximum(n_values, 1)

    explained = np.bincount(gene_of_probe, probe_squares)
    explained_df = np.bincount(gene_of_probe, n_values > 0) - 1
    total = genes.sum(cells.spots.sum(residuals**2))
    total_df = genes.sum(cells.spots.sizes - 1)

    is_used = (explained_df < total_df) & (total > 0)
    r_squared = explained[is_used] / total[is_used]
    mean = explained_df[is_used] / total_df[is_used]
    variance = mean * (1 - mean) / (total_df[is_used] / 2 + 1)
    return np.array([(r_squared - mean).sum(), (1 - mean).sum(), variance.sum()])


def _probe_codes(cells: Cells, residuals: Floats) -> tuple[Ints, Ints]:
    """Return a code for each spot's pair of gene and replicate label, and each code's gene."""
    labels = _replicate_labels(cells, residuals)
    n_labels = int(labels.max()) + 1
    genes = cells.genes()
    codes = cells.spots.repeat(genes.repeat(np.arange(len(genes)) * n_labels)) + labels
    if len(genes) * n_labels <= len(codes):
        return codes, np.repeat(np.arange(len(genes)), n_labels)
    # Most pairs do not occur, so only those that do are numbered.
    distinct, codes = np.unique(codes, return_inverse=True)
    return codes, distinct // n_labels


def _replicate_labels(cells: Cells, residuals: Floats) -> Ints:
    """Return each spot's replicate label or, if any is missing, its position in its cell."""
    if cells.replicate.min() >= 0:
        return cells.replicate
    positions = cells.spots.position()
    steps_within_cells = np.diff(residuals)[positions[1:] > 0]
    if (steps_within_cells >= 0).all() or (steps_within_cells <= 0).all():
        # Rows that were sorted by value would seem to recur, so no two spots are matched.
        return np.arange(len(positions))
    return positions
