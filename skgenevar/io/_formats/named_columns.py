"""Any report with a row for each gene and array, whose three columns the caller names."""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._core.types import Bools, Ints, Labels
from ..._data.export import Export
from ..._frames.codes import has_one_value
from ..._frames.names import safe_name
from ..._messages import listing, option, show, warn
from ..._vocabulary import nouns
from .._text.damage import warn_if_damaged
from .._text.header import find_header
from .._text.numbers import is_error_value
from .._text.source import Source
from .._text.table import FileTable
from .columns import find_column, header_key, header_with, with_numeric_columns
from .options import FormatOptions


class LongColumns(NamedTuple):
    """The names of the columns that a matrix is made from."""

    gene: str
    array: str
    value: str


def read(source: Source, options: FormatOptions) -> Export | None:
    """Return the export of a long report, or None if the caller has named no columns."""
    names = options.columns
    if names is None:
        return None
    if isinstance(names, str) or len(names) != 3:
        raise ValueError(
            f"{option('columns')} takes three names: of the {nouns.genes}', the {nouns.samples}' "
            f"and the values' columns; got {show(names)}."
        )
    header = source.header_where(header_with(*map(header_key, names))) or find_header(source)
    table = FileTable(source, header, decimal=options.decimal)
    columns = LongColumns(*(_column_called(table, name) for name in names))
    genes = table.labels(columns.gene)
    arrays = table.labels(columns.array)
    export = pivot("long report", table, columns, genes, arrays)
    export.options = ("columns",)
    export.author = "user"
    export.headers = [f"{columns.value} {array}" for array in export.arrays.index]
    return export


def pivot(
    format: str,
    table: FileTable,
    columns: LongColumns,
    gene_labels: Labels,
    array_labels: Labels,
    is_left_out: Bools | None = None,
) -> Export:
    """Return a long table as a matrix. The labels have an entry for each of its rows.

    A row that lacks a label is dropped, with a warning unless it `is_left_out` on purpose.
    """
    all_values = table.numbers(columns.value)
    table.warn_of_faults()
    errors = [label for label in pd.unique(array_labels) if is_error_value(str(label))]
    has_array = pd.notna(array_labels) & ~pd.Series(array_labels).isin(errors).to_numpy()
    is_labelled = pd.notna(gene_labels) & has_array
    is_lost = ~is_labelled & ~np.isnan(all_values)
    if is_left_out is not None:
        is_lost &= ~is_left_out
    label_names = listing([columns.gene, columns.array])
    if is_lost.any():
        warn(
            f"{table.path}: {is_lost.sum():,} value(s) lack their {label_names}, and are left out."
        )
    rows = np.flatnonzero(is_labelled)
    if len(rows) == 0:
        raise table.error(f"no row has both {label_names}. Check the columns.")

    gene_codes, genes = pd.factorize(gene_labels[rows])
    warn_if_damaged(genes, table.path)
    array_codes, arrays = pd.factorize(array_labels[rows])
    values = all_values[rows]
    has_value = ~np.isnan(values)
    matrix = np.full((len(genes), len(arrays)), np.nan)
    matrix[gene_codes[has_value], array_codes[has_value]] = values[has_value]
    # A report may repeat a protein's value on the row of each of its peptides.
    differs = has_value & (matrix[gene_codes, array_codes] != values)
    if differs.any():
        first = differs.argmax()
        message = (
            f"{show(genes[gene_codes[first]])} has different values of {columns.value!r} on "
            f"{show(arrays[array_codes[first]])}. Choose {option('columns')} that have one for "
            f"each {nouns.gene} and {nouns.sample}."
        )
        raise table.error(message, rows[first])

    of_genes, of_arrays = _read_annotations(table, columns, rows, gene_codes, array_codes)
    return Export(
        format,
        matrix,
        pd.DataFrame({"gene": genes, **of_genes}),
        with_numeric_columns(pd.DataFrame(of_arrays, pd.Index(arrays))),
    )


def _column_called(table: FileTable, name: str) -> str:
    """Return the table's own spelling of a name."""
    column = name if name in table.names else find_column(table.names, header_key(name))
    if column is None:
        raise table.error(f"there is no column {show(name)}; it has {listing(table.names, 30)}.")
    return column


def _read_annotations(
    table: FileTable, columns: LongColumns, rows: Ints, gene_codes: Ints, array_codes: Ints
) -> tuple[dict[Hashable, Labels], dict[str, Labels]]:
    """Return the other columns that have one value for each gene, and those for each array."""
    _, first_of_gene = np.unique(gene_codes, return_index=True)
    _, first_of_array = np.unique(array_codes, return_index=True)
    of_genes = {}
    of_arrays = {}
    for name in table.names:
        if name in columns:
            continue
        labels = pd.Series(table.labels(name)[rows])
        if has_one_value(labels, array_codes, first_of_array) and labels.nunique() > 1:
            of_arrays[name] = labels.to_numpy()[first_of_array]
        elif has_one_value(labels, gene_codes, first_of_gene):
            of_genes[safe_name(name)] = labels.to_numpy()[first_of_gene]
    return of_genes, of_arrays
