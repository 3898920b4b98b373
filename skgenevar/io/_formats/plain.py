"""Reading a table that a person or a program saved."""

from __future__ import annotations

import re
from contextlib import suppress
from typing import Any, Literal

import pandas as pd

from ..._core.types import Labels
from ..._data.export import Export
from ..._data.labelled import Matrix
from ..._data.table.names import find_columns, fold, standard_name
from ..._design.roles import GROUP_COLUMNS
from ..._design.sheet import DesignSheet, join_design
from ..._messages import warn
from ..._parameters import check_choice
from .._matrices import from_wide
from .._scanners.known import find_scanner
from .._text.damage import warn_if_damaged
from .._text.files import FilePath
from .._text.header import find_header
from .._text.numbers import is_numeric
from .._text.sheet import ROW_NAMES, Sheet
from .._text.source import Source
from .columns import as_numbers_where_all_are, find_table
from .vendor import has

_NOT_GIVEN = ("not available", "not applicable")
_VALUES = ("intensity", "log_ratio")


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
    arrays = None if design is None else read_design(design, encoding)
    source = Source(path, encoding, sheet)
    if find_scanner(source) is not None:
        raise ValueError(f"{source.path} is a scanner's file. Read it with read_arrays.")
    frame, is_matrix, labels = _read_frame(source, decimal, arrays)
    if arrays is None:
        return frame.copy() if is_matrix else frame
    if is_matrix:
        return from_wide(_by_gene(frame, labels, source), design=arrays)
    return join_design(frame, arrays)


def read_design(path: FilePath, encoding: str | None) -> DesignSheet:
    source = Source(path, encoding)
    # An SDRF repeats some of its headers.
    as_sdrf = find_table(
        source, has("source name", like="^(comment|characteristics|factor value) ")
    )
    sheet = Sheet(source, *(as_sdrf or find_header(source)), may_repeat=as_sdrf is not None)
    # Which column labels the arrays is not known yet, and 01 must stay 01 there.
    columns = {name: _design_column(sheet, name) for name in sheet.columns}
    sheet.warn_of_faults()
    frame = pd.DataFrame(columns)
    return DesignSheet(
        as_numbers_where_all_are(frame.mask(frame.isin(_NOT_GIVEN))) if as_sdrf else frame, path
    )


def read_plain(
    source: Source, decimal: str | None, design: DesignSheet | None
) -> Export | pd.DataFrame:
    """A matrix as an export, or a long table as it is."""
    frame, is_matrix, labels = _read_frame(source, decimal, design)
    if not is_matrix:
        return frame
    matrix = Matrix(_by_gene(frame, labels, source), f"{source.path}", design=design, may_turn=True)
    described = matrix.described.set_axis(matrix.arrays)
    export = Export("matrix", matrix.values, matrix.gene_columns(), described, is_users_own=True)
    # nf-core's scaled counts are never whole, and only its name tells them from its TPM.
    export.is_counts = "merged.gene_counts" in source.path.name
    return export


def _by_gene(frame: pd.DataFrame, labels: str | None, source: Source) -> pd.DataFrame:
    if labels is not None:
        frame.index = pd.Index(frame.pop(labels))  # set_index would copy every value.
        return frame
    warn(f"{source.path} has no column of gene labels, so its rows are numbered from 1.")
    return frame.set_axis(pd.RangeIndex(1, len(frame) + 1, name="row"))


def _read_frame(
    source: Source, decimal: str | None, design: DesignSheet | None
) -> tuple[pd.DataFrame, bool, str | None]:
    """The table, whether it is a matrix, and a matrix's column of gene labels."""
    sheet = Sheet(source, *find_header(source), decimal=decimal)
    samples = [] if design is None else design.lists(list(sheet.columns))
    lists_columns = len(samples) > 1 and "array" not in map(standard_name, sheet.columns)
    is_matrix = lists_columns or not _is_long(sheet)
    names = _matrix_names(sheet) if is_matrix else _long_names(sheet)
    labels = _label_column(sheet, names, samples) if is_matrix else None
    found: dict[Any, Any] = {}
    listed = set(samples)
    for name in sheet.columns:
        is_value = name in listed if samples else is_matrix and _holds_values(sheet, name)
        if is_matrix and name != labels and is_value:
            found[name] = sheet.numbers(name)
        elif name == labels:
            found[names.get(name, name)] = sheet.labels(name)
        elif name != ROW_NAMES or name in names or not _is_row_numbers(sheet):
            found[names.get(name, name)] = _read_column(sheet, name, names.get(name))
    if is_matrix and ROW_NAMES not in (labels, *names):
        found.pop(ROW_NAMES, None)
    genes = found.get("gene", found.get(labels))
    if genes is not None:
        warn_if_damaged(genes, sheet.path)
    sheet.warn_of_faults()
    return pd.DataFrame(found, copy=not is_matrix), is_matrix, names.get(labels, labels)


