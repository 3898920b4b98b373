"""TEMPORARY: the definitions are on their way here."""

# ruff: noqa
from .columns import vocabulary_for as vocabulary_for  # noqa  # TEMPORARY
from .columns import read_columns as read_columns  # noqa  # TEMPORARY
from .columns import is_matrix as is_matrix  # noqa  # TEMPORARY
from .columns import as_experiment as as_experiment  # noqa  # TEMPORARY
from .columns import intensities_of as intensities_of  # noqa  # TEMPORARY
from .columns import with_its_counts as with_its_counts  # noqa  # TEMPORARY

import pandas as pd

from .experiment import Experiment
from .kind import DataKind
from .origin import Origin, kind_in, origin_in


def kind_of(data: object) -> DataKind:
    if isinstance(data, Experiment):
        return data.kind
    return kind_in(data.attrs) if isinstance(data, pd.DataFrame) else DataKind()


def origin_of(data: object) -> Origin:
    if isinstance(data, Experiment):
        return data.origin
    return origin_in(data.attrs) if isinstance(data, pd.DataFrame) else Origin()
