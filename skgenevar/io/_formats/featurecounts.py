"""featureCounts' table."""

from __future__ import annotations

from ..._data.export import Export
from .._text.sheet import Sheet
from .sample_files import sample_names
from .vendor import Samples, Vendor, after, has


def _alignments(sheet: Sheet) -> Samples:
    """Further attributes may stand between the length and the samples' files."""
    headers = [name for name in after("length")(sheet) if sheet.is_numeric(name)]
    return dict(zip(headers, sample_names(headers), strict=True))


def _as_counts(sheet: Sheet, export: Export) -> None:
    export.is_counts = True


FEATURECOUNTS = Vendor(
    "featureCounts table",
    has("geneid", "chr", "start", "end", "strand", "length"),
    {"counts": _alignments},
    gene=("geneid",),
    symbol=("gene name",),
    is_proteomics=False,
    finish=_as_counts,
)
