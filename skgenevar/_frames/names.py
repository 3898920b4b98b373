"""TEMPORARY: the definitions are on their way here."""

# ruff: noqa
from .._data.annotations import safe_name as safe_name  # noqa  # TEMPORARY
from .._data.table.array_columns import public_name as public_name  # noqa  # TEMPORARY
from .._data.table.names import RAW_LOG_RATIO as RAW_LOG_RATIO  # noqa  # TEMPORARY
from .._data.table.names import N_PEPTIDES as N_PEPTIDES  # noqa  # TEMPORARY
from .._data.table.names import column_called as column_called  # noqa  # TEMPORARY
from .._data.table.names import standard_name as standard_name  # noqa  # TEMPORARY
from .._data.table.names import PENDING_TREND as PENDING_TREND  # noqa  # TEMPORARY
from .._data.table.names import DESCRIPTION as DESCRIPTION  # noqa  # TEMPORARY
from .._data.table.names import fold as fold  # noqa  # TEMPORARY
from .._data.table.names import find_columns as find_columns  # noqa  # TEMPORARY
from .._data.table.names import DESIGN_PREFIX as DESIGN_PREFIX  # noqa  # TEMPORARY
from .._data.table.names import ALIASES as ALIASES  # noqa  # TEMPORARY
