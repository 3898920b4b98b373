"""TEMPORARY: the definitions are on their way here."""

# ruff: noqa
from .._data.table.genes import PLACEHOLDERS as PLACEHOLDERS  # noqa  # TEMPORARY
from .._data.table.names import label_text as label_text  # noqa  # TEMPORARY
from .._data.table.names import visible as visible  # noqa  # TEMPORARY
from .._data.table.samples import naturally as in_natural_order  # noqa  # TEMPORARY
