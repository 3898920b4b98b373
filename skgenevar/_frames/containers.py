"""TEMPORARY: the definitions are on their way here."""

# ruff: noqa
from .._data.table.containers import as_array as as_array  # noqa  # TEMPORARY
from .._data.table.containers import named_frame as named_frame  # noqa  # TEMPORARY
