"""Rows of cells from an .xlsx workbook."""

from __future__ import annotations

import datetime
import posixpath
import re
import zipfile
from io import BytesIO
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from ..._messages import listing, option, warn
from . import files
from .files import Row, file_error, too_large
from .numbers import NumberCell

# openpyxl's quick mode shows neither merged cells nor formulas that lack a value.
_MERGE_OR_FORMULA = re.compile(rb"<(\w+:)?(mergeCell|f)[ >/]")


class SeveralTablesError(ValueError):
    """`titles` are those of the workbook's sheets, and `first_rows` the top of each."""

    titles: list[str]
    first_rows: list[list[str]]


def workbook_rows(path: Path, content: bytes, sheet: str | int | None) -> list[Row]:
    try:
        archive = zipfile.ZipFile(BytesIO(content))
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise file_error(path, 1, "the workbook is cut short or damaged. Copy it again.") from None
    if "xl/workbook.xml" not in archive.namelist():
        raise file_error(path, 1, "this is a zip archive but no .xlsx workbook. Unpack it first.")
    if sum(member.file_size for member in archive.infolist()) > files.MAX_FILE_BYTES:
        raise too_large(path)
    try:
        import openpyxl
    except ImportError:
        raise ImportError("Reading .xlsx needs openpyxl. Run: pip install openpyxl") from None
    try:
        book = openpyxl.load_workbook(BytesIO(content), read_only=True, data_only=True)
        sheets = {each.title: _sheet_rows(each) for each in book.worksheets}
        details = {title: _details(archive, title) for title in sheets}
    except Exception as error:  # openpyxl passes on whatever its XML and zip readers raise.
        raise file_error(path, 1, f"the workbook is damaged ({error}). Save it again.") from None
    title = _choose_sheet(path, sheets, sheet)
    if title is None:
        return []
    merged, unsaved = details[title]
    if unsaved:
        warn(
            f"{path}: {len(unsaved)} formula(s) have no saved value, and are missing: "
            f"{listing(unsaved, 4)}. Open the workbook in a spreadsheet, and save it again."
        )
    return _fill_merged(sheets[title], merged)


def _choose_sheet(path: Path, sheets: dict[str, list[Row]], sheet: str | int | None) -> str | None:
    if isinstance(sheet, int) and 0 <= sheet < len(sheets):
        return list(sheets)[sheet]
    if isinstance(sheet, str) and sheet in sheets:
        return sheet
    if sheet is not None:
        raise ValueError(f"{path} has no sheet {sheet!r}; its sheets are {listing(sheets)}.")
    tables = [name for name, rows in sheets.items() if sum(len(row[1]) > 1 for row in rows) > 1]
    if len(tables) > 1:
        error = SeveralTablesError(
            f"{path} has tables on the sheets {listing(tables)}. Choose the {option('sheet')}."
        )
        error.titles = tables
        error.first_rows = [cells for title in tables for _, cells in sheets[title][:10]]
        raise error
    return next(iter(tables or sheets), None)


def _sheet_rows(sheet: Any) -> list[Row]:
    # Some programs record a wrong extent, which would cut the sheet short.
    sheet.reset_dimensions()
    rows = []
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        cells = [_cell_text(value) for value in values]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append((number, cells))
    return rows


def _cell_text(value: Any) -> str:
    if isinstance(value, datetime.datetime):
        return value.isoformat(sep=" ").removesuffix(" 00:00:00")
    if isinstance(value, float):
        return NumberCell(int(value) if value.is_integer() and abs(value) < 1e15 else value)
    return "" if value is None else str(value)


def _details(archive: zipfile.ZipFile, title: str) -> tuple[list[tuple[int, ...]], list[str]]:
    """A sheet's merged ranges, and the cells whose formulas have no saved value."""
    from openpyxl.utils import range_boundaries

    content = archive.read(_sheet_member(archive, title))
    merged, unsaved = [], []
    if _MERGE_OR_FORMULA.search(content):
        for _, element in ElementTree.iterparse(BytesIO(content)):
            tag = element.tag.rpartition("}")[2]
            if tag == "mergeCell":
                merged.append(range_boundaries(element.get("ref")))
            elif tag == "c" and element.find("{*}f") is not None:
                # A formula whose result is empty text is marked as text.
                if not element.findtext("{*}v") and element.get("t") != "str":
                    unsaved.append(element.get("r", "?"))
            elif tag == "row":
                element.clear()
    return [bounds for bounds in merged if None not in bounds], unsaved


def _sheet_member(archive: zipfile.ZipFile, title: str) -> str:
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).findall(".//{*}sheet")
    sheet = next(each for each in sheets if each.get("name") == title)
    link = next(value for name, value in sheet.attrib.items() if name.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(each.attrib["Target"] for each in links if each.get("Id") == link)
    return posixpath.normpath(posixpath.join("/xl", target)).lstrip("/")


def _fill_merged(rows: list[Row], merged: list[tuple[int, ...]]) -> list[Row]:
    """Give every cell of a range the value that the range shows."""
    cells, width = dict(rows), max((len(row) for _, row in rows), default=0)
    for left, top, right, bottom in merged:
        first = cells.get(top, [])
        value = first[left - 1] if left <= len(first) else ""
        is_title = right > left and sum(map(bool, first)) == 1
        if not value or is_title:
            continue
        for number in range(top, min(bottom, rows[-1][0]) + 1):
            if row := cells.get(number):
                end = min(right, width)
                row += [""] * (end - len(row))
                row[left - 1 : end] = [value] * (end - left + 1)
    return rows
