"""TEMPORARY: the definitions are on their way here."""

# ruff: noqa
from .table.values import warn_if_unlogged as warn_if_unlogged  # noqa  # TEMPORARY
from .table.values import warn_of_missing as warn_of_missing  # noqa  # TEMPORARY
from .table.values import stand_ins as missing_value_codes  # noqa  # TEMPORARY
