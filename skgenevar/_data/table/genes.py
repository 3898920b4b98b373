"""TEMPORARY: old names."""

# ruff: noqa
from ..experiment import gene_means as gene_means  # TEMPORARY
from ..._frames.labels import PLACEHOLDERS as PLACEHOLDERS  # TEMPORARY
