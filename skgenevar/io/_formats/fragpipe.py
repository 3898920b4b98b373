"""FragPipe's combined tables of proteins, peptides and ions."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from ..._data.export import Export
from .._text.table import FileTable
from .columns import ArrayNames, arrays_named, header_with, read_labels
from .proteins import ABUNDANCES, mark_peptides
from .vendor import Vendor

# The newer layout calls the older one's razor intensity plain Intensity.
_ANY_INTENSITY = r"(?P<array>.+?) (?:razor )?intensity"
# The words between an array's name and "Intensity" in the other quantities.
_QUALIFIERS = ("maxlfq", "max_lfq", "max lfq", "unique", "total")


def _find_arrays(pattern: str, table: FileTable) -> ArrayNames:
    """Return the columns that match, but not where a qualifier was taken for part of the name."""
    arrays = arrays_named(table, pattern)
    all_names = {*arrays.values(), *arrays_named(table, _ANY_INTENSITY).values()}

    def is_of_another_quantity(name: str) -> bool:
        for qualifier in _QUALIFIERS:
            if name.lower().endswith(qualifier):
                stem = name[: -len(qualifier) - 1]
                if not stem or stem in all_names:
                    return True
        return False

    return {column: name for column, name in arrays.items() if not is_of_another_quantity(name)}


PROTEINS = Vendor(
    name="FragPipe proteins",
    is_header=header_with("protein", "protein id", "entry name"),
    declared=ABUNDANCES,
    quantities={
        "lfq": partial(_find_arrays, r"(?P<array>.+?) max(?: )?lfq (?:razor )?intensity"),
        "intensity": partial(_find_arrays, _ANY_INTENSITY),
        "unique": partial(_find_arrays, r"(?P<array>.+?) unique intensity"),
        "total": partial(_find_arrays, r"(?P<array>.+?) total intensity"),
    },
    gene=("protein id", "protein"),
    symbol=("gene", "gene names"),
    protein_ids=("protein",),
    n_peptides=("combined total peptides", "unique stripped peptides", "total peptides"),
)


def _mark_peptides(table: FileTable, export: Export) -> None:
    """Label each row by its sequence and, in a table of ions, its charge."""
    modified_sequences = read_labels(table, "modified sequence")
    sequences = modified_sequences.fillna(read_labels(table, "peptide sequence", "sequence"))
    charges = ("/" + read_labels(table, "charge")).fillna("")
    mark_peptides(export, sequences + charges, all_proteins=read_labels(table, "mapped proteins"))


PEPTIDES = replace(
    PROTEINS,
    name="FragPipe peptides",
    is_header=header_with("protein", "protein id", one_of=("peptide sequence", "sequence")),
    quantities={name: PROTEINS.quantities[name] for name in ("intensity", "lfq")},
    n_peptides=(),
    finish=_mark_peptides,
)
