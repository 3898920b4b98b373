"""A GEO family SOFT file: platforms and samples in turn, each with a table of its own."""

from __future__ import annotations

from dataclasses import dataclass, field

import pandas as pd

from ..._data.export import Export
from ..._messages import listing, warn
from .._text.files import file_error
from .._text.source import Source
from . import geo
from .columns import DESCRIPTION_KEYS, described, header_key, labels
from .options import FormatOptions

_SYMBOLS = ("gene symbol", "symbol", "gene name", "ilmn gene")


@dataclass
class _Entity:
    attributes: geo.Attributes = field(default_factory=list)
    table: int | None = None  # The place of its opening marker among the notes.


def read(source: Source, choices: FormatOptions) -> Export | None:
    entities = _entities(source)
    if not entities:
        return None
    samples = {name: each for (kind, name), each in entities.items() if kind == "sample"}
    if not samples:
        message = "this GEO file has no samples. Download the series' matrix or family file."
        raise file_error(source.path, 1, message)
    series = (each.attributes for (kind, _), each in entities.items() if kind == "series")
    named = [text for attributes in series for name, text in attributes if name == "sample_id"]
    geo.require_samples(source, named, samples)
    tags = {name: each.attributes for name, each in samples.items()}
    chosen = geo.on_platform(source, tags, choices.platform)
    tables = {name: table for name in chosen if (table := samples[name].table) is not None}
    if not tables:
        raise file_error(source.path, 1, geo.NO_VALUES)
    if empty := [name for name in chosen if name not in tables]:
        warn(
            f"{source.path} has no values for {listing(empty)}, left out of the table. It may be "
            "cut short."
        )
    values = pd.concat([_values(source, note, choices) for note in tables.values()], axis=1)
    tags = {name: tags[name] for name in tables}
    first = dict(next(iter(tags.values())))
    genes = pd.DataFrame({"gene": values.index.to_numpy(object)})
    platform = entities.get(("platform", first.get("platform_id", "")))
    if platform is not None and platform.table is not None:
        genes = genes.join(_annotations(source, platform.table), on="gene")
    export = Export(
        "GEO family file",
        values.to_numpy(float),
        genes,
        geo.describe_samples(tags),
        takes=("platform",),
    )
    geo.add_statements(export, tags.values())
    return export


def _entities(source: Source) -> dict[tuple[str, str], _Entity]:
    entities: dict[tuple[str, str], _Entity] = {}
    kind, current = "", _Entity()
    for note, (_, text) in enumerate(source.notes):
        marker = geo.marker(text)
        if marker.startswith("^"):
            kind = marker[1:]
            current = entities.setdefault((kind, geo.value(text)), _Entity())
        elif marker.endswith("_table_begin"):
            current.table = note
        else:
            current.attributes.append((marker.removeprefix(f"!{kind}_"), geo.value(text)))
    return entities


def _values(source: Source, note: int, choices: FormatOptions) -> pd.Series:
    # A row may end before its empty cells.
    options = {"keep": lambda name: name in ("id_ref", "value"), "typed_by_hand": True}
    sheet = geo.table_after(source, note, choices.decimal, **options)
    ids = pd.Index(sheet.labels(sheet.require("ID_REF")), dtype=object)
    if ids.has_duplicates:
        raise sheet.error(ids.duplicated().argmax(), "this ID_REF appears twice. Keep one row.")
    values = pd.Series(sheet.numbers(sheet.require("VALUE")), ids)
    sheet.warn_of_faults()
    return values


def _annotations(source: Source, note: int) -> pd.DataFrame:
    wanted = "id", *_SYMBOLS, *DESCRIPTION_KEYS
    options = {"keep": lambda name: header_key(name) in wanted, "typed_by_hand": True}
    sheet = geo.table_after(source, note, None, **options)
    found = pd.DataFrame({"name": labels(sheet, *_SYMBOLS)} | described(sheet))
    found.index = pd.Index(labels(sheet, "id"), dtype=object)
    return found[~found.index.duplicated(keep="last")]
