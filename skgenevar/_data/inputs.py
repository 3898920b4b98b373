"""The one door for whatever a user passes as X: a long table, an experiment or AnnData."""

from __future__ import annotations

import pandas as pd
from numpy.typing import ArrayLike

from .._core.types import Floats
from .._vocabulary import ARRAYS, Vocabulary
from .annotated_data import is_anndata
from .counts import holds_counts
from .experiment import Experiment
from .kind import DataKind
from .origin import Origin, kind_in, origin_in
from .table.columns import Columns
from .table.experiment_columns import ExperimentColumns


def read_columns(
    X: object,
    y: object = None,
    sample_weight: ArrayLike | None = None,
    *,
    groups: ArrayLike | None = None,
    fitted_shape: tuple[int, ...] | None = None,
) -> Columns:
    """Return any input under the long table's column names, ready for `encode`."""
    if not is_matrix(X):
        return Columns(X, y, sample_weight, groups=groups, fitted_shape=fitted_shape)
    if y is not None:
        raise ValueError(
            f"An {type(X).__name__} holds its own values and groups, so leave y out. The groups go "
            "in a column 'condition' of its design, or obs."
        )
    adata = None if isinstance(X, Experiment) else X
    return ExperimentColumns(as_experiment(X), sample_weight, adata)


def is_matrix(X: object) -> bool:
    """Return whether X is an experiment or AnnData."""
    return isinstance(X, Experiment) or is_anndata(X)


def as_experiment(X: object) -> Experiment:
    """Return an experiment as it is, and AnnData as an experiment."""
    return X if isinstance(X, Experiment) else Experiment(X)


def with_its_counts(X: object) -> object:
    """Return a long table of counts as an experiment, since a fit needs the counts themselves."""
    return Experiment.from_table(X) if holds_counts(X) else X


def intensities_of(X: object) -> Floats:
    """Return the intensities of a table, a single column, a vector or a number."""
    return read_columns(X).intensity()


def kind_of(data: object) -> DataKind:
    """Return an experiment's kind, or as much of it as a long table's `attrs` state."""
    if isinstance(data, Experiment):
        return data.kind
    return kind_in(data.attrs) if isinstance(data, pd.DataFrame) else DataKind()


def origin_of(data: object) -> Origin:
    """Return what a reader reported about an experiment or a long table."""
    if isinstance(data, Experiment):
        return data.origin
    return origin_in(data.attrs) if isinstance(data, pd.DataFrame) else Origin()


def vocabulary_for(X: object) -> Vocabulary:
    """Return the nouns for messages about X. A long table is always one of spots on arrays."""
    return X.kind.vocabulary if isinstance(X, Experiment) else ARRAYS
