"""Finding replicate arrays whose log-ratios run opposite ways, as after an unrecorded dye swap."""

import numpy as np

from ..cells import Cells
from ..types import Ints

# The signs are compared on this share of the genes, but within these numbers.
_SHARE_OF_GENES = 0.05
_MIN_GENES = 20
_MAX_GENES = 1000
# The mean product of signs between the two sets must be this far below 0, and so many standard
# errors below it.
_MIN_OPPOSITION = 0.3
_MIN_Z = 4.0


def opposed_arrays(cells: Cells) -> tuple[Ints, Ints] | None:
    """Return two sets of one comparison's arrays that give the largest changes opposite signs.

    The agreement of two arrays is the mean product of their signs, over the genes with the largest
    absolute log-ratios. The signs of that matrix's leading eigenvector split the arrays. The
    result is None unless the sets clearly disagree.
    """
    genes = cells.genes()
    n_largest = int(np.clip(_SHARE_OF_GENES * len(genes), _MIN_GENES, _MAX_GENES))
    if len(genes) < n_largest:
        return None
    log_ratios = cells.spots.mean(cells.y)
    changes = genes.mean(np.abs(log_ratios))
    threshold = np.partition(changes, -n_largest)[-n_largest]
    chosen_cells = np.flatnonzero(genes.repeat(changes >= threshold))

    chosen_genes, row = np.unique(cells.gene[chosen_cells], return_inverse=True)
    arrays, column = np.unique(cells.array[chosen_cells], return_inverse=True)
    signs = np.zeros((len(chosen_genes), len(arrays)))
    signs[row, column] = np.sign(log_ratios[chosen_cells])
    agreement = signs.T @ signs / len(signs)
    np.fill_diagonal(agreement, 0)

    _, eigenvectors = np.linalg.eigh(agreement)
    is_positive = eigenvectors[:, -1] > 0
    if is_positive.all() or not is_positive.any():
        return None
    opposition = -agreement[np.ix_(is_positive, ~is_positive)].mean()
    if opposition < max(_MIN_OPPOSITION, _MIN_Z / np.sqrt(len(signs))):
        return None
    is_with_first = is_positive == is_positive[0]
    return arrays[is_with_first], arrays[~is_with_first]
