"""A program's table with a column for each array: the record that describes it, and its reader."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._assumptions import assume
from ..._data.export import Export
from ..._data.kind import Declared
from ..._design.sheet import DesignSheet
from ..._messages import listing, option, warn
from .._text.source import Header, Source
from .._text.table import FileTable
from .columns import (
    ArrayNames,
    HeaderTest,
    Keys,
    array_pattern,
    arrays_named,
    check_keys,
    header_key,
    make_export,
    read_descriptions,
    read_labels,
)
from .options import FormatOptions
from .proteins import describe_proteins

# Stands for the name of a quantity, where the sample sheet names columns of no known one.
_BY_SHEET = "the sheet's columns"


class _Quantity(NamedTuple):
    """One of the kinds of value that a program gives for each array."""

    name: str
    arrays: ArrayNames


@dataclass(frozen=True, kw_only=True)
class Vendor:
    """A program's table with a row for each gene and a column for each array.

    Columns go by their `header_key`, so "Gene.Name" is written "gene name". Of several keys, the
    first that the file has is taken.

    Attributes
    ----------
    name : str
        The format in words, as in ``attrs["format"]``.
    is_header : callable
        Whether a row's fields are this format's header; see `header_with`.
    declared : Declared
        What the format says of its values.
    quantities : mapping
        For each choice of `quantity`, the default first: an `array_pattern`, or a
        function that finds the arrays' columns.
    gene, symbol : keys
        The columns of the genes' labels (failing those, the first column) and of their symbols.
    protein_ids, n_peptides : keys
        In proteomics, the column of IDs that is searched for tags such as "CON__" and "REV_", and
        the column with each protein's number of peptides.
    flags : mapping
        In proteomics, the columns that mark rows as not to be tested. Each is listed under the
        words for such rows, as in ``{"decoy(s)": ("reverse",)}``.
    rows_may_end_early, names_may_repeat : bool
        As for `FileTable`.
    finish : callable, optional
        Changes the export in any way that no other attribute can describe.
    """

    name: str
    is_header: HeaderTest
    declared: Declared
    quantities: Mapping[str, str | Callable[[FileTable], ArrayNames]]
    gene: Keys
    symbol: Keys = ()
    protein_ids: Keys = ()
    n_peptides: Keys = ()
    flags: Mapping[str, Keys] = field(default_factory=dict)
    rows_may_end_early: bool = False
    names_may_repeat: bool = False
    finish: Callable[[FileTable, Export], None] | None = None

    def __post_init__(self) -> None:
        check_keys(self.gene, self.symbol, self.protein_ids, self.n_peptides, *self.flags.values())
        for finder in self.quantities.values():
            if isinstance(finder, str):
                array_pattern(finder)

    def read(self, source: Source, options: FormatOptions) -> Export | None:
        """Return the file's export, or None if it lacks this format's header or its values."""
        header = source.header_where(self.is_header)
        if header is None:
            return None
        table = self._open(source, header, options.decimal)
        quantity = _choose_quantity(table, self._find_quantities(table), options)
        if quantity is None:
            self._report_lack_of_values(table)
            return None

        has_choice = len(self.quantities) > 1
        format = self.name
        if has_choice or quantity.name == _BY_SHEET:
            format = f"{self.name} ({quantity.name})"
        export = make_export(format, table, quantity.arrays, self._read_genes(table))
        export.declared = self.declared
        if has_choice:
            export.options = ("quantity",)
        if self.declared.assay == "proteomics":
            describe_proteins(export, table, self.n_peptides, self.flags)
        if self.finish is not None:
            self.finish(table, export)
        return export

    def _open(self, source: Source, header: Header, decimal: str | None) -> FileTable:
        """Return the table under the header."""
        table = FileTable(
            source,
            header,
            decimal=decimal,
            rows_may_end_early=self.rows_may_end_early,
            names_may_repeat=self.names_may_repeat,
        )
        # Where a row may end at its last value, only a missing line break shows a cut.
        if self.rows_may_end_early and table.lines[-1] == source.unfinished_line:
            last_row = next(source.rows(header.delimiter, int(table.lines[-1])))
            if len(last_row.fields) < len(table.names):
                message = (
                    "the last row is unfinished, so the file is cut short. Copy it again; if it is "
                    "whole, end it with a line break."
                )
                raise table.error(message, row=-1)
        return table

    def _find_quantities(self, table: FileTable) -> dict[str, ArrayNames]:
        """Return the columns of each quantity that the table has."""
        quantities = {}
        for name, finder in self.quantities.items():
            arrays = arrays_named(table, finder) if isinstance(finder, str) else finder(table)
            if arrays:
                quantities[name] = arrays
        return quantities

    def _read_genes(self, table: FileTable) -> pd.DataFrame:
        """Return the labels and descriptions of the rows."""
        first_column = header_key(table.names[0])
        genes = {
            "gene": read_labels(table, *self.gene, first_column),
            "name": read_labels(table, *self.symbol),
        }
        if self.declared.assay == "proteomics":
            genes["id"] = read_labels(table, *self.protein_ids, *self.gene, first_column)
        return pd.DataFrame(genes | read_descriptions(table))

    def _report_lack_of_values(self, table: FileTable) -> None:
        """Warn that the file will be read as a plain matrix, or raise an error if it cannot be."""
        if sum(map(table.is_numeric, table.names[1:])) < 2:
            raise table.error(
                "the export has no column of values for each sample. Run the search again with "
                "quantification on, and with a name for each experiment."
            )
        warn(
            f"{table.path} looks like {self.name}, but has none of its usual columns of values, so "
            f"it is read as a plain matrix. Name the samples' columns in {option('design')}."
        )


def _choose_quantity(
    table: FileTable, quantities: dict[str, ArrayNames], options: FormatOptions
) -> _Quantity | None:
    """Return the quantity that was asked for, or that the sheet names, or the first with values."""
    if options.quantity is not None:
        if options.quantity not in quantities:
            raise ValueError(
                f"{table.path} has no values for {option('quantity', options.quantity)}; it has "
                f"{listing(quantities) or 'none'}."
            )
        return _Quantity(options.quantity, quantities[options.quantity])

    with_values = [
        name
        for name, arrays in quantities.items()
        if any(_has_values(table, column) for column in arrays)
    ]
    candidates = with_values or list(quantities)
    reason = "the first kind that the file has values for"
    if options.design is not None:
        # A match is the number of columns that the sheet names, and whether it names them whole.
        matches = {
            name: options.design.match(list(quantities[name].values()), list(quantities[name]))
            for name in candidates
        }
        best_match = max(matches.values(), default=(0, True))
        columns = _other_columns_in_sheet(table, quantities, options.design, best_match[0])
        if columns is not None:
            return _Quantity(_BY_SHEET, {name: name for name in columns})
        candidates = [name for name in candidates if matches[name] == best_match]
        reason = "the first kind whose columns the sheet names"
    if not candidates:
        return None

    chosen = _Quantity(candidates[0], quantities[candidates[0]])
    others = [name for name, arrays in quantities.items() if arrays.keys() != chosen.arrays.keys()]
    if others:
        guess = f"The values are {chosen.name!r}, {reason}."
        assume("Columns", guess, f"Choose {listing(others)} with {option('quantity')}.")
    return chosen


def _other_columns_in_sheet(
    table: FileTable, quantities: dict[str, ArrayNames], sheet: DesignSheet, n_matched: int
) -> list[str] | None:
    """Return the columns that the sheet names, if they fit it better than any known quantity.

    That is so if it names more of them than `n_matched`, or as many by their whole names.
    """
    numeric_columns = [name for name in table.names if table.is_numeric(name)]
    if n_matched < len(sheet.frame):
        named = sheet.lists(numeric_columns)
        if len(named) > max(n_matched, 1):
            return named
    known_columns = {name for arrays in quantities.values() for name in arrays}
    others = [name for name in numeric_columns if name not in known_columns]
    if others and sheet.match(others, ()) >= (max(n_matched, 2), True):
        return sheet.lists(others)
    return None


def _has_values(table: FileTable, name: str) -> bool:
    """Return whether a column has more than zeros. Text counts, so that its fault gets named."""
    return not table.is_numeric(name) or bool((np.abs(table.numbers(name)) > 0).any())
