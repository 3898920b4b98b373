"""From files and matrices to the long table."""

from ._formats.table import read_table
from ._matrices import from_channels, from_wide
from ._read import from_anndata, read
from ._scanners.arrays import read_arrays

__all__ = ["from_anndata", "from_channels", "from_wide", "read", "read_arrays", "read_table"]
