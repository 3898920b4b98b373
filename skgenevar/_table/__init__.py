"""The long table: the one place where input is validated and encoded."""

from .columns import Columns
from .design import Design
from .encode import encode
from .replicates import choose_replicates
from .table import Table

__all__ = ["Columns", "Design", "Table", "choose_replicates", "encode"]
