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
from .._core.types import Floats
from .._frames.labels import in_natural_order
from .._messages import listing, quietly, show
from .._types import TableLike
from .._vocabulary import Vocabulary, nouns
from .inputs import read_columns, vocabulary_for, with_its_counts
from .table import Table, encode
from .table.probes import with_probes_settled


@dataclass(frozen=True)
class GeneValues:
    """Values with spots averaged, probes summarised, dye swaps turned, and counts normalised."""

    table: Table
    means: ArrayMeans  # Of the genes that have a value.
    vocabulary: Vocabulary

    @classmethod
    def of(cls, table: TableLike, y: ArrayLike | None = None) -> GeneValues:
        """Read any input, without the warnings that a fit gives."""
        with quietly():
            columns = read_columns(with_its_counts(table), y)
            encoded = with_probes_settled(encode(columns, intensity="ignored"))
        means = encoded.spots.by_gene.means
        signs = encoded.design.orientation()
        if (signs < 0).any():
            means.y[:] *= signs[means.array]
        return cls(encoded, means, vocabulary_for(table))

    @property
    def arrays(self) -> pd.Index:
        return pd.Index(self.table.arrays)

    @property
    def genes(self) -> pd.Index:
        """The genes that have a value."""
        return pd.Index(self.table.genes[self.table.spots.by_gene.code], name="gene")

    @property
    def value_label(self) -> str:
        """What the values are, for an axis or a heading."""
        if self.table.kind.is_counts:
            return "log2 normalised count"
        return "log2 value" if self.table.kind.is_one_colour else "log2 ratio"

    def groups(self) -> pd.CategoricalIndex:
        """Return each array's condition, or for two colours its two, as in "mutant − wild type".

        A common reference is not named.
        """
        design = self.table.design
        rows = design.incidence[design.comparison] * design.orientation()[:, None]
        reference = design.common_reference()

        def name_of(row: Floats) -> str:
            if not design.conditions:
                return ""
            top_first = [design.conditions[place] for place in np.argsort(-row) if row[place]]
            sides = [str(side) for side in top_first if side != reference]
            return " − ".join(sides) or "self against self"

        names = [name_of(row) for row in rows]
        arrays_by_condition = np.argsort(rows.argmax(axis=1), kind="stable")
        distinct = list(dict.fromkeys(names[array] for array in arrays_by_condition))
        return pd.CategoricalIndex(names, in_natural_order(distinct))

    def column(self, name: Hashable, argument: str) -> pd.Series:
        """Return a column of the design, which may have gaps. `argument` is what named it."""
        assert self.table.array_columns is not None
        return self.table.array_columns.read(name, argument, may_lack=True)

    def slope_of(self, contrast: object) -> pd.Series | None:
        """Return the covariate on each array, if the contrast is the slope of one."""
        columns = self.table.array_columns
        if not isinstance(contrast, str) or columns is None or columns.find(contrast) is None:
            return None
        column = self.column(contrast, "contrast").rename(contrast)
        return column if column.dtype.kind == "f" else None

    def names(self) -> pd.Series:
        """Return every gene's name under its label; missing where the table has none."""
        return pd.Series(self.table.gene_names(), pd.Index(self.table.genes), dtype=object)

    def matrix(self, genes: Sequence[Hashable] | pd.Index) -> Floats:
        """Return these genes × arrays, with NaN where there is no value."""
        rows = self.genes.get_indexer(pd.Index(genes))
        has_values = rows >= 0
        is_selected = np.isin(np.arange(len(self.means)), rows)
        place_in_selection = np.cumsum(is_selected)[rows[has_values]] - 1
        values = np.full((len(rows), self.means.n_arrays), np.nan)
        values[has_values] = self.means.select(is_selected).dense()[place_in_selection]
        return values

    def variances(self) -> pd.Series:
        """Return each gene's variance over all arrays."""
        squares = Segments(self.means.n_values).sum_of_squares(self.means.y)
        return pd.Series(squares / np.maximum(self.means.n_values - 1, 1), self.genes)

    def by_group(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return the means and the numbers of values, as genes × groups.

        The means of counts are normalised, and not logged.
        """
        groups = self.groups()
        indicators = np.eye(len(groups.categories))[groups.codes]
        sums = np.zeros((len(self.means), len(groups.categories)))
        n_values = np.zeros_like(sums)
        for chunk in self.means.chunks():
            sums[chunk.genes] = chunk.y @ indicators[chunk.arrays]
            n_values[chunk.genes] = (chunk.weight > 0) @ indicators[chunk.arrays]
        counts = self.table.counts
        if counts is not None:
            sums = counts.counts @ (indicators / counts.size_factors[:, None])
            sums = sums[self.table.spots.by_gene.code]
        numbers = pd.DataFrame(n_values.astype(int), self.genes, groups.categories)
        return pd.DataFrame(sums, self.genes, groups.categories) / numbers, numbers


def find_genes(names: pd.Series, queries: Hashable | Sequence[Hashable]) -> pd.Index:
    """Return the labels of the genes that a user means. `names` has each name under its label.

    A label comes first. Then any one of a label's or a name's parts, such as A of "A;B", may
    match, in any case.
    """
    spellings = None
    labels = []
    for query in queries if pd.api.types.is_list_like(queries) else [queries]:  # type: ignore[union-attr]
        if query in names.index:
            labels.append(query)
            continue
        if spellings is None:
            spellings = _spellings(names)
        matches = spellings.index[spellings.str.casefold() == str(query).strip().casefold()]
        if len(matches) == 0:
            alike = get_close_matches(str(query).upper(), spellings.unique().tolist(), 3)
            cure = f"Did you mean {listing(alike)}?" if alike else "Check the table's labels."
            raise ValueError(f"No {nouns.gene} has the label or name {show(query)}. {cure}")
        labels += list(matches)
    return pd.Index(labels, name="gene").unique()


def _spellings(names: pd.Series) -> pd.Series:
    """Return each gene's label, its name, and the parts of both, all under its label."""
    whole = pd.concat([names.index.to_series().astype(object), names.dropna()]).astype(str)
    parts = whole.str.split(r";|\||///").explode().str.strip()
    return pd.concat([whole, parts])
