"""Numbers as people, locales and spreadsheets write them."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..._core.types import Floats, Labels
from ..._messages import option

_MISSING = {
    "",
    "na",
    "n/a",
    "nan",
    "#n/a",
    "null",
    "none",
    "filtered",
    "<na>",
    "-",
    "--",
    ".",
    "–",
    "—",
}
_FAULT = re.compile(r"error|[+-]?(inf|infinity|∞|1\.#(inf|ind|qnan)0*)|#[a-z/0]+[!?]")
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII)
_COMMA_DECIMAL = re.compile(r"[+-]?(\d*|\d{1,3}(\.\d{3})+),\d+(e[+-]?\d+)?")
_COMMA_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_POINT_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+")
_GROUPING_SPACE = re.compile(r"[ '\u00a0\u202f\u2019](?<=\d.)(?=\d{3}\b)")


class CellError(ValueError):
    """A cell that cannot be read as a number. The message follows the column's name."""

    def __init__(self, row: np.integer, message: str) -> None:
        super().__init__(message)
        self.row = row


class NumberCell(str):
    """A workbook's number. Its point marks decimals, whatever its text cells use."""


def is_missing_text(cell: str) -> bool:
    cell = _tidy(cell)
    return cell in _MISSING or bool(_FAULT.fullmatch(cell))


def is_number_text(cell: str) -> bool:
    cell = _tidy(cell)
    return any(form.fullmatch(cell) for form in (_PLAIN, _COMMA_DECIMAL, _COMMA_GROUPED))


def is_numeric(column: Labels) -> bool:
    """Whether a column has no other text than numbers and marks of missing values."""
    if _plain_numbers(column) is not None:
        return True
    return all(is_missing_text(cell) or is_number_text(cell) for cell in pd.unique(column))


def shows_decimal_comma(cells: Iterable[str]) -> bool:
    """Whether any cell has a comma that cannot be marking thousands."""
    tidy = (_tidy(cell) for cell in cells if "," in cell)
    return any(_COMMA_DECIMAL.fullmatch(c) and not _COMMA_GROUPED.fullmatch(c) for c in tidy)


def read_cells(column: Labels, decimal: str | None, commas_likely: bool) -> tuple[Floats, int]:
    """As `read_numbers`, for a workbook's mixture of numbers and text."""
    is_number = np.array([isinstance(cell, NumberCell) for cell in column])
    values, n_faults = read_numbers(np.where(is_number, "0", column), decimal, commas_likely)
    values[is_number] = column[is_number].astype(float)
    return values, n_faults


def read_numbers(column: Labels, decimal: str | None, commas_likely: bool) -> tuple[Floats, int]:
    """The values, and how many cells held an error or an infinity and so became NaN."""
    if decimal != "," and (plain := _plain_numbers(column)) is not None:
        return plain, 0
    codes, distinct = pd.factorize(column)
    cells = [_tidy(cell) for cell in distinct]
    comma = decimal == "," if decimal else _uses_decimal_comma(cells, codes, commas_likely)
    # Beside decimal commas, 8.125 is thousands only if a number like 8.125,5 shows it.
    grouped = decimal == "," or any("." in cell and "," in cell for cell in cells)
    values, faulty = np.full(len(cells), np.nan), np.zeros(len(cells), dtype=bool)
    for code, cell in enumerate(cells):
        if cell in _MISSING:
            continue
        if comma and (
            _COMMA_DECIMAL.fullmatch(cell) or (grouped and _POINT_GROUPED.fullmatch(cell))
        ):
            cell = cell.replace(".", "").replace(",", ".")
        elif comma and "." in cell and is_number_text(cell):
            message = f"mixes decimal commas with {distinct[code]!r}. Use one mark."
            raise CellError((codes == code).argmax(), message)
        elif _COMMA_GROUPED.fullmatch(cell):
            cell = cell.replace(",", "")
        if _PLAIN.fullmatch(cell) and np.isfinite(value := float(cell)):
            values[code] = value
        elif _FAULT.fullmatch(cell) or _PLAIN.fullmatch(cell):
            faulty[code] = True
        else:
            raise CellError(
                (codes == code).argmax(),
                f"must hold numbers, but has {distinct[code]!r}. Correct the cell, or leave it "
                "empty if the value is missing.",
            )
    return values[codes], int(faulty[codes].sum())


def _plain_numbers(column: Labels) -> Floats | None:
    try:
        values = column.astype(float)
    except ValueError:
        return None
    # Python reads 1_0 as ten.
    return values if np.isfinite(values).all() and "_" not in "".join(column) else None


def _uses_decimal_comma(cells: list[str], codes: Labels, commas_likely: bool) -> bool:
    commas = [code for code, cell in enumerate(cells) if _COMMA_DECIMAL.fullmatch(cell)]
    if shows_decimal_comma(cells):
        return True
    if not commas or any(_COMMA_GROUPED.fullmatch(cell) and "." in cell for cell in cells):
        return False
    # Every comma here has three digits after it, so only the rest of the file can tell.
    if commas_likely and not any("." in cell and _PLAIN.fullmatch(cell) for cell in cells):
        return True
    raise CellError(
        (codes == commas[0]).argmax(),
        f"has {cells[commas[0]]!r}, whose comma may mark decimals or thousands. Give "
        f"{option('decimal')} as ',' or '.', or save the numbers without commas.",
    )


def _tidy(cell: str) -> str:
    return _GROUPING_SPACE.sub("", cell.strip().lower().replace("−", "-"))
