"""The records of proteomics programs' tables of proteins."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import partial

import numpy as np

from ..._assumptions import assume
from ..._data.export import Export
from ..._data.table.values import LARGEST_LOG2
from .._text.sheet import Sheet
from .columns import column, labels, run_names, samples_named
from .vendor import Samples, Vendor, after, either, has


def _reporters(pattern: str, sheet: Sheet) -> Samples:
    """Beside each experiment's channels stand their sums over the experiments."""
    samples = samples_named(sheet, pattern + r"(?P<sample>\d.*)")
    return {header: name for header, name in samples.items() if not name.isdigit()} or samples


def _by_leading_protein(sheet: Sheet, export: Export) -> None:
    """A group goes by its first protein, which leads no other."""
    groups = export.genes["gene"]
    export.genes["gene"] = groups.map(lambda group: group.partition(";")[0], na_action="ignore")


MAXQUANT = Vendor(
    "MaxQuant protein groups",
    either(
        has("majority protein ids", "peptide counts all"),
        has(
            one_of=("protein ids", "majority protein ids"),
            like="^(lfq intensity|reporter intensity|intensity|ibaq) ",
        ),
    ),
    {
        "lfq": r"lfq intensity (?P<sample>.+)",
        "reporter": partial(_reporters, "reporter intensity corrected "),
        "reporter_uncorrected": partial(_reporters, "reporter intensity (?:not corrected )?"),
        "intensity": r"intensity (?P<sample>.+)",
        "ibaq": r"ibaq (?!peptides$)(?P<sample>.+)",
    },
    gene=("majority protein ids", "protein ids"),
    symbol=("gene names",),
    counts=("razor unique peptides", "peptides"),
    flags={
        "decoy(s)": ("reverse", "decoy"),
        "contaminant(s)": ("potential contaminant", "contaminant"),
        "group(s) that only a site identifies": ("only identified by site",),
    },
    finish=_by_leading_protein,
)

# The newer layout calls the older one's razor intensity plain Intensity.
_ANY_INTENSITY = r"(?P<sample>.+?) (?:razor )?intensity"
_QUALIFIERS = ("maxlfq", "max_lfq", "max lfq", "unique", "total")


def _fragpipe(pattern: str, sheet: Sheet) -> Samples:
    """Without other quantities' columns, whose last word the pattern took for the sample's."""
    samples = samples_named(sheet, pattern)
    names = {*samples.values(), *samples_named(sheet, _ANY_INTENSITY).values()}

    def is_other(name: str) -> bool:
        stems = (name[: -len(word) - 1] for word in _QUALIFIERS if name.lower().endswith(word))
        return any(stem in names or not stem for stem in stems)

    return {header: name for header, name in samples.items() if not is_other(name)}


FRAGPIPE = Vendor(
    "FragPipe proteins",
    has("protein", "protein id", "entry name"),
    {
        "lfq": partial(_fragpipe, r"(?P<sample>.+?) max(?: )?lfq (?:razor )?intensity"),
        "intensity": partial(_fragpipe, _ANY_INTENSITY),
        "unique": partial(_fragpipe, r"(?P<sample>.+?) unique intensity"),
        "total": partial(_fragpipe, r"(?P<sample>.+?) total intensity"),
    },
    gene=("protein id", "protein"),
    symbol=("gene", "gene names"),
    ids=("protein",),
    counts=("combined total peptides", "unique stripped peptides", "total peptides"),
)


def _channels(sheet: Sheet) -> Samples:
    """Each plex's own reference may follow the samples."""
    samples = after("referenceintensity")(sheet)
    return {header: name for header, name in samples.items() if not name.startswith("RefInt_")}


def _with_reference(sheet: Sheet, export: Export) -> None:
    """A table of ratios is that of abundances over each row's reference, logged or not."""
    reference = sheet.numbers(column(sheet, "referenceintensity") or "")[:, None]
    if np.isnan(export.values + reference).all():
        return
    usual = np.nanmedian(reference)
    if is_unlogged := usual > LARGEST_LOG2:
        export.base, export.base_source, export.is_abundance = None, "", True
    if np.nanmedian(np.abs(export.values)) < min(usual / 4, 8):
        export.values = export.values * reference if is_unlogged else export.values + reference
        guess = "The values are far below ReferenceIntensity, so they are ratios to it, and it "
        assume("Scale", guess + "was put back.", "That changes no fold change.")


