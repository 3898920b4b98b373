"""Each gene's value on each array, with the arrays' groups: what pictures and gene lists show."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core.linear.array_means import ArrayMeans
from .._core.segments import Segments
from .._core.types import Floats, Ints
from .._messages import listing, quietly, show
from .._types import TableLike
from .._vocabulary import Vocabulary
from .columns import read_columns, vocabulary_for, with_its_counts
from .table import Table, encode
from .table.probes import with_probes_settled
from .table.samples import naturally


@dataclass(frozen=True)
class GeneValues:
    """Spots are averaged, probes summarised, dye swaps turned round, and counts normalised."""

    table: Table
    means: ArrayMeans  # Of the genes that have a value.
    words: Vocabulary

    @classmethod
    def of(cls, table: TableLike, y: ArrayLike | None = None) -> GeneValues:
        with quietly():
            columns = read_columns(with_its_counts(table), y)
            encoded = with_probes_settled(encode(columns, intensity="ignored"))
        means = encoded.spots.by_gene.means
        if ((signs := encoded.design.orientation()) < 0).any():
            means.y[:] *= signs[means.array]
        return cls(encoded, means, vocabulary_for(table))

    @property
    def arrays(self) -> pd.Index:
        return pd.Index(self.table.arrays)

    @property
    def genes(self) -> pd.Index:
        """Those of `means`."""
        return pd.Index(self.table.genes[self.table.spots.by_gene.code], name="gene")

    @property
    def unit(self) -> str:
        if self.table.reads is not None:
            return "log2 normalised count"
        return "log2 value" if self.table.one_colour else "log2 ratio"

    @property
    def value_label(self) -> str:
        return self.unit

    @property
    def vocabulary(self) -> Vocabulary:
        return self.words

    def groups(self) -> pd.CategoricalIndex:
        """Each array's condition, or its two samples the way that its values are turned.

        A common reference is not named.
        """
        design, names = self.table.design, []
        rows = design.incidence[design.comparison] * design.orientation()[:, None]
        reference = design.common_reference()
        for row in rows if design.conditions else ():
            sides = [design.conditions[k] for k in np.argsort(-row) if row[k]]
            sides = [side for side in sides if side != reference]
            names.append(" − ".join(map(str, sides)) or "self against self")
        names = names or [""] * len(rows)
        in_order = dict.fromkeys(names[k] for k in np.argsort(rows.argmax(axis=1), kind="stable"))
        return pd.CategoricalIndex(names, naturally(list(in_order)))

    def column(self, name: Hashable, role: str) -> pd.Series:
        """A column of the design on each array, which may have gaps."""
        assert self.table.array_columns is not None
        return self.table.array_columns.read(name, role, may_lack=True)

    def slope_of(self, contrast: object) -> pd.Series | None:
        """The column on each array, if the contrast is one's slope."""
        columns = self.table.array_columns
        if not isinstance(contrast, str) or columns is None or columns.find(contrast) is None:
            return None
        column = self.column(contrast, "contrast").rename(contrast)
        return column if column.dtype.kind == "f" else None

    def names(self) -> pd.Series:
        """Of every gene; missing where the table has none."""
        names = self.table.gene_names()
        return pd.Series(names, pd.Index(self.table.genes), dtype=object)

    def matrix(self, genes: Sequence[Hashable] | pd.Index) -> Floats:
        """These genes × arrays, with NaN."""
        rows = self.genes.get_indexer(pd.Index(genes))
        chosen = np.isin(np.arange(len(self.means)), rows)
        values = np.full((len(rows), self.means.n_arrays), np.nan)
        place: Ints = np.cumsum(chosen)[rows[rows >= 0]] - 1
        values[rows >= 0] = self.means.select(chosen).dense()[place]
        return values

    def variances(self) -> pd.Series:
        means = self.means
        squares = Segments(means.n_values).sum_of_squares(means.y)
        return pd.Series(squares / np.maximum(means.n_values - 1, 1), self.genes)

    def by_group(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Genes × groups: the means, which for counts are not logged; and the numbers of values."""
        groups = self.groups()
        marks = np.eye(len(groups.categories))[groups.codes]
        sums, counts = np.zeros((2, len(self.means), marks.shape[1]))
        for block in self.means.blocks():
            sums[block.genes] = block.y @ marks[block.arrays]
            counts[block.genes] = (block.weight > 0) @ marks[block.arrays]
        if (reads := self.table.reads) is not None:
            sums = (reads.counts @ (marks / reads.sizes[:, None]))[self.table.spots.by_gene.code]
        numbers = pd.DataFrame(counts.astype(int), self.genes, groups.categories)
        return pd.DataFrame(sums, self.genes, groups.categories) / numbers, numbers


def find_genes(names: pd.Series, wanted: Hashable | Sequence[Hashable]) -> pd.Index:
    """The labels of the genes that are meant. `names` has each gene's name, under its label.

    A label comes first. Then any one of a label's or a name's parts, such as A of "A;B", may
    match, in any case.
    """
    parts, found = None, []
    for each in wanted if pd.api.types.is_list_like(wanted) else [wanted]:  # type: ignore[union-attr]
        if each in names.index:
            found.append(each)
            continue
        if parts is None:
            texts = pd.concat([names.index.to_series().astype(object), names.dropna()]).astype(str)
            parts = pd.concat([texts, texts.str.split(r";|\||///").explode().str.strip()])
        matches = parts.index[parts.str.casefold() == str(each).strip().casefold()]
        if len(matches) == 0:
            alike = get_close_matches(str(each).upper(), parts.unique().tolist(), 3)
            cure = f"Did you mean {listing(alike)}?" if alike else "Check the table's labels."
            raise ValueError(f"No gene has the label or name {show(each)}. {cure}")
        found += list(matches)
    return pd.Index(found, name="gene").unique()
