"""TEMPORARY: the definitions are on their way here."""

# ruff: noqa
from ..columns import MatrixColumns as ExperimentColumns  # noqa  # TEMPORARY
