"""TEMPORARY: the definitions are on their way here."""

# ruff: noqa
from .levels import protein_column as protein_column  # noqa  # TEMPORARY
