"""A GEO family SOFT file: platforms and samples in turn, each with a table of its own."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field

import pandas as pd

from ..._data.export import Export
from ..._messages import listing, warn
from .._text.files import file_error
from .._text.source import Source
from . import geo
from .columns import DESCRIPTION_KEYS, header_key, read_descriptions, read_labels
from .options import FormatOptions

_SYMBOL_KEYS = ("gene symbol", "symbol", "gene name", "ilmn gene")


@dataclass
class _Entity:
    """A series, a platform or a sample."""

    attributes: geo.Attributes = field(default_factory=list)
    table_note: int | None = None  # The index among the notes of the marker that opens its table.


def read(source: Source, options: FormatOptions) -> Export | None:
    """Return the samples' values as one export, or None for another format."""
    entities = _read_entities(source)
    if not entities:
        return None
    samples = entities["sample"]
    if not samples:
        message = "this GEO file has no samples. Download the series' matrix or family file."
        raise file_error(source.path, 1, message)
    for series in entities["series"].values():
        named = [text for name, text in series.attributes if name == "sample_id"]
        geo.require_samples(source, named, samples)

    table_notes = _find_tables(source, samples, options.platform)
    columns = [_read_values(source, note, options.decimal) for note in table_notes.values()]
    values = pd.concat(columns, axis=1)
    del columns
    attributes = {name: samples[name].attributes for name in table_notes}

    genes = pd.DataFrame({"gene": values.index.to_numpy(object)})
    first_sample = dict(next(iter(attributes.values())))
    platform = entities["platform"].get(first_sample.get("platform_id", ""))
    if platform is not None and platform.table_note is not None:
        genes = genes.join(_read_annotations(source, platform.table_note), on="gene")
    return Export(
        "GEO family file",
        values.to_numpy(float),
        genes,
        geo.describe_samples(attributes),
        options=("platform",),
        declared=geo.declared_by(attributes.values()),
    )


def _read_entities(source: Source) -> defaultdict[str, dict[str, _Entity]]:
    """Return the entities by their type, such as "sample", and then by their name."""
    entities: defaultdict[str, dict[str, _Entity]] = defaultdict(dict)
    entity_type = ""
    entity = _Entity()
    for index, note in enumerate(source.notes):
        marker = geo.marker_of(note.text)
        if marker.startswith("^"):
            entity_type = marker.removeprefix("^")
            entity = entities[entity_type].setdefault(geo.value_of(note.text), _Entity())
        elif marker.endswith("_table_begin"):
            entity.table_note = index
        else:
            name = marker.removeprefix(f"!{entity_type}_")
            entity.attributes.append((name, geo.value_of(note.text)))
    return entities


def _find_tables(
    source: Source, samples: dict[str, _Entity], platform: str | None
) -> dict[str, int]:
    """Return the note that opens the table of each sample on the platform."""
    attributes = {name: sample.attributes for name, sample in samples.items()}
    table_notes = {}
    without_table = []
    for name in geo.samples_on_platform(source, attributes, platform):
        note = samples[name].table_note
        if note is None:
            without_table.append(name)
        else:
            table_notes[name] = note
    if not table_notes:
        raise file_error(source.path, 1, geo.NO_VALUES)
    if without_table:
        warn(
            f"{source.path} has no values for {listing(without_table)}, left out of the table. It "
            "may be cut short."
        )
    return table_notes


def _read_values(source: Source, note: int, decimal: str | None) -> pd.Series:
    """Return one sample's values, indexed by probe."""
    table = geo.table_after(
        source,
        note,
        decimal,
        keep=lambda name: name in ("id_ref", "value"),
        rows_may_end_early=True,
    )
    probes = pd.Index(table.labels(table.require("ID_REF")), dtype=object)
    if probes.has_duplicates:
        raise table.error("this ID_REF appears twice. Keep one row.", probes.duplicated().argmax())
    values = pd.Series(table.numbers(table.require("VALUE")), probes)
    table.warn_of_faults()
    return values


def _read_annotations(source: Source, note: int) -> pd.DataFrame:
    """Return the platform's symbols and descriptions, indexed by probe."""
    keys = ("id", *_SYMBOL_KEYS, *DESCRIPTION_KEYS)
    table = geo.table_after(
        source, note, None, keep=lambda name: header_key(name) in keys, rows_may_end_early=True
    )
    symbols = read_labels(table, *_SYMBOL_KEYS)
    annotations = pd.DataFrame({"name": symbols} | read_descriptions(table))
    annotations.index = pd.Index(read_labels(table, "id"), dtype=object)
    return annotations[~annotations.index.duplicated(keep="last")]
