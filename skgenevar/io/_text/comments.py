"""Rows that are not data: comments, and the notes and markers in GEO's files."""

from __future__ import annotations

import re

from ..._data.table.names import standard_name
from .numbers import is_number_text

# A spreadsheet's #N/A or #NAME? is a cell, and starts no comment.
_COMMENT = re.compile(r"\s*#(?!N/A\b|[A-Z/0]+[!?])|\"#[^\"]*\"[,;\t ]*$|\"#!\{")
_GEO_NOTE = re.compile(r"\"?[!^](series|sample|platform|dataset|subset|database|annot)", re.I)
_SEPARATORS = re.compile(r"[\t,;|]")


def without_comments(lines: list[str]) -> dict[int, str]:
    """The new text of each line that changes: nothing, or a header without its '#'."""
    marked = [i for i, line in enumerate(lines) if line[:1] in '#!^" \t' and _is_note(line)]
    changes = dict.fromkeys(marked, "")
    if not marked:
        return changes
    kept = (i for i, line in enumerate(lines) if i not in changes and line.strip())
    first, second = next(kept, None), next(kept, None)
    if first is None:
        return changes
    if second is None:
        # With nothing else under the header, its rows are labelled #1, #2 and so on.
        return {i: "" for i in marked if i < first or _width(lines[i]) != _width(lines[first])}
    if first - 1 in changes and _is_header_of(lines[first - 1], lines[first]):
        changes[first - 1] = lines[first - 1].lstrip().removeprefix("#").lstrip(" ")
    return changes


def rejoin_notes(lines: list[str]) -> None:
    """Above a series matrix's table, a line that is no note is the rest of the one before."""
    if not lines or not _GEO_NOTE.match(lines[0]):
        return
    begins = (i for i, line in enumerate(lines) if "series_matrix_table_begin" in line[:30].lower())
    last = 0
    for i in range(next(begins, 0)):
        if _GEO_NOTE.match(lines[i]):
            last = i
        elif lines[i].strip("\t,; ") and lines[last].count('"') % 2:
            lines[last], lines[i] = f"{lines[last]} {lines[i]}", ""


def _is_note(line: str) -> bool:
    return bool(_COMMENT.match(line) or _GEO_NOTE.match(line))


def _is_header_of(comment: str, row: str) -> bool:
    """Whether a comment names the columns of a row that is itself no header."""
    if not comment.lstrip().startswith("#") or _width(comment) != _width(row):
        return False
    cells = _cells(row)
    if any(standard_name(cell) for cell in cells if len(cell) > 1):
        return False
    if any(cell.lower() in ("cy3", "cy5", "filename") for cell in _cells(comment.lstrip("# "))):
        return True
    return any(is_number_text(cell) and not cell.isdigit() for cell in cells) or (
        bool(cells[0]) and all(map(is_number_text, cells[1:])) and not standard_name(cells[0])
    )


def _cells(line: str) -> list[str]:
    cells = _SEPARATORS.split(line) if _SEPARATORS.search(line) else line.split()
    return [cell.strip('" ') for cell in cells]


def _width(line: str) -> int:
    return len(_cells(line.lstrip().removeprefix("#")))
