"""TEMPORARY: old names."""

# ruff: noqa
from .dispersion import counted_genes as counted_genes  # TEMPORARY
from .dispersion import with_dispersion_as_variance as with_dispersion_as_variance  # TEMPORARY
