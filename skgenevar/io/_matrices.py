"""From genes × arrays matrices to the long table."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import pandas as pd
from narwhals.stable.v2.typing import IntoFrame

from .._assumptions import as_sentences, recording
from .._data.from_matrix import LabelledMatrix
from .._data.value_checks import warn_of_missing
from .._design.sheet import DesignSheet
from .._types import MatrixLike, SampleNames
from ._scanners.signals import count_missing, log_signal


def from_wide(
    values: MatrixLike,
    intensity: MatrixLike | None = None,
    *,
    genes: Sequence[Hashable] | pd.Index | None = None,
    arrays: Sequence[Hashable] | pd.Index | None = None,
    condition: SampleNames | None = None,
    reference: SampleNames | None = None,
    design: pd.DataFrame | IntoFrame | None = None,
) -> pd.DataFrame:
    """Make a long table from a genes × arrays matrix of log2 values.

    Its columns are independent arrays. If they are replicate spots on one array, as in the paper,
    pass the matrices straight to an estimator, as ``fit(X, Y)``.

    Parameters
    ----------
    values : data frame or array of shape (n_spots, n_arrays)
        Log-ratios (limma's M), or one-colour expression. A frame's genes are its index, or
        its `gene` or first text column; other text columns ride along. Rows with the same gene
        are replicate spots. Zeros far below all other values are missing, with a warning.
    intensity : like `values`, or of shape (n_spots,), optional
        limma's A. Frames are matched by label. Leave it out for one-colour values, whose
        intensity is the gene's mean, and for log-ratios against a `reference` that have none.
    genes, arrays : sequences, optional
        Labels for the rows and the columns.
    condition, reference : sequence, mapping by array, or one name, optional
        The samples on each array.
    design : data frame, optional
        A row for each array, named by its index or a column. Its other columns are added to
        the table: `condition` (or `group`), `reference`, and any covariates or subjects. Columns
        of `values` that it does not list are left out, with a warning.

    Returns
    -------
    DataFrame

    Examples
    --------
    >>> from_wide([[7.0, 9.0]], genes=["TP53"], condition=["control", "treated"])
       gene  replicate  intensity  log_ratio  array condition
    0  TP53          1        8.0        7.0      0   control
    1  TP53          1        8.0        9.0      1   treated
    """
    # `read_table` passes a sheet that it has read already.
    sheet = design if design is None or isinstance(design, DesignSheet) else DesignSheet(design)
    with recording() as assumptions:
        matrix = LabelledMatrix(values, "values", genes, arrays, sheet)
        array_columns = matrix.array_columns(condition, reference, sheet)
        intensities = None if intensity is None else matrix.like(intensity, "intensity")
        experiment = matrix.to_experiment(array_columns, intensities)
    experiment.assumptions = as_sentences(assumptions)
    return experiment.to_table()


def from_channels(
    red: MatrixLike,
    green: MatrixLike,
    *,
    red_background: MatrixLike = 0.0,
    green_background: MatrixLike = 0.0,
    genes: Sequence[Hashable] | pd.Index | None = None,
    arrays: Sequence[Hashable] | pd.Index | None = None,
    condition: SampleNames | None = None,
    reference: SampleNames | None = None,
) -> pd.DataFrame:
    """Make a long table from raw Cy5 and Cy3 signals.

    Spots with no signal above background get a missing log-ratio, and a warning counts them.

    Parameters
    ----------
    red, green : data frames or arrays of shape (n_spots, n_arrays) or (n_spots,)
        Unlogged signals. Frames are matched by label.
    red_background, green_background : like `red`, or a number, optional
        Subtracted from the signals.
    genes, arrays, condition, reference
        As for `from_wide`.

    Returns
    -------
    DataFrame

    Examples
    --------
    >>> from_channels([1024, 256], [256, 256], genes=["a", "b"])
      gene  replicate  intensity  log_ratio  array
    0    a          1        9.0        2.0      0
    1    b          1        8.0        0.0      0
    """
    matrix = LabelledMatrix(red, "red", genes, arrays)
    red_signal = matrix.values
    red_behind = matrix.like(red_background, "red_background")
    green_signal = matrix.like(green, "green")
    green_behind = matrix.like(green_background, "green_background")
    log_red = log_signal(red_signal, red_behind, "red")
    log_green = log_signal(green_signal, green_behind, "green")
    log_ratio = log_red - log_green
    measurements = [red_signal, red_behind, green_signal, green_behind]
    warn_of_missing(log_ratio.size, count_missing(log_ratio, measurements))
    matrix.values = log_ratio
    array_columns = matrix.array_columns(condition, reference)
    return matrix.to_experiment(array_columns, (log_red + log_green) / 2).to_table()
