"""Tables of no program's format: a plain matrix, a long table of spots, or a sample sheet."""

from __future__ import annotations

import re
from contextlib import suppress
from typing import Literal, NamedTuple

import pandas as pd

from ..._core.types import Labels
from ..._data.export import Export
from ..._data.from_matrix import LabelledMatrix
from ..._data.kind import Declared
from ..._data.long_table import join_design
from ..._data.origin import PLAIN_MATRIX
from ..._design.roles import GROUP_COLUMNS
from ..._design.sheet import DesignSheet
from ..._frames.names import find_columns, fold, standard_name
from ..._messages import warn
from ..._parameters import check_choice
from ..._vocabulary import nouns
from .._matrices import from_wide
from .._scanners.known import find_scanner
from .._text.damage import warn_if_damaged
from .._text.files import FilePath
from .._text.header import find_header
from .._text.source import Source
from .._text.table import ROW_NAMES, FileTable
from .columns import header_with, with_numeric_columns

# The standard columns that hold numbers. All others hold labels.
_VALUE_COLUMNS = ("intensity", "log_ratio")
_IS_SDRF_HEADER = header_with("source name", like="^(comment|characteristics|factor value) ")
_SDRF_MISSING = ("not available", "not applicable")
# A whole number of up to this many digits fits into 64 bits.
_MAX_DIGITS = 17


class _PlainTable(NamedTuple):
    """A table that was read, with standard names for the columns that have one."""

    frame: pd.DataFrame
    is_matrix: bool
    gene_column: str | None = None  # That of a matrix, if it has one.


def read_table(
    path: FilePath,
    *,
    design: FilePath | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
) -> pd.DataFrame:
    """Read a table from CSV, TSV or .xlsx, gzipped or not.

    The separator, encoding, decimal mark and header row are recognised from the content.
    Labels stay text, spelled as given. A long table gets the standard column names; any
    other table, such as a matrix for `from_wide`, keeps its own.

    Parameters
    ----------
    path : path
    design : path, optional
        A sample sheet with one row for each array, and its `condition` and `reference`. A
        matrix then becomes a long table. Arrays that the sheet lacks are left out, with a warning.
    sheet : str or int, optional
        Needed if a workbook has tables on several sheets.
    encoding : str, optional
        For text with no byte-order mark; by default UTF-8, and failing that Windows-1252.
    decimal : {".", ","}, optional
        Needed only if every number could be read both ways, like 1,234.

    Returns
    -------
    DataFrame

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "spots.csv")
    ...     _ = path.write_text("Probe;A;M\\n007;8,5;0,25\\nNA;9,0;-1,5\\n")
    ...     read_table(path)
      gene  intensity  log_ratio
    0  007        8.5       0.25
    1   NA        9.0      -1.50
    """
    if decimal is not None:
        check_choice("decimal", decimal, (".", ","))
    design_sheet = None if design is None else read_design(design, encoding)
    source = Source(path, encoding, sheet)
    if find_scanner(source) is not None:
        raise ValueError(f"{source.path} is a scanner's file. Read it with read_arrays.")
    plain = _read_plain_table(source, decimal, design_sheet)
    if design_sheet is None:
        # A matrix's columns are separate views so far, and the copy joins them in one array.
        return plain.frame.copy() if plain.is_matrix else plain.frame
    if plain.is_matrix:
        return from_wide(_index_by_gene(plain, source), design=design_sheet)
    return join_design(plain.frame, design_sheet)


def read_design(path: FilePath, encoding: str | None) -> DesignSheet:
    """Read a sample sheet, which may be an SDRF file."""
    source = Source(path, encoding)
    sdrf_header = source.header_where(_IS_SDRF_HEADER)
    is_sdrf = sdrf_header is not None
    table = FileTable(source, sdrf_header or find_header(source), names_may_repeat=is_sdrf)
    columns = {name: _read_design_column(table, name) for name in table.names}
    table.warn_of_faults()
    frame = pd.DataFrame(columns)
    if is_sdrf:
        frame = with_numeric_columns(frame.mask(frame.isin(_SDRF_MISSING)))
    return DesignSheet(frame, path)


def read_plain(
    source: Source, decimal: str | None, design: DesignSheet | None
) -> Export | pd.DataFrame:
    """Return a matrix as an export, or a long table as it is."""
    plain = _read_plain_table(source, decimal, design)
    source.release()  # Before the values are copied into one matrix.
    if not plain.is_matrix:
        return plain.frame
    matrix = LabelledMatrix(
        _index_by_gene(plain, source), str(source.path), design=design, may_turn=True
    )
    # nf-core's scaled counts are never whole, and only its name tells them from its TPM.
    is_counts = "merged.gene_counts" in source.path.name
    return Export(
        PLAIN_MATRIX,
        matrix.values,
        matrix.gene_columns(),
        matrix.described.set_axis(matrix.arrays),
        declared=Declared(values="counts" if is_counts else None),
        author="user",
    )


def _index_by_gene(plain: _PlainTable, source: Source) -> pd.DataFrame:
    """Return a matrix's frame with the genes as its index, or else the numbers of the rows."""
    frame = plain.frame
    if plain.gene_column is not None:
        frame.index = pd.Index(frame.pop(plain.gene_column))  # set_index would copy every value.
        return frame
    warn(f"{source.path} has no column of {nouns.gene} labels, so its rows are numbered from 1.")
    return frame.set_axis(pd.RangeIndex(1, len(frame) + 1, name="row"))


