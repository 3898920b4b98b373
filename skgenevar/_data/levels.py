"""TEMPORARY: old names."""

# ruff: noqa
from .gene_labels import protein_column as protein_column  # TEMPORARY
