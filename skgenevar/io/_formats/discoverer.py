"""Proteome Discoverer's table of proteins."""

from __future__ import annotations

import re
from functools import partial

from ..._assumptions import assume
from ..._data.export import Export
from .._text.table import FileTable
from .columns import ArrayNames, arrays_named, either, header_with, read_labels
from .proteins import ABUNDANCES, CONTAMINANTS
from .vendor import Vendor

# The file's number, and with reporter ions the channel: "F1: 127N, Sample, treated".
_FILE_AND_CHANNEL = re.compile(r"(F\d+)(?:[\W_]+(1[1-3]\d[NC]?D?)(?![a-z\d]))?", re.IGNORECASE)


def _find_arrays(prefix: str, table: FileTable) -> ArrayNames:
    """Return the columns of a quantity, named by file and channel, or as the user named them."""
    arrays = arrays_named(table, prefix + r" (?P<array>F\d.*)")
    if not arrays:
        arrays = arrays_named(table, prefix + r" (?!ratio|count|cv\b)(?P<array>.+)")
    for column, name in arrays.items():
        match = _FILE_AND_CHANNEL.match(name)
        if match:
            arrays[column] = " ".join(filter(None, match.groups()))
    return arrays


def _add_symbols_and_confidence(table: FileTable, export: Export) -> None:
    """Take lacking symbols from the descriptions, and mark each protein's confidence."""
    genes = export.genes
    descriptions = read_labels(table, "description").fillna("").astype(str)
    symbols = descriptions.str.extract(r"\bGN=(\S+)")[0]
    genes["name"] = genes["name"].where(genes["name"].notna(), symbols)

    column = table.find_like(r"protein_?\W*fdr_?\W*confidence")
    if column is None:
        return
    genes["confidence"] = table.labels(column)
    n_doubtful = genes["confidence"].str.lower().isin(["low", "medium"]).sum()
    if n_doubtful > 0:
        note = f"{n_doubtful:,} protein(s) of low or medium confidence are kept, and marked."
        export.notes.append(note)
        assume("Rows", note, "See the column 'confidence', or export only the others.", note=note)


PROTEINS = Vendor(
    name="Proteome Discoverer proteins",
    is_header=either(
        header_with("accession", "sum pep score"),
        header_with("accession", like=r"^abundances? (normalized |scaled )?f\d"),
    ),
    declared=ABUNDANCES,
    quantities={
        "normalized": partial(_find_arrays, "abundances normalized"),
        "abundance": partial(_find_arrays, "abundance"),
        "scaled": partial(_find_arrays, "abundances scaled"),
    },
    gene=("accession",),
    symbol=("gene symbol", "gene", "gene name"),
    n_peptides=("number of peptides", "peptides", "x peptides"),
    flags={CONTAMINANTS: ("contaminant",)},
    finish=_add_symbols_and_confidence,
)
