"""What a caller may choose about a format of genes × arrays, and the steps that all share."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._core.types import Floats
from ..._matrix.export import Export
from ..._messages import listing, option
from .._cells.damage import warn_if_damaged
from .._cells.rows import Source
from .._cells.sheet import Sheet
from .._cells.text import file_error


@dataclass(frozen=True)
class Choices:
    decimal: str | None = None
    quantity: str | None = None
    platform: str | None = None


def key(header: str) -> str:
    """A header's words, which survive R and spreadsheets: 'Razor + unique' is 'razor unique'."""
    return " ".join(re.findall(r"[a-z0-9]+", header.lower()))


def find_table(source: Source, is_header: Callable[[list[str]], bool]) -> tuple[str, int] | None:
    """The separator and line of the first row whose keys are this format's header."""
    for delimiter, number, cells in source.name_rows:
        if is_header([key(cell) for cell in cells]):
            return delimiter, number
    return None


def find_sheet(
    source: Source, choices: Choices, is_header: Callable[[list[str]], bool]
) -> Sheet | None:
    """The sheet under this format's header, if the file has one."""
    table = find_table(source, is_header)
    return None if table is None else Sheet(source, *table, decimal=choices.decimal)


def column(sheet: Sheet, *keys: str) -> str | None:
    """The header of the first of these columns that the sheet has."""
    headers = {key(name): name for name in reversed(list(sheet.columns))}
    return next((headers[each] for each in keys if each in headers), None)


def labels(sheet: Sheet, *keys: str) -> pd.Series:
    """A column's text, where R's NA is missing; all missing if there is no such column."""
    name = column(sheet, *keys)
    found = pd.Series([None] * len(sheet) if name is None else sheet.labels(name), dtype=object)
    return found.mask(found == "NA")


def samples_named(sheet: Sheet, pattern: str) -> dict[str, str]:
    """Header to sample, for headers that match. A space in the pattern is any separator."""
    compiled = re.compile(pattern.replace(" ", r"[\W_]+"), re.IGNORECASE)
    matches = ((name, compiled.fullmatch(name)) for name in sheet.columns)
    return {name: match["sample"].strip() for name, match in matches if match}


def choose_quantity(
    sheet: Sheet, found: dict[str, dict[str, str]], asked: str | None
) -> tuple[str, dict[str, str]]:
    """The quantity that was asked for, or else the first that has values; and its samples."""
    present = [name for name, samples in found.items() if samples]
    if not present:
        raise file_error(
            sheet.path,
            sheet.header_line,
            "the export has no column of values for each sample. Run the search again with "
            "quantification on, and with a name for each experiment.",
        )
    if asked is not None and asked not in present:
        raise ValueError(
            f"{sheet.path} has no values for {option('quantity', asked)}; it has "
            f"{listing(present)}."
        )
    filled = (n for n in present if any((sheet.numbers(h) > 0).any() for h in found[n]))
    chosen = asked or next(filled, present[0])
    return chosen, found[chosen]


def from_sheet(kind: str, sheet: Sheet, samples: dict[str, str], genes: pd.DataFrame) -> Export:
    """`samples` maps each array's header to its short name."""
    warn_if_damaged(genes["gene"].to_numpy(object), sheet.path)
    short = list(samples.values())
    names = short if len(set(short)) == len(short) else list(samples)
    values = values_of(sheet, list(samples))
    return Export(kind, values, genes, pd.DataFrame(index=pd.Index(names)), list(samples))


def values_of(sheet: Sheet, headers: list[str]) -> Floats:
    values = np.array([sheet.numbers(header) for header in headers]).T
    sheet.warn_of_faults()
    return values
