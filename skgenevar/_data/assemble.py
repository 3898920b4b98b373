"""From what a format gave to a matrix on the log2 scale.

The caller's arguments come first, then the caller's sheet, then what the file states, and only
then the look of the values.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import pandas as pd

from .._assumptions import assume
from .._design.conditions import (
    choices_of_condition,
    with_channels,
    with_condition,
    with_own_groups,
)
from .._design.roles import as_tags, without_false_reference, without_loose_reference
from .._design.sheet import DesignSheet
from .._messages import advice, listing, option, show
from .._vocabulary import ARRAYS, SAMPLES, speaking
from .counts import as_counts, without_summary_rows
from .export import Export
from .levels import labelled
from .parts import STANDARD, Parts, checked
from .scale import are_counts, to_log2
from .table.array_columns import public_name
from .table.names import DESIGN_PREFIX, standard_name


@dataclass(frozen=True)
class Wishes:
    """What the caller said."""

    design: DesignSheet | None = None
    condition: Hashable = None
    log: bool | None = None
    base: float | None = None
    ratio: str | None = None
    gene: str | None = None
    controls: Sequence[str] = ()
    scale: str | None = "log2"  # What is to come out; None leaves counts as they are.
    keeps_rows: bool = False  # Whether the rows of a format that was by peptide stay so.


def assemble(export: Export, wishes: Wishes) -> Parts:
    with speaking(SAMPLES if export.is_proteomics or export.is_counts else ARRAYS):
        return _assembled(export, wishes)


def _assembled(export: Export, wishes: Wishes) -> Parts:
    arrays = _with_groups(_array_columns(export, wishes), export, wishes)
    if len(arrays) < export.values.shape[1]:
        export.values = export.values[:, arrays.index]
        export.layers = {name: each[:, arrays.index] for name, each in export.layers.items()}
    is_counts = are_counts(export, wishes.scale, wishes.log, wishes.base)
    y = export.values if is_counts else to_log2(export, wishes.log, wishes.base)
    if is_counts or not export.is_ratio:
        arrays = without_false_reference(arrays, y, one_colour=export.one_colour or is_counts)
    arrays = without_loose_reference(arrays)
    assume_types(arrays)
    genes = without_controls(labelled(export, wishes.gene, wishes.keeps_rows), wishes.controls)
    attrs = {"format": export.kind, "notes": export.notes, "is_proteomics": export.is_proteomics}
    attrs |= {"one_colour": True} if export.one_colour else {}
    attrs |= {"probes": True} if export.is_shared is not None and "replicate" in genes else {}
    is_by_peptide = export.is_shared is not None and wishes.gene in ("id", "peptide")
    attrs |= {"by_peptide": True} if is_by_peptide else {}
    parts = Parts(y, genes, arrays, export.layers, export.is_ratio, attrs=attrs)
    if is_counts:
        return as_counts(parts)
    return checked(
        without_summary_rows(parts), is_logged=wishes.log is False, are_signals=export.are_signals
    )


def _array_columns(export: Export, wishes: Wishes) -> pd.DataFrame:
    """`array` and what else is known of each array, indexed by its place among the values."""
    names, taken = export.arrays.index, [*STANDARD, *export.genes]
    if names.has_duplicates:
        raise ValueError(
            f"The array label(s) {listing(names[names.duplicated()])} repeat. Give each its own."
        )
    own = export.arrays.reset_index(drop=True)
    own = own if export.has_roles and wishes.design is None else as_tags(own, taken)
    own.insert(0, "array", names)
    if wishes.design is None:
        return own
    # A sheet need not have groups if the file's tags do, but its own come first.
    has_tag = DESIGN_PREFIX + "condition" in map(str.lower, map(str, own))
    is_open = wishes.condition is None and not export.is_ratio
    needs_groups = is_open and (not has_tag or wishes.design.has_groups())
    listed = wishes.design.rows_for(
        names, taken, "column", export.headers, needs_groups=needs_groups
    )
    return own.drop(columns=[name for name in listed if name in own]).join(listed, how="right")


def _with_groups(arrays: pd.DataFrame, export: Export, wishes: Wishes) -> pd.DataFrame:
    if export.is_ratio and "reference" not in arrays and "condition" not in arrays:
        arrays = with_channels(arrays, wishes.condition, wishes.ratio, export.notes)
    elif wishes.ratio is not None:
        raise ValueError(f"The design names the samples, so leave {option('ratio')} out.")
    elif wishes.condition is not None:
        arrays = with_condition(arrays, wishes.condition)
    if "condition" not in arrays:
        arrays = with_own_groups(arrays, export.kind, export.values, by_user=export.is_users_own)
    if "condition" not in arrays and arrays.shape[1] > 1:
        export.notes.append("No groups are named. " + choices_of_condition(arrays))
    return arrays


def assume_types(arrays: pd.DataFrame) -> None:
    numeric = [
        public_name(name)
        for name, column in arrays.items()
        if standard_name(name) is None and column.dtype.kind in "fiu" and column.nunique() > 2
    ]
    for name in numeric:
        assume(
            "Types",
            f"As a covariate, {show(name)} is a slope, since it holds numbers.",
            "For a factor, " + advice("convert it with astype('category').", "use --factors."),
            column=name,
        )


def without_controls(genes: pd.DataFrame, controls: Sequence[str]) -> pd.DataFrame:
    if not controls or "gene" not in genes:
        return genes
    words = [word.lower() for word in controls]
    labels = genes.filter(["gene", "name"]).astype(str)
    is_control = labels.apply(lambda column: column.str.lower().isin(words)).any(axis=1)
    return genes.assign(gene=genes["gene"].mask(is_control))
