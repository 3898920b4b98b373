"""Where data came from, and the one place where a long table's `attrs` are read and written."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import pandas as pd

from .kind import Assay, DataKind

# pandas lets a frame's owner put anything in its `attrs`.
Attrs: TypeAlias = Mapping[Hashable, Any]

# A matrix with no program's header.
PLAIN_MATRIX = "matrix"
# The formats that hold a row for each spot.
LONG_TABLE = "long table"
SCANNER_FILES = "scanner files"


@dataclass(frozen=True)
class Origin:
    """What a reader reported about a file."""

    format: str | None = None  # In words; None if no file was read.
    notes: tuple[str, ...] | None = None  # What was done; None if no file was read.
    other_attrs: Attrs = field(default_factory=dict)  # The user's own, which ride along.

    @property
    def is_scanner_files(self) -> bool:
        return self.format == SCANNER_FILES

    @property
    def is_matrix_file(self) -> bool:
        return self.format not in (None, LONG_TABLE, SCANNER_FILES)


def write_attrs(
    kind: DataKind, origin: Origin, assumptions: Sequence[str] = ()
) -> dict[Hashable, Any]:
    """Return the `attrs` of a long table."""
    attrs = deepcopy(dict(origin.other_attrs))
    if origin.format is not None:
        attrs["format"] = origin.format
    if origin.notes is not None:
        attrs["notes"] = list(origin.notes)
    if kind.assay is not None:
        attrs["is_proteomics"] = kind.is_proteomics
    if kind.is_one_colour:
        attrs["one_colour"] = True
    if kind.rows_are_probes:
        attrs["probes"] = True
    if kind.by_peptide:
        attrs["by_peptide"] = True
    if assumptions:
        attrs["assumptions"] = list(assumptions)
    return attrs


def mark_as_read(table: pd.DataFrame, format_name: str) -> None:
    """Write into its `attrs` that a table of spots was read as it stands in its files."""
    table.attrs.update(write_attrs(DataKind(), Origin(format_name, notes=())))


def set_assumptions(table: pd.DataFrame, assumptions: Sequence[str]) -> None:
    """Write a reader's assumptions into a long table's `attrs`, even if there are none."""
    table.attrs["assumptions"] = list(assumptions)


def kind_in(attrs: Attrs) -> DataKind:
    """Return what a long table's `attrs` state about its kind. Its values are always log2."""
    assay: Assay | None = None
    if "is_proteomics" in attrs:
        assay = "proteomics" if attrs["is_proteomics"] else "other"
    return DataKind(
        channels="one" if attrs.get("one_colour") else None,
        rows="probes" if attrs.get("probes") else None,
        assay=assay,
        by_peptide=bool(attrs.get("by_peptide")),
    )


def origin_in(attrs: Attrs) -> Origin:
    """Return the format and the notes in a long table's `attrs`, and whatever else they hold."""
    others = dict(attrs)
    for key in [*write_attrs(kind_in(attrs), Origin()), "assumptions"]:
        others.pop(key, None)
    # A user may have put something else under either name, and it then rides along too.
    format_name = None
    if isinstance(others.get("format"), str):
        format_name = others.pop("format")
    notes = None
    if isinstance(others.get("notes"), list):
        notes = tuple(others.pop("notes"))
    return Origin(format_name, notes, deepcopy(others))


def assumptions_in(attrs: Attrs) -> list[str]:
    """Return the assumptions in a long table's `attrs`."""
    return list(attrs.get("assumptions", []))
