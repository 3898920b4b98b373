"""The long table: the one place where input is validated and encoded."""

from ..._design.design import Design
from .columns import Columns
from .encode import encode
from .replicates import choose_replicates
from .table import Table

__all__ = ["Columns", "Design", "Table", "choose_replicates", "encode"]
