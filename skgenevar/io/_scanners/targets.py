"""limma-style targets files: which file is which array, and what was on it."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import pandas as pd

from ..._data.table.names import DESIGN_PREFIX, fold, standard_name
from ..._data.table.samples import find_sample_columns
from ..._design.roles import GROUP_COLUMNS
from ..._messages import listing
from .._text.header import FILE_COLUMNS, find_header
from .._text.sheet import ROW_NAMES, Sheet
from .._text.source import Source

_EXTENSIONS = (".gz", ".txt", ".tsv", ".csv", ".xlsx", ".gpr", ".spot")


class MissingFileError(FileNotFoundError, ValueError):
    """A targets file that names an absent file is bad input, like any other fault in it."""


def is_targets(source: Source) -> bool:
    """Whether the file is a table that names files, and holds no measurements."""
    delimiter, line = find_header(source)
    header = next(source.rows(delimiter, line))[1]
    # Alone, a column called X or A says something of the array.
    measured = {"intensity", "log_ratio"} <= set(map(standard_name, header))
    measured |= "intensity" in map(fold, header)
    return not measured and any(fold(cell) in FILE_COLUMNS for cell in header)


def read_targets(source: Source) -> pd.DataFrame:
    """A row for each array: `path`, `array`, the samples if named, and the other columns."""
    sheet = Sheet(source, *find_header(source), typed_by_hand=True)
    file_column = sheet.require("FileName", *FILE_COLUMNS)
    paths = [_locate(sheet, row, name) for row, name in enumerate(sheet.labels(file_column))]
    for row, path in enumerate(paths):
        if path in paths[:row]:
            raise sheet.error(row, f"{path.name} is listed twice. Give each array its own file.")
    roles = {
        "array": _array_column(sheet),
        "condition": _dye(sheet, "cy5") or sheet.find("condition"),
        "reference": _dye(sheet, "cy3") or sheet.find("reference"),
    }
    text = pd.DataFrame(dict(sheet.columns))
    known = {role: text.columns.get_loc(name) for role, name in roles.items() if name}
    roles |= {role: text.columns[i] for role, i in find_sample_columns(text, known).items()}
    roles["condition"] = roles["condition"] or sheet.find(*GROUP_COLUMNS)
    targets = pd.DataFrame({"path": paths, "array": array_names(paths)})
    for role, name in roles.items():
        if name is not None:
            targets[role] = sheet.labels(name)
            if targets[role].isna().any():
                row = targets[role].isna().to_numpy().argmax()
                raise sheet.error(row, f"{name!r} is empty. Fill it in, or remove the row.")
    if targets["array"].duplicated().any():
        row = targets["array"].duplicated().to_numpy().argmax()
        raise sheet.error(row, f"the {roles['array']!r} is used twice. Give each array its own.")
    for name in sheet.columns:
        if name not in (file_column, ROW_NAMES, *roles.values()):
            # A standard name would be mistaken for the spots' own column.
            clash = standard_name(name) is not None or name in targets
            targets[DESIGN_PREFIX + name if clash else name] = sheet.labels(name)
    return targets


def array_names(paths: Sequence[Path]) -> list[str]:
    """The files' names without extensions, or their whole paths if those collide."""
    names = []
    for path in paths:
        while path.suffix.lower() in _EXTENSIONS:
            path = path.with_suffix("")
        names.append(path.name)
    return names if len(set(names)) == len(names) else [str(path) for path in paths]


def _array_column(sheet: Sheet) -> str | None:
    """An `Array` that repeats numbers the slide, which may carry several arrays."""
    name = sheet.find("array")
    return name if name and pd.Index(sheet.columns[name]).is_unique else sheet.find("Label")


def _dye(sheet: Sheet, dye: str) -> str | None:
    """The column of a dye's samples: Cy3 itself, or a name like 'experiment Cy3'."""
    if exact := sheet.find(dye):
        return exact
    loose = [name for name in sheet.columns if fold(name).endswith(dye)]
    if len(loose) > 1:
        raise sheet.error(
            None, f"{listing(loose)} could each name the samples. Call one {dye.title()}."
        )
    return loose[0] if loose else None


def _locate(sheet: Sheet, row: int, name: str | None) -> Path:
    if name is None:
        raise sheet.error(row, "the file name is empty. Fill it in, or remove the row.")
    for spelling in name, name.replace("\\", "/"), name + ".gz":
        with suppress(OSError):  # A name can be too long to look up.
            if (path := sheet.path.parent / spelling).is_file():
                return path
    raise MissingFileError(
        f"{sheet.path}, line {sheet.lines[row]}: there is no file {name!r}. Paths are taken from "
        "the folder of the targets file."
    )
