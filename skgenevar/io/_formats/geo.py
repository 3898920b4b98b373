"""What GEO's formats share: the markers around a table, and the samples' descriptions."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import pandas as pd

from ..._data.export import Export
from ..._data.table.names import fold
from ..._messages import listing, option
from .._text.files import file_error
from .._text.sheet import Sheet
from .._text.source import Source

# Each sample's attributes, as (name, value) with the names in lower case and without "sample_".
Attributes = list[tuple[str, str]]

_KEPT = re.compile(r"(title|source_name|characteristics|label)(_ch\d)?")
# A p-value's logarithm is not the values', and LN may be a lymph node.
_BASES = {
    2.0: r"log[\W_]{0,2}2(?![\d.]\d|\d)|base[\W_]*2\b|\b(?:gc|f)?rma\b",
    10.0: r"(?<![-−])(?:log[\W_]{0,2}10|base[\W_]*10)(?!\d|\W*(?:of )?(?:the )?(?:p|q|fdr)\b)",
    math.e: r"\bln(?: ?\(|[\W_]*(?:transf|ratio|scale|value|signal|intens))"
    r"|\blog[\W_]?e\b|base[\W_]+e\b|\blog1p\b|natural[\W_]log\w*",
}
_DENIED = re.compile(r"\b(?:not|non|un|anti)[\W_]?log\w*|linear scale")
_OF_RESULTS = re.compile(r"log[\W_]{0,2}\d+[\W_]*(?:fold|fc\b)")


def marker(text: str) -> str:
    """The word that a line of notes starts with, such as '!sample_title' or '^sample'."""
    return re.split(r"[\t,;=]", text, maxsplit=1)[0].strip('" ').lower()


def value(text: str) -> str:
    return text.partition("=")[2].strip()


def table_after(source: Source, note: int, decimal: str | None, **options: Any) -> Sheet:
    """The table that the marker `source.notes[note]` opens."""
    first, begin = source.notes[note]
    closing = marker(begin).replace("_begin", "_end")
    last = next((n for n, text in source.notes[note:] if marker(text) == closing), None)
    if last is None:
        message = f"the table has no {closing}, so the file is cut short. Download it again."
        raise file_error(source.path, first, message)
    for delimiter in source.delimiters[:3]:
        rows = source.rows(delimiter, first + 1, last)
        header, below = next(rows, None), next(rows, None)
        if header and below and len(header[1]) > 1:
            return Sheet(source, delimiter, header[0], last_line=last, decimal=decimal, **options)
    raise file_error(source.path, first, NO_VALUES)


NO_VALUES = (
    "this GEO file holds no values for its samples, as with most sequencing. Use the series' "
    "supplementary files instead."
)


def describe_samples(samples: dict[str, Attributes]) -> pd.DataFrame:
    """A column for the title, the source and each characteristic; two colours have two of each."""
    two_colour = has_two_channels(samples.values())
    frame = pd.DataFrame([_columns(each, two_colour) for each in samples.values()], list(samples))
    for name in frame:
        # Identifiers such as 007 stay text.
        if not name.startswith(("title", "source")) and not frame[name].str.match(r"0\d").any():
            with suppress(ValueError):
                frame[name] = pd.to_numeric(frame[name])
    return frame


def has_two_channels(samples: Iterable[Attributes]) -> bool:
    return any(pair == ("channel_count", "2") for each in samples for pair in each)


def on_platform(source: Source, samples: dict[str, Attributes], asked: str | None) -> list[str]:
    """The samples of the file's one platform, or of the chosen one."""
    platform = {name: dict(each).get("platform_id", "") for name, each in samples.items()}
    counts = pd.Series(platform, dtype=object).value_counts(sort=False)
    if asked is None and len(counts) < 2:
        return list(samples)
    chosen = [name for name in samples if asked and platform[name].lower() == asked.lower()]
    if not chosen:
        found = ", ".join(f"{name} ({n} samples)" for name, n in counts.items())
        raise ValueError(
            f"{source.path} has the platform(s) {found}, whose probes differ. Choose one, as in "
            f"{option('platform', counts.index[0])}."
        )
    return chosen


def add_statements(export: Export, samples: Iterable[Attributes]) -> None:
    """What the samples' notes say of the channels, and of the base of the logarithm."""
    pairs = {pair for each in samples for pair in each}
    counts = {text for name, text in pairs if name == "channel_count"}
    export.is_ratio, export.one_colour = "2" in counts, counts == {"1"}
    # The value's own description goes before the account of all that was done.
    for wanted in ("#value", "value_type"), ("data_processing",):
        text = " ".join(sorted(text for name, text in pairs if name in wanted)).lower()
        if denied := _DENIED.search(text):
            export.base_source = f"the file's notes say {denied[0]!r}"
            return
        text = _OF_RESULTS.sub("", text)
        found = {base: m[0] for base, form in _BASES.items() if (m := re.search(form, text))}
        if len(found) == 1:
            ((export.base, words),) = found.items()
            export.base_source = f"The file's notes say {words.strip(' (')!r}"
            return
        if found:
            export.base_source = f"the file's notes say both {listing(found.values())}"
            return


def require_samples(source: Source, named: Iterable[str], present: Iterable[str]) -> None:
    if absent := sorted(set(named) - set(present)):
        raise ValueError(
            f"{source.path} names the sample(s) {listing(absent)}, but has no values for them, so "
            "it is cut short. Download it again."
        )


def _columns(attributes: Attributes, two_colour: bool) -> dict[str, Any]:
    columns: dict[str, Any] = {}
    for attribute, text in attributes:
        match = _KEPT.fullmatch(attribute)
        if not match or not text or (match[1] == "label" and not two_colour):
            continue
        name = match[1].removesuffix("_name")
        # A characteristic is known by its own tag, since samples list theirs in any order.
        if name == "characteristics" and (
            tagged := re.fullmatch(r"([^:]{1,60}?)\s*:\s*(.*)", text)
        ):
            name = next((n for n in columns if fold(n) == fold(tagged[1])), tagged[1])
            text = tagged[2]
        name += (match[2] or "") if two_colour else ""
        if text not in ("", "NA", "N/A", "n/a", "null"):
            columns[name] = f"{columns[name]}; {text}" if name in columns else text
    return columns
