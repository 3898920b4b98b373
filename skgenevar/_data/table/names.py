"""TEMPORARY: old names."""

# ruff: noqa
from ..._frames.names import RAW_LOG_RATIO as RAW_LOG_RATIO  # TEMPORARY
from ..._frames.names import N_PEPTIDES as N_PEPTIDES  # TEMPORARY
from ..._frames.names import column_called as column_called  # TEMPORARY
from ..._frames.names import standard_name as standard_name  # TEMPORARY
from ..._frames.names import PENDING_TREND as PENDING_TREND  # TEMPORARY
from ..._frames.names import DESCRIPTION as DESCRIPTION  # TEMPORARY
from ..._frames.names import fold as fold  # TEMPORARY
from ..._frames.names import find_columns as find_columns  # TEMPORARY
from ..._frames.names import DESIGN_PREFIX as DESIGN_PREFIX  # TEMPORARY
from ..._frames.names import ALIASES as ALIASES  # TEMPORARY
from ..._frames.labels import label_text as label_text  # TEMPORARY
from ..._frames.labels import visible as visible  # TEMPORARY
