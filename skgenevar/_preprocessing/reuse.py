"""Telling whether an array is the one that a trend was fitted to, or only has its label."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._core.types import Floats, Ints, Labels
from .._data.table import Columns
from .._messages import listing, warn

# A few spots' labels, intensities and log-ratios.
Witness = tuple[Labels, Floats, Floats]

_N_WITNESSES, _FEWEST_MATCHES = 200, 5


def take_witness(columns: Columns, rows: Ints, x: Floats, y: Floats) -> Witness:
    chosen = rows[:: -(-len(rows) // _N_WITNESSES)]
    return _spot_labels(columns, chosen), x[chosen], y[chosen]


def contradicts(
    witness: Witness, columns: Columns, rows: Ints, x: Floats, y: Floats | None
) -> bool:
    """Whether the same spots now have other values."""
    labels, known_x, known_y = witness
    genes = columns["gene"].iloc[rows].astype(str) if len(labels) and "gene" in columns else None
    if genes is None or "replicate" not in columns:
        return False
    rows = rows[genes.isin({label.rpartition("\t")[0] for label in labels}).to_numpy()]
    known = pd.DataFrame({"x": known_x, "y": known_y}, labels)
    known = known[~known.index.duplicated()].reindex(_spot_labels(columns, rows))
    then, now = (known["x"], x[rows]) if y is None else (known["y"], y[rows])
    changes = np.abs(then.to_numpy() - now)
    changes = changes[~np.isnan(changes)]
    return len(changes) >= _FEWEST_MATCHES and bool(np.mean(changes > 1e-3) > 0.5)


def misfits(x: Floats, residuals: Floats, n_genes: int) -> bool:
    """Whether a trend leaves the dim, middle or bright spots clearly off centre."""
    seen = ~np.isnan(residuals)
    if seen.sum() < 3 * _FEWEST_MATCHES:
        return False
    thirds = np.array_split(residuals[seen][np.argsort(x[seen])], 3)
    for third in thirds:
        centre = np.median(third)
        spread = 1.48 * np.median(np.abs(third - centre))
        if abs(centre) > max(spread * (0.5 + 10 / np.sqrt(n_genes)), 1e-3):
            return True
    return False


def warn_of_strangers(labels: list[Any]) -> None:
    if labels:
        warn(
            f"Array(s) {listing(labels)} have the labels of arrays that the normaliser was fitted "
            "to, but other values, and were corrected as those were. For another experiment, use "
            "fit_transform; a table needs normalising only once."
        )


def _spot_labels(columns: Columns, rows: Ints) -> Labels:
    # The rows of a matrix are numbered anew in each fold.
    if "gene" not in columns or "replicate" not in columns or columns.y_shape:
        return np.full(len(rows), "\t", dtype=object)
    pairs = zip(columns["gene"].iloc[rows], columns["replicate"].iloc[rows], strict=True)
    return np.array([f"{gene}\t{replicate}" for gene, replicate in pairs], dtype=object)
