"""A vendor's matrix is a short record, and this is the one reader that follows it."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import pandas as pd

from ..._assumptions import assume
from ..._data.export import Export
from ..._messages import listing, option, warn
from .._text.sheet import Sheet
from .._text.source import Source
from .columns import column, described, find_table, from_sheet, header_key, labels, samples_named
from .options import FormatOptions
from .proteins import describe_proteins

# Each array's header, and its short name.
Samples = dict[str, str]
Keys = tuple[str, ...]
_BY_SHEET = "the sheet's columns"


@dataclass(frozen=True)
class Vendor:
    """Columns go by their `key`, and of several the first that the file has is taken."""

    name: str
    is_header: Callable[[list[str]], bool]  # Of a row's cells.
    # The default comes first. Each is a pattern of its headers, or finds them itself.
    quantities: Mapping[str, str | Callable[[Sheet], Samples]]
    gene: Keys
    symbol: Keys = ()
    ids: Keys = ()
    counts: Keys = ()
    # The columns that mark a protein as none of the sample's, by what it then is.
    flags: Mapping[str, Keys] = field(default_factory=dict)
    is_proteomics: bool = True
    is_log2: bool = False
    open: Callable[..., Sheet] = Sheet
    finish: Callable[[Sheet, Export], None] | None = None  # What no field can say.

    def read(self, source: Source, choices: FormatOptions) -> Export | None:
        table = find_table(source, self.is_header)
        if table is None:
            return None
        sheet = self.open(source, *table, decimal=choices.decimal)
        found = {
            name: samples_named(sheet, finder) if isinstance(finder, str) else finder(sheet)
            for name, finder in self.quantities.items()
        }
        chosen = _choose(sheet, {name: own for name, own in found.items() if own}, choices)
        if chosen is None:
            self._say_it_has_no_values(sheet)
            return None
        quantity, samples = chosen
        has_choice = len(self.quantities) > 1
        kind = f"{self.name} ({quantity})" if has_choice or quantity == _BY_SHEET else self.name
        export = from_sheet(kind, sheet, samples, self._genes(sheet))
        export.takes, export.one_colour = ("quantity",) * has_choice, True
        if self.is_log2:
            export.base, export.base_source = 2, f"A {self.name} is in log2"
        if self.is_proteomics:
            export.is_proteomics, export.is_abundance = True, not self.is_log2
            describe_proteins(export, sheet, self.counts, self.flags)
        if self.finish is not None:
            self.finish(sheet, export)
        return export

    def _genes(self, sheet: Sheet) -> pd.DataFrame:
        first = header_key(next(iter(sheet.columns)))
        genes = {"gene": labels(sheet, *self.gene, first), "name": labels(sheet, *self.symbol)}
        if self.is_proteomics:
            genes["id"] = labels(sheet, *self.ids, *self.gene, first)
        return pd.DataFrame(genes | described(sheet))

    def _say_it_has_no_values(self, sheet: Sheet) -> None:
        if sum(map(sheet.is_numeric, list(sheet.columns)[1:])) < 2:
            raise sheet.error(
                None,
                "the export has no column of values for each sample. Run the search again with "
                "quantification on, and with a name for each experiment.",
            )
        warn(
            f"{sheet.path} looks like {self.name}, but has none of its usual columns of values, so "
            f"it is read as a plain matrix. Name the samples' columns in {option('design')}."
        )


def has(*wanted: str, one_of: Keys = (), like: str = "") -> Callable[[list[str]], bool]:
    """A header with all the `wanted` keys, `one_of` these, and one that is `like` a pattern."""

    def is_header(cells: list[str]) -> bool:
        keys = set(map(header_key, cells))
        has_like = not like or any(re.search(like, each) for each in keys)
        return has_like and keys >= set(wanted) and (not one_of or bool(keys & set(one_of)))

    return is_header


def either(*tests: Callable[[list[str]], bool]) -> Callable[[list[str]], bool]:
    return lambda cells: any(test(cells) for test in tests)


def after(*keys: str) -> Callable[[Sheet], Samples]:
    """The columns that follow the last of these."""

    def find(sheet: Sheet) -> Samples:
        headers = list(sheet.columns)
        last = max(headers.index(name) for each in keys if (name := column(sheet, each)))
        return {name: name for name in headers[last + 1 :]}

    return find


def _choose(
    sheet: Sheet, found: dict[str, Samples], choices: FormatOptions
) -> tuple[str, Samples] | None:
    """The quantity that was asked for; or that the sheet names; or the first that has values."""
    if choices.quantity is not None:
        if choices.quantity not in found:
            raise ValueError(
                f"{sheet.path} has no values for {option('quantity', choices.quantity)}; it has "
                f"{listing(found) or 'none'}."
            )
        return choices.quantity, found[choices.quantity]
    filled = {name: own for name, own in found.items() if any(_has_values(sheet, h) for h in own)}
    usable, why = filled or found, "the first kind that the file has values for"
    if (design := choices.design) is not None:
        match = {name: design.match([*own.values()], [*own]) for name, own in usable.items()}
        most, _ = best = max(match.values(), default=(0, True))
        # Columns of no known quantity win if the sheet names more of them, or as many whole.
        known = {header for own in found.values() for header in own}
        others = [name for name in sheet.columns if name not in known and sheet.is_numeric(name)]
        if most < len(design.frame):
            named = design.lists([name for name in sheet.columns if sheet.is_numeric(name)])
            if len(named) > max(most, 1):
                return _BY_SHEET, {name: name for name in named}
        if others and design.match(others, ()) >= (max(most, 2), True):
            return _BY_SHEET, {name: name for name in design.lists(others)}
        usable = {name: own for name, own in usable.items() if match[name] == best}
        why = "the first kind whose columns the sheet names"
    quantity = next(iter(usable), None)
    if quantity is not None and (
        others := [n for n in found if found[n].keys() != usable[quantity].keys()]
    ):
        otherwise = f"Choose {listing(others)} with {option('quantity')}."
        assume("Columns", f"The values are {quantity!r}, {why}.", otherwise)
    return None if quantity is None else (quantity, usable[quantity])


def _has_values(sheet: Sheet, header: str) -> bool:
    return not sheet.is_numeric(header) or bool((abs(sheet.numbers(header)) > 0).any())
