"""What the normalisers within and between arrays share.

Both store a correction for each array, under its label. Labels such as 0, 1, 2 recur in other
experiments, so both also keep a few of the array's spots as witnesses of which data it had.

A pipeline gives a separate y only to its last step. A normaliser that gets no y therefore adds its
correction to the column `PENDING_TREND`, which the last step subtracts from y.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from .._core.segments import Segments
from .._core.types import Floats, Ints, Labels
from .._data.table import Columns
from .._data.table.array_columns import read_arrays_and_design
from .._frames.names import PENDING_TREND, RAW_LOG_RATIO
from .._messages import listing, warn
from .._vocabulary import nouns

# The numbers of the table's rows that have each label.
RowsByLabel: TypeAlias = dict[Hashable, Ints]
# Some spots' keys, intensities and log-ratios. It is saved with a model, so it is a plain tuple.
Witnesses: TypeAlias = tuple[Labels, Floats, Floats]

_MAX_WITNESSES = 200
_MIN_MATCHED_WITNESSES = 5
# A smaller difference in a log2 value may be rounding in a file.
_ROUNDING = 1e-3
_KEY_SEPARATOR = "\t"


def rows_by_label(codes: Ints, labels: Sequence[Hashable]) -> RowsByLabel:
    """Return the rows of each label that occurs. A negative code stands for no label."""
    order: Ints
    if (codes[1:] >= codes[:-1]).all():
        order = np.arange(len(codes), dtype=np.int32)
    else:
        order = np.argsort(codes, kind="stable")
    runs: list[Ints] = np.split(order, Segments.of_runs(codes[order]).starts()[1:])
    return {labels[codes[rows[0]]]: rows for rows in runs if len(rows) and codes[rows[0]] >= 0}


def rows_by_array(columns: Columns) -> RowsByLabel:
    """Return the rows of each array."""
    codes, labels, _ = read_arrays_and_design(columns)
    return rows_by_label(codes, labels.tolist())


def require_rows(columns: Columns) -> None:
    """Refuse an empty table."""
    if len(columns) == 0:
        raise ValueError(f"The table has no rows. Pass one row for each {nouns.spot}.")


def write_normalised(columns: Columns, frame: pd.DataFrame, raw: Floats, result: Floats) -> None:
    """Write the normalised log-ratios, and keep the raw ones unless an earlier step has."""
    frame["log_ratio"] = result
    if RAW_LOG_RATIO not in frame:
        frame[RAW_LOG_RATIO] = raw.copy()
    if columns.y_is_apart():
        frame[PENDING_TREND] = 0.0


def defer_correction(frame: pd.DataFrame, correction: Floats) -> None:
    """Leave each row's correction for the step that gets y."""
    frame[PENDING_TREND] = correction + frame.get(PENDING_TREND, 0.0)


def take_witnesses(columns: Columns, rows: Ints, x: Floats, y: Floats) -> Witnesses:
    """Return evenly spaced spots from the rows of one array."""
    stride = int(np.ceil(len(rows) / _MAX_WITNESSES))
    chosen = rows[::stride]
    return _spot_keys(columns, chosen), x[chosen], y[chosen]


def witnesses_differ(
    witnesses: Witnesses, columns: Columns, rows: Ints, x: Floats, y: Floats | None
) -> bool:
    """Return whether most witnesses have other log-ratios now; or without y, other intensities."""
    keys, fitted_x, fitted_y = witnesses
    if len(keys) == 0 or "gene" not in columns or "replicate" not in columns:
        return False
    # Making keys is slow, so it is done only for the witnesses' genes.
    genes = {key.rpartition(_KEY_SEPARATOR)[0] for key in keys}
    rows = rows[columns["gene"].iloc[rows].astype(str).isin(genes).to_numpy()]

    fitted = pd.Series(fitted_x if y is None else fitted_y, keys)
    fitted = fitted[~fitted.index.duplicated()].reindex(_spot_keys(columns, rows))
    current = x[rows] if y is None else y[rows]
    changes = np.abs(fitted.to_numpy() - current)
    changes = changes[~np.isnan(changes)]
    return len(changes) >= _MIN_MATCHED_WITNESSES and bool(np.mean(changes > _ROUNDING) > 0.5)


def warn_of_reused_labels(labels: Sequence[Hashable]) -> None:
    """Warn, if there are any, of arrays that have a fitted array's label but other data."""
    if labels:
        warn(
            f"{nouns.sample.capitalize()}(s) {listing(labels)} have the labels of {nouns.samples} "
            "that the normaliser was fitted to, but other values, and were corrected as those "
            "were. For another experiment, use fit_transform; a table needs normalising only once."
        )


def _spot_keys(columns: Columns, rows: Ints) -> Labels:
    """Return each row's gene and replicate as one string; or blanks, if they identify no spot."""
    # The rows of a matrix Y are numbered anew in each fold.
    if "gene" not in columns or "replicate" not in columns or columns.y_shape:
        return np.full(len(rows), _KEY_SEPARATOR, dtype=object)
    pairs = zip(columns["gene"].iloc[rows], columns["replicate"].iloc[rows], strict=True)
    keys = [f"{gene}{_KEY_SEPARATOR}{replicate}" for gene, replicate in pairs]
    return np.array(keys, dtype=object)