def _read_plain_table(
    source: Source, decimal: str | None, design: DesignSheet | None
) -> _PlainTable:
    """Read a table as a matrix or as a long table, whichever it is."""
    table = FileTable(source, find_header(source), decimal=decimal)
    listed_arrays = [] if design is None else design.lists(table.names)
    has_array_column = "array" in map(standard_name, table.names)
    sheet_names_columns = len(listed_arrays) > 1 and not has_array_column
    if sheet_names_columns or not _is_long(table):
        return _read_matrix(table, listed_arrays)
    return _read_long_table(table)


def _is_long(table: FileTable) -> bool:
    """Return whether the table has a row for each spot.

    In a matrix, a column called A or X is an array, and one called Intensity may sum the arrays.
    """
    roles = set(map(standard_name, table.names))
    folded_names = set(map(fold, table.names))
    if roles.issuperset(_VALUE_COLUMNS) or "log_ratio" in folded_names:
        return True
    if "intensity" not in folded_names:
        return False
    if roles & {"array", "replicate"}:
        return True
    other_columns = [name for name in table.names if standard_name(name) is None]
    return sum(map(table.is_numeric, other_columns)) < 2


def _read_long_table(table: FileTable) -> _PlainTable:
    """Read a table with a row for each spot."""
    try:
        positions = find_columns(table.names)
    except ValueError as error:
        raise table.error(str(error)) from None
    role_of = {table.names[position]: role for role, position in positions.items()}

    names = table.names
    if ROW_NAMES in names:
        if _are_row_numbers(table.text(ROW_NAMES)):
            names = [name for name in names if name != ROW_NAMES]
        elif "gene" not in positions:
            role_of[ROW_NAMES] = "gene"
    columns = {
        role_of.get(name, name): _read_column(table, name, role_of.get(name)) for name in names
    }
    if "gene" in columns:
        warn_if_damaged(columns["gene"], table.path)
    table.warn_of_faults()
    return _PlainTable(pd.DataFrame(columns), is_matrix=False)


def _read_matrix(table: FileTable, listed_arrays: list[str]) -> _PlainTable:
    """Read a table with a column for each array. `listed_arrays` are those that the sheet names."""
    labels_name = _find_named_gene_column(table)
    gene_column: str | None = "gene"
    if labels_name is None:
        labels_name = _guess_gene_column(table, listed_arrays)
        gene_column = labels_name

    is_listed = set(listed_arrays)
    columns = {}
    for name in table.names:
        if name == labels_name:
            columns[gene_column] = table.labels(name)
        elif name == ROW_NAMES:
            continue
        elif name in is_listed or (not listed_arrays and _holds_values(table, name)):
            columns[name] = table.numbers(name)
        else:
            columns[name] = _read_column(table, name, None)
    if gene_column is not None:
        warn_if_damaged(columns[gene_column], table.path)
    table.warn_of_faults()
    return _PlainTable(pd.DataFrame(columns, copy=False), is_matrix=True, gene_column=gene_column)


def _find_named_gene_column(table: FileTable) -> str | None:
    """Return the column of a matrix that is called gene, or R's row names if they are the genes."""
    roles = [standard_name(name) for name in table.names]
    if "gene" in roles:
        return table.names[roles.index("gene")]
    if ROW_NAMES in table.names and "array" not in roles:
        return ROW_NAMES
    return None


def _guess_gene_column(table: FileTable, listed_arrays: list[str]) -> str | None:
    """Return a matrix's first column, however it looks; or if that has values, the first text."""
    first = table.names[0]
    if first == ROW_NAMES:
        return None
    has_values = first in listed_arrays or (
        table.is_numeric(first) and _is_mostly_fractions(table.text(first))
    )
    if not has_values:
        return first
    return next((name for name in table.names if not table.is_numeric(name)), None)


def _is_mostly_fractions(fields: Labels) -> bool:
    n_fractions = sum(re.search(r"[.,]\d+$", field) is not None for field in fields)
    return 2 * n_fractions > len(fields)


def _are_row_numbers(fields: Labels) -> bool:
    return all(field.isdigit() for field in fields) and len(set(fields)) == len(fields)


def _is_named_as_labels(name: str) -> bool:
    return fold(name) in ("id", "name") or standard_name(name) not in (None, *_VALUE_COLUMNS)


def _holds_values(table: FileTable, name: str) -> bool:
    return not _is_named_as_labels(name) and table.is_numeric(name)


def _read_design_column(table: FileTable, name: str) -> Labels:
    """Return a column of a sample sheet, as numbers if they lose nothing."""
    fields = table.text(name)
    # Which column labels the arrays is not known yet, and 01 must stay 01 there.
    is_zero_padded = any(re.match(r"0\d", field) for field in fields)
    may_label_arrays = len(set(fields)) == len(fields)
    if (may_label_arrays and is_zero_padded) or fold(name) in GROUP_COLUMNS:
        return table.labels(name)
    role = standard_name(name)
    return _read_column(table, name, None if role in _VALUE_COLUMNS else role)


def _read_column(table: FileTable, name: str, role: str | None) -> Labels:
    """Return a column as numbers or as labels. `role` is its standard name, if it has one."""
    if role in _VALUE_COLUMNS:
        return table.numbers(name)
    if role is None and _holds_values(table, name):
        # A column that only rides along keeps ambiguous numbers as text.
        with suppress(ValueError):
            return table.numbers(name)
    labels = table.labels(name)
    if role in ("replicate", "block") and all(map(_is_plain_integer, pd.unique(labels))):
        return labels.astype(int)
    return labels


def _is_plain_integer(label: str | None) -> bool:
    """Return whether a label can become an integer and be written the same again."""
    if label is None or not label.isdecimal() or len(label) > _MAX_DIGITS:
        return False
    return str(int(label)) == label
