"""The formats of files that hold genes × arrays.

To add a program's format, write one file with a record that describes it, and list the record here:

- in `_READERS`, a `Vendor` for a table with a column for each array (see `featurecounts.py`);
- in `_PEPTIDE_REPORTS`, a `PeptideReport` for a row for each peptide and run (see `msstats.py`).

A format that fits neither has its own function ``read(source, options)``, like `gct.py`. That
returns an `Export`, or None for a file of another format.
"""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from ..._data.export import Export
from .._text.source import Source
from .._text.stream import ParquetStream, is_parquet
from . import (
    diann,
    discoverer,
    featurecounts,
    fragpipe,
    gct,
    geo_dataset,
    geo_family,
    geo_series,
    illumina,
    maxquant,
    msstats,
    named_columns,
    olink,
    perseus,
    spectronaut,
    tmt_integrator,
    unsupported,
)
from .options import FormatOptions

_PEPTIDE_REPORTS = (diann.REPORT, diann.REPORT_WITHOUT_IDS, spectronaut.REPORT, msstats.TABLE)

# The first that knows a file reads it, so a narrower test of the header goes before a wider one.
_READERS: tuple[Callable[[Source, FormatOptions], Export | None], ...] = (
    named_columns.read,
    olink.read,
    geo_series.read,
    geo_dataset.read,
    geo_family.read,
    gct.read,
    perseus.read,
    *(report.read for report in _PEPTIDE_REPORTS),
    unsupported.refuse,
    maxquant.PEPTIDES.read,
    fragpipe.PEPTIDES.read,
    diann.PRECURSORS.read,
    spectronaut.PEPTIDES.read,
    maxquant.PROTEINS.read,
    tmt_integrator.REPORT.read,
    fragpipe.PROTEINS.read,
    spectronaut.PIVOT.read,
    diann.MATRIX.read,
    discoverer.PROTEINS.read,
    illumina.PROFILE.read,
    illumina.NON_NORMALIZED.read,
    featurecounts.TABLE.read,
)


def read_export(source: Source, options: FormatOptions) -> Export | None:
    """Read a text file or a workbook by the first format that knows it, or return None."""
    for read in _READERS:
        export = read(source, options)
        if export is not None:
            return export
    return None


def read_parquet(path: Path, options: FormatOptions) -> Export | None:
    """Read a long report of peptides from a Parquet file. Return None for any other file."""
    if options.columns is not None or not is_parquet(path):
        return None
    stream = ParquetStream(path)
    for report in _PEPTIDE_REPORTS:
        if report.is_header(stream.names):
            return report.read_stream(stream, options)
    return None
