"""What the formats of proteomics share: decoys, contaminants and shared peptides."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

from ..._assumptions import assume
from ..._core.types import Bools
from ..._data.export import Export
from ..._data.kind import Declared
from ..._frames.names import N_PEPTIDES
from ..._messages import warn
from .._text.table import FileTable
from .columns import Keys, find_column, read_labels

ABUNDANCES = Declared(values="abundances", channels="one", assay="proteomics")

DECOYS = "decoy(s)"
CONTAMINANTS = "contaminant(s)"
# A contaminant's tag may stand anywhere in an ID, as in sp|Cont_P02769|ALBU_BOVIN. A decoy's is on
# the first protein of its group.
_TAGS = {
    DECOYS: r"(?i)^(?:\w\w\|)?(?:rev_|decoy_|##)",
    CONTAMINANTS: r"(?i)(?<![a-z\d])(?:con__|contam_|(?:cont|crap)[-_](?![a-z]{3,5}\b))",
}
_SET_FLAGS = ["+", "true", "1", "yes", "x"]


def describe_proteins(
    export: Export, table: FileTable, n_peptides: Keys, flags: Mapping[str, Keys]
) -> None:
    """Add the number of peptides, and set decoys and contaminants aside. See `Vendor`."""
    name = find_column(table.names, *n_peptides)
    if name is not None and table.is_numeric(name):
        export.genes[N_PEPTIDES] = table.numbers(name)
    elif name is not None:
        warn(
            f"{table.path}: {name!r} has text among its numbers, so the numbers of peptides are "
            "not used. Correct that column to let the variance follow them."
        )
    flagged = {}
    for description, keys in flags.items():
        marks = read_labels(table, *keys).fillna("").astype(str).str.lower()
        flagged[description] = marks.isin(_SET_FLAGS)
    set_aside_decoys_and_contaminants(export, flagged)


def set_aside_decoys_and_contaminants(export: Export, flagged: Mapping[str, pd.Series]) -> None:
    """Take the gene from the rows that are flagged, or that a tag in the ID marks.

    `flagged` has the rows of each description, such as `DECOYS`. A row counts under its first.
    """
    genes = export.genes
    ids = genes["id"].fillna("").astype(str)
    is_set_aside = pd.Series(False, genes.index)
    counts = []
    for description in dict.fromkeys([*_TAGS, *flagged]):
        is_marked = flagged.get(description, pd.Series(False, genes.index))
        if description in _TAGS:
            is_marked = is_marked | ids.str.contains(_TAGS[description])
        n_marked = int((is_marked & ~is_set_aside).sum())
        if n_marked > 0:
            counts.append(f"{n_marked:,} {description}")
        is_set_aside |= is_marked
    genes["gene"] = genes["gene"].mask(is_set_aside)
    if counts:
        note = f"{' and '.join(counts)} keep their rows, but are not tested."
        export.notes.append(note)
        assume("Rows", note, "To test them, remove their tags or flags from the file.", note=note)


def mark_peptides(
    export: Export,
    peptides: pd.Series,
    *,
    all_proteins: pd.Series | None = None,
    is_flagged_shared: pd.Series | None = None,
) -> None:
    """Label each row by its peptide, and find the peptides that several protein groups share.

    A peptide is shared if it is listed under several groups; if `all_proteins`, which lists all
    that contain it, has a member of another group; or if the program has flagged it.
    """
    genes = export.genes
    groups = genes["id"].fillna("")
    n_groups = genes["gene"].groupby(peptides.to_numpy()).transform("nunique")
    is_shared = (n_groups > 1).to_numpy(copy=True)
    if all_proteins is not None:
        is_shared |= _is_in_another_group(groups, genes["gene"].notna(), all_proteins)
    if is_flagged_shared is not None:
        is_shared |= is_flagged_shared.to_numpy()
    export.is_shared = is_shared

    # A peptide that comes again in one group gets a number: "PEPTIDE #2".
    n_earlier = peptides.groupby([peptides.to_numpy(), groups.to_numpy()]).cumcount()
    numbered = peptides.fillna("").astype(str) + " #" + (n_earlier + 1).astype(str)
    genes["peptide"] = peptides.mask(n_earlier > 0, numbered)


def _is_in_another_group(groups: pd.Series, is_tested: pd.Series, all_proteins: pd.Series) -> Bools:
    """Return whether each row's peptide is in a tested protein outside the row's own group."""
    # A protein's peptides mostly have the same lists, so each distinct case is looked at once.
    rows = pd.DataFrame({"group": groups, "tested": is_tested, "all": all_proteins.fillna("")})
    case_of_row = rows.groupby(list(rows), sort=False).ngroup()
    cases = rows[~case_of_row.duplicated()].reset_index(drop=True)

    members = _one_protein_to_a_row(cases["group"])
    members = members[cases["tested"][members.index]]
    proteins = _one_protein_to_a_row(cases["all"])
    case_and_protein = pd.MultiIndex.from_arrays([proteins.index, proteins])
    is_in_own_group = case_and_protein.isin(list(members.items()))
    is_in_any_group = proteins.isin(members) & (proteins != "")
    is_in_another = (is_in_any_group & ~is_in_own_group).groupby(level=0).any()
    return is_in_another.to_numpy()[case_of_row.to_numpy()]


def _one_protein_to_a_row(lists: pd.Series) -> pd.Series:
    """Split lists of proteins. Each protein keeps the index of its list."""
    return lists.str.split("[;,]").explode().str.strip()
