"""Which contrasts a design can tell."""

from __future__ import annotations

from itertools import combinations
from typing import Any

import numpy as np

from .._core.types import Floats
from .._messages import listing
from .design import Design


def can_tell(design: Design, weights: Floats, terms: list[Any]) -> bool:
    """Whether the contrasts are estimable in the model that has only these terms."""
    kept = np.array([name is None or name in terms for name in design.column_names()])
    matrix, rows = design.array_matrix()[:, kept], weights[:, kept]
    lost = rows - rows @ np.linalg.pinv(matrix, 1e-9) @ matrix
    return bool((np.abs(lost).max(axis=1) <= 1e-7 * np.abs(rows).max(axis=1)).all())


def choices_of(design: Design) -> str:
    if not design.conditions:
        return "The table names no samples."
    basis = design.basis()
    unknown = np.eye(len(design.conditions)) - np.linalg.pinv(basis) @ basis
    linked = [
        (design.conditions[i], design.conditions[j])
        for i, j in combinations(range(len(design.conditions)), 2)
        if np.allclose(unknown[i], unknown[j])
    ]
    if not linked:
        return f"No two of the {design.noun}s ({listing(design.conditions)}) can be compared."
    return f"The choices, in either order, are {listing(linked, 15)}."
