"""TEMPORARY: old names."""

# ruff: noqa
from ..._frames.containers import as_array as as_array  # TEMPORARY
from ..._frames.containers import named_frame as named_frame  # TEMPORARY
