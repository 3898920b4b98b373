"""Genes' labels that are no genes, and the intensity that one-colour genes get."""

import numpy as np

from ..._core.types import Bools, Floats, Ints, Labels
from ..._messages import advice, listing, warn

PLACEHOLDERS = frozenset(
    {"unknown", "unassigned", "unannotated", "undefined", "not assigned", "no id", "n/a"}
    | {"empty", "blank", "-", "--", "---", "?", ""}
)
# Designs repeat chosen genes ten or twenty times, so only more is suspect.
_MOST_SPOTS, _TIMES_THE_USUAL = 25, 10


def without_placeholders(gene: Ints, genes: Labels, n_arrays: int) -> tuple[Ints, Labels]:
    """Take a placeholder that many spots share for no gene, and warn of other crowded labels."""
    if len(genes) < 3:
        return gene, genes
    counts = np.bincount(gene + 1, minlength=len(genes) + 1)[1:]
    usual = np.median(counts)
    frequent = np.flatnonzero(counts > usual)
    placeholder: Bools = np.zeros(len(genes), dtype=bool)
    placeholder[frequent] = [
        str(label).strip().lower() in PLACEHOLDERS for label in genes[frequent]
    ]
    crowded = (counts > max(_MOST_SPOTS * n_arrays, _TIMES_THE_USUAL * usual)) & ~placeholder
    if crowded.any():
        warn(
            f"The gene label(s) {listing(genes[crowded])} are on up to {counts[crowded].max():,} "
            f"spots, where most genes have {usual:g}, and each is pooled as one gene. If they "
            "mark controls or unknown probes, "
            + advice("make those labels missing.", "name them with --controls.")
        )
    if not placeholder.any():
        return gene, genes
    warn(
        f"The label(s) {listing(genes[placeholder])} name no gene, so their "
        f"{counts[placeholder].sum():,} spots count as controls."
    )
    renumbered = np.where(placeholder, -1, np.cumsum(~placeholder) - 1)
    return np.append(renumbered, -1).astype(np.int32)[gene], genes[~placeholder]


def gene_means(gene: Ints, y: Floats) -> Floats:
    """One-colour intensities: each gene's mean value in all its places, and a control's own.

    `y` is a column or a matrix, with a row for each code. The result may be a read-only view.
    """
    rows = y.reshape(len(gene), -1)
    seen = ~np.isnan(rows)
    sums = rows.sum(axis=1) if seen.all() else np.where(seen, rows, 0.0).sum(axis=1)
    with np.errstate(invalid="ignore"):
        means = np.bincount(gene + 1, sums) / np.bincount(gene + 1, seen.sum(axis=1))
    spread = np.broadcast_to(means[gene + 1][:, None], rows.shape)
    return (spread if gene.min() >= 0 else np.where(gene[:, None] < 0, rows, spread)).reshape(
        y.shape
    )