def _is_long(sheet: Sheet) -> bool:
    """In a matrix, a column called A or X is a sample, and Intensity may sum the samples."""
    roles, folded = set(map(standard_name, sheet.columns)), set(map(fold, sheet.columns))
    if roles.issuperset(_VALUES) or "log_ratio" in folded:
        return True
    unknown = [name for name in sheet.columns if standard_name(name) is None]
    has_spot_columns = bool(roles & {"array", "replicate"})
    n_numeric = sum(sheet.is_numeric(name) for name in unknown)
    return "intensity" in folded and (has_spot_columns or n_numeric < 2)


def _long_names(sheet: Sheet) -> dict[Any, str]:
    """The standard name of each column that has one."""
    labels = list(sheet.columns)
    try:
        names = {labels[i]: name for name, i in find_columns(labels).items()}
    except ValueError as error:
        raise sheet.error(None, str(error)) from None
    if ROW_NAMES in labels and "gene" not in names.values() and not _is_row_numbers(sheet):
        names[ROW_NAMES] = "gene"
    return names


def _matrix_names(sheet: Sheet) -> dict[Any, str]:
    roles = [standard_name(label) for label in sheet.columns]
    if "gene" in roles:
        return {list(sheet.columns)[roles.index("gene")]: "gene"}
    return {ROW_NAMES: "gene"} if ROW_NAMES in sheet.columns and "array" not in roles else {}


def _label_column(sheet: Sheet, names: dict[Any, str], samples: list[str]) -> str | None:
    """A matrix's gene labels: the first column, however it looks, unless it holds values."""
    first = next(iter(names or sheet.columns))
    cells = sheet.columns[first]
    if names or first == ROW_NAMES:
        return first if names else None
    if first not in samples and not (is_numeric(cells) and _has_fractions(cells)):
        return first
    return next((name for name in sheet.columns if not sheet.is_numeric(name)), None)


def _holds_values(sheet: Sheet, name: str) -> bool:
    is_label = fold(name) in ("id", "name") or standard_name(name) not in (None, *_VALUES)
    return not is_label and sheet.is_numeric(name)


def _has_fractions(cells: Labels) -> bool:
    return 2 * sum(bool(re.search(r"[.,]\d+$", cell.strip())) for cell in cells) > len(cells)


def _design_column(sheet: Sheet, name: str) -> Any:
    is_unique = pd.Index(sheet.columns[name]).is_unique
    padded = any(re.match(r"0\d", cell.strip()) for cell in sheet.columns[name])
    if (is_unique and padded) or fold(name) in GROUP_COLUMNS:
        return sheet.labels(name)
    role = standard_name(name)
    return _read_column(sheet, name, None if role in _VALUES else role)


def _is_row_numbers(sheet: Sheet) -> bool:
    cells = sheet.columns[ROW_NAMES]
    return all(cell.strip().isdigit() for cell in cells) and len(set(cells)) == len(cells)


def _read_column(sheet: Sheet, name: str, role: str | None) -> Any:
    if role in _VALUES:
        return sheet.numbers(name)
    is_label = role is not None or fold(name) in ("id", "name")
    is_label |= standard_name(name) not in (None, *_VALUES)
    if not is_label and sheet.is_numeric(name):
        # A column that only rides along keeps ambiguous numbers as text.
        with suppress(ValueError):
            return sheet.numbers(name)
    labels = sheet.labels(name)
    if role in ("replicate", "block") and all(map(_is_plain_integer, pd.unique(labels))):
        return labels.astype(int)
    return labels


def _is_plain_integer(label: str | None) -> bool:
    return label is not None and label.isdecimal() and len(label) < 18 and str(int(label)) == label
