"""The results as an Excel workbook: a summary, and a sheet for each table."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from io import BytesIO
from typing import TYPE_CHECKING

import pandas as pd

from .._vocabulary import said
from .findings import Account, Findings
from .printable import printable

if TYPE_CHECKING:
    from openpyxl.cell import Cell
    from openpyxl.worksheet.worksheet import Worksheet

_FIRST = ("name", "gene", "description", "log_fold_change", "q_value", "p_value", "selected")
_LABELS = ("name", "gene", "array")
_WIDTHS = {"name": 16, "gene": 18, "description": 44, "note": 44, "reason": 24}
# Excel's own limits.
_MOST_ROWS, _LONGEST_NAME, _LONGEST_TEXT = 1_048_575, 31, 32_767


def require_openpyxl() -> None:
    try:
        import openpyxl  # noqa: F401
    except ImportError:
        raise ImportError("A workbook needs openpyxl. Run: pip install openpyxl") from None


def workbook(findings: Findings, account: Account, tables: dict[str, pd.DataFrame]) -> bytes:
    """`tables` are those of the command's CSV files, which gene lists take the place of."""
    from openpyxl import Workbook

    if findings.lists:
        tables = {each.direction: _for_a_reader(each.genes) for each in findings.lists}
    book, names = Workbook(write_only=True), _sheet_names(tables)
    summary = book.create_sheet("Summary")
    summary.column_dimensions["A"].width, summary.column_dimensions["B"].width = 32, 130
    for heading, text in _summary(findings, account, names):
        summary.append([_text(summary, heading, is_heading=True), _text(summary, text, wraps=True)])
    for name, table in zip(names, tables.values(), strict=True):
        _fill(book.create_sheet(name), table)
    book.save(buffer := BytesIO())
    return buffer.getvalue()


def _for_a_reader(genes: pd.DataFrame) -> pd.DataFrame:
    genes = genes.reset_index().drop(columns="contrast")
    genes["reason"] = genes["reason"].map(said, na_action="ignore")
    return genes[list(dict.fromkeys([*(name for name in _FIRST if name in genes), *genes]))]


def _sheet_names(titles: Iterable[str]) -> list[str]:
    taken = {"summary": "", "history": ""}
    for number, title in enumerate(titles, 1):
        name = re.sub(r"[\[\]:*?/\\']", "_", " ".join(printable(title).split()))
        if len(name) > _LONGEST_NAME or name.lower() in taken:
            name = f"{number} {name.replace(' minus ', ' - ')}"[:_LONGEST_NAME].strip()
        taken[name.lower()] = name
    return list(taken.values())[2:]


def _summary(findings: Findings, account: Account, sheets: list[str]) -> Iterator[tuple[str, str]]:
    told = {} if findings.checks is None else findings.checks.sort_values("passed")["message"]
    parts = {
        name: [f"{each.direction}: {each.headline}"]
        for name, each in zip(sheets, findings.lists, strict=False)
    } or {findings.title: findings.headlines}
    for heading, lines in (
        *parts.items(),
        ("Model", [findings.model]),
        ("Checks", [f"{name.capitalize()}: {text}" for name, text in told.items()]),
        ("Warnings", account.warnings),
        ("Read", account.read),
        ("Left out", findings.left_out),
        ("Assumed", findings.assumed),
    ):
        yield from ((heading * (k == 0), said(line)) for k, line in enumerate(lines))
    yield from (("Command", account.command), ("Versions", account.versions))


def _fill(sheet: Worksheet, table: pd.DataFrame) -> None:
    from openpyxl.utils import get_column_letter

    if len(table) > _MOST_ROWS:
        raise ValueError(f"Excel cannot hold {len(table):,} rows. Use the CSV files instead.")
    for number, name in enumerate(table, 1):
        width = _WIDTHS.get(name, max(len(str(name)) + 4, 11))
        sheet.column_dimensions[get_column_letter(number)].width = width
    sheet.freeze_panes = "B2"
    sheet.auto_filter.ref = f"A1:{get_column_letter(table.shape[1])}{len(table) + 1}"
    sheet.append([_text(sheet, name, is_heading=True) for name in table])
    columns = (_cells(sheet, column, name in _LABELS) for name, column in table.items())
    for row in zip(*columns, strict=True):
        sheet.append(row)


def _cells(sheet: Worksheet, column: pd.Series, is_label: bool) -> Iterator[Cell | float | None]:
    is_text = is_label or column.dtype.kind not in "fiub"
    values: Sequence[float] = column.tolist()
    for value, is_missing in zip(values, column.isna(), strict=True):
        if is_missing:
            yield None
        else:
            yield _text(sheet, value) if is_text or math.isinf(value) else value


def _text(
    sheet: Worksheet, value: object, *, is_heading: bool = False, wraps: bool = False
) -> Cell:
    """Text that stays text: no formula, and no date even when it is edited."""
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Alignment, Font

    cell = WriteOnlyCell(sheet, printable(value)[:_LONGEST_TEXT])
    cell.data_type, cell.number_format = "s", "General" if wraps else "@"
    if is_heading:
        cell.font = Font(name="Calibri", size=11, bold=True)
    if is_heading or wraps:
        cell.alignment = Alignment(vertical="top", wrap_text=wraps)
    return cell
