"""TEMPORARY: old names."""

# ruff: noqa
from .._frames.names import safe_name as safe_name  # TEMPORARY
