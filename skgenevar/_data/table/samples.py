"""TEMPORARY: old names."""

# ruff: noqa
from ..._design.contrasts import looks_like_baseline as looks_like_baseline  # TEMPORARY
from ..._frames.labels import in_natural_order as naturally  # TEMPORARY
from ..._design.roles import find_condition_columns as find_sample_columns  # TEMPORARY
