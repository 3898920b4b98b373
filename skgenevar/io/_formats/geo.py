"""What GEO's formats share: the markers around a table, and what the notes say of the samples."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import pandas as pd

from ..._data.kind import Declared
from ..._frames.names import fold
from ..._messages import listing, option
from .._text.files import file_error
from .._text.source import Header, Source
from .._text.table import FileTable

# A sample's attributes as (name, value), with the names in lower case and without "!sample_".
Attributes = list[tuple[str, str]]

NO_VALUES = (
    "this GEO file holds no values for its samples, as with most sequencing. Use the series' "
    "supplementary files instead."
)

_KEPT_ATTRIBUTE = re.compile(
    r"(?P<name>title|source_name|characteristics|label)(?P<channel>_ch\d)?"
)
_TAGGED_CHARACTERISTIC = re.compile(r"(?P<tag>[^:]{1,60}?)\s*:\s*(?P<text>.*)")
_MISSING_ATTRIBUTES = ("", "NA", "N/A", "n/a", "null")

# The attributes that may state a base. The value's own description goes before the account of all
# that was done.
_ATTRIBUTES_WITH_BASE = (("#value", "value_type"), ("data_processing",))
# A p-value's logarithm is not the values', and LN may be a lymph node.
_WORDS_FOR_BASE = {
    2.0: r"log[\W_]{0,2}2(?![\d.]\d|\d)|base[\W_]*2\b|\b(?:gc|f)?rma\b",
    10.0: r"(?<![-−])(?:log[\W_]{0,2}10|base[\W_]*10)(?!\d|\W*(?:of )?(?:the )?(?:p|q|fdr)\b)",
    math.e: r"\bln(?: ?\(|[\W_]*(?:transf|ratio|scale|value|signal|intens))"
    r"|\blog[\W_]?e\b|base[\W_]+e\b|\blog1p\b|natural[\W_]log\w*",
}
_WORDS_FOR_UNLOGGED = re.compile(r"\b(?:not|non|un|anti)[\W_]?log\w*|linear scale")
_LOG_FOLD_CHANGE = re.compile(r"log[\W_]{0,2}\d+[\W_]*(?:fold|fc\b)")


def marker_of(note: str) -> str:
    """Return the word that a note starts with, such as '!sample_title' or '^sample'."""
    return re.split(r"[\t,;=]", note, maxsplit=1)[0].strip('" ').lower()


def value_of(note: str) -> str:
    """Return what follows the equals sign in a note."""
    return note.partition("=")[2].strip()


def table_after(
    source: Source,
    note_index: int,
    decimal: str | None,
    *,
    keep: Callable[[str], bool] | None = None,
    rows_may_end_early: bool = False,
) -> FileTable:
    """Return the table that the marker `source.notes[note_index]` opens."""
    opening = source.notes[note_index]
    closing_marker = marker_of(opening.text).replace("_begin", "_end")
    later_notes = source.notes[note_index:]
    closing = next((note for note in later_notes if marker_of(note.text) == closing_marker), None)
    if closing is None:
        message = f"the table has no {closing_marker}, so the file is cut short. Download it again."
        raise file_error(source.path, opening.line, message)

    for delimiter in source.program_delimiters:
        rows = list(islice(source.rows(delimiter, opening.line + 1, closing.line), 2))
        if len(rows) == 2 and len(rows[0].fields) > 1:
            return FileTable(
                source,
                Header(delimiter, rows[0].line, rows[0].fields),
                last_line=closing.line,
                keep=keep,
                decimal=decimal,
                rows_may_end_early=rows_may_end_early,
            )
    raise file_error(source.path, opening.line, NO_VALUES)


def require_samples(source: Source, named: Iterable[str], present: Iterable[str]) -> None:
    """Raise an error if the notes name samples that the file does not have."""
    absent = sorted(set(named) - set(present))
    if absent:
        raise ValueError(
            f"{source.path} names the sample(s) {listing(absent)}, but has no values for them, so "
            "it is cut short. Download it again."
        )


def samples_on_platform(
    source: Source, samples: dict[str, Attributes], platform: str | None
) -> list[str]:
    """Return the samples of the chosen platform, or of the file's only one."""
    platform_of = {
        name: dict(attributes).get("platform_id", "") for name, attributes in samples.items()
    }
    n_samples_on = pd.Series(platform_of, dtype=object).value_counts(sort=False)
    if platform is None and len(n_samples_on) < 2:
        return list(samples)
    chosen = [
        name for name in samples if platform and platform_of[name].lower() == platform.lower()
    ]
    if not chosen:
        platforms = ", ".join(f"{name} ({n} samples)" for name, n in n_samples_on.items())
        raise ValueError(
            f"{source.path} has the platform(s) {platforms}, whose probes differ. Choose one, as "
            f"in {option('platform', n_samples_on.index[0])}."
        )
    return chosen


