"""How the table under a header is written, as its first rows show."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice

from ..._frames.names import fold
from .files import file_error
from .numbers import is_missing_text, is_number_text, shows_decimal_comma
from .scan import SPACE_DELIMITERS
from .source import Header, Source

_SAMPLE_ROWS = 100


@dataclass(frozen=True)
class Guess:
    """What the parser tries first. A wrong guess costs time, and changes no result."""

    decimal: str
    numeric_columns: frozenset[int]


@dataclass(frozen=True)
class Dialect:
    """The shape of a table's rows. Columns go by their position."""

    delimiter: str
    header_line: int  # 0 if the file has no header, and was given one.
    first_line: int  # Of the rows.
    last_line: int | None  # None if the table runs to the end of the file.
    names: list[str]  # One for each column. Some may be empty.
    has_row_names: bool  # Whether the header as written lacks the first column, as R's does.
    kept_columns: list[int]
    named_width: int  # The number of columns, without unnamed and mostly empty ones at the end.
    min_width: int  # A row with fewer fields is an error, and any other is filled up.
    min_last_width: int  # Likewise for the last row, where a cut would show.
    forgives_quotes: bool  # As in `RowScanner`.
    guess: Guess

    @property
    def width(self) -> int:
        return len(self.names)

    @property
    def regular_delimiter(self) -> str:
        """The separator in the regular text that the parser gets."""
        return "\t" if self.delimiter in SPACE_DELIMITERS else self.delimiter


def detect_dialect(
    source: Source,
    header: Header,
    *,
    last_line: int | None = None,
    keep: Callable[[str], object] | None = None,
    decimal: str | None = None,
    rows_may_end_early: bool = False,
) -> Dialect:
    """Return the dialect of the table under a header. The options are those of `FileTable`."""
    # A file from which only some columns are kept is a program's, with descriptions of all sorts.
    forgives_quotes = keep is not None
    rows = source.rows(
        header.delimiter, max(header.line, 1), last_line, forgives_quotes=forgives_quotes
    )
    written_names = next(rows).fields if header.line > 0 else header.fields
    first_rows = list(islice(rows, _SAMPLE_ROWS))
    if not first_rows:
        message = "there are no rows under the header. Check that the file is whole."
        raise file_error(source.path, header.line, message)
    sample = [row.fields for row in first_rows]

    # A workbook stores no empty fields at the end of a row.
    rows_may_end_early = rows_may_end_early or not source.is_text
    names = [name.strip() for name in written_names]
    has_row_names = _has_row_names(len(names), sample, rows_may_end_early)
    if has_row_names:
        names.insert(0, "")
    named_width = _find_named_width(names, sample)
    if keep is None:
        kept_columns = list(range(len(names)))
    else:
        names = names[:named_width]
        kept_columns = [column for column, name in enumerate(names) if keep(fold(name))]
    if not kept_columns:
        message = "the header names no column. Check that the file is a table."
        raise file_error(source.path, header.line, message)

    # Scanners may leave out empty annotations after the columns that are kept.
    needed_width = min(max(kept_columns) + 1, named_width)
    return Dialect(
        delimiter=header.delimiter,
        header_line=header.line,
        first_line=first_rows[0].line,
        last_line=last_line,
        names=names,
        has_row_names=has_row_names,
        kept_columns=kept_columns,
        named_width=named_width,
        min_width=1 if rows_may_end_early else needed_width,
        min_last_width=1 if rows_may_end_early else named_width,
        forgives_quotes=forgives_quotes,
        guess=_guess(sample, kept_columns, header.delimiter, decimal),
    )


def _has_row_names(n_names: int, sample: list[list[str]], rows_may_end_early: bool) -> bool:
    """Return whether the rows have one field more than the header, as R's write.table gives."""
    longer_rows = [fields for fields in sample if len(fields) == n_names + 1]
    # Where a short row is an error, it is better named as such than left to spoil the header.
    n_needed = len(sample) if rows_may_end_early else len(sample) // 2 + 1
    # A separator at the end of each row adds only an empty field.
    return len(longer_rows) >= n_needed and any(fields[-1].strip() for fields in longer_rows)


def _find_named_width(names: list[str], sample: list[list[str]]) -> int:
    """Return the number of columns, without unnamed ones at the end that most rows leave empty."""
    width = len(names)
    while width > 1 and not names[width - 1]:
        n_filled = sum(bool("".join(fields[width - 1 :]).strip()) for fields in sample)
        if 2 * n_filled > len(sample):
            break
        width -= 1
    return width


def _guess(
    sample: list[list[str]], columns: list[int], delimiter: str, decimal: str | None
) -> Guess:
    """Guess which columns hold numbers, by the first value of each, and their decimal mark."""
    numeric_columns = []
    for column in columns:
        fields = (row[column] for row in sample if column < len(row))
        first_value = next((field for field in fields if not is_missing_text(field)), None)
        if first_value is None or is_number_text(first_value):
            numeric_columns.append(column)

    if decimal is None:
        values = [row[column] for row in sample for column in numeric_columns if column < len(row)]
        text = "".join(values)
        has_more_commas = text.count(",") > text.count(".")
        # Without such a sign, 1,234 must not be parsed as a fraction.
        is_comma = has_more_commas and (delimiter == ";" or shows_decimal_comma(values))
        decimal = "," if is_comma else "."
    return Guess(decimal, frozenset(numeric_columns))
