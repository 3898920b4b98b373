"""From files and matrices to an experiment, or to the long table."""

from .._data.experiment import Experiment
from ._formats.plain import read_table
from ._matrices import from_channels, from_wide
from ._read import from_anndata, read, read_experiment
from ._scanners.arrays import read_arrays

__all__ = [
    "Experiment",
    "from_anndata",
    "from_channels",
    "from_wide",
    "read",
    "read_arrays",
    "read_experiment",
    "read_table",
]