def describe_samples(samples: dict[str, Attributes]) -> pd.DataFrame:
    """Return a column for the title, the source and each characteristic, of each channel."""
    is_two_colour = any(("channel_count", "2") in attributes for attributes in samples.values())
    rows = [_describe_sample(attributes, is_two_colour) for attributes in samples.values()]
    frame = pd.DataFrame(rows, list(samples))
    for name in frame:
        # Identifiers such as 007 stay text.
        if not name.startswith(("title", "source")) and not frame[name].str.match(r"0\d").any():
            with suppress(ValueError):
                frame[name] = pd.to_numeric(frame[name])
    return frame


def declared_by(samples: Iterable[Attributes]) -> Declared:
    """Return what the samples' notes say of the channels, and of the base of the logarithm."""
    attributes = {pair for sample in samples for pair in sample}
    declared = Declared(assay="microarray")
    channel_counts = {text for name, text in attributes if name == "channel_count"}
    if "2" in channel_counts:
        declared = replace(declared, channels="two")
    elif channel_counts == {"1"}:
        declared = replace(declared, channels="one")

    for names in _ATTRIBUTES_WITH_BASE:
        text = " ".join(sorted(text for name, text in attributes if name in names)).lower()
        denial = _WORDS_FOR_UNLOGGED.search(text)
        if denial:
            return replace(declared, base_doubt=f"the file's notes say {denial[0]!r}")
        words_for = _find_bases(text)
        if len(words_for) == 1:
            base, words = words_for.popitem()
            base_source = f"The file's notes say {words.strip(' (')!r}"
            return replace(declared, base=base, base_source=base_source)
        if words_for:
            base_doubt = f"the file's notes say both {listing(words_for.values())}"
            return replace(declared, base_doubt=base_doubt)
    return declared


def _find_bases(text: str) -> dict[float, str]:
    """Return each base that a text gives for the values, with the words that give it."""
    text = _LOG_FOLD_CHANGE.sub("", text)
    matches = {base: re.search(pattern, text) for base, pattern in _WORDS_FOR_BASE.items()}
    return {base: match[0] for base, match in matches.items() if match}


def _describe_sample(attributes: Attributes, is_two_colour: bool) -> dict[str, str]:
    """Return one sample's row of `describe_samples`."""
    row: dict[str, str] = {}
    for attribute, text in attributes:
        match = _KEPT_ATTRIBUTE.fullmatch(attribute)
        if not match or not text:
            continue
        name = match["name"].removesuffix("_name")
        if name == "label" and not is_two_colour:
            continue
        # A characteristic is known by its own tag, since samples list theirs in any order.
        tagged = _TAGGED_CHARACTERISTIC.fullmatch(text) if name == "characteristics" else None
        if tagged:
            tag = tagged["tag"]
            name = next((known for known in row if fold(known) == fold(tag)), tag)
            text = tagged["text"]
        if is_two_colour and match["channel"]:
            name += match["channel"]
        if text not in _MISSING_ATTRIBUTES:
            row[name] = f"{row[name]}; {text}" if name in row else text
    return row
