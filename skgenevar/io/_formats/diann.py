"""DIA-NN's matrices of protein groups, genes and precursors."""

from __future__ import annotations

import pandas as pd

from ..._data.export import Export
from .._text.sheet import Sheet
from .._text.source import Source
from .columns import RUN_EXTENSION, column, header_key, labels, run_names
from .vendor import Samples, Vendor, either, has

_LEVELS = ("precursor id", "protein group", "genes")
_ANNOTATIONS = {
    *("protein group", "protein ids", "protein names", "genes", "first protein description"),
    *("n sequences", "n proteotypic sequences", "proteotypic", "stripped sequence"),
    *("modified sequence", "precursor charge", "precursor id", "row name"),
    *("all mapped proteins", "all mapped genes"),
}


def _names_runs(cells: list[str]) -> bool:
    """A plain matrix may call its labels Genes too, so every other column must be a run's file."""
    others = [
        cell.strip() for cell in cells if cell.strip() and header_key(cell) not in _ANNOTATIONS
    ]
    return has("genes")(cells) and bool(others) and all(map(RUN_EXTENSION.search, others))


def _open(source: Source, delimiter: str, line: int, decimal: str | None) -> Sheet:
    # DIA-NN ends a row at its last value, so only a missing line break shows a cut.
    sheet = Sheet(source, delimiter, line, decimal=decimal, typed_by_hand=True)
    last = sheet.lines[-1]
    is_unfinished = last == source.unfinished_line
    if is_unfinished and source.lines[last - 1].count(delimiter) < len(sheet.columns) - 1:
        raise sheet.error(
            -1,
            "the last row is unfinished, so the file is cut short. Copy it again; if it is whole, "
            "end it with a line break.",
        )
    return sheet


def _runs(sheet: Sheet) -> Samples:
    others = [name for name in sheet.columns if header_key(name) not in _ANNOTATIONS]
    runs = [name for name in others if RUN_EXTENSION.search(name) or not _is_text(sheet, name)]
    return dict(zip(runs, run_names(runs), strict=True))


def _is_text(sheet: Sheet, name: str) -> bool:
    """A run with one bad cell is still a run, whose fault must be named."""
    if sheet.is_numeric(name):
        return False
    cells = labels(sheet, header_key(name)).dropna()
    return len(cells) > 0 and pd.to_numeric(cells, errors="coerce").isna().all()


def _with_level(sheet: Sheet, export: Export) -> None:
    export.kind += f" by {column(sheet, *_LEVELS)}"


DIANN = Vendor(
    "DIA-NN matrix",
    either(has("genes", one_of=("protein group", "n sequences")), _names_runs),
    {"runs": _runs},
    gene=_LEVELS,
    symbol=("genes",),
    ids=_LEVELS[1:],
    counts=("n sequences",),
    open=_open,
    finish=_with_level,
)
