"""From a long table to an experiment."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import pandas as pd

from .._core.types import Floats, Ints
from .._frames.codes import has_one_value
from .._frames.names import COUNT, PENDING_TREND, RAW_LOG_RATIO, SPOT_COLUMNS
from .._messages import listing, warn
from .._types import TableLike
from .counts import as_counts, holds_counts
from .experiment import (
    Experiment,
    intensity_matrix,
    new_experiment,
    replicate_labels,
    with_intensity,
    with_plain_labels,
)
from .origin import assumptions_in, kind_in, origin_in
from .table.array_columns import read_arrays_and_design
from .table.columns import Columns
from .table.replicates import replicate_codes
from .table.sorting import SpotColumns, sort_spots


class _Grid:
    """The row and the column of the matrix that each row of a long table goes to."""

    def __init__(self, row: Ints, array: Ints) -> None:
        self.row = row
        self.array = array
        # The first of the table's rows in each.
        self.first_of_row = np.unique(row, return_index=True)[1]
        self.first_of_array = np.unique(array, return_index=True)[1]

    def matrix(self, values: Floats) -> Floats:
        """Return a column's values as a matrix, with NaN where the table has no row."""
        matrix = np.full((len(self.first_of_row), len(self.first_of_array)), np.nan)
        matrix[self.row, self.array] = values
        return matrix


def experiment_from_table(table: TableLike) -> Experiment:
    """Make the matrix of a long table, with a row for each gene and replicate."""
    columns = Columns(table)
    frame = columns.renamed().reset_index(drop=True)
    values = columns.log_ratio()
    array, array_labels, design = read_arrays_and_design(columns)
    if len(frame) == 0 or array.min() < 0:
        raise ValueError("A matrix needs rows, each with its 'array'. Fill it in, or drop the row.")
    _reject_duplicate_spots(columns, array, design.comparison, values)
    grid = _Grid(_matrix_rows(columns, array), array)

    gene_columns, array_columns, layers = _sort_columns(frame, grid)
    genes = frame[["gene", *gene_columns]].iloc[grid.first_of_row].reset_index(drop=True)
    arrays = frame[array_columns].iloc[grid.first_of_array].reset_index(drop=True)
    if "array" in frame:
        array_labels = frame["array"].iloc[grid.first_of_array].array
    arrays.insert(0, "array", array_labels)

    is_counts = holds_counts(frame)
    if is_counts:
        values = frame[COUNT]
        genes = with_plain_labels(genes.drop(columns=COUNT, errors="ignore"))
        arrays = arrays.drop(columns=COUNT, errors="ignore")
    attrs = columns.frame.attrs
    experiment = new_experiment(
        grid.matrix(values),
        genes,
        arrays,
        layers=layers,
        kind=kind_in(attrs),
        origin=origin_in(attrs),
        assumptions=assumptions_in(attrs),
    )
    if is_counts:
        return as_counts(experiment)

    if "replicate" in frame:
        replicates = frame["replicate"].iloc[grid.first_of_row]
        if replicates.tolist() != replicate_labels(experiment).tolist():
            experiment.genes["replicate"] = replicates.set_axis(experiment.genes.index)
    if "intensity" not in columns:
        return experiment
    # A spot that the table lacks has no intensity that could disagree with the implied one.
    is_lacking = np.isnan(grid.matrix(np.ones(len(frame))))
    intensity = grid.matrix(columns.intensity())
    return with_intensity(experiment, np.where(is_lacking, intensity_matrix(experiment), intensity))


def _reject_duplicate_spots(
    columns: Columns, array: Ints, comparison: Ints, values: Floats
) -> None:
    """Raise the error that a fit gives for a spot that comes twice, which sorting finds."""
    gene, gene_labels = columns.codes("gene")
    replicate = replicate_codes(columns)[0]
    spots = SpotColumns(np.arange(len(values)), gene, array, replicate, values, values)
    sort_spots(columns, spots, len(gene_labels), comparison)


def _matrix_rows(columns: Columns, array: Ints) -> Ints:
    """Return each spot's row: by its gene and replicate, and then by its order on its array."""
    names = ["gene", "replicate"] if "replicate" in columns else ["gene"]
    keys = pd.DataFrame({name: columns.codes(name)[0] for name in names})
    keys["order"] = keys.groupby([*names, array], sort=False).cumcount()
    return keys.groupby(list(keys), sort=False).ngroup().to_numpy()


def _sort_columns(
    frame: pd.DataFrame, grid: _Grid
) -> tuple[list[Hashable], list[Hashable], dict[str, Floats]]:
    """Return the other columns that describe rows, those that describe arrays, and the layers."""
    gene_columns = []
    array_columns = []
    layers = {}
    lost = []
    for name, column in frame.drop(columns=[*SPOT_COLUMNS, PENDING_TREND], errors="ignore").items():
        is_role = name in ("condition", "reference")
        if is_role or has_one_value(column, grid.array, grid.first_of_array):
            array_columns.append(name)
        elif name != RAW_LOG_RATIO and has_one_value(column, grid.row, grid.first_of_row):
            gene_columns.append(name)
        elif column.dtype.kind in "fiub":
            layers[name] = grid.matrix(column.to_numpy(float, na_value=np.nan))
        else:
            lost.append(name)
    if lost:
        warn(f"The text in {listing(lost)} differs from spot to spot, so a matrix cannot keep it.")
    return gene_columns, array_columns, layers
