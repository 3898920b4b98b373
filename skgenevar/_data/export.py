"""What a format of genes × arrays gives."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from .._core.types import Bools, Floats


@dataclass
class Export:
    kind: str  # In words, for the summary.
    values: Floats  # Genes × arrays, on the file's own scale.
    genes: pd.DataFrame  # `gene`, and whatever else describes a row.
    arrays: pd.DataFrame  # Indexed by the arrays' short names.
    headers: Sequence[Any] = ()  # The arrays' whole names, where they have others.
    takes: tuple[str, ...] = ()  # The choices that apply.
    is_abundance: bool = False  # Such values are unlogged by nature, and 0 is missing.
    is_proteomics: bool = False
    is_counts: bool = False  # Whether the format says so.
    is_ratio: bool = False
    are_signals: bool = False  # Whether they were unlogged, and no ratios.
    one_colour: bool = False  # Whether the file says so.
    base: float | None = None  # Of the logarithm, if the file states it.
    base_source: str = ""  # Where it does; or, with no base, what it says that is in doubt.
    is_users_own: bool = False  # Whether the user wrote `arrays`, which may then name the groups.
    has_roles: bool = False  # Whether we wrote it, so that its names mean what they say.
    layers: dict[str, Floats] = field(default_factory=dict)
    is_shared: Bools | None = None  # If the rows are peptides: whether several proteins have each.
    was_by_peptide: bool = False  # Whether `io.read` has always taken those for the genes.
    notes: list[str] = field(default_factory=list)
