"""Lines that are not data: comments, and the notes and markers in GEO's files."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from itertools import islice

from ..._frames.names import standard_name
from .numbers import is_missing_text, is_number_text

# Every note starts with one of these, after a quotation mark if it has one.
NOTE_MARKS = "#!^ \t"

# A spreadsheet's #N/A or #NAME? is a field, and starts no comment.
_COMMENT = re.compile(r"[ \t]*#(?!N/A\b|[A-Z/0]+[!?])|\"#[^\"]*\"[,;\t ]*$|\"#!\{")
_GEO_NOTE = re.compile(r"\"?[!^](series|sample|platform|dataset|subset|database|annot)", re.I)
_SEPARATORS = re.compile(r"[\t,;|]")
_TARGETS_COLUMNS = ("cy3", "cy5", "filename")
_SERIES_TABLE_MARKER = "!series_matrix_table_begin"


def is_note(line: str) -> bool:
    """Return whether a line is a comment, or one of GEO's notes."""
    if _GEO_NOTE.match(line):
        return True
    if not _COMMENT.match(line):
        return False
    # Spreadsheets in other languages have other error values, such as #NV and #¡REF!.
    first_field = _SEPARATORS.split(line, maxsplit=1)[0]
    return not (first_field.isupper() and is_missing_text(first_field))


def replacements_for_notes(
    notes: Mapping[int, str], lines: Iterable[tuple[int, str]]
) -> dict[int, str]:
    """Return what is read in place of each note: nothing, or a header without its '#'.

    `lines` are all of the file's, with their numbers. A note that proves to be a row is left out.
    """
    replacements = dict.fromkeys(notes, "")
    if not notes:
        return replacements
    other_lines = ((number, text) for number, text in lines if number not in notes and text.strip())
    first_lines = list(islice(other_lines, 2))
    if not first_lines:
        return replacements

    first_number, first_text = first_lines[0]
    if len(first_lines) == 1:
        # With nothing else under the header, its rows are labelled #1, #2 and so on.
        width = _count_fields(first_text)
        return {
            number: ""
            for number, text in notes.items()
            if number < first_number or _count_fields(text) != width
        }
    note_above = notes.get(first_number - 1)
    if note_above is not None and _is_header_of(note_above, first_text):
        replacements[first_number - 1] = note_above.lstrip().removeprefix("#").lstrip(" ")
    return replacements


def rejoin_geo_notes(notes: Mapping[int, str], lines: Iterable[tuple[int, str]]) -> dict[int, str]:
    """Return the new text of lines that change when a series matrix's broken notes are joined.

    Above its table, a line that is no note is the rest of a note whose quotation is still open.
    """
    if not _GEO_NOTE.match(notes.get(1, "")):
        return {}
    table_lines = (
        number
        for number, text in notes.items()
        if text.lstrip('"').lower().startswith(_SERIES_TABLE_MARKER)
    )
    n_lines_above_table = next(table_lines, 1) - 1
    changes: dict[int, str] = {}
    note_line = 1
    note = ""
    for number, text in islice(lines, n_lines_above_table):
        if _GEO_NOTE.match(text):
            note_line = number
            note = text
        elif text.strip("\t,; ") and note.count('"') % 2 == 1:
            note = f"{note} {text}"
            changes[note_line] = note
            changes[number] = ""
    return changes


def _is_header_of(comment: str, row: str) -> bool:
    """Return whether a comment names the columns of a row that is itself no header."""
    if not comment.lstrip().startswith("#") or _count_fields(comment) != _count_fields(row):
        return False
    fields = _split(row)
    if any(standard_name(field) for field in fields if len(field) > 1):
        return False
    if any(name.lower() in _TARGETS_COLUMNS for name in _split(comment.lstrip("# "))):
        return True
    if any(is_number_text(field) and not field.isdigit() for field in fields):
        return True
    label, *values = fields
    return bool(label) and not standard_name(label) and all(map(is_number_text, values))


def _split(line: str) -> list[str]:
    """Split a line roughly, before its separator is known."""
    fields = _SEPARATORS.split(line) if _SEPARATORS.search(line) else line.split()
    return [field.strip('" ') for field in fields]


def _count_fields(line: str) -> int:
    return len(_split(line.lstrip().removeprefix("#")))
