"""TEMPORARY: old names."""

# ruff: noqa
from .plausibility import most_genes_change as most_genes_change  # TEMPORARY
from .plausibility import warning_about_channels as doubt_of_channels  # TEMPORARY
from .plausibility import warning_about_normalisation as doubt_of_normalisation  # TEMPORARY
