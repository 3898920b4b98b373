"""Matching a design's array labels to the data's."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable

import numpy as np

from .._core.types import Ints
from .._data.table.names import label_text, visible

_EXTENSION = re.compile(r"(\.(raw|d|mzml|mzxml|wiff2?|dia|htrms|cel|idat|txt|tsv|csv|bam|gz))+$")
_WORD = re.compile(r"[^\W_]+")


def match_labels(wanted: Iterable[Hashable], offered: Iterable[Hashable]) -> Ints:
    """Each wanted label's place among the offered, or −1.

    Exact matches come first. Each looser spelling then matches what is left, wherever just one
    label on each side has it.
    """
    wanted, offered = list(wanted), list(offered)
    places = np.full(len(wanted), -1)
    for spelling in label_text, _as_typed, _as_r_name, _as_words:
        taken = set(places.tolist())
        if -1 not in taken or len(taken) > len(offered):
            break
        free = [(spelling(label), i) for i, label in enumerate(offered) if i not in taken]
        open_keys = {i: spelling(wanted[i]) for i in np.flatnonzero(places < 0)}
        offers, wants = Counter(key for key, _ in free), Counter(open_keys.values())
        place_of = dict(free)
        for i, key in open_keys.items():
            if offers[key] == 1 and wants[key] == 1:
                places[i] = place_of[key]
    return places


def match_parts(headers: Iterable[Hashable], offered: Iterable[Hashable]) -> Ints:
    """Each header's place among the offered labels, where it alone has that label as a part."""
    holders = headers_with(headers := list(headers), offered)
    claims = Counter(own[0] for own in holders if len(own) == 1)
    places = np.full(len(headers), -1)
    for place, own in enumerate(holders):
        if len(own) == 1 and claims[own[0]] == 1:
            places[own[0]] = place
    return places


def headers_with(headers: Iterable[Hashable], labels: Iterable[Hashable]) -> list[list[int]]:
    """For each label, the headers that hold it as whole words: s1 is no part of s10."""
    texts, with_word = [], defaultdict(list)
    for place, header in enumerate(headers):
        words = _WORD.findall(_as_typed(header))
        texts.append(f" {' '.join(words)} ")
        for word in set(words):
            with_word[word].append(place)
    found = []
    for words in (_WORD.findall(_stem(label)) for label in labels):
        likely = min((with_word[word] for word in words), key=len, default=[])
        found.append([place for place in likely if f" {' '.join(words)} " in texts[place]])
    return found


def _as_typed(label: Hashable) -> str:
    return " ".join(unicodedata.normalize("NFKC", visible(label_text(label))).casefold().split())


def _as_r_name(label: Hashable) -> str:
    """R's read.csv turns the header 1-a into X1.a."""
    return re.sub(r"^x(?=\d)", "", re.sub(r"\W", ".", _as_typed(label)))


def _as_words(label: Hashable) -> str:
    """Without separators. A plus sign, or a minus at the end, tells samples apart."""
    return " ".join(re.findall(r"[1-9]\d*|0(?!\d)|[^\W\d_]+|\+|-$", _stem(label)))


def _stem(label: Hashable) -> str:
    """A file's name without its folder and extension."""
    text = _as_typed(label)
    stem = _EXTENSION.sub("", text)
    return text if stem == text else re.split(r"[\\/]", stem)[-1]
