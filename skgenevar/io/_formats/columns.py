"""Finding and reading a format's columns, however R or a spreadsheet has respelled their names."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import takewhile

import numpy as np
import pandas as pd

from ..._core.types import Floats
from ..._data.export import Export
from ..._frames.names import DESCRIPTION
from .._text.damage import warn_if_damaged
from .._text.table import FileTable

# The `header_key`s that one column may have. The first that a file has is taken.
Keys = tuple[str, ...]
# The short name of each array, by the name of its column.
ArrayNames = dict[str, str]
# Whether a row's fields are a format's header.
HeaderTest = Callable[[list[str]], bool]

RUN_EXTENSION = re.compile(r"(\.(raw|d|mzml|wiff2?|dia|htrms))+$", re.IGNORECASE)
# The columns that describe a gene in words, the best first.
DESCRIPTION_KEYS = (
    "gene description",
    "protein description",
    "first protein description",
    "description",
    "pg proteindescriptions",
    "protein names",
    "fasta headers",
    "gene title",
    "definition",
)
_MISSING_ANNOTATIONS = ["", "NA", "na", "NaN", "N/A", "n/a", "null"]
# How a path starts once R has turned its slashes into dots: D:\runs or /data.
_RESPELLED_PATH = re.compile(r"[A-Z]\.\.|X\.")


@lru_cache(maxsize=4096)
def header_key(name: str) -> str:
    """Return the words of a column's name in lower case: 'Razor + unique' is 'razor unique'."""
    return " ".join(re.findall(r"[a-z0-9]+", name.lower()))


def check_keys(*all_keys: Keys) -> None:
    """Refuse keys that no column could have, since their format would just never be found."""
    for keys in all_keys:
        if isinstance(keys, str):
            raise TypeError(f"Keys come as a tuple. Write {keys!r} as {(header_key(keys),)!r}.")
        for key in keys:
            if key != header_key(key):
                raise ValueError(
                    f"Columns go by their header_key, so write {key!r} as {header_key(key)!r}."
                )


def header_with(*required: str, one_of: Keys = (), like: str = "") -> HeaderTest:
    """Return a test for a header with all `required` keys, `one_of` these, and one `like` this.

    `like` is a regular expression that is searched for in each key.
    """
    check_keys(required, one_of)

    def is_header(fields: list[str]) -> bool:
        keys = set(map(header_key, fields))
        if not keys.issuperset(required):
            return False
        if one_of and keys.isdisjoint(one_of):
            return False
        return not like or any(re.search(like, key) for key in keys)

    return is_header


def either(*tests: HeaderTest) -> HeaderTest:
    """Return a test for a header that passes any of these."""
    return lambda fields: any(test(fields) for test in tests)


def find_column(names: Sequence[str], *keys: str) -> str | None:
    """Return the name of the column with the first of these keys that occurs."""
    check_keys(keys)
    name_of_key = {header_key(name): name for name in reversed(names)}
    return next((name_of_key[key] for key in keys if key in name_of_key), None)


def require_column(names: Sequence[str], *keys: str) -> str:
    """Do as `find_column`, for a column that the test of the header has vouched for."""
    name = find_column(names, *keys)
    assert name is not None
    return name


def read_labels(table: FileTable, *keys: str) -> pd.Series:
    """Return a column's text, where R's NA is missing; all missing if there is no such column."""
    name = find_column(table.names, *keys)
    if name is None:
        return pd.Series([None] * len(table), dtype=object)
    labels = pd.Series(table.labels(name), dtype=object)
    return labels.mask(labels == "NA")


def read_descriptions(table: FileTable) -> dict[str, pd.Series]:
    """Return the column of descriptions, if any, each from the best column that gives one."""
    descriptions = pd.Series([None] * len(table), dtype=object)
    for key in DESCRIPTION_KEYS:
        descriptions = descriptions.where(descriptions.notna(), read_labels(table, key))
    return {DESCRIPTION: descriptions} if descriptions.notna().any() else {}


def read_values(table: FileTable, names: list[str]) -> Floats:
    """Return these columns as a matrix of shape (n_rows, n_names), and warn of faults in them."""
    values = np.array([table.numbers(name) for name in names]).T
    table.warn_of_faults()
    return values


def make_export(format: str, table: FileTable, arrays: ArrayNames, genes: pd.DataFrame) -> Export:
    """Return the export of a table that has a column for each array."""
    warn_if_damaged(genes["gene"].to_numpy(object), table.path)
    headers = list(arrays)
    labels = distinct_or(list(arrays.values()), headers)
    values = read_values(table, headers)
    return Export(format, values, genes, pd.DataFrame(index=pd.Index(labels)), headers)


def distinct_or(short_names: list[str], whole_names: list[str]) -> list[str]:
    """Return the short names, unless two of them are the same."""
    return short_names if len(set(short_names)) == len(short_names) else whole_names


def array_pattern(pattern: str) -> re.Pattern[str]:
    """Compile a pattern for the name of an array's column. Its group `array` is the array's name.

    Case is ignored, and a space in the pattern stands for any separator.
    """
    compiled = re.compile(pattern.replace(" ", r"[\W_]+"), re.IGNORECASE)
    if "array" not in compiled.groupindex:
        raise ValueError(
            f"The pattern {pattern!r} must mark the array's name with a group, as "
            "'intensity (?P<array>.+)' does."
        )
    return compiled


def arrays_named(table: FileTable, pattern: str) -> ArrayNames:
    """Return the columns whose whole name matches an `array_pattern`."""
    compiled = array_pattern(pattern)
    matches = ((name, compiled.fullmatch(name)) for name in table.names)
    return {name: match["array"].strip() for name, match in matches if match}


def columns_after(table: FileTable, key: str) -> list[str]:
    """Return the names of the columns that follow one."""
    position = table.names.index(require_column(table.names, key))
    return table.names[position + 1 :]


def run_names(paths: list[str]) -> list[str]:
    """Return the names of runs' files, without their folders and extensions."""
    names = [RUN_EXTENSION.sub("", re.split(r"[\\/]", path)[-1]) for path in paths]
    folder = ""
    if all(_RESPELLED_PATH.match(name) for name in names):
        # With dots for slashes, only the start that all share tells the folder.
        words_by_depth = zip(*(name.split(".")[:-1] for name in names), strict=False)
        shared = takewhile(lambda words: len(set(words)) == 1, words_by_depth)
        folder = ".".join(words[0] for words in shared)
    return [name.removeprefix(folder + ".") for name in names]


def with_numeric_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a frame of text, with numbers in each column that has nothing else.

    Identifiers such as 007 stay text.
    """
    frame = frame.astype(object).map(lambda field: str(field).strip(), na_action="ignore")
    frame = frame.mask(frame.isin(_MISSING_ANNOTATIONS))
    for name, fields in frame.items():
        if not fields.astype(str).str.match(r"0\d").any():
            with suppress(ValueError):
                frame[name] = pd.to_numeric(fields)
    return frame
