"""What the proteomics exports share."""

from __future__ import annotations

from typing import Any

import pandas as pd

from ..._matrix.export import Export
from .._cells.sheet import Sheet
from .export import column, from_sheet

_DECOY = r"(?i)(rev_|decoy_|##)"
_CONTAMINANT = r"(?i)(con__|cont_|contam_|crap-)"


def protein_export(
    kind: str,
    sheet: Sheet,
    samples: dict[str, str],
    genes: pd.DataFrame,
    peptides: tuple[str, ...],
    *,
    takes: tuple[str, ...] = ("quantity",),
    decoy: Any = False,
    contaminant: Any = False,
) -> Export:
    """`genes` has `gene`, `name` and `id`; `peptides` are the keys of the column of counts."""
    ids = genes["id"].fillna("").astype(str)
    decoy = decoy | ids.str.match(_DECOY)
    contaminant = (contaminant | ids.str.match(_CONTAMINANT)) & ~decoy
    genes = genes.assign(gene=genes["gene"].mask(decoy | contaminant))
    if (counts := column(sheet, *peptides)) is not None:
        genes["n_peptides"] = sheet.numbers(counts)
    export = from_sheet(kind, sheet, samples, genes)
    export.is_abundance, export.takes = True, takes
    if decoy.any() or contaminant.any():
        export.notes.append(
            f"{decoy.sum():,} decoy(s) and {contaminant.sum():,} contaminant(s) keep their rows, "
            "but have no gene."
        )
    return export


def is_marked(flags: pd.Series) -> pd.Series:
    return flags.fillna("").astype(str).str.lower().isin(["+", "true", "1", "yes", "x"])
