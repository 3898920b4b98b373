"""Validating input and encoding it for a fit.

`Columns` gives any input the long table's column names, and `encode` turns those into a `Table`.
"""

from ..._design.design import Design
from .columns import Columns
from .encode import encode
from .replicates import choose_replicates
from .table import Table

__all__ = ["Columns", "Design", "Table", "choose_replicates", "encode"]
