"""A long table that was read, with the caller's design and choices."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from .._data.assemble import without_controls
from .._data.table.names import column_called
from .._design.sheet import DesignSheet, join_design
from .._messages import listing, option


def describe_long(
    table: pd.DataFrame,
    kind: str,
    design: DesignSheet | None,
    condition: str | None,
    controls: Sequence[str],
) -> pd.DataFrame:
    if design is not None:
        table = join_design(table, design, needs_groups=condition is None)
    if condition is not None:
        label = column_called(condition, table.columns)
        if label is None:
            raise ValueError(
                f"{option('condition', condition)} is none of {listing(table.columns, 20)}."
            )
        table = table.assign(condition=table[label])
    table = without_controls(table, controls)
    table.attrs.update(format=kind, notes=[])
    return table
