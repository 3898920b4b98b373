"""The formats of genes × arrays.

Each has ``read(source, choices)``, which gives an `Export`, or None for a file of another kind.
A vendor's matrix is a `Vendor` record. List it here, and `io.read` knows it.
"""

from __future__ import annotations

from ..._data.export import Export
from .._text.source import Source
from . import (
    gct,
    geo_dataset,
    geo_family,
    geo_series,
    long_peptides,
    long_report,
    perseus,
    unsupported,
)
from .diann import DIANN
from .featurecounts import FEATURECOUNTS
from .illumina import NON_NORMALIZED, PROFILE
from .options import FormatOptions
from .peptides import DIANN_PRECURSORS, FRAGPIPE_PEPTIDES, MAXQUANT_PEPTIDES, SPECTRONAUT_PEPTIDES
from .proteomics import DISCOVERER, FRAGPIPE, MAXQUANT, SPECTRONAUT, TMT_INTEGRATOR

_READERS = (
    *(each.read for each in (long_report, geo_series, geo_dataset, geo_family, gct, perseus)),
    long_peptides.read,
    unsupported.read,
    *(each.read for each in (MAXQUANT_PEPTIDES, FRAGPIPE_PEPTIDES)),
    *(each.read for each in (DIANN_PRECURSORS, SPECTRONAUT_PEPTIDES)),
    *(each.read for each in (MAXQUANT, TMT_INTEGRATOR, FRAGPIPE, SPECTRONAUT, DIANN, DISCOVERER)),
    *(each.read for each in (PROFILE, NON_NORMALIZED, FEATURECOUNTS)),
)


def read_export(source: Source, choices: FormatOptions) -> Export | None:
    return next(filter(None, (read(source, choices) for read in _READERS)), None)
