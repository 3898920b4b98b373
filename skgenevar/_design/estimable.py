"""TEMPORARY: old names."""

# ruff: noqa
from .contrasts import is_estimable as can_tell  # TEMPORARY
