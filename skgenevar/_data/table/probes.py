"""Telling a gene's replicate spots from its different probes, and summarising the probes."""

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
from ..._vocabulary import nouns
from .columns import Columns
from .spots import SortedSpots
from .table import Table

# Replicate spots too may have IDs of their own, but different peptides are never replicates.
_PEPTIDE_COLUMNS = ("peptide", "precursor")
PROBE_COLUMNS = (*_PEPTIDE_COLUMNS, "probe_id", "sequence")


def with_probes_settled(table: Table, *, may_summarise: bool = True) -> Table:
    """Return the table with a gene's rows either summarised as probes, or taken for spots.

    They are probes if the file says so, if a column names their peptides, or if they differ in the
    same way on every array.
    """
    is_settled = table.kind.rows in ("spots", "summaries")
    if is_settled or table.array_columns is None or table.spots.are_alike:
        return table
    as_spots = replace(table, kind=replace(table.kind, rows="spots"))
    cells = table.cells
    if cells.df == 0:
        return as_spots

    columns = table.array_columns.columns
    are_known_probes = (
        table.kind.rows_are_probes or _distinguishing_codes(columns, _PEPTIDE_COLUMNS) is not None
    )
    if cells.replicate.min() < 0:
        probe = _distinguishing_codes(columns, PROBE_COLUMNS)
        if probe is not None:
            cells = replace(cells, replicate=probe[table.spots.rows])
    replicated = cells.replicated()
    if not are_known_probes and not differences_recur(replicated):
        return as_spots

    # Summaries leave only the arrays to serve as replicates.
    summarises = may_summarise and bool((cells.comparisons().sizes > 1).any())
    if not (are_known_probes and summarises):
        _warn_of_probes(len(replicated.genes()), are_summarised=summarises)
    return with_probes_summarised(table) if summarises else as_spots


def _warn_of_probes(n_genes: int, *, are_summarised: bool) -> None:
    """Warn that the rows of this many genes are probes, and say what becomes of them."""
    outcome = "Taken for replicates, they inflate the variance."
    if are_summarised:
        outcome = (
            f"Each gets an offset, as in ProbeSummarizer, and the {nouns.samples} serve as "
            "replicates."
        )
    warn(
        f"{n_genes:,} {nouns.gene}(s) have several rows on {nouns.a_sample}, which differ in the "
        f"same way on every {nouns.sample}: they are different probes, not replicate "
        f"{nouns.spots}. {outcome} To keep the probes apart, label each row by its probe."
    )


def with_probes_summarised(table: Table) -> Table:
    """Return the table with one value for each gene and array, as `ProbeSummarizer` makes it."""
    assert table.array_columns is not None
    cells = table.cells
    n_genes = len(table.genes)
    n_arrays = len(table.arrays)

    # Lay the spots out as a matrix of probes × arrays.
    label = probe_labels(table.array_columns.columns)[table.spots.rows]
    n_labels = np.int64(label.max() + 1)
    array = cells.spots.repeat(cells.array)
    keys, probe = np.unique(cells.spots.repeat(cells.gene) * n_labels + label, return_inverse=True)
    gene_of_probe = keys // n_labels

    def as_matrix(of_spots: Floats) -> Floats:
        matrix = np.full((len(keys), n_arrays), np.nan)
        matrix[probe, array] = of_spots
        return matrix

    values = as_matrix(cells.y)
    weights = cells.weigh(np.ones(len(probe)))
    precision = np.nan_to_num(as_matrix(weights)) if cells.weighted else None

    probes = fit_probes(values, gene_of_probe, precision)
    is_used = ~np.isnan(probes.offsets)
    warn_of_unlinked(table.genes, gene_of_probe, ~is_used, is_used)
    y = summarise(values, gene_of_probe, n_genes, probes, precision)[cells.gene, cells.array]
    is_kept = ~np.isnan(y)
    y = y[is_kept]

    if table.kind.is_one_colour and table.intensity_is_gene_mean():
        # The mean of the rows would follow which probes are missing, so take that of the summaries.
        genes = Segments.of_runs(cells.gene[is_kept])
        x = genes.repeat(genes.mean(y))
    else:
        x = cells.spots.mean(cells.x)[is_kept]
    summaries = Cells(
        x=x,
        y=y,
        replicate=np.zeros(len(x), dtype=np.int32),
        spots=Segments(np.ones(len(x), dtype=np.int32)),
        gene=cells.gene[is_kept],
        comparison=cells.comparison[is_kept],
        array=cells.array[is_kept],
        sd_factor=cells.spots.mean(weights)[is_kept] ** -0.5 if cells.weighted else None,
        weighted=cells.weighted,
    )
    return replace(
        table,
        spots=SortedSpots(summaries, cells.spots.first(table.spots.rows)[is_kept], n_arrays),
        kind=replace(table.kind, rows="summaries"),
        n_probes=np.bincount(gene_of_probe, is_used, n_genes).astype(float),
    )


def probe_labels(columns: Columns) -> Ints:
    """Return each row's probe as a code: by its replicate, its peptide, or its order."""
    if "replicate" in columns:
        replicate = columns.codes("replicate")[0]
        if replicate.min() >= 0:
            return replicate
    probe = _distinguishing_codes(columns, PROBE_COLUMNS)
    if probe is not None:
        return probe
    cell = _cell_of_each_row(columns)
    cell_sizes = cell[cell["gene"] >= 0].value_counts().groupby("gene")
    if (cell_sizes.min() < cell_sizes.max()).any():
        raise ValueError(
            f"A {nouns.gene}'s rows are different probes, but it has more on some {nouns.samples} "
            "than on others, so their order does not tell which is which. Name each row's probe "
            "in 'replicate'."
        )
    return cell.groupby(list(cell)).cumcount().to_numpy()


def _cell_of_each_row(columns: Columns) -> pd.DataFrame:
    """Return the codes of each row's gene and, if the table has that column, array."""
    names = [name for name in ("gene", "array") if name in columns]
    return pd.DataFrame({name: columns.codes(name)[0] for name in names})


def _distinguishing_codes(columns: Columns, names: tuple[str, ...]) -> Ints | None:
    """Return the codes of the first of these columns that tells each cell's rows apart, or None."""
    for name in names:
        column = columns.column_called(name)
        if column is None:
            continue
        codes = pd.factorize(column, use_na_sentinel=False)[0]
        cell = _cell_of_each_row(columns)
        if not cell.assign(probe=codes)[cell["gene"] >= 0].duplicated().any():
            return np.asarray(codes)
    return None


def warn_of_unlinked(genes: Labels, gene: Ints, is_lost: Bools, is_used: Bools) -> None:
    """Warn of genes whose probes share no array. The last three have an entry for each probe."""
    if not is_lost.any():
        return
    affected = np.unique(gene[is_lost])
    keeps_values = np.isin(affected, gene[is_used])
    outcomes = []
    if not keeps_values.all():
        empty = genes[affected[~keeps_values]]
        outcomes.append(f"{len(empty):,} get no values ({listing(empty, 4)})")
    if keeps_values.any():
        outcomes.append(f"{keeps_values.sum():,} lose the value of a lone {nouns.sample}")
    warn(
        f"The probes of {len(affected):,} {nouns.gene}(s) fall into sets that share no "
        f"{nouns.sample}, and are not comparable across those: {', and '.join(outcomes)}. To see "
        "them, test each probe by itself."
    )
