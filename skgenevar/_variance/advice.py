"""What to tell a user whose table has no scatter to fit."""

import numpy as np

from .._core.cells import Cells
from .._data.table import Table
from .._messages import advice, listing, option

ALL_EQUAL = (
    "All replicates of every gene have equal 'log_ratio' values, so there is no variance to "
    "estimate. Check that the rows are separate measurements, not copies or averages."
)
SPLIT_BY_GENE = "If this is a cross-validation fold, keep each gene whole with cv=GeneKFold()."


def the_likelihood() -> str:
    return advice("REMLGenewiseVariance", "skgenevar fit --estimator reml")


def no_replicates(table: Table, replicates: str) -> str:
    if table.design.terms and replicates == "arrays":
        cure = "Add arrays." + spent_on_covariates(table)
    elif table.cells.df == 0 and len(table.cells.genes()) == len(table.cells):
        cure = "Check that replicates share one 'gene' label."
    elif replicates == "spots":
        cure = f"To use the arrays as replicates, pass {option('replicates', 'arrays')}."
    else:
        cure = "Add an array that repeats a comparison."
        if np.linalg.matrix_rank(table.design.incidence) < len(table.design.incidence):
            cure += f" For a loop design, use {the_likelihood()}."
        if table.cells.df:
            cure += f" For spots within arrays, pass {option('replicates', 'spots')}."
    cure += advice(" " + SPLIT_BY_GENE, "")
    where = "on one array" if replicates == "spots" else "on two arrays of one comparison"
    return f"No gene has two spots {where}, so there are no replicates. {cure}"


def spent_on_covariates(table: Table) -> str:
    names = [term.name for term in table.design.terms]
    return f" The covariates ({listing(names)}) use up arrays too: give fewer." if names else ""


def require_replicated(cells: Cells, table: Table, replicates: str) -> Cells:
    """The cells of two or more spots, checked for what a curve needs."""
    replicated = cells.replicated()
    if len(replicated) == 0:
        raise ValueError(no_replicates(table, replicates))
    if not any(batch.spots.centre(batch.y).any() for batch in replicated.chunks()):
        raise ValueError(ALL_EQUAL)
    return replicated


def one_place(x: float, is_level: bool) -> str:
    if is_level:
        return f"All genes have the same mean ({x:g}), so there is no curve. Do not centre them."
    return (
        f"All values of 'intensity' are equal ({x:g}), so there is no curve to fit. Check that the "
        "column holds each spot's log2 intensity."
    )
