"""A gene's replicates: their order, and whether they are its spots on an array or its arrays."""

import re

import numpy as np
import pandas as pd

from ..._core.cells import Cells
from ..._core.segments import Segments
from ..._core.types import Ints, Labels
from ..._parameters import check_choice
from .columns import Columns

# A few genes spotted twice by chance do not make a design with replicate spots.
_FEW_GENES = 10
# Under this many, they give way to ten times as many genes with replicate arrays.
_PLENTY_OF_GENES = 500
# More labels than this name single spots, and their order means nothing.
_MOST_ORDERED = 1000


def replicate_codes(columns: Columns) -> tuple[Ints, Labels]:
    """Codes in the labels' own order, so that row order does not matter; −1 for no label."""
    if "replicate" not in columns:
        return np.full(len(columns), -1, dtype=np.int32), np.zeros(0)
    codes, labels = columns.codes("replicate")
    column, rank = columns["replicate"], pd.factorize(labels, sort=True)[0]
    order = np.argsort(rank)
    if isinstance(column.dtype, pd.CategoricalDtype):
        order = np.argsort(column.cat.categories.get_indexer(labels))
    elif labels.dtype == object and len(labels) <= _MOST_ORDERED:
        order = np.array(sorted(order, key=lambda code: _with_numbers(labels[code])), dtype=int)
    if (order[1:] > order[:-1]).all():
        return codes, labels
    return np.append(np.argsort(order), -1).astype(np.int32)[codes], labels[order]


def _with_numbers(label: object) -> list[str | int]:
    """A key by which r2 comes before r10."""
    parts = re.split("([0-9]+)", label if isinstance(label, str) else "")
    return [int(part) if place % 2 else part for place, part in enumerate(parts)]


def choose_replicates(cells: Cells, choice: str, *, prefer_spots: bool = False) -> str:
    """Resolve "auto". `prefer_spots` says that another setting means something only for spots."""
    check_choice("replicates", choice, ("auto", "spots", "arrays"))
    if choice != "auto":
        return choice
    spotted = cells.replicated()
    n_spotted = len(spotted.genes())
    groups = cells.comparisons()
    n_repeated = len(Segments.of_runs(groups.first(cells.gene)[groups.sizes > 1]))
    can_switch = n_repeated > 0 and not prefer_spots
    if n_spotted < _FEW_GENES:
        return "spots" if 2 * n_spotted >= (cells.genes().sizes > 1).sum() else "arrays"
    outnumbered = n_spotted < min(_PLENTY_OF_GENES, n_repeated / 10)
    return "arrays" if outnumbered and can_switch else "spots"
