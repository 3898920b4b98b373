"""The raw contents of a file of genes × arrays, as a format's reader gives them."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import (
    InitVar,  # TEMPORARY
    dataclass,
    field,
    replace,  # TEMPORARY
)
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
    takes: InitVar[tuple[str, ...]] = ()  # TEMPORARY
    is_users_own: InitVar[bool] = False  # TEMPORARY

    def __post_init__(self, takes, is_users_own):  # type: ignore[no-untyped-def]  # TEMPORARY
        self.options = takes or self.options
        self.author = "user" if is_users_own else self.author


def _add_old_fields() -> None:  # TEMPORARY
    def alias(name):  # type: ignore[no-untyped-def]
        return property(lambda e: getattr(e, name), lambda e, v: setattr(e, name, v))

    def declare(e, **changes):  # type: ignore[no-untyped-def]
        e.declared = replace(e.declared, **changes)

    def flag(name, on, off=None):  # type: ignore[no-untyped-def]
        def put(e, value):  # type: ignore[no-untyped-def]
            if value or getattr(e.declared, name) == on:
                declare(e, **{name: on if value else off})

        return property(lambda e: getattr(e.declared, name) == on, put)

    def put_source(e, text):  # type: ignore[no-untyped-def]
        is_doubt = e.declared.base is None
        declare(e, base_source="" if is_doubt else text, base_doubt=text if is_doubt else "")

    old = {
        "kind": alias("format"),
        "takes": alias("options"),
        "was_by_peptide": alias("read_by_peptide"),
        "is_abundance": flag("values", "abundances"),
        "is_counts": flag("values", "counts"),
        "is_proteomics": flag("assay", "proteomics", "other"),
        "is_ratio": flag("channels", "two"),
        "one_colour": flag("channels", "one"),
        "base": property(lambda e: e.declared.base, lambda e, v: declare(e, base=v)),
        "base_source": property(
            lambda e: e.declared.base_source or e.declared.base_doubt, put_source
        ),
        "is_users_own": property(
            lambda e: e.author != "program", lambda e, v: setattr(e, "author", "user")
        ),
        "has_roles": property(
            lambda e: e.author == "skgenevar", lambda e, v: setattr(e, "author", "skgenevar")
        ),
        "are_signals": False,
    }
    for name, value in old.items():
        setattr(Export, name, value)


_add_old_fields()  # TEMPORARY
