"""The kind of data: their scale, their channels, and what a row is.

A file's format says what it can in a `Declared`. The table in `rules.py` weighs that with the
user's word, the sheet and the look of the values, and the outcome is a `DataKind`, which an
`Experiment` and an encoded `Table` carry from then on.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, TypeAlias

from .._vocabulary import ARRAYS, PEPTIDES, PROTEINS, SAMPLES, Vocabulary

# "dispersion" is for encoded tables alone: values whose variance is the dispersion of counts.
Scale: TypeAlias = Literal["log2", "counts", "dispersion"]
# One channel gives signals, abundances or counts. Two give log-ratios.
Channels: TypeAlias = Literal["one", "two"]
Assay: TypeAlias = Literal["microarray", "proteomics", "other"]
# What the rows that share a gene's label are:
#   "probes"     different probes or peptides, which are yet to be summarised
#   "spots"      replicate spots
#   "summaries"  they were probes, and one row for each gene is left
Rows: TypeAlias = Literal["probes", "spots", "summaries"]


@dataclass(frozen=True)
class Declared:
    """What a file's format states about its values. None means that it does not say."""

    # Abundances are unlogged by nature, and among them 0 means missing.
    values: Literal["counts", "abundances"] | None = None
    channels: Channels | None = None
    assay: Assay = "other"
    base: float | None = None  # Of the logarithm, if the values are stated to be logged.
    base_source: str = ""  # Where that is stated, as a sentence with no stop: "NPX is in log2".
    base_doubt: str = ""  # Instead, a statement that leaves it open, as a clause to follow "But".


@dataclass(frozen=True)
class DataKind:
    """What the values are. None means that nothing has settled the matter yet.

    An experiment's owner may still add a column 'reference' to its design, so `channels` is
    settled for good only in an encoded table.
    """

    scale: Scale = "log2"
    channels: Channels | None = None
    rows: Rows | None = None
    assay: Assay | None = None  # None for data that no reader of formats has seen.
    by_peptide: bool = False  # Whether each peptide is tested as a gene of its own.

    @property
    def is_counts(self) -> bool:
        return self.scale == "counts"

    @property
    def is_dispersion(self) -> bool:
        return self.scale == "dispersion"

    @property
    def is_one_colour(self) -> bool:
        return self.channels == "one"

    @property
    def is_two_colour(self) -> bool:
        return self.channels == "two"

    @property
    def is_proteomics(self) -> bool:
        return self.assay == "proteomics"

    @property
    def rows_are_probes(self) -> bool:
        """Whether a gene's rows are known to be probes or peptides that need summarising."""
        return self.rows == "probes"

    @property
    def vocabulary(self) -> Vocabulary:
        """The nouns for messages about such data."""
        if self.is_proteomics:
            return PEPTIDES if self.by_peptide else PROTEINS
        return ARRAYS if self.scale == "log2" else SAMPLES
