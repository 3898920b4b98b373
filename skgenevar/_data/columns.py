"""TEMPORARY: old names."""

# ruff: noqa
from .inputs import vocabulary_for as vocabulary_for  # TEMPORARY
from .inputs import read_columns as read_columns  # TEMPORARY
from .inputs import is_matrix as is_matrix  # TEMPORARY
from .inputs import as_experiment as as_experiment  # TEMPORARY
from .inputs import intensities_of as intensities_of  # TEMPORARY
from .inputs import with_its_counts as with_its_counts  # TEMPORARY
from .table.experiment_columns import ExperimentColumns as MatrixColumns  # TEMPORARY


class _IsCounts(type):  # TEMPORARY
    def __instancecheck__(cls, columns):  # type: ignore[no-untyped-def]
        return columns.kind.is_counts


class CountColumns(metaclass=_IsCounts):  # TEMPORARY
    pass
