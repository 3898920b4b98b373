"""A table of counts as a variance estimator sees it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._core.linear.linear_model import LinearModel, orthonormal_basis
from ..._core.negative_binomial.fit import CLOSELY, fit_dispersions, sample_of
from ..._core.negative_binomial.likelihood import LN2
from ..._core.negative_binomial.reads import FEWEST_READS, Reads
from ..._core.types import Ints
from .table import Table

# A smaller expected count says next to nothing of the dispersion.
_LEAST_EXPECTED = 0.5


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
    design = orthonormal_basis(table.design.array_matrix())
    model = LinearModel(design, np.ones(len(design)))
    fitted = fit_dispersions(sample_of(reads), model).fit_levels(reads, CLOSELY)
    expected = fitted.expected()
    share = 1 / (1 + 1 / (expected * fitted.dispersion[:, None]))
    weight = share * (expected >= _LEAST_EXPECTED) * (1 if reads.weights is None else reads.weights)
    y = LN2 * fitted.levels + reads.counts / expected - 1

    cells = table.cells.select(np.isin(table.cells.gene, genes))
    cells = cells.select(weight[np.searchsorted(genes, cells.gene), cells.array] > 0)
    place = np.searchsorted(genes, cells.gene), cells.array
    x, scale = reads.abundance()[place[0]], weight[place] ** -0.5
    cells = replace(cells, x=x, y=y[place], scale=scale, weighted=True)
    return replace(table.with_cells(cells), reads=None, is_dispersion=True)
