"""Matching a sheet's labels of the arrays to the data's."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable

import numpy as np

from .._core.types import Ints
from .._frames.labels import label_text, visible

_EXTENSION = re.compile(r"(\.(raw|d|mzml|mzxml|wiff2?|dia|htrms|cel|idat|txt|tsv|csv|bam|gz))+$")
_WORD = re.compile(r"[^\W_]+")


def match_labels(labels: Iterable[Hashable], offered: Iterable[Hashable]) -> Ints:
    """Return each label's place among the offered ones, or −1.

    Exact matches come first. Each looser spelling then matches what is left, wherever just one
    label on each side has it.
    """
    labels = list(labels)
    offered = list(offered)
    places = np.full(len(labels), -1)
    for spelling in label_text, _as_typed, _as_r_name, _as_words:
        taken = set(places.tolist())
        # While a label is unmatched, `taken` holds −1 too.
        if -1 not in taken or len(taken) > len(offered):
            break
        free_places = defaultdict(list)
        for place, label in enumerate(offered):
            if place not in taken:
                free_places[spelling(label)].append(place)
        unmatched = {i: spelling(labels[i]) for i in np.flatnonzero(places < 0)}
        n_claims = Counter(unmatched.values())
        for i, key in unmatched.items():
            if len(free_places[key]) == 1 and n_claims[key] == 1:
                places[i] = free_places[key][0]
    return places


def match_parts(headers: Iterable[Hashable], offered: Iterable[Hashable]) -> Ints:
    """Return each header's place among the offered labels, or −1.

    A label matches a header if it is a part of that header alone, and no other label is.
    """
    headers = list(headers)
    only_header_of = {
        place: holders[0]
        for place, holders in enumerate(headers_with(headers, offered))
        if len(holders) == 1
    }
    n_claims = Counter(only_header_of.values())
    places = np.full(len(headers), -1)
    for place, header in only_header_of.items():
        if n_claims[header] == 1:
            places[header] = place
    return places


def headers_with(headers: Iterable[Hashable], labels: Iterable[Hashable]) -> list[list[int]]:
    """Return, for each label, the headers that hold it as whole words: s1 is no part of s10."""
    texts = []
    headers_with_word = defaultdict(list)
    for place, header in enumerate(headers):
        words = _WORD.findall(_as_typed(header))
        texts.append(f" {' '.join(words)} ")
        for word in set(words):
            headers_with_word[word].append(place)
    holders = []
    for label in labels:
        words = _WORD.findall(_stem(label))
        # Only the headers that hold the label's rarest word need be searched.
        candidates = min((headers_with_word[word] for word in words), key=len, default=[])
        holders.append([place for place in candidates if f" {' '.join(words)} " in texts[place]])
    return holders


def _as_typed(label: Hashable) -> str:
    """Return a label without its case, its padding and Unicode's variant characters."""
    text = unicodedata.normalize("NFKC", visible(label_text(label)))
    return " ".join(text.casefold().split())


def _as_r_name(label: Hashable) -> str:
    """Return what a label shares with its form in R, whose read.csv turns 1-a into X1.a."""
    dotted = re.sub(r"\W", ".", _as_typed(label))
    return re.sub(r"^x(?=\d)", "", dotted)


def _as_words(label: Hashable) -> str:
    """Return a label without separators and leading zeros.

    A plus sign, or a minus at the end, tells samples apart and is kept.
    """
    return " ".join(re.findall(r"[1-9]\d*|0(?!\d)|[^\W\d_]+|\+|-$", _stem(label)))


def _stem(label: Hashable) -> str:
    """Return a file's name without its folder and extension, and any other label as typed."""
    text = _as_typed(label)
    stem = _EXTENSION.sub("", text)
    return text if stem == text else re.split(r"[\\/]", stem)[-1]
