"""Telling a matrix's gene labels and annotations from its values."""

from __future__ import annotations

from typing import Any

import pandas as pd

from .._design.sheet import DesignSheet
from .table.names import fold, standard_name

# Marks a matrix's own column whose name would be taken for one of the long table's.
_ANNOTATION_PREFIX = "row_"
_COUNTS = ("n_peptides", "peptides", "peptide_count", "n_psms", "psms", "psm_count")
# What tables of counts say of their genes in numbers.
_OF_GENES = (
    *("length", "gene_length", "genelength", "effective_length", "efflength", "width", "chr"),
    *("chrom", "chromosome", "start", "end", "strand", "gc", "entrez", "entrezid", "entrez_id"),
)


def split_labels(
    frame: pd.DataFrame, design: DesignSheet | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The values, indexed by gene; and the columns that describe the genes."""
    if frame.shape[1] < 2 or _holds_values_alone(frame):
        return frame, frame.iloc[:, :0]
    samples = design.lists(list(frame.columns)) if design else []
    others = [i for i, label in enumerate(frame.columns) if label not in samples]
    gene = _gene_column(frame, others)
    text = [i for i in others if i != gene and _rides_along(frame.iloc[:, i])]
    if gene is None and not text:
        return frame, frame.iloc[:, :0]
    values = frame.iloc[:, [i for i in range(frame.shape[1]) if i != gene and i not in text]]
    values = values if gene is None else values.set_axis(pd.Index(frame.iloc[:, gene]))
    return values, frame.iloc[:, text]


def _holds_values_alone(frame: pd.DataFrame) -> bool:
    is_named = (
        standard_name(label) == "gene" or fold(label) in _COUNTS + _OF_GENES for label in frame
    )
    return all(kind.kind in "fiu" for kind in set(frame.dtypes)) and not any(is_named)


def _gene_column(frame: pd.DataFrame, others: list[int]) -> int | None:
    named = [i for i in others if standard_name(frame.columns[i]) == "gene"]
    if named and standard_name(frame.index.name) != "gene":
        return named[0]
    # Filtering or sorting leaves a frame's row numbers in its index, where they name nothing.
    if frame.index.dtype.kind not in "iu" or frame.index.name is not None:
        return None
    if others[:1] == [0] and frame.iloc[:, 0].dtype.kind in "OUS":
        return 0
    return next((i for i in others if _is_text(frame.iloc[:, i])), None)


def _rides_along(column: pd.Series) -> bool:
    return fold(column.name) in _COUNTS + _OF_GENES or _is_text(column)


def _is_text(column: pd.Series) -> bool:
    """A column of numbers with a few words among them is values, with a fault."""
    if column.dtype.kind in "fiu":
        return False
    filled = column.dropna().astype(str)
    return 2 * int(pd.to_numeric(filled, errors="coerce").notna().sum()) < len(filled)


def safe_name(label: Any) -> Any:
    if fold(label) in ("name", "gene_name"):
        return "name"
    return _ANNOTATION_PREFIX + str(label) if standard_name(label) else label
