"""The probe and control profiles of Illumina's BeadStudio and GenomeStudio."""

from __future__ import annotations

import pandas as pd

from ..._matrix.export import Export
from .._cells.rows import Source
from .export import Choices, find_sheet, from_sheet, labels, samples_named

_IDS = ("probe id", "probeid", "id ref", "targetid", "target id")


def read(source: Source, choices: Choices) -> Export | None:
    sheet = find_sheet(source, choices, _is_header)
    if sheet is None:
        return None
    samples = samples_named(sheet, r"(?P<sample>.+?) avg signal")
    samples |= samples_named(sheet, r"avg signal (?P<sample>.+)")
    if not samples:
        raise sheet.error(None, "AVG_Signal names no sample. Export a column for each sample.")
    genes = {"gene": labels(sheet, *_IDS), "name": labels(sheet, "symbol", "targetid", "target id")}
    return from_sheet("Illumina probe profile", sheet, samples, pd.DataFrame(genes))


def _is_header(keys: list[str]) -> bool:
    return bool(set(_IDS) & set(keys)) and any("avg signal" in key for key in keys)
