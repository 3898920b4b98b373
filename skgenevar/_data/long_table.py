"""TEMPORARY: the definitions are on their way here."""

# ruff: noqa
from .._design.sheet import join_design as join_design  # noqa  # TEMPORARY
