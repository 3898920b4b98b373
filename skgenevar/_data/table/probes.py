"""A table whose rows of one gene are different probes, with one value for each gene and array."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from ..._core.cells import Cells
from ..._core.probes.offsets import fit_probes, summarise
from ..._core.probes.recurring import differences_recur
from ..._core.segments import Segments
from ..._core.types import Bools, Floats, Ints, Labels
from ..._messages import listing, warn
from .colours import is_own_mean
from .columns import Columns
from .spots import SortedSpots
from .table import Table

# Replicate spots too may have IDs of their own, but different peptides are never replicates.
_PEPTIDE_COLUMNS = ("peptide", "precursor")
PROBE_COLUMNS = (*_PEPTIDE_COLUMNS, "probe_id", "sequence")


def with_probes_settled(table: Table, *, may_summarise: bool = True) -> Table:
    """Summarised, if the file says that the rows are probes or their differences recur."""
    if table.rows_are_settled or table.array_columns is None or table.spots.are_alike:
        return table
    settled, columns = replace(table, rows_are_settled=True), table.array_columns.columns
    if (cells := table.cells).df == 0:
        return settled
    is_known = columns.says_probes or _own_labels(columns, _PEPTIDE_COLUMNS) is not None
    if cells.replicate.min() < 0 and (labels := _own_labels(columns, PROBE_COLUMNS)) is not None:
        cells = replace(cells, replicate=labels[table.spots.rows])
    spotted = cells.replicated()
    if not is_known and not differences_recur(spotted):
        return settled
    can_switch = may_summarise and (table.cells.comparisons().sizes > 1).any()
    if not is_known or not can_switch:
        outcome = (
            "Each gets an offset, as in ProbeSummarizer, and the arrays serve as replicates."
            if can_switch
            else "Taken for replicates, they inflate the variance."
        )
        warn(
            f"{len(spotted.genes()):,} gene(s) have several rows on an array, which "
            "differ in the same way on every array: they are different probes, not replicate "
            f"spots. {outcome} To keep the probes apart, label each row by its probe."
        )
    return summarised(settled) if can_switch else settled


def summarised(table: Table) -> Table:
    assert table.array_columns is not None
    cells, n_arrays = table.cells, len(table.arrays)
    label = probe_labels(table.array_columns.columns)[table.spots.rows]
    gene, array = cells.spots.spread(cells.gene), cells.spots.spread(cells.array)
    keys, row = np.unique(gene * np.int64(label.max() + 1) + label, return_inverse=True)
    gene_of_row = keys // (label.max() + 1)

    def as_matrix(values: Floats) -> Floats:
        matrix = np.full((len(keys), n_arrays), np.nan)
        matrix[row, array] = values
        return matrix

    values, weights = as_matrix(cells.y), cells.weigh(np.ones(len(row)))
    precision = np.nan_to_num(as_matrix(weights)) if cells.weighted else None
    probes = fit_probes(values, gene_of_row, precision)
    is_used = ~np.isnan(probes.offsets)
    warn_of_unlinked(table.genes, gene_of_row, ~is_used, is_used)
    y = summarise(values, gene_of_row, len(table.genes), probes, precision)[cells.gene, cells.array]
    kept = ~np.isnan(y)
    x, genes = cells.spots.mean(cells.x)[kept], Segments.of_runs(cells.gene[kept])
    # An intensity that was the mean of the rows would follow which probes are missing.
    if table.one_colour and is_own_mean(cells, table.design):
        x = genes.spread(genes.mean(y[kept]))
    single = Cells(
        x=x,
        y=y[kept],
        replicate=np.zeros(len(x), dtype=np.int32),
        spots=Segments(np.ones(len(x), dtype=np.int32)),
        gene=cells.gene[kept],
        comparison=cells.comparison[kept],
        array=cells.array[kept],
        scale=cells.spots.mean(weights)[kept] ** -0.5 if cells.weighted else None,
        weighted=cells.weighted,
    )
    spots = SortedSpots(single, cells.spots.first(table.spots.rows)[kept], n_arrays)
    counts = np.bincount(gene_of_row, is_used, len(table.genes)).astype(float)
    return replace(table, spots=spots, rows_are_settled=True, n_probes=counts)


def probe_labels(columns: Columns) -> Ints:
    """A code for each row: by its peptide or replicate, or else by its order on its array."""
    if "replicate" in columns and (codes := columns.codes("replicate")[0]).min() >= 0:
        return codes
    if (labels := _own_labels(columns, PROBE_COLUMNS)) is not None:
        return labels
    keys = _cells_of_rows(columns)
    sizes = keys[keys["gene"] >= 0].value_counts().groupby("gene")
    if (sizes.min() < sizes.max()).any():
        raise ValueError(
            "A gene's rows are different probes, but it has more on some arrays than on others, so "
            "their order does not tell which is which. Name each row's probe in 'replicate'."
        )
    return keys.groupby(list(keys)).cumcount().to_numpy()


def _cells_of_rows(columns: Columns) -> pd.DataFrame:
    return pd.DataFrame({n: columns.codes(n)[0] for n in ("gene", "array") if n in columns})


def _own_labels(columns: Columns, names: tuple[str, ...]) -> Ints | None:
    """The codes of the first of these columns that tells a gene's rows on an array apart."""
    for name in names:
        if (column := columns.column_called(name)) is not None:
            codes, keys = pd.factorize(column, use_na_sentinel=False)[0], _cells_of_rows(columns)
            if not keys.assign(probe=codes)[keys["gene"] >= 0].duplicated().any():
                return np.asarray(codes)
    return None


def warn_of_unlinked(genes: Labels, gene: Ints, is_lost: Bools, is_used: Bools) -> None:
    """The last three have an entry for each row."""
    if not is_lost.any():
        return
    odd = np.unique(gene[is_lost])
    is_whole = ~np.isin(odd, gene[is_used])
    parts = [
        f"{is_whole.sum():,} get no values ({listing(genes[odd[is_whole]], 4)})"
        * bool(is_whole.any()),
        f"{(~is_whole).sum():,} lose the value of a lone array" * bool((~is_whole).any()),
    ]
    warn(
        f"The probes of {len(odd):,} gene(s) fall into sets that share no array, and are not "
        f"comparable across those: {', and '.join(filter(None, parts))}. To see them, test each "
        "probe as a gene."
    )


with_probes_summarised = summarised  # TEMPORARY
