"""TEMPORARY: old names."""

# ruff: noqa
from ..._frames.codes import factorize as factorize  # TEMPORARY
from ..._frames.codes import sort_rows as sort_rows  # TEMPORARY
