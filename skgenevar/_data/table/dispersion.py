"""TEMPORARY: the definitions are on their way here."""

# ruff: noqa
from .counts import counted_genes as counted_genes  # noqa  # TEMPORARY
from .counts import with_dispersion_as_variance as with_dispersion_as_variance  # noqa  # TEMPORARY
