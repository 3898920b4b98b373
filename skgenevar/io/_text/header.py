"""Finding a table's separator and header row among titles, notes and blank lines."""

from collections import Counter
from collections.abc import Iterator
from functools import cache
from itertools import zip_longest

from ..._data.table.names import fold, standard_name
from .files import file_error
from .numbers import is_missing_text, is_number_text
from .source import GAP, HEADER_ROWS, SPACES, Source

FILE_COLUMNS = ("filename", "file_name", "file", "files", "names", "path")
_SHEET_COLUMNS = ("sample", "sample_id", "sample_name", "group", "treatment")
_ROWS_BELOW = 20
_WIDE = 12


def find_header(source: Source) -> tuple[str, int]:
    """The separator, and the header's line: the first row with the most known names."""
    tables = [n for n, text in source.notes if text.strip('"\t ').lower().endswith("_table_begin")]
    if len(tables) > 1:
        message = "a second table begins, as in a GEO family file. Read that with io.read."
        raise file_error(source.path, tables[1], message)
    candidates: list[tuple[tuple[int, ...], str, int]] = []
    for delimiter in source.delimiters:
        rows = source.head(delimiter)
        table = [cells for _, cells in rows]
        widths = [_filled_width(cells) for cells in table]
        usual = Counter(widths).most_common(1)[0][0] if rows else 0
        is_whole = cache(lambda i, table=table: not _has_fractions(table[i]))
        for i, (number, cells) in enumerate(rows[:HEADER_ROWS]):
            if 2 * sum(map(_is_fraction, cells[-_WIDE:])) > len(cells[-_WIDE:]):
                continue  # A row of values, whatever words it has too.
            below = table[i + 1 : i + 1 + _ROWS_BELOW]
            is_among_counts = any(map(is_number_text, cells)) and all(
                map(is_whole, range(i + 1, i + 1 + len(below)))
            )
            n_known = len({standard_name(cell) or fold(cell) for cell in cells if _is_known(cell)})
            # R leaves the header one cell short.
            fits = widths[i] >= usual - 1 and (widths[i] > 1 or fold(cells[0]) in FILE_COLUMNS)
            heads_numbers = fits and not is_among_counts and _heads_numbers(cells, below)
            is_named = n_known > 0 and not _has_fractions(cells)
            if delimiter in SPACES:
                # Spaces separate words too, so they count only above full rows.
                found = fits and bool(below) and len(below[0]) == usual >= widths[i]
                found = found and (heads_numbers or _heads_names(cells, below))
            else:
                found = n_known > 1 or (fits and (is_named or heads_numbers))
            if found:
                aligned = delimiter == GAP and len(set(widths[i:])) == 1
                # One name alone may be a word of a title, or a gene called A.
                rank = n_known * (n_known > 1), delimiter not in SPACES, aligned, usual
                candidates.append(((*rank, -number), delimiter, number))
    candidates = candidates or [*_plain_text_tables(source)]
    if not candidates:
        rows = source.head("\t")
        raise file_error(
            source.path,
            rows[0][0] if rows else 1,
            "found no table: no header row with columns under it. Save the data as CSV, TSV or "
            ".xlsx, with a header such as gene, array, intensity, log_ratio.",
        )
    return max(candidates)[1:]


def _is_known(cell: str) -> bool:
    return standard_name(cell) is not None or fold(cell) in FILE_COLUMNS + _SHEET_COLUMNS


def _filled_width(cells: list[str]) -> int:
    return next(n for n in range(len(cells), 0, -1) if cells[n - 1].strip())


def _heads_numbers(cells: list[str], below: list[list[str]]) -> bool:
    """Whether a row is names, or whole numbers above fractions, over columns of numbers."""
    if not below or _has_fractions(cells) or is_missing_text(cells[_filled_width(cells) - 1]):
        return False
    columns = [[cell.strip() for cell in column] for column in zip_longest(*below, fillvalue="")]
    numeric = [column for column in columns if _mostly_numbers(column)]
    # The first row may lack values or have a fault, but a row of text would be the header itself.
    n_text = sum(not is_number_text(top) and not is_missing_text(top) for top, *_ in numeric)
    if 2 * n_text >= len(numeric) or len(columns) < _filled_width(cells):
        return False
    values = (cell for column in numeric for cell in column if is_number_text(cell))
    return not any(map(is_number_text, cells)) or not all(map(str.isdigit, values))


def _has_fractions(cells: list[str]) -> bool:
    return any(map(_is_fraction, cells))


def _is_fraction(cell: str) -> bool:
    return is_number_text(cell) and not cell.strip().isdigit()


def _mostly_numbers(column: list[str]) -> bool:
    filled = [cell for cell in column if not is_missing_text(cell)]
    return 2 * sum(map(is_number_text, filled)) > len(filled)


def _heads_names(cells: list[str], below: list[list[str]]) -> bool:
    """Whether a row is mostly known names, as in a targets file, over rows of one width."""
    if sum(map(_is_known, cells)) > 1 and any(map(is_number_text, below[0])):
        return True
    n_known = sum(_is_known(cell) for cell in cells if len(cell) > 1)
    is_targets = any(fold(cell) in FILE_COLUMNS[:2] for cell in cells)
    return (is_targets or 2 * n_known > len(cells)) and len(below[0]) == len(cells)


def _plain_text_tables(source: Source) -> Iterator[tuple[tuple[int, ...], str, int]]:
    """A table of text under unknown names shows only by its even rows, such as a sample sheet."""
    for delimiter in source.delimiters[:4]:
        rows = source.head(delimiter)
        widths = {len(cells) for _, cells in rows}
        is_even = len(rows) > 2 and len(widths) == 1 and _filled_width(rows[0][1]) > 1
        if is_even and not any(map(is_number_text, rows[0][1])):
            yield (widths.pop(),), delimiter, rows[0][0]
