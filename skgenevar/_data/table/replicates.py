"""A gene's replicates: their order, and whether they are its spots on an array or its arrays."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from ..._core.cells import Cells
from ..._core.segments import Segments
from ..._core.types import Ints, Labels
from ..._frames.codes import recoded
from ..._parameters import check_choice
from .columns import Columns

# A few genes that are spotted twice by chance do not make a design with replicate spots.
_FEW_GENES = 10
# Fewer genes with replicate spots than this give way to ten times as many with replicate arrays.
_PLENTY_OF_GENES = 500
# More labels than this name single spots, and their order means nothing.
_MOST_ORDERED_LABELS = 1000


def replicate_codes(columns: Columns) -> tuple[Ints, Labels]:
    """Return each row's replicate as a code (−1 if it has none), and the labels.

    The codes follow the labels' own order, so that the order of the rows does not matter.
    """
    if "replicate" not in columns:
        return np.full(len(columns), -1, dtype=np.int32), np.zeros(0)
    codes, labels = columns.codes("replicate")
    column = columns["replicate"]
    order = np.argsort(pd.factorize(labels, sort=True)[0])
    if isinstance(column.dtype, pd.CategoricalDtype):
        order = np.argsort(column.cat.categories.get_indexer(labels))
    elif labels.dtype == object and len(labels) <= _MOST_ORDERED_LABELS:
        order = np.array(sorted(order, key=lambda code: _natural_key(labels[code])), dtype=int)
    if (order[1:] > order[:-1]).all():
        return codes, labels
    return recoded(codes, np.argsort(order)), labels[order]


def _natural_key(label: object) -> list[str | int]:
    """Return a key by which r2 comes before r10."""
    parts = re.split("([0-9]+)", label if isinstance(label, str) else "")
    return [int(part) if place % 2 else part for place, part in enumerate(parts)]


def choose_replicates(cells: Cells, choice: str, *, prefer_spots: bool = False) -> str:
    """Return "spots" or "arrays", which resolves the choice "auto".

    `prefer_spots` says that another setting means something only for spots.
    """
    check_choice("replicates", choice, ("auto", "spots", "arrays"))
    if choice != "auto":
        return choice
    n_with_replicate_spots = len(cells.replicated().genes())
    if n_with_replicate_spots < _FEW_GENES:
        n_on_several_arrays = (cells.genes().sizes > 1).sum()
        return "spots" if 2 * n_with_replicate_spots >= n_on_several_arrays else "arrays"

    comparisons = cells.comparisons()
    gene_of_replicated = comparisons.first(cells.gene)[comparisons.sizes > 1]
    n_with_replicate_arrays = len(Segments.of_runs(gene_of_replicated))
    is_outnumbered = n_with_replicate_spots < min(_PLENTY_OF_GENES, n_with_replicate_arrays / 10)
    return "arrays" if is_outnumbered and not prefer_spots else "spots"
