"""The rows of a proteomics export that are none of the sample's proteins."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

from ..._assumptions import assume
from ..._data.export import Export
from .._text.sheet import Sheet
from .columns import column, labels

# A tag may stand anywhere in an ID, as in sp|Cont_P02769|ALBU_BOVIN. A decoy's is on the first.
_TAGS = {
    "decoy(s)": r"(?i)^(?:\w\w\|)?(?:rev_|decoy_|##)",
    "contaminant(s)": r"(?i)(?<![a-z\d])(?:con__|contam_|(?:cont|crap)[-_](?![a-z]{3,5}\b))",
}


def describe_proteins(
    export: Export, sheet: Sheet, counts: tuple[str, ...], flags: Mapping[str, tuple[str, ...]]
) -> None:
    if (header := column(sheet, *counts)) is not None and sheet.is_numeric(header):
        export.genes["n_peptides"] = sheet.numbers(header)
    without_strangers(
        export, {kind: _is_marked(labels(sheet, *keys)) for kind, keys in flags.items()}
    )


def without_strangers(export: Export, flagged: Mapping[str, pd.Series]) -> None:
    """Take the gene from the rows that are flagged, or that an ID's tag marks."""
    genes, parts = export.genes, []
    ids, left_out = genes["id"].fillna("").astype(str), pd.Series(False, genes.index)
    for kind in dict.fromkeys([*_TAGS, *flagged]):
        marked = flagged.get(kind, False) | (
            ids.str.contains(_TAGS[kind]) if kind in _TAGS else False
        )
        if n_marked := int((marked & ~left_out).sum()):
            parts.append(f"{n_marked:,} {kind}")
        left_out |= marked
    genes["gene"] = genes["gene"].mask(left_out)
    if left_out.any():
        done = f"{' and '.join(parts)} keep their rows, but are not tested."
        export.notes.append(done)
        assume("Rows", done, "To test them, remove their tags or flags from the file.")


def _is_marked(flags: pd.Series) -> pd.Series:
    return flags.fillna("").astype(str).str.lower().isin(["+", "true", "1", "yes", "x"])
