"""TMT-Integrator's tables of abundances, and of ratios to a reference."""

from __future__ import annotations

import numpy as np

from ..._assumptions import assume
from ..._data.export import Export
from ..._data.kind import Declared
from ..._data.summary import LARGEST_LOG2
from .._text.table import FileTable
from .columns import ArrayNames, columns_after, header_with, require_column
from .proteins import ABUNDANCES
from .vendor import Vendor

_REFERENCE = "referenceintensity"
# Values are ratios if their usual size is below this, and below this share of the reference.
_LARGEST_USUAL_RATIO = 8
_LARGEST_SHARE_OF_REFERENCE = 0.25


def _find_channels(table: FileTable) -> ArrayNames:
    """Return the columns after the reference, but for each plex's own reference."""
    columns = columns_after(table, _REFERENCE)
    return {name: name for name in columns if not name.startswith("RefInt_")}


def _put_back_reference(table: FileTable, export: Export) -> None:
    """Turn ratios to each row's reference into abundances, whether they are logged or not."""
    reference = table.numbers(require_column(table.names, _REFERENCE))[:, None]
    if np.isnan(export.values + reference).all():
        return
    usual_reference = np.nanmedian(reference)
    is_unlogged = usual_reference > LARGEST_LOG2
    if is_unlogged:
        export.declared = ABUNDANCES
    limit = min(usual_reference * _LARGEST_SHARE_OF_REFERENCE, _LARGEST_USUAL_RATIO)
    if np.nanmedian(np.abs(export.values)) < limit:
        export.values = export.values * reference if is_unlogged else export.values + reference
        guess = (
            "The values are far below ReferenceIntensity, so they are ratios to it, and it was "
            "put back."
        )
        assume("Scale", guess, "That changes no fold change.")


REPORT = Vendor(
    name="TMT-Integrator report",
    is_header=header_with("index", _REFERENCE),
    declared=Declared(
        channels="one",
        assay="proteomics",
        base=2,
        base_source="A TMT-Integrator report is in log2",
    ),
    quantities={"channels": _find_channels},
    gene=("index",),
    symbol=("gene", "index"),
    n_peptides=("numberpsm", "spectrum number", "spectrumnumber"),
    finish=_put_back_reference,
)
