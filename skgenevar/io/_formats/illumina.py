"""Illumina's probe profiles, and the tables that GEO keeps as non-normalized."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import pairwise

from ..._data.kind import Declared
from .._text.table import FileTable
from .columns import ArrayNames, arrays_named, header_key, header_with
from .vendor import Vendor

_PROBE_KEYS = ("probe id", "probeid", "id ref", "targetid", "target id")


def _find_signals(table: FileTable) -> ArrayNames:
    """Return the columns of AVG_Signal, whether the array's name stands before that or after."""
    named_before = arrays_named(table, r"(?P<array>.+?) avg signal")
    named_after = arrays_named(table, r"avg signal (?P<array>.+)")
    return named_before | named_after


PROFILE = Vendor(
    name="Illumina probe profile",
    is_header=header_with(one_of=_PROBE_KEYS, like=". avg signal$|^avg signal ."),
    declared=Declared(channels="one", assay="microarray"),
    quantities={"signal": _find_signals},
    gene=_PROBE_KEYS,
    symbol=("symbol", "targetid", "target id"),
    names_may_repeat=True,
)


def _find_columns_before_p_values(table: FileTable) -> ArrayNames:
    """Return the columns that are each followed by their detection p-values."""
    return {
        name: name
        for name, next_name in pairwise(table.names[1:])
        if _holds_p_values(next_name) and not _holds_p_values(name)
    }


def _holds_p_values(name: str) -> bool:
    return re.search(r"detection|p ?val", header_key(name)) is not None


NON_NORMALIZED = replace(
    PROFILE,
    name="Illumina table with detection p-values",
    is_header=header_with(like="detection ?p"),
    quantities={"signal": _find_columns_before_p_values},
)
