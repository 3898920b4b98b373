"""One file for each format.

A format of genes × arrays has one function, ``read(source, choices)``, which gives an `Export`,
or None for a file of another kind. List it here, and `io.read` knows it.
"""

from __future__ import annotations

from ..._matrix.export import Export
from .._cells.rows import Source
from . import (
    diann,
    discoverer,
    fragpipe,
    geo_dataset,
    geo_family,
    geo_series,
    illumina,
    maxquant,
    unsupported,
)
from .export import Choices

_FORMATS = (
    *(geo_series, geo_dataset, geo_family, unsupported),
    *(maxquant, fragpipe, diann, discoverer, illumina),
)


def read_export(source: Source, choices: Choices) -> Export | None:
    return next(filter(None, (each.read(source, choices) for each in _FORMATS)), None)
