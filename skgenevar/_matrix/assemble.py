"""From what a format gave, and the caller's choices, to a matrix on the log2 scale."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pandas as pd

from .._messages import listing, option
from .._sheets.conditions import choices_of_condition, with_channels, with_condition
from .._sheets.design import DesignSheet, standardised
from .export import Export
from .parts import STANDARD, Parts, checked
from .scale import to_log2


def assemble(
    export: Export,
    design: DesignSheet | None,
    condition: Any = None,
    log: bool | None = None,
    base: float | None = None,
    ratio: str | None = None,
    gene: str | None = None,
    controls: Sequence[str] = (),
) -> Parts:
    arrays = _array_columns(export, design, condition)
    if export.is_ratio and "reference" not in arrays and "condition" not in arrays:
        arrays = with_channels(arrays, condition, ratio, export.notes)
    elif ratio is not None:
        raise ValueError(f"The design names the samples, so leave {option('ratio')} out.")
    elif condition is not None:
        arrays = with_condition(arrays, condition)
    if "condition" not in arrays and arrays.shape[1] > 1:
        export.notes.append("No groups are named. " + choices_of_condition(arrays))
    if len(arrays) < export.values.shape[1]:
        export.values = export.values[:, arrays.index]
        export.layers = {name: each[:, arrays.index] for name, each in export.layers.items()}
    genes = export.genes
    if gene == "name":
        if "name" not in genes:
            raise ValueError(f"The file has no names for its genes. Leave {option('gene')} out.")
        genes = genes.assign(gene=genes["name"].where(genes["gene"].notna()))
    y = to_log2(export, log, base)
    attrs = {"format": export.kind, "notes": export.notes, "is_proteomics": export.is_abundance}
    genes = without_controls(genes, controls)
    parts = Parts(y, genes, arrays, export.layers, export.is_ratio, attrs=attrs)
    return checked(parts, is_logged=log is False)


def _array_columns(export: Export, design: DesignSheet | None, condition: Any) -> pd.DataFrame:
    """`array` and what else is known of each array, indexed by its place among the values."""
    names, taken = export.arrays.index, [*STANDARD, *export.genes]
    if names.has_duplicates:
        raise ValueError(
            f"The array label(s) {listing(names[names.duplicated()])} repeat. Give each its own."
        )
    # Only AnnData's columns are the user's own, so only they are searched for the groups.
    is_design = export.kind == "AnnData" and design is None and condition is None
    own = export.arrays.reset_index(drop=True)
    own = standardised(own, taken, export.kind, needs_groups=is_design)
    own.insert(0, "array", names)
    if design is None:
        return own
    needs_groups = condition is None and not export.is_ratio and "condition" not in own
    listed = design.rows_for(names, taken, "column", export.headers, needs_groups=needs_groups)
    # The design has the last word.
    return own.drop(columns=[name for name in listed if name in own]).join(listed, how="right")


def without_controls(genes: pd.DataFrame, controls: Sequence[str]) -> pd.DataFrame:
    if not controls or "gene" not in genes:
        return genes
    words = [word.lower() for word in controls]
    labels = genes.filter(["gene", "name"]).astype(str)
    is_control = labels.apply(lambda column: column.str.lower().isin(words)).any(axis=1)
    return genes.assign(gene=genes["gene"].mask(is_control))
