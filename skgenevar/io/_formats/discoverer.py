"""Proteome Discoverer's table of proteins."""

from __future__ import annotations

import re

import pandas as pd

from ..._matrix.export import Export
from .._cells.rows import Source
from .export import Choices, choose_quantity, find_sheet, labels, samples_named
from .proteins import is_marked, protein_export

_QUANTITIES = {
    "normalized": r"abundances normalized (?P<sample>F\d.*)",
    "abundance": r"abundance (?P<sample>F\d.*)",
    "scaled": r"abundances scaled (?P<sample>F\d.*)",
}
# The file's number, and with reporter ions the channel: "F1: 127N, Sample, treated".
_FILE_AND_CHANNEL = re.compile(r"(F\d+)(?:[\W_]+(1[1-3]\d[NC]?D?)(?![a-z\d]))?", re.IGNORECASE)
_PEPTIDES = ("number of peptides", "peptides", "x peptides")


def read(source: Source, choices: Choices) -> Export | None:
    sheet = find_sheet(source, choices, _is_header)
    if sheet is None:
        return None
    found = {name: samples_named(sheet, pattern) for name, pattern in _QUANTITIES.items()}
    quantity, samples = choose_quantity(sheet, found, choices.quantity)
    ids = labels(sheet, "accession")
    in_description = labels(sheet, "description").fillna("").astype(str).str.extract(r"\bGN=(\S+)")
    names = labels(sheet, "gene symbol").where(lambda each: each.notna(), in_description[0])
    return protein_export(
        f"Proteome Discoverer proteins ({quantity})",
        sheet,
        {header: _short_name(rest) for header, rest in samples.items()},
        pd.DataFrame({"gene": ids, "name": names, "id": ids}),
        _PEPTIDES,
        contaminant=is_marked(labels(sheet, "contaminant")),
    )


def _is_header(keys: list[str]) -> bool:
    has_values = any(re.match(r"abundances? (normalized |scaled )?f\d", key) for key in keys)
    return "accession" in keys and (has_values or "sum pep score" in keys)


def _short_name(rest: str) -> str:
    match = _FILE_AND_CHANNEL.match(rest)
    return " ".join(filter(None, match.groups())) if match else rest
