"""TEMPORARY: old names."""

# ruff: noqa
from .columns import weights_of as weights_of  # TEMPORARY
