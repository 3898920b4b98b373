"""TEMPORARY: old names."""

# ruff: noqa
from .from_matrix import LabelledMatrix as Matrix  # TEMPORARY
