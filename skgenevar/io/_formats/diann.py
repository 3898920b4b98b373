"""DIA-NN's matrices of protein groups, genes and precursors, and its main report."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from ..._data.export import Export
from .._text.table import FileTable
from .columns import (
    RUN_EXTENSION,
    ArrayNames,
    either,
    find_column,
    header_key,
    header_with,
    read_labels,
    run_names,
)
from .long_peptides import PeptideReport
from .proteins import ABUNDANCES, mark_peptides
from .vendor import Vendor

# What a row may be, the finest first.
_ROWS = ("precursor id", "protein group", "genes")
_ANNOTATIONS = {
    "all mapped genes",
    "all mapped proteins",
    "first protein description",
    "genes",
    "modified sequence",
    "n proteotypic sequences",
    "n sequences",
    "precursor charge",
    "precursor id",
    "protein group",
    "protein ids",
    "protein names",
    "proteotypic",
    "row name",
    "stripped sequence",
}


def _has_genes_and_runs(fields: list[str]) -> bool:
    """A plain matrix may call its labels Genes too, so every other column must be a run's file."""
    names = [field.strip() for field in fields if field.strip()]
    others = [name for name in names if header_key(name) not in _ANNOTATIONS]
    has_only_runs = bool(others) and all(map(RUN_EXTENSION.search, others))
    return has_only_runs and header_with("genes")(fields)


def _find_runs(table: FileTable) -> ArrayNames:
    """Return every column that is no known annotation, and is named as a run or has numbers."""
    others = [name for name in table.names if header_key(name) not in _ANNOTATIONS]
    runs = [name for name in others if RUN_EXTENSION.search(name) or not _is_text(table, name)]
    return dict(zip(runs, run_names(runs), strict=True))


def _is_text(table: FileTable, name: str) -> bool:
    """Return whether a column has no numbers. A run with one bad field must get its error."""
    if table.is_numeric(name):
        return False
    fields = read_labels(table, header_key(name)).dropna()
    return len(fields) > 0 and pd.to_numeric(fields, errors="coerce").isna().all()


def _say_what_rows_are(table: FileTable, export: Export) -> None:
    export.format += f" by {find_column(table.names, *_ROWS)}"


MATRIX = Vendor(
    name="DIA-NN matrix",
    is_header=either(
        header_with("genes", one_of=("protein group", "n sequences")), _has_genes_and_runs
    ),
    declared=ABUNDANCES,
    quantities={"runs": _find_runs},
    gene=_ROWS,
    symbol=("genes",),
    protein_ids=("protein group", "genes"),
    n_peptides=("n sequences",),
    rows_may_end_early=True,  # DIA-NN ends a row at its last value.
    finish=_say_what_rows_are,
)


def _mark_precursors(table: FileTable, export: Export) -> None:
    precursors = read_labels(table, "precursor id")
    mark_peptides(export, precursors, all_proteins=read_labels(table, "protein ids"))
    export.format += " by Precursor.Id"
    export.read_by_peptide = True


PRECURSORS = replace(
    MATRIX,
    is_header=header_with("precursor id", "protein group"),
    gene=("protein group",),
    n_peptides=(),
    finish=_mark_precursors,
)

REPORT = PeptideReport(
    name="DIA-NN main report",
    run=(("run", "file name"), ("channel",)),
    peptide=(("precursor id",),),
    protein=("protein group",),
    quantities={"normalized": ("precursor normalised",), "raw": ("precursor quantity",)},
    q_values=("q value", "global q value", "global pg q value", "lib q value", "lib pg q value"),
    flags=("decoy",),
    symbol=("genes",),
    all_proteins=("protein ids",),
)

REPORT_WITHOUT_IDS = replace(
    REPORT, peptide=(("modified sequence", "stripped sequence"), ("precursor charge",))
)
