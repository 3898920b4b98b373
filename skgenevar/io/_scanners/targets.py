"""limma-style targets files: which file is which array, and what was on it."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import pandas as pd

from ..._design.roles import GROUP_COLUMNS, find_condition_columns
from ..._frames.names import DESIGN_PREFIX, fold, standard_name
from ..._messages import listing
from .._text.header import FILE_COLUMNS, find_header
from .._text.source import Source
from .._text.table import ROW_NAMES, FileTable

_EXTENSIONS = (".gz", ".txt", ".tsv", ".csv", ".xlsx", ".gpr", ".spot")


class MissingFileError(FileNotFoundError, ValueError):
    """A targets file that names an absent file is bad input, like any other fault in it."""


def is_targets(source: Source) -> bool:
    """Return whether the file is a table that names files, and holds no measurements."""
    names = find_header(source).fields
    folded_names = set(map(fold, names))
    # Alone, a column called X or A says something of the array.
    has_both_values = {"intensity", "log_ratio"} <= set(map(standard_name, names))
    if has_both_values or "intensity" in folded_names:
        return False
    return not folded_names.isdisjoint(FILE_COLUMNS)


def read_targets(source: Source) -> pd.DataFrame:
    """Return a row for each array: `path`, `array`, any conditions, and the other columns."""
    table = FileTable(source, find_header(source), rows_may_end_early=True)
    file_column = table.require("FileName", *FILE_COLUMNS)
    paths = [_locate(table, row, name) for row, name in enumerate(table.labels(file_column))]
    for row, path in enumerate(paths):
        if path in paths[:row]:
            raise table.error(f"{path.name} is listed twice. Give each array its own file.", row)

    targets = pd.DataFrame({"path": paths, "array": array_names(paths)})
    column_of_role = _find_roles(table)
    for role, name in column_of_role.items():
        targets[role] = table.labels(name)
        is_empty = targets[role].isna().to_numpy()
        if is_empty.any():
            message = f"{name!r} is empty. Fill it in, or remove the row."
            raise table.error(message, is_empty.argmax())
    is_repeat = targets["array"].duplicated().to_numpy()
    if is_repeat.any():
        message = f"the {column_of_role.get('array')!r} is used twice. Give each array its own."
        raise table.error(message, is_repeat.argmax())

    for name in table.names:
        if name not in (file_column, ROW_NAMES, *column_of_role.values()):
            # A standard name would be mistaken for the spots' own column.
            clashes = standard_name(name) is not None or name in targets
            targets[DESIGN_PREFIX + name if clashes else name] = table.labels(name)
    return targets


def array_names(paths: Sequence[Path]) -> list[str]:
    """Return the files' names without extensions, or their whole paths if those collide."""
    names = []
    for path in paths:
        while path.suffix.lower() in _EXTENSIONS:
            path = path.with_suffix("")
        names.append(path.name)
    return names if len(set(names)) == len(names) else [str(path) for path in paths]


def _find_roles(table: FileTable) -> dict[str, str]:
    """Return the columns that give `array`, `condition` and `reference`, where there are any."""
    roles = {
        "array": _find_array_column(table),
        "condition": _find_dye_column(table, "cy5") or table.find("condition"),
        "reference": _find_dye_column(table, "cy3") or table.find("reference"),
    }
    # The spellings of a sample sheet fill what is still open.
    text = pd.DataFrame({name: table.text(name) for name in table.names})
    known_positions = {role: table.names.index(name) for role, name in roles.items() if name}
    for role, position in find_condition_columns(text, known_positions).items():
        roles[role] = table.names[position]
    roles["condition"] = roles["condition"] or table.find(*GROUP_COLUMNS)
    return {role: name for role, name in roles.items() if name is not None}


def _find_array_column(table: FileTable) -> str | None:
    """Return `Array` or `Label`. An `Array` that repeats is a slide with several arrays."""
    name = table.find("array")
    if name is not None and pd.Index(table.text(name)).is_unique:
        return name
    return table.find("Label")


def _find_dye_column(table: FileTable, dye: str) -> str | None:
    """Return the column of a dye's samples: Cy3 itself, or a name like 'experiment Cy3'."""
    exact = table.find(dye)
    if exact is not None:
        return exact
    candidates = [name for name in table.names if fold(name).endswith(dye)]
    if len(candidates) > 1:
        message = f"{listing(candidates)} could each name the samples. Call one {dye.title()}."
        raise table.error(message)
    return candidates[0] if candidates else None


def _locate(table: FileTable, row: int, name: str | None) -> Path:
    """Return the path of the file that a row names, from the folder of the targets file."""
    if name is None:
        raise table.error("the file name is empty. Fill it in, or remove the row.", row)
    for spelling in (name, name.replace("\\", "/"), name + ".gz"):
        path = table.path.parent / spelling
        with suppress(OSError):  # A name can be too long to look up.
            if path.is_file():
                return path
    raise MissingFileError(
        f"{table.path}, line {table.lines[row]}: there is no file {name!r}. Paths are taken from "
        "the folder of the targets file."
    )
