"""The columns that declare which arrays were measured together, and so lack genes together."""

from __future__ import annotations

import re
from dataclasses import replace

import pandas as pd

from .._data.table import Table
from .._frames.names import fold

# Such as plex, Mixture, batch_id, "TMT set" or ms.batch.
_NAME_OF_PLEXES = re.compile(
    r"((tmt|itraq|ms)[\W_]?)?(plex|multiplex|mixture|batch)([\W_]?(id|name|no|number))?"
    r"|(tmt|itraq)[\W_]?(set|run|experiment)"
)


def declares_batches(label: object) -> bool:
    """Return whether a column's name says that it holds batches or plexes."""
    return _NAME_OF_PLEXES.fullmatch(fold(label)) is not None


def with_declared_plexes(table: Table) -> Table:
    """Return the table with the codes of each column whose name says that it holds plexes."""
    columns = table.array_columns
    assert columns is not None
    plexes = {}
    for label in columns.columns.frame.columns:
        values = columns.by_array(label) if declares_batches(label) else None
        if values is not None:
            plexes[label] = pd.factorize(values)[0]
    return replace(table, plexes=plexes)
