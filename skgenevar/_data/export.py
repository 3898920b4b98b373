"""The raw contents of a file of genes × arrays, as a format's reader gives them."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

from .._core.types import Bools, Floats
from .kind import Declared


@dataclass
class Export:
    """A matrix as its file has it. `from_export.py` makes an `Experiment` of it."""

    format: str  # In words, as in attrs["format"].
    values: Floats  # Genes × arrays, on the file's own scale.
    genes: pd.DataFrame  # `gene`, and whatever else describes a row.
    arrays: pd.DataFrame  # What the file says of each array, indexed by its short name.
    headers: Sequence[Hashable] = ()  # The arrays' whole names, if they differ from the short.
    options: tuple[str, ...] = ()  # The reading options that apply, such as "quantity".
    declared: Declared = field(default_factory=Declared)
    # A user's own matrix may hold counts or log-ratios without saying so, and its `arrays` may
    # name the groups. In what this package wrote, the columns' names mean what they say.
    author: Literal["program", "user", "skgenevar"] = "program"
    layers: dict[str, Floats] = field(default_factory=dict)
    # If the rows are peptides, whether several proteins share each; otherwise None.
    is_shared: Bools | None = None
    # Whether `io.read` takes each peptide for a gene by default, as for DIA-NN's precursors.
    read_by_peptide: bool = False
    notes: list[str] = field(default_factory=list)  # What was done, as in attrs["notes"].
