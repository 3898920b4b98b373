"""The user's own nouns: genes or proteins, arrays or samples, spots or values.

A message is a template with these nouns in it, as in ``f"No {nouns.gene} is on two
{nouns.samples}."``. Text that is defined ahead of time has plain braces, and goes through
`nouns.fill`. Whoever knows the kind of data chooses the nouns with `speaking`.
"""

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


class _Nouns:
    """The nouns of the vocabulary that is in use, in the forms that messages need."""

    @property
    def gene(self) -> str:
        return _SPOKEN.get().gene

    @property
    def sample(self) -> str:
        return _SPOKEN.get().array

    @property
    def spot(self) -> str:
        return _SPOKEN.get().spot

    @property
    def genes(self) -> str:
        return self.gene + "s"

    @property
    def samples(self) -> str:
        return self.sample + "s"

    @property
    def spots(self) -> str:
        return self.spot + "s"

    @property
    def a_sample(self) -> str:
        """Either "an array" or "a sample"."""
        return "an array" if self.sample == "array" else f"a {self.sample}"

    def fill(self, template: str, **values: object) -> str:
        """Put the nouns and the values into a template. {Genes} is {genes} with a capital."""
        names = ("gene", "genes", "sample", "samples", "spot", "spots", "a_sample")
        words = {name: getattr(self, name) for name in names}
        capitalised = {name.capitalize(): word.capitalize() for name, word in words.items()}
        return template.format(**words, **capitalised, **values)


nouns = _Nouns()
