"""What a caller may choose about a format of genes × arrays, and the steps that all share."""

from __future__ import annotations

import csv
import re
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from itertools import takewhile

import numpy as np
import pandas as pd

from ..._core.types import Floats
from ..._data.export import Export
from ..._data.table.names import DESCRIPTION
from .._text.damage import warn_if_damaged
from .._text.sheet import Sheet
from .._text.source import Source

RUN_EXTENSION = re.compile(r"(\.(raw|d|mzml|wiff2?|dia|htrms))+$", re.IGNORECASE)
# The keys of columns that describe a gene in words, the best first.
DESCRIPTION_KEYS = (
    *("gene description", "protein description", "first protein description", "description"),
    *("pg proteindescriptions", "protein names", "fasta headers", "gene title", "definition"),
)


@lru_cache(maxsize=4096)
def header_key(header: str) -> str:
    """A header's words, which survive R and spreadsheets: 'Razor + unique' is 'razor unique'."""
    return " ".join(re.findall(r"[a-z0-9]+", header.lower()))


def find_table(source: Source, is_header: Callable[[list[str]], bool]) -> tuple[str, int] | None:
    """The separator and line of the first row whose cells are this format's header."""
    for delimiter, number, cells in source.name_rows:
        if is_header(cells):
            return delimiter, number
    return None


def column(sheet: Sheet, *keys: str) -> str | None:
    """The header of the first of these columns that the sheet has."""
    headers = {header_key(name): name for name in reversed(list(sheet.columns))}
    return next((headers[each] for each in keys if each in headers), None)


def labels(sheet: Sheet, *keys: str) -> pd.Series:
    """A column's text, where R's NA is missing; all missing if there is no such column."""
    name = column(sheet, *keys)
    found = pd.Series([None] * len(sheet) if name is None else sheet.labels(name), dtype=object)
    return found.mask(found == "NA")


def described(sheet: Sheet) -> dict[str, pd.Series]:
    """The rows' descriptions, if the file has any, each from the first column that gives one."""
    found = pd.Series([None] * len(sheet), dtype=object)
    for each in DESCRIPTION_KEYS:
        found = found.where(found.notna(), labels(sheet, each))
    return {DESCRIPTION: found} if found.notna().any() else {}


def samples_named(sheet: Sheet, pattern: str) -> dict[str, str]:
    """Header to sample, for headers that match. A space in the pattern is any separator."""
    compiled = re.compile(pattern.replace(" ", r"[\W_]+"), re.IGNORECASE)
    matches = ((name, compiled.fullmatch(name)) for name in sheet.columns)
    return {name: match["sample"].strip() for name, match in matches if match}


def run_names(headers: list[str]) -> list[str]:
    """File names, without their folders and extensions."""
    names = [RUN_EXTENSION.sub("", re.split(r"[\\/]", header)[-1]) for header in headers]
    # R turns a path's slashes into dots, and only the shared start then tells the folder.
    was_path = all(re.match(r"[A-Z]\.\.|X\.", name) for name in names)
    shared = takewhile(
        lambda parts: len(set(parts)) == 1,
        zip(*(name.split(".")[:-1] for name in names), strict=False),
    )
    folder = ".".join(parts[0] for parts in shared) if was_path else ""
    return [name.removeprefix(folder + ".") for name in names]


def split_note(text: str) -> list[str]:
    """The cells of a row that was taken for a comment."""
    separator = "\t" if "\t" in text else max(",;", key=text.count)
    return next(csv.reader([text], delimiter=separator), [])


def as_numbers_where_all_are(frame: pd.DataFrame) -> pd.DataFrame:
    """Of a frame of text. Identifiers such as 007 stay text."""
    frame = frame.astype(object).map(lambda cell: str(cell).strip(), na_action="ignore")
    frame = frame.mask(frame.isin(["", "NA", "na", "NaN", "N/A", "n/a", "null"]))
    for name, cells in frame.items():
        if not cells.astype(str).str.match(r"0\d").any():
            with suppress(ValueError):
                frame[name] = pd.to_numeric(cells)
    return frame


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
