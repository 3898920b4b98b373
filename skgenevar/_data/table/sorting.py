"""Putting a long table's rows in the order of their gene, comparison, array and replicate."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from ..._core.types import Bools, Floats, Ints
from ..._frames.codes import recoded, sort_rows
from ..._messages import show
from ..._vocabulary import nouns
from .columns import Columns

Number = TypeVar("Number", bound=np.generic)

_GENES_IN_CHUNK = 1024


@dataclass
class SpotColumns:
    """A table's columns as numbers, with an entry for each spot. A missing label is −1.

    Columns are replaced one at a time, so that only one is ever held twice.
    """

    rows: Ints  # The input row that each spot came from.
    gene: Ints
    array: Ints
    replicate: Ints
    x: Floats
    y: Floats

    def keep(self, is_kept: Bools) -> None:
        """Drop the other spots."""
        if not is_kept.all():
            for column in fields(self):
                setattr(self, column.name, getattr(self, column.name)[is_kept])


def sort_spots(columns: Columns, spots: SpotColumns, n_genes: int, comparison: Ints) -> SpotColumns:
    """Return the spots in order, and refuse one that comes twice.

    `comparison` has an entry for each array. `spots` may be changed.
    """
    array_order = np.argsort(comparison, kind="stable").astype(np.int32)
    if _is_stacked_matrix(spots, n_genes, len(comparison)):
        _transpose(spots, array_order)
    else:
        spots = _sorted(spots, array_order)
        _reject_duplicates(columns, spots)
    return spots


def _is_stacked_matrix(spots: SpotColumns, n_genes: int, n_arrays: int) -> bool:
    """Return whether each array in turn lists the same genes, once each."""
    if n_arrays < 2 or len(spots.rows) % n_arrays:
        return False
    gene = spots.gene.reshape(n_arrays, -1)
    array = spots.array.reshape(n_arrays, -1)
    if np.count_nonzero(gene[0] >= 0) != n_genes:
        return False
    return bool((gene == gene[0]).all() and (np.arange(n_arrays, dtype=np.int32) == array.T).all())


def _transpose(spots: SpotColumns, array_order: Ints) -> None:
    """Order a stacked matrix by gene, which takes no sorting."""
    n_arrays = len(array_order)
    n_rows = len(spots.rows) // n_arrays

    def by_gene(values: NDArray[Number]) -> NDArray[Number]:
        """Return one column in the new order."""
        by_array = values.reshape(n_arrays, n_rows)
        result = np.empty((n_rows, n_arrays), values.dtype)
        for start in range(0, n_rows, _GENES_IN_CHUNK):
            chunk = slice(start, start + _GENES_IN_CHUNK)
            result[chunk] = by_array[array_order, chunk].T
        return result.ravel()

    spots.rows = np.add.outer(spots.rows[:n_rows], n_rows * array_order).ravel()
    spots.gene = np.repeat(spots.gene[:n_rows], n_arrays)
    spots.array = np.tile(array_order, n_rows)
    spots.replicate = by_gene(spots.replicate)
    spots.x = by_gene(spots.x)
    spots.y = by_gene(spots.y)


def _sorted(spots: SpotColumns, array_order: Ints) -> SpotColumns:
    """Sort by gene, then by array in the given order, then by replicate."""
    arrays_are_in_order = (np.diff(array_order) > 0).all()
    rank = spots.array if arrays_are_in_order else recoded(spots.array, np.argsort(array_order))
    rows, (gene, rank, replicate) = sort_rows([spots.gene, rank, spots.replicate])
    if rows is None:
        return spots
    array = rank if arrays_are_in_order else recoded(rank, array_order)
    return SpotColumns(rows, gene, array, replicate, spots.x.take(rows), spots.y.take(rows))


def _reject_duplicates(columns: Columns, spots: SpotColumns) -> None:
    """Refuse sorted spots of which two share their gene, array and replicate, none missing."""
    equals_next = np.ones(max(len(spots.rows) - 1, 0), dtype=bool)
    for codes in spots.replicate, spots.array, spots.gene:
        equals_next &= codes[1:] == codes[:-1]
        equals_next &= codes[1:] >= 0
    if not equals_next.any():
        return
    first, second = spots.rows[equals_next.argmax() :][:2]
    labels = ", ".join(
        f"{name} {show(columns[name].iloc[first])}"
        for name in ("gene", "array", "replicate")
        if name in columns
    )
    add_arrays = ""
    if "array" not in columns:
        add_arrays = f"add an 'array' column if they are on different {nouns.samples}, "
    raise ValueError(
        f"The {nouns.spot} with {labels} appears twice (rows {first} and {second}; "
        f"{equals_next.sum()} duplicate(s) in all). Give distinct {nouns.spots} distinct "
        f"'replicate' labels, or if that column numbers the {nouns.samples}, rename it; "
        f"{add_arrays}or remove the duplicates."
    )
