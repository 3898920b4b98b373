"""A table of counts as a variance estimator sees it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._core.negative_binomial.fit import dispersion_working_values
from ..._core.negative_binomial.reads import FEWEST_READS, Reads
from ..._core.types import Ints
from .table import Table


def counted_genes(table: Table) -> tuple[Ints, Reads]:
    """The genes that have reads enough, and those reads."""
    assert table.reads is not None
    genes = np.flatnonzero(table.reads.are_enough())
    if len(genes) == 0:
        raise ValueError(
            f"No gene has {FEWEST_READS} reads in all, so none can be used. Check that the values "
            "are raw counts, and not proportions."
        )
    return genes, table.reads.rows(genes)


def with_dispersion_as_variance(table: Table) -> Table:
    """The table whose variance curve is the counts' dispersion.

    Its values are (Y − μ) / μ about log μ, whose variance is 1/μ + φ. Each has the weight
    φ / (1/μ + φ) by a first fit of φ, which leaves the variance φ at a weight of 1.
    """
    genes, reads = counted_genes(table)
    y, weight = dispersion_working_values(reads, table.design.array_matrix())

    cells = table.cells.select(np.isin(table.cells.gene, genes))
    cells = cells.select(weight[np.searchsorted(genes, cells.gene), cells.array] > 0)
    place = np.searchsorted(genes, cells.gene), cells.array
    x, scale = reads.abundance()[place[0]], weight[place] ** -0.5
    cells = replace(cells, x=x, y=y[place], scale=scale, weighted=True)
    return replace(table.with_cells(cells), reads=None, is_dispersion=True)
