"""The rows of a worksheet in an .xlsx workbook."""

from __future__ import annotations

import datetime
import posixpath
import re
import zipfile
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple
from xml.etree import ElementTree

from ..._messages import listing, option, warn
from . import files
from .files import file_error
from .numbers import WorkbookNumber
from .scan import Row

if TYPE_CHECKING:
    from openpyxl.worksheet.worksheet import Worksheet

_MERGE_OR_FORMULA = re.compile(rb"<(\w+:)?(mergeCell|f)[ >/]")
# A spreadsheet keeps 15 digits, so a larger float is not written as a whole number.
_LARGEST_WHOLE_NUMBER = 1e15
# So many rows of each worksheet are enough to tell which program wrote a workbook.
_FIRST_ROWS = 10


class SeveralTablesError(ValueError):
    """A workbook has tables on several worksheets, and none was chosen."""

    titles: list[str]  # Of those worksheets.
    first_rows: list[list[str]]  # The fields at the top of each, one worksheet after another.


class _Range(NamedTuple):
    """A range of merged fields. Columns and rows count from 1, and both ends belong to it."""

    left: int
    top: int
    right: int
    bottom: int


class _Details(NamedTuple):
    """What openpyxl's quick mode does not show of a worksheet."""

    merged_ranges: list[_Range]
    unsaved_formulas: list[str]  # The addresses of formulas that have no saved value.


def read_workbook(path: Path, content: bytes, sheet: str | int | None) -> list[Row]:
    """Return the rows of the chosen worksheet, or of the only one that holds a table."""
    archive = _open_archive(path, content)
    try:
        import openpyxl
    except ImportError:
        raise ImportError("Reading .xlsx needs openpyxl. Run: pip install openpyxl") from None
    try:
        book = openpyxl.load_workbook(BytesIO(content), read_only=True, data_only=True)
        rows_by_title = {worksheet.title: _read_rows(worksheet) for worksheet in book.worksheets}
        details_by_title = {title: _read_details(archive, title) for title in rows_by_title}
    except Exception as error:  # openpyxl passes on whatever its XML and zip readers raise.
        raise file_error(path, 1, f"the workbook is damaged ({error}). Save it again.") from None

    title = _choose_worksheet(path, rows_by_title, sheet)
    if title is None:
        return []
    merged_ranges, unsaved = details_by_title[title]
    if unsaved:
        warn(
            f"{path}: {len(unsaved)} formula(s) have no saved value, and are missing: "
            f"{listing(unsaved, 4)}. Open the workbook in a spreadsheet, and save it again."
        )
    rows = rows_by_title[title]
    _fill_merged_ranges(rows, merged_ranges)
    return rows


def _open_archive(path: Path, content: bytes) -> zipfile.ZipFile:
    """Open the zip archive, if it is a workbook that unpacks to less than the limit."""
    try:
        archive = zipfile.ZipFile(BytesIO(content))
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise file_error(path, 1, "the workbook is cut short or damaged. Copy it again.") from None
    if "xl/workbook.xml" not in archive.namelist():
        raise file_error(path, 1, "this is a zip archive but no .xlsx workbook. Unpack it first.")
    if sum(member.file_size for member in archive.infolist()) > files.MAX_FILE_BYTES:
        raise files.too_large(path)
    return archive


def _choose_worksheet(
    path: Path, rows_by_title: dict[str, list[Row]], sheet: str | int | None
) -> str | None:
    """Return the title of the worksheet to read, or None if the workbook has none."""
    titles = list(rows_by_title)
    if isinstance(sheet, int) and 0 <= sheet < len(titles):
        return titles[sheet]
    if isinstance(sheet, str) and sheet in titles:
        return sheet
    if sheet is not None:
        raise ValueError(f"{path} has no sheet {sheet!r}; its sheets are {listing(titles)}.")

    with_tables = [title for title in titles if _holds_table(rows_by_title[title])]
    if len(with_tables) > 1:
        error = SeveralTablesError(
            f"{path} has tables on the sheets {listing(with_tables)}. Choose the {option('sheet')}."
        )
        error.titles = with_tables
        error.first_rows = [
            row.fields for title in with_tables for row in rows_by_title[title][:_FIRST_ROWS]
        ]
        raise error
    return next(iter(with_tables or titles), None)


def _holds_table(rows: list[Row]) -> bool:
    return sum(len(row.fields) > 1 for row in rows) > 1


def _read_rows(worksheet: Worksheet) -> list[Row]:
    """Return the rows that are not empty, each up to its last value."""
    # Some programs record a wrong extent, which would cut the worksheet short.
    worksheet.reset_dimensions()
    rows = []
    for line, values in enumerate(worksheet.iter_rows(values_only=True), 1):
        fields = [_as_text(value) for value in values]
        while fields and not fields[-1]:
            fields.pop()
        if fields:
            rows.append(Row(line, fields))
    return rows


def _as_text(value: object) -> str:
    """Return a worksheet's value as a text file would have it."""
    if value is None:
        return ""
    if isinstance(value, datetime.datetime):
        return value.isoformat(sep=" ").removesuffix(" 00:00:00")
    if isinstance(value, float):
        is_whole = value.is_integer() and abs(value) < _LARGEST_WHOLE_NUMBER
        return WorkbookNumber(int(value) if is_whole else value)
    return str(value)


def _read_details(archive: zipfile.ZipFile, title: str) -> _Details:
    """Find a worksheet's merged ranges and unsaved formulas in its XML."""
    from openpyxl.utils import range_boundaries

    details = _Details([], [])
    content = archive.read(_member_of_worksheet(archive, title))
    if not _MERGE_OR_FORMULA.search(content):
        return details
    for _, element in ElementTree.iterparse(BytesIO(content)):
        tag = element.tag.rpartition("}")[2]
        if tag == "mergeCell":
            bounds = range_boundaries(element.get("ref"))
            if None not in bounds:
                details.merged_ranges.append(_Range(*bounds))
        elif tag == "c" and element.find("{*}f") is not None:
            # A formula whose result is empty text is marked as text.
            if not element.findtext("{*}v") and element.get("t") != "str":
                details.unsaved_formulas.append(element.get("r", "?"))
        elif tag == "row":
            element.clear()
    return details


def _member_of_worksheet(archive: zipfile.ZipFile, title: str) -> str:
    """Return the path of a worksheet's XML in the archive."""
    worksheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).findall(".//{*}sheet")
    worksheet = next(element for element in worksheets if element.get("name") == title)
    link_id = next(value for name, value in worksheet.attrib.items() if name.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(link.attrib["Target"] for link in links if link.get("Id") == link_id)
    return posixpath.normpath(posixpath.join("/xl", target)).lstrip("/")


def _fill_merged_ranges(rows: list[Row], merged_ranges: list[_Range]) -> None:
    """Give every field of a range the value that the range shows."""
    fields_by_line = dict(rows)
    width = max((len(row.fields) for row in rows), default=0)
    for left, top, right, bottom in merged_ranges:
        top_fields = fields_by_line.get(top, [])
        value = top_fields[left - 1] if left <= len(top_fields) else ""
        is_title = right > left and sum(map(bool, top_fields)) == 1
        if not value or is_title:
            continue
        end = min(right, width)
        for line in range(top, min(bottom, rows[-1].line) + 1):
            fields = fields_by_line.get(line)
            if fields is not None:
                fields += [""] * (end - len(fields))
                fields[left - 1 : end] = [value] * (end - left + 1)
