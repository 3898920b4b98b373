"""Telling different probes of one gene from replicate spots."""

import numpy as np

from ..cells import Cells
from ..types import Floats, Ints

# Replicate spots on real arrays have about a tenth of their scatter recur, and probes most.
_LEAST_RECURRING = 0.4
_LEAST_Z = 3.5


def differences_recur(cells: Cells) -> bool:
    """Whether a gene's rows differ in the same way on every array.

    The share of a gene's within-cell scatter that its rows' own levels explain has a beta
    distribution if the rows are replicates. Each gene counts once, however large its scatter.
    """
    excess, room, variance = sum((_excess(batch) for batch in cells.batches()), np.zeros(3))
    return bool(excess > _LEAST_RECURRING * room and excess > _LEAST_Z * np.sqrt(variance))


def _excess(cells: Cells) -> Floats:
    """Sums over genes: the explained share less its mean, the most that can be, its variance."""
    genes, residual = cells.genes(), cells.residuals()
    if cells.scale is not None:
        residual /= cells.scale
    probe, gene_of_probe = _probes(cells, residual)
    count = np.bincount(probe, minlength=len(gene_of_probe))
    explained = np.bincount(probe, residual, len(count)) ** 2 / np.maximum(count, 1)
    probe_df = np.bincount(gene_of_probe, count > 0) - 1
    df, total = genes.sum(cells.spots.sizes - 1), genes.sum(cells.spots.sum(residual**2))
    used = (probe_df < df) & (total > 0)
    share = np.bincount(gene_of_probe, explained)[used] / total[used]
    mean = probe_df[used] / df[used]
    variance = mean * (1 - mean) / (df[used] / 2 + 1)
    return np.array([(share - mean).sum(), (1 - mean).sum(), variance.sum()])


def _probes(cells: Cells, residual: Floats) -> tuple[Ints, Ints]:
    """A code for each spot's gene and replicate label, and the gene of each code."""
    label = cells.replicate
    if label.min() < 0:
        # Row order stands in for labels, unless sorting by value has put the pattern there.
        label = cells.spots.position()
        steps = np.diff(residual)[label[1:] > 0]
        if (steps >= 0).all() or (steps <= 0).all():
            label = np.arange(len(label))
    genes, n_labels = cells.genes(), int(label.max()) + 1
    code = cells.spots.spread(genes.spread(np.arange(len(genes)) * n_labels)) + label
    if len(genes) * n_labels <= len(code):
        return code, np.repeat(np.arange(len(genes)), n_labels)
    distinct, code = np.unique(code, return_inverse=True)
    return code, distinct // n_labels
