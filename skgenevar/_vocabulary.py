"""The user's own nouns: genes or proteins, arrays or samples, spots or values.

A message is a template with these nouns in it, as in ``f"No {nouns.gene} is on two
{nouns.samples}."``. Text that is defined ahead of time has plain braces, and goes through
`nouns.fill`. Whoever knows the kind of data chooses the nouns with `speaking`.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Vocabulary:
    """What the user calls a gene, an array and a spot."""

    gene: str
    array: str
    spot: str
    controls: str  # What follows a number of spots that have no gene.


ARRAYS = Vocabulary("gene", "array", "spot", "controls")
SAMPLES = Vocabulary("gene", "sample", "value", "of controls or unlabelled rows")
PROTEINS = Vocabulary("protein", "sample", "value", "of contaminants, decoys and the like")
PEPTIDES = replace(PROTEINS, gene="peptide")

_SPOKEN: ContextVar[Vocabulary] = ContextVar("vocabulary", default=ARRAYS)


def spoken() -> Vocabulary:
    """Return the vocabulary that is in use."""
    return _SPOKEN.get()


@contextmanager
def speaking(vocabulary: Vocabulary) -> Iterator[None]:
    """Use this vocabulary, unless a caller has chosen one other than the default already."""
    token = _SPOKEN.set(vocabulary if spoken() == ARRAYS else spoken())
    try:
        yield
    finally:
        _SPOKEN.reset(token)


class _Nouns:
    """The nouns of the vocabulary that is in use, in the forms that messages need."""

    @property
    def gene(self) -> str:
        return spoken().gene

    @property
    def genes(self) -> str:
        return self.gene + "s"

    @property
    def sample(self) -> str:
        """Either "array" or "sample"."""
        return spoken().array

    @property
    def samples(self) -> str:
        return self.sample + "s"

    @property
    def a_sample(self) -> str:
        """Either "an array" or "a sample"."""
        return "an array" if self.sample == "array" else f"a {self.sample}"

    @property
    def spot(self) -> str:
        return spoken().spot

    @property
    def spots(self) -> str:
        return self.spot + "s"

    def fill(self, template: str, **values: object) -> str:
        """Put the nouns and the values into a template. {Genes} is {genes} with a capital."""
        names = ("gene", "genes", "sample", "samples", "a_sample", "spot", "spots")
        words = {name: getattr(self, name) for name in names}
        capitalised = {name.capitalize(): word.capitalize() for name, word in words.items()}
        return template.format(**words, **capitalised, **values)


nouns = _Nouns()
