"""A table of counts as a variance estimator sees it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._core.negative_binomial.counts import MIN_READS, Counts
from ..._core.negative_binomial.fit import dispersion_working_values
from ..._core.types import Ints
from ..._vocabulary import nouns
from .table import Table


def counted_genes(table: Table) -> tuple[Ints, Counts]:
    """Return the codes of the genes that have enough reads, and their counts."""
    assert table.counts is not None
    genes = np.flatnonzero(table.counts.has_enough_reads())
    if len(genes) == 0:
        raise ValueError(
            f"No {nouns.gene} has {MIN_READS} reads in all, so none can be used. Check that the "
            "values are raw counts, and not proportions."
        )
    return genes, table.counts.select(genes)


def with_dispersion_as_variance(table: Table) -> Table:
    """Return a table of weighted values whose variance curve is the counts' dispersion.

    Its values are log μ + (Y − μ)/μ, whose variance is 1/μ + φ. Each has the weight
    φ / (1/μ + φ) by a first fit of φ, which leaves the variance φ at a weight of 1.
    """
    genes, counts = counted_genes(table)
    y, weight = dispersion_working_values(counts, table.design.array_matrix())

    cells = table.cells.select(np.isin(table.cells.gene, genes))
    cells = cells.select(weight[np.searchsorted(genes, cells.gene), cells.array] > 0)
    row = np.searchsorted(genes, cells.gene)
    cells = replace(
        cells,
        x=counts.abundance()[row],
        y=y[row, cells.array],
        sd_factor=weight[row, cells.array] ** -0.5,
        weighted=True,
    )
    kind = replace(table.kind, scale="dispersion")
    return replace(table.with_cells(cells), kind=kind, counts=None)
