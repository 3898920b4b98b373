"""DIA-NN's matrices of protein groups, genes and precursors."""

from __future__ import annotations

import re
from itertools import takewhile

import pandas as pd

from ..._matrix.export import Export
from .._cells.rows import Source
from .._cells.sheet import Sheet
from .export import Choices, choose_quantity, column, find_table, key, labels
from .proteins import protein_export

_ANNOTATIONS = {
    *("protein group", "protein ids", "protein names", "genes", "first protein description"),
    *("n sequences", "n proteotypic sequences", "proteotypic", "stripped sequence"),
    *("modified sequence", "precursor charge", "precursor id", "row name"),
}
_EXTENSION = re.compile(r"(\.(raw|d|mzml|wiff2?|dia))+$", re.IGNORECASE)


def read(source: Source, choices: Choices) -> Export | None:
    table = find_table(source, _is_header)
    if table is None:
        return None
    # DIA-NN ends a row at its last value, so only a missing line break shows a cut.
    sheet = Sheet(source, *table, decimal=choices.decimal, typed_by_hand=True)
    last = sheet.lines[-1]
    if (
        last == source.unfinished_line
        and source.lines[last - 1].count(table[0]) < len(sheet.columns) - 1
    ):
        raise sheet.error(
            -1,
            "the last row is unfinished, so the file is cut short. Copy it again; if it is whole, "
            "end it with a line break.",
        )
    others = [name for name in sheet.columns if key(name) not in _ANNOTATIONS]
    runs = [name for name in others if _EXTENSION.search(name) or not _is_text(sheet, name)]
    found = {"runs": dict(zip(runs, _run_names(runs), strict=True))}
    level = column(sheet, "precursor id", "protein group", "genes") or ""
    genes = {
        "gene": labels(sheet, key(level)),
        "name": labels(sheet, "genes"),
        "id": labels(sheet, "protein group", "genes"),
    }
    samples = choose_quantity(sheet, found, None)[1]
    kind = f"DIA-NN matrix by {level}"
    return protein_export(kind, sheet, samples, pd.DataFrame(genes), ("n sequences",), takes=())


def _is_text(sheet: Sheet, name: str) -> bool:
    """A run with one bad cell is still a run, whose fault must be named."""
    if sheet.is_numeric(name):
        return False
    cells = labels(sheet, key(name)).dropna()
    return len(cells) > 0 and pd.to_numeric(cells, errors="coerce").isna().all()


def _is_header(keys: list[str]) -> bool:
    if "genes" not in keys:
        return False
    names_runs = any(re.search(r" (raw|d|mzml|wiff2?|dia)$", key) for key in keys)
    return names_runs or bool({"protein group", "n sequences"} & set(keys))


def _run_names(headers: list[str]) -> list[str]:
    """File names, without their folders and extensions."""
    names = [_EXTENSION.sub("", re.split(r"[\\/]", header)[-1]) for header in headers]
    # R turns a path's slashes into dots, and only the shared start then tells the folder.
    was_path = all(re.match(r"[A-Z]\.\.|X\.", name) for name in names)
    shared = takewhile(
        lambda parts: len(set(parts)) == 1,
        zip(*(name.split(".")[:-1] for name in names), strict=False),
    )
    folder = ".".join(parts[0] for parts in shared) if was_path else ""
    return [name.removeprefix(folder + ".") for name in names]
