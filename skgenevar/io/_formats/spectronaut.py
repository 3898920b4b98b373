"""Spectronaut's pivot reports, with a column for each run, and its long report."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from ..._data.export import Export
from .._text.table import FileTable
from .columns import ArrayNames, arrays_named, either, header_with, read_labels, run_names
from .long_peptides import PeptideReport
from .proteins import ABUNDANCES, mark_peptides
from .vendor import Vendor

_PROTEINS = ("pg proteingroups", "pg proteinaccessions")
_PEPTIDES = ("eg precursorid", "eg modifiedsequence", "pep groupingkey", "pep strippedsequence")
# What a row may be, the finest first.
_ROWS = ("ptm collapsekey", *_PEPTIDES, *_PROTEINS, "pg genes")
_IS_SPECIFIC = "pep isproteingroupspecific"


def _find_runs(quantity: str, table: FileTable) -> ArrayNames:
    """Return columns such as "[1] liver.raw.PG.Quantity", of which R makes "X.1..liver.raw…"."""
    files = arrays_named(table, rf"(?:X?\W\d+\W\W*)?(?P<array>.+?) {quantity}")
    return dict(zip(files, run_names(list(files.values())), strict=True))


PIVOT = Vendor(
    name="Spectronaut pivot report",
    is_header=header_with(one_of=_ROWS, like=r". (pg|pep|eg|ptm) \w*(quantity|ibaq)"),
    declared=ABUNDANCES,
    quantities={
        "site": partial(_find_runs, "ptm quantity"),
        "precursor": partial(_find_runs, r"eg totalquantity(?: settings\W*)?"),
        "peptide": partial(_find_runs, "pep quantity"),
        "quantity": partial(_find_runs, "pg quantity"),
        "ms2": partial(_find_runs, "pg ms2quantity"),
        "ms1": partial(_find_runs, "pg ms1quantity"),
        "log2": partial(_find_runs, "pg log2quantity"),
    },
    gene=_ROWS,
    symbol=("pg genes",),
    protein_ids=_PROTEINS,
    n_peptides=("pg nrofstrippedsequencesidentified experiment wide",),
)


def _mark_peptides(table: FileTable, export: Export) -> None:
    peptides = read_labels(table, *_PEPTIDES)
    is_shared = read_labels(table, _IS_SPECIFIC).isin(["False", "FALSE"])
    mark_peptides(export, peptides, is_flagged_shared=is_shared)


_PEPTIDE_QUANTITY = r". (pep|eg) \w*quantity"

PEPTIDES = replace(
    PIVOT,
    is_header=either(
        header_with("pg proteingroups", one_of=_PEPTIDES, like=_PEPTIDE_QUANTITY),
        header_with("pg proteinaccessions", one_of=_PEPTIDES, like=_PEPTIDE_QUANTITY),
    ),
    quantities={name: PIVOT.quantities[name] for name in ("precursor", "peptide")},
    gene=_PROTEINS,
    n_peptides=(),
    finish=_mark_peptides,
)

REPORT = PeptideReport(
    name="Spectronaut report",
    run=(("r filename", "r label"),),
    peptide=(
        (
            "eg precursorid",
            "eg modifiedsequence",
            "eg modifiedpeptide",
            "pep groupingkey",
            "pep strippedsequence",
        ),
        ("fg charge",),
    ),
    protein=_PROTEINS,
    quantities={
        "precursor": ("fg quantity", "eg totalquantity settings"),
        "ms2": ("fg ms2quantity",),
        "ms1": ("fg ms1quantity",),
        "fragments": ("f normalizedpeakarea", "f peakarea"),
        "peptide": ("pep quantity",),
    },
    summed_quantities=("fragments",),
    q_values=("eg qvalue", "pg qvalue"),
    flags=("eg isdecoy", "eg isimputed"),
    fragment_flags=("f excludedfromquantification",),
    symbol=("pg genes",),
    is_specific=(_IS_SPECIFIC,),
    run_annotations={
        "r condition": "condition",
        "r replicate": "BioReplicate",
        "r fraction": "fraction",
    },
)
