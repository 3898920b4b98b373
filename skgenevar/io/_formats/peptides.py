"""The records of tables with a row for each peptide or precursor."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from ..._data.export import Export
from .._text.sheet import Sheet
from .columns import labels
from .diann import DIANN
from .proteomics import FRAGPIPE, MAXQUANT, SPECTRONAUT
from .vendor import Vendor, either, has


def mark_peptides(export: Export, peptide: pd.Series, matches: pd.Series | None = None) -> None:
    """Label the rows, and find the shared ones. `matches` are all the proteins that have each.

    A peptide is shared if it is listed under several groups, or matches a member of another.
    """
    genes, ids = export.genes, export.genes["id"].fillna("")
    is_shared = genes["gene"].groupby(peptide.to_numpy()).transform("nunique") > 1
    if matches is not None:
        members, own = (
            each.str.split("[;,]").explode().str.strip() for each in (ids, matches.fillna(""))
        )
        members = members[genes["gene"].notna()[members.index]]
        is_own = pd.MultiIndex.from_arrays([own.index, own]).isin(list(members.items()))
        is_shared |= (own.isin(members) & (own != "") & ~is_own).groupby(level=0).any()
    repeat = peptide.groupby([peptide.to_numpy(), ids.to_numpy()]).cumcount()
    numbered = peptide.fillna("").astype(str) + " #" + (repeat + 1).astype(str)
    genes["peptide"] = peptide.mask(repeat > 0, numbered)
    export.is_shared = is_shared.to_numpy(copy=True)


def _of_maxquant(sheet: Sheet, export: Export) -> None:
    mark_peptides(export, labels(sheet, "sequence"))
    assert export.is_shared is not None
    export.is_shared |= labels(sheet, "unique groups").isin(["no", "No"]).to_numpy()


MAXQUANT_PEPTIDES = replace(
    MAXQUANT,
    name="MaxQuant peptides",
    is_header=lambda cells: (
        has("sequence", "leading razor protein")(cells) and not has("raw file")(cells)
    ),
    quantities={name: MAXQUANT.quantities[name] for name in ("reporter", "intensity", "lfq")},
    gene=("leading razor protein",),
    counts=(),
    finish=_of_maxquant,
)


def _of_fragpipe(sheet: Sheet, export: Export) -> None:
    peptide = labels(sheet, "modified sequence").fillna(
        labels(sheet, "peptide sequence", "sequence")
    )
    charge = labels(sheet, "charge")
    peptide = peptide + ("/" + charge).fillna("")
    mark_peptides(export, peptide, labels(sheet, "mapped proteins"))


FRAGPIPE_PEPTIDES = replace(
    FRAGPIPE,
    name="FragPipe peptides",
    is_header=has("protein", "protein id", one_of=("peptide sequence", "sequence")),
    quantities={name: FRAGPIPE.quantities[name] for name in ("intensity", "lfq")},
    counts=(),
    finish=_of_fragpipe,
)


def _of_diann(sheet: Sheet, export: Export) -> None:
    mark_peptides(export, labels(sheet, "precursor id"), labels(sheet, "protein ids"))
    export.kind, export.was_by_peptide = f"{export.kind} by Precursor.Id", True


DIANN_PRECURSORS = replace(
    DIANN,
    is_header=has("precursor id", "protein group"),
    gene=("protein group",),
    counts=(),
    finish=_of_diann,
)

_SPECTRONAUT_PEPTIDES = (
    "eg precursorid",
    "eg modifiedsequence",
    "pep groupingkey",
    "pep strippedsequence",
)


def _of_spectronaut(sheet: Sheet, export: Export) -> None:
    mark_peptides(export, labels(sheet, *_SPECTRONAUT_PEPTIDES))
    assert export.is_shared is not None
    export.is_shared |= (
        labels(sheet, "pep isproteingroupspecific").isin(["False", "FALSE"]).to_numpy()
    )


SPECTRONAUT_PEPTIDES: Vendor = replace(
    SPECTRONAUT,
    is_header=either(
        *(
            has(protein, one_of=_SPECTRONAUT_PEPTIDES, like=r". (pep|eg) \w*quantity")
            for protein in SPECTRONAUT.ids
        )
    ),
    quantities={name: SPECTRONAUT.quantities[name] for name in ("precursor", "peptide")},
    gene=SPECTRONAUT.ids,
    counts=(),
    finish=_of_spectronaut,
)
