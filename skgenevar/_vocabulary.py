"""The user's words. Messages are written of genes, arrays and spots, and reworded on the way."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace

# What stands in quotes or follows an option is a label or an argument, and stays as it is.
_LITERAL = r"(?<!\w)'[^']*'|\"[^\"]*\"|--(?:weights|normalize|replicates) \w+"
_NOUN = (
    r"(?<![\w/\\.=-])(?P<article>[Aa]n? )?(?P<noun>[Gg]ene|[Aa]rray|[Ss]pot)(?P<plural>s?)"
    r"(?![\w/\\=-]|\.\w)"
)


@dataclass(frozen=True)
class Vocabulary:
    gene: str = "gene"
    array: str = "array"
    spot: str = "spot"
    controls: str = "controls"  # What follows a number of spots that have no gene.
    labels: frozenset[str] = field(default_factory=frozenset)  # The user's, which may hold a noun.

    def sparing(self, labels: Iterable[object]) -> Vocabulary:
        """The same words, but never put into one of these labels."""
        at_risk = {text for text in map(str, labels) if re.search(_NOUN, text)}
        return replace(self, labels=self.labels | at_risk)

    def __call__(self, text: str) -> str:
        spared = map(re.escape, sorted(self.labels, key=len, reverse=True))
        return re.sub("|".join([*spared, _LITERAL, _NOUN]), self._reworded, text)

    def _reworded(self, found: re.Match[str]) -> str:
        if found["noun"] is None or (word := getattr(self, found["noun"].lower())) == "array":
            return found[0]
        article = found["article"][0] + " " if found["article"] else ""
        return article + (word.title() if found["noun"].istitle() else word) + found["plural"]


ARRAYS = Vocabulary()
SAMPLES = Vocabulary("gene", "sample", "value", "of controls or unlabelled rows")
PROTEINS = Vocabulary("protein", "sample", "value", "of contaminants, decoys and the like")
PEPTIDES = replace(PROTEINS, gene="peptide")

_SPOKEN: ContextVar[Vocabulary] = ContextVar("vocabulary", default=ARRAYS)


def vocabulary_of(attrs: Mapping[str, object], scale: str) -> Vocabulary:
    """For data that a reader described with these `attrs`."""
    if attrs.get("is_proteomics"):
        return PEPTIDES if attrs.get("by_peptide") else PROTEINS
    return SAMPLES if scale == "counts" else ARRAYS


def spoken() -> Vocabulary:
    return _SPOKEN.get()


def said(text: str) -> str:
    """The text in the words that are being spoken."""
    return _SPOKEN.get()(text)


@contextmanager
def speaking(words: Vocabulary) -> Iterator[None]:
    """Reword warnings, errors and pictures, unless a caller has chosen the words already."""
    token = _SPOKEN.set(words if _SPOKEN.get() == ARRAYS else _SPOKEN.get())
    try:
        yield
    except ValueError as error:
        if type(error) is ValueError:
            error.args = (said(str(error)),)
        raise
    finally:
        _SPOKEN.reset(token)
