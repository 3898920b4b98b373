"""The table of featureCounts."""

from __future__ import annotations

from ..._data.kind import Declared
from .._text.table import FileTable
from .columns import ArrayNames, columns_after, header_with
from .sample_files import sample_names
from .vendor import Vendor


def _find_alignments(table: FileTable) -> ArrayNames:
    """Return the columns that are named for files. Further attributes may stand before them."""
    paths = [name for name in columns_after(table, "length") if table.is_numeric(name)]
    return dict(zip(paths, sample_names(paths), strict=True))


TABLE = Vendor(
    name="featureCounts table",
    is_header=header_with("geneid", "chr", "start", "end", "strand", "length"),
    declared=Declared(values="counts", channels="one"),
    quantities={"counts": _find_alignments},
    gene=("geneid",),
    symbol=("gene name",),
)
