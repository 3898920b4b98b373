"""TEMPORARY: the definitions are on their way here."""

# ruff: noqa
from .._data.from_table import has_one_value as has_one_value  # noqa  # TEMPORARY
from .._data.table.array_columns import trimmed_codes as trimmed_codes  # noqa  # TEMPORARY
from .._data.table.ordering import factorize as factorize  # noqa  # TEMPORARY
from .._data.table.ordering import sort_rows as sort_rows  # noqa  # TEMPORARY
