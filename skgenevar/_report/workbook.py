"""The results as an Excel workbook: a summary, and a worksheet for each table."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from io import BytesIO
from typing import TYPE_CHECKING

import pandas as pd

from .._differential.checks import check_title
from .checks import summarise_checks
from .findings import Findings, Provenance
from .printable import printable
from .wording import reason_text

if TYPE_CHECKING:
    from openpyxl.cell import Cell
    from openpyxl.worksheet.worksheet import Worksheet

_FIRST_COLUMNS = [
    "name",
    "gene",
    "description",
    "log_fold_change",
    "q_value",
    "p_value",
    "selected",
]
_LABEL_COLUMNS = ("name", "gene", "array")  # They are text even if they look like numbers.
_COLUMN_WIDTHS = {"name": 16, "gene": 18, "description": 44, "note": 44, "reason": 24}

# Excel's own limits.
_MOST_ROWS = 1_048_575  # Below the row of headings.
_LONGEST_WORKSHEET_NAME = 31
_LONGEST_TEXT = 32_767
_NOT_ALLOWED_IN_A_NAME = re.compile(r"[\[\]:*?/\\']")


def require_openpyxl() -> None:
    """Raise an error that says how to install openpyxl, if it is missing."""
    try:
        import openpyxl  # noqa: F401
    except ImportError:
        raise ImportError("A workbook needs openpyxl. Run: pip install openpyxl") from None


def workbook_file(
    findings: Findings, provenance: Provenance, tables: Mapping[str, pd.DataFrame]
) -> bytes:
    """Return the .xlsx file. It has `tables`, or in their place any gene lists, by contrast."""
    from openpyxl import Workbook

    if findings.gene_lists:
        tables = {
            gene_list.description: _arrange_for_reading(gene_list.genes)
            for gene_list in findings.gene_lists
        }
    # A workbook that is abandoned half written prints a traceback, so refuse before starting it.
    n_rows = max(map(len, tables.values()), default=0)
    if n_rows > _MOST_ROWS:
        raise ValueError(f"Excel cannot hold {n_rows:,} rows. Use the CSV files instead.")
    names = _worksheet_names(tables)
    workbook = Workbook(write_only=True)
    sections = _summary_sections(findings, provenance, names)
    _write_summary(workbook.create_sheet("Summary"), sections)
    for name, table in zip(names, tables.values(), strict=True):
        _write_table(workbook.create_sheet(name), table)
    buffer = BytesIO()
    workbook.save(buffer)
    return buffer.getvalue()


def _arrange_for_reading(genes: pd.DataFrame) -> pd.DataFrame:
    """Return a gene list with the names and the main results first."""
    genes = genes.reset_index().drop(columns="contrast")
    genes["reason"] = genes["reason"].map(reason_text, na_action="ignore")
    first = [name for name in _FIRST_COLUMNS if name in genes]
    others = [name for name in genes.columns.unique() if name not in first]
    return genes[first + others]


def _worksheet_names(titles: Iterable[str]) -> list[str]:
    """Return a name that Excel allows for each title. One that is long or taken gets a number."""
    names = []
    taken = {"summary", "history"}  # Excel ignores case, and keeps "History" for itself.
    for number, title in enumerate(titles, start=1):
        name = _NOT_ALLOWED_IN_A_NAME.sub("_", " ".join(printable(title).split()))
        if len(name) > _LONGEST_WORKSHEET_NAME or name.lower() in taken:
            shortened = name.replace(" minus ", " - ")
            name = f"{number} {shortened}"[:_LONGEST_WORKSHEET_NAME].strip()
        taken.add(name.lower())
        names.append(name)
    return names


def _summary_sections(
    findings: Findings, provenance: Provenance, worksheet_names: list[str]
) -> list[tuple[str, list[str]]]:
    """Return the summary's headings, each with its lines."""
    if findings.gene_lists:
        answers = [
            (name, [f"{gene_list.description}: {gene_list.headline}"])
            for name, gene_list in zip(worksheet_names, findings.gene_lists, strict=True)
        ]
    else:
        answers = [(findings.title, findings.headlines)]
    checks = []
    if findings.checks is not None:
        checks.append(" ".join(summarise_checks(findings.checks, provenance.warnings)))
        failed_first = findings.checks.sort_values("passed", kind="stable")
        for name, message in failed_first["message"].items():
            checks.append(f"{check_title(name).capitalize()}: {message}")
    return [
        *answers,
        ("Model", [findings.model]),
        ("Checks", checks),
        ("Warnings", provenance.warnings),
        ("Read", provenance.read),
        ("Left out", findings.left_out),
        ("Assumed", findings.assumed),
        ("Command", [provenance.command]),
        ("Versions", [provenance.versions]),
    ]


def _write_summary(worksheet: Worksheet, sections: list[tuple[str, list[str]]]) -> None:
    """Write a row for each line, with its section's heading beside the first."""
    worksheet.column_dimensions["A"].width = 32
    worksheet.column_dimensions["B"].width = 130
    for heading, lines in sections:
        for number, line in enumerate(lines):
            left = _text_cell(worksheet, heading if number == 0 else "", is_heading=True)
            right = _text_cell(worksheet, line, wraps=True)
            worksheet.append([left, right])


def _write_table(worksheet: Worksheet, table: pd.DataFrame) -> None:
    """Write a table whose headings filter it, and stay in view with its first column."""
    from openpyxl.utils import get_column_letter

    n_rows, n_columns = table.shape
    for number, name in enumerate(table, start=1):
        width = _COLUMN_WIDTHS.get(name, max(len(str(name)) + 4, 11))
        worksheet.column_dimensions[get_column_letter(number)].width = width
    worksheet.freeze_panes = "B2"
    worksheet.auto_filter.ref = f"A1:{get_column_letter(n_columns)}{n_rows + 1}"

    worksheet.append([_text_cell(worksheet, name, is_heading=True) for name in table])
    columns = [_column_entries(worksheet, column) for _, column in table.items()]
    for row in zip(*columns, strict=True):
        worksheet.append(row)


def _column_entries(worksheet: Worksheet, column: pd.Series) -> Iterator[Cell | float | None]:
    """Yield a column's entries one by one. Excel has no infinity, so that is text."""
    is_text = column.name in _LABEL_COLUMNS or column.dtype.kind not in "fiub"
    for value, is_missing in zip(column.tolist(), column.isna(), strict=True):
        if is_missing:
            yield None
        elif is_text or math.isinf(value):
            yield _text_cell(worksheet, value)
        else:
            yield value


def _text_cell(
    worksheet: Worksheet, value: object, *, is_heading: bool = False, wraps: bool = False
) -> Cell:
    """Return text that stays text: it is no formula, and becomes no date even when it is edited."""
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Alignment, Font

    cell = WriteOnlyCell(worksheet, printable(value)[:_LONGEST_TEXT])
    cell.data_type = "s"
    cell.number_format = "General" if wraps else "@"  # "@" is Excel's format for text.
    if is_heading:
        cell.font = Font(name="Calibri", size=11, bold=True)
    if is_heading or wraps:
        cell.alignment = Alignment(vertical="top", wrap_text=wraps)
    return cell
