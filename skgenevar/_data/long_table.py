"""Making the long table of an experiment, and joining a sheet to a long table."""

from __future__ import annotations

from collections.abc import Hashable

import pandas as pd

from .._design.sheet import DesignSheet
from .._frames.containers import repeated, tiled
from .._frames.labels import in_factor_order
from .._vocabulary import nouns
from .counts import as_logs, counts_of
from .experiment import (
    Experiment,
    array_frame,
    gene_codes,
    gene_frame,
    intensity_matrix,
    layer_matrices,
    replicate_labels,
    value_matrix,
)
from .origin import write_attrs
from .value_checks import without_false_reference


def long_table(experiment: Experiment, *, categorical: bool = False) -> pd.DataFrame:
    """Return the table with one array after another. `categorical` stores labels as codes."""
    if experiment.kind.is_counts:
        experiment = as_logs(experiment, counts_of(experiment))
    n_rows, n_arrays = experiment.shape
    genes = gene_frame(experiment)
    arrays = array_frame(experiment)
    gene = gene_codes(experiment)[0]
    replicates = replicate_labels(experiment, gene)
    if categorical:
        genes = _with_text_as_categories(genes, in_order=False)
        arrays = _with_text_as_categories(arrays, in_order=True)
        replicates = pd.to_numeric(replicates, downcast="integer")

    columns: dict[Hashable, object] = {
        "gene": tiled(genes["gene"], n_arrays),
        "replicate": tiled(replicates, n_arrays),
        "intensity": intensity_matrix(experiment, gene).flatten(order="F"),
        "log_ratio": value_matrix(experiment).flatten(order="F"),
    }
    for name, column in arrays.items():
        columns[name] = repeated(column, n_rows)
    for name, column in genes.items():
        if name not in columns:
            columns[name] = tiled(column, n_arrays)
    for name, layer in layer_matrices(experiment).items():
        if name not in columns:
            columns[name] = layer.flatten(order="F")
    table = pd.DataFrame(columns, copy=False)
    table.attrs = write_attrs(experiment.kind, experiment.origin, experiment.assumptions)
    return table


def _with_text_as_categories(frame: pd.DataFrame, *, in_order: bool) -> pd.DataFrame:
    """Store text as categories; if `in_order`, in the order that it would take in a contrast."""
    frame = frame.copy()
    for name, column in frame.items():
        if column.dtype.kind in "OU" and not isinstance(column.dtype, pd.CategoricalDtype):
            labels = column.dropna().unique()
            levels = in_factor_order(labels, column) if in_order else labels
            frame[name] = pd.Categorical(column, levels)
    return frame


def join_design(
    table: pd.DataFrame, sheet: DesignSheet, *, needs_groups: bool = True
) -> pd.DataFrame:
    """Return a long table's rows on the arrays that the sheet lists, with the sheet's columns."""
    if "array" not in table:
        raise ValueError("A design needs a table with an 'array' column. Add or rename it.")
    arrays = pd.Index(table["array"].dropna().unique())
    rows = sheet.rows_for(arrays, list(table), nouns.sample, needs_groups=needs_groups)
    if "log_ratio" in table:
        rows = without_false_reference(rows, table["log_ratio"].to_numpy(float))
    listed_arrays = arrays[rows.index]
    is_kept = table["array"].isin(listed_arrays) | table["array"].isna()
    joined = table[is_kept].join(rows.set_axis(listed_arrays), on="array")
    return joined.reset_index(drop=True)
