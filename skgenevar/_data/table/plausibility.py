"""TEMPORARY: the definitions are on their way here."""

# ruff: noqa
from .doubts import most_genes_change as most_genes_change  # noqa  # TEMPORARY
from .doubts import doubt_of_channels as warning_about_channels  # noqa  # TEMPORARY
from .doubts import doubt_of_normalisation as warning_about_normalisation  # noqa  # TEMPORARY
