"""MaxQuant's proteinGroups.txt and peptides.txt."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from ..._data.export import Export
from .._text.table import FileTable
from .columns import ArrayNames, array_pattern, arrays_named, either, header_with, read_labels
from .proteins import ABUNDANCES, CONTAMINANTS, DECOYS, mark_peptides
from .vendor import Vendor

_REPORTER_OF_EXPERIMENT = array_pattern(
    r"reporter intensity (?:not )?(?:corrected )?\d+ (?P<array>.+)"
)


def _find_reporters(prefix: str, table: FileTable) -> ArrayNames:
    """Return each experiment's channels, without their sums over the experiments."""
    arrays = arrays_named(table, prefix + r"(?P<array>\d.*)")
    of_experiments = {column: name for column, name in arrays.items() if not name.isdigit()}
    return of_experiments or arrays


def _declare_plexes(export: Export) -> None:
    """Add a column `plex`, if the values are the reporter channels of several experiments."""
    matches = [_REPORTER_OF_EXPERIMENT.fullmatch(str(header)) for header in export.headers]
    experiments = [match["array"] for match in matches if match]
    if len(experiments) == len(matches) and len(set(experiments)) > 1:
        export.arrays["plex"] = experiments


def _finish_proteins(table: FileTable, export: Export) -> None:
    _label_by_leading_protein(export)
    _declare_plexes(export)


def _label_by_leading_protein(export: Export) -> None:
    """Name a group by its first protein, which leads no other group."""
    groups = export.genes["gene"]
    export.genes["gene"] = groups.map(lambda group: group.partition(";")[0], na_action="ignore")


PROTEINS = Vendor(
    name="MaxQuant protein groups",
    is_header=either(
        header_with("majority protein ids", "peptide counts all"),
        header_with(
            one_of=("protein ids", "majority protein ids"),
            like="^(lfq intensity|reporter intensity|intensity|ibaq) ",
        ),
    ),
    declared=ABUNDANCES,
    quantities={
        "lfq": r"lfq intensity (?P<array>.+)",
        "reporter": partial(_find_reporters, "reporter intensity corrected "),
        "reporter_uncorrected": partial(_find_reporters, "reporter intensity (?:not corrected )?"),
        "intensity": r"intensity (?P<array>.+)",
        "ibaq": r"ibaq (?!peptides$)(?P<array>.+)",
    },
    gene=("majority protein ids", "protein ids"),
    symbol=("gene names",),
    n_peptides=("razor unique peptides", "peptides"),
    flags={
        DECOYS: ("reverse", "decoy"),
        CONTAMINANTS: ("potential contaminant", "contaminant"),
        "group(s) that only a site identifies": ("only identified by site",),
    },
    finish=_finish_proteins,
)


def _is_header_of_peptides(fields: list[str]) -> bool:
    """The table of evidence has the same columns, and a row for each raw file."""
    has_peptides = header_with("sequence", "leading razor protein")(fields)
    return has_peptides and not header_with("raw file")(fields)


def _mark_peptides(table: FileTable, export: Export) -> None:
    peptides = read_labels(table, "sequence")
    is_shared = read_labels(table, "unique groups").isin(["no", "No"])
    mark_peptides(export, peptides, is_flagged_shared=is_shared)
    _declare_plexes(export)


PEPTIDES = replace(
    PROTEINS,
    name="MaxQuant peptides",
    is_header=_is_header_of_peptides,
    quantities={name: PROTEINS.quantities[name] for name in ("reporter", "intensity", "lfq")},
    gene=("leading razor protein",),
    n_peptides=(),
    finish=_mark_peptides,
)
