"""TEMPORARY: the definitions are on their way here."""

# ruff: noqa
from .labelled import Matrix as LabelledMatrix  # noqa  # TEMPORARY