TMT_INTEGRATOR = Vendor(
    "TMT-Integrator report",
    has("index", "referenceintensity"),
    {"channels": _channels},
    gene=("index",),
    symbol=("gene", "index"),
    counts=("numberpsm", "spectrum number", "spectrumnumber"),
    is_log2=True,
    finish=_with_reference,
)

# The file's number, and with reporter ions the channel: "F1: 127N, Sample, treated".
_FILE_AND_CHANNEL = re.compile(r"(F\d+)(?:[\W_]+(1[1-3]\d[NC]?D?)(?![a-z\d]))?", re.IGNORECASE)


def _discoverer(prefix: str, sheet: Sheet) -> Samples:
    """Where the samples were given names, those follow the prefix."""
    samples = samples_named(sheet, prefix + r" (?P<sample>F\d.*)")
    samples = samples or samples_named(sheet, prefix + r" (?!ratio|count|cv\b)(?P<sample>.+)")
    matches = {header: _FILE_AND_CHANNEL.match(rest) for header, rest in samples.items()}
    return samples | {h: " ".join(filter(None, m.groups())) for h, m in matches.items() if m}


def _with_confidence(sheet: Sheet, export: Export) -> None:
    genes = export.genes
    in_description = labels(sheet, "description").fillna("").astype(str).str.extract(r"\bGN=(\S+)")
    genes["name"] = genes["name"].where(genes["name"].notna(), in_description[0])
    if (header := sheet.find_like(r"protein_?\W*fdr_?\W*confidence")) is None:
        return
    genes["confidence"] = sheet.labels(header)
    if n_doubtful := genes["confidence"].str.lower().isin(["low", "medium"]).sum():
        done = f"{n_doubtful:,} protein(s) of low or medium confidence are kept, and marked."
        export.notes.append(done)
        assume("Rows", done, "See the column 'confidence', or export only the others.")


DISCOVERER = Vendor(
    "Proteome Discoverer proteins",
    either(
        has("accession", "sum pep score"),
        has("accession", like=r"^abundances? (normalized |scaled )?f\d"),
    ),
    {
        "normalized": partial(_discoverer, "abundances normalized"),
        "abundance": partial(_discoverer, "abundance"),
        "scaled": partial(_discoverer, "abundances scaled"),
    },
    gene=("accession",),
    symbol=("gene symbol", "gene", "gene name"),
    counts=("number of peptides", "peptides", "x peptides"),
    flags={"contaminant(s)": ("contaminant",)},
    finish=_with_confidence,
)


def _runs(quantity: str) -> Callable[[Sheet], Samples]:
    """Headers such as "[1] liver.raw.PG.Quantity", of which R makes "X.1..liver.raw…"."""

    def find(sheet: Sheet) -> Samples:
        samples = samples_named(sheet, rf"(?:X?\W\d+\W\W*)?(?P<sample>.+?) {quantity}")
        return dict(zip(samples, run_names(list(samples.values())), strict=True))

    return find


_SPECTRONAUT_ROWS = (
    "ptm collapsekey",
    *("eg precursorid", "eg modifiedsequence", "pep groupingkey", "pep strippedsequence"),
    *("pg proteingroups", "pg proteinaccessions", "pg genes"),
)

SPECTRONAUT = Vendor(
    "Spectronaut pivot report",
    has(one_of=_SPECTRONAUT_ROWS, like=r". (pg|pep|eg|ptm) \w*(quantity|ibaq)"),
    {
        "site": _runs("ptm quantity"),
        "precursor": _runs(r"eg totalquantity(?: settings\W*)?"),
        "peptide": _runs("pep quantity"),
        "quantity": _runs("pg quantity"),
        "ms2": _runs("pg ms2quantity"),
        "ms1": _runs("pg ms1quantity"),
        "log2": _runs("pg log2quantity"),
    },
    gene=_SPECTRONAUT_ROWS,
    symbol=("pg genes",),
    ids=("pg proteingroups", "pg proteinaccessions"),
    counts=("pg nrofstrippedsequencesidentified experiment wide",),
)
