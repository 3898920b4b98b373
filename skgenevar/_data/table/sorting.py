"""A long table's rows in the order of their gene, comparison and array."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core.types import Floats, Ints
from ..._messages import show
from .columns import Columns
from .ordering import sort_rows

_GENES_AT_ONCE = 1024


@dataclass
class Spots:
    """One entry for each row; a missing label is −1.

    Columns are replaced one at a time, so that only one is ever held twice.
    """

    rows: Ints
    gene: Ints
    array: Ints
    replicate: Ints
    x: Floats
    y: Floats


def by_gene_and_array(columns: Columns, spots: Spots, n_genes: int, comparison: Ints) -> Spots:
    """A spot that comes twice is an error. `comparison` has an entry for each array."""
    array_order = np.argsort(comparison, kind="stable").astype(np.int32)
    if _is_stacked_matrix(spots, n_genes, len(comparison)):
        _transpose(spots, array_order)
    else:
        spots = _sorted(spots, array_order)
        _reject_duplicates(columns, spots)
    return spots


def _is_stacked_matrix(spots: Spots, n_genes: int, n_arrays: int) -> bool:
    """Whether each array in turn lists the same genes, once each."""
    if n_arrays < 2 or len(spots.rows) % n_arrays:
        return False
    gene, array = spots.gene.reshape(n_arrays, -1), spots.array.reshape(n_arrays, -1)
    if np.count_nonzero(gene[0] >= 0) != n_genes:
        return False
    return bool((gene == gene[0]).all() and (np.arange(n_arrays, dtype=np.int32) == array.T).all())


def _transpose(spots: Spots, array_order: Ints) -> None:
    """Order a stacked matrix by gene, which takes no sorting."""
    n_arrays, n_rows = len(array_order), len(spots.rows) // len(array_order)

    def by_gene(values: Any) -> Any:
        matrix = values.reshape(n_arrays, n_rows)
        result = np.empty((n_rows, n_arrays), values.dtype)
        for start in range(0, n_rows, _GENES_AT_ONCE):
            genes = slice(start, start + _GENES_AT_ONCE)
            result[genes] = matrix[array_order, genes].T
        return result.ravel()

    spots.rows = np.add.outer(spots.rows[:n_rows], n_rows * array_order).ravel()
    spots.gene = np.repeat(spots.gene[:n_rows], n_arrays)
    spots.array = np.tile(array_order, n_rows)
    spots.replicate = by_gene(spots.replicate)
    spots.x = by_gene(spots.x)
    spots.y = by_gene(spots.y)


def _sorted(spots: Spots, array_order: Ints) -> Spots:
    """By gene, then by array in the given order, then by replicate."""
    # The last entry of each mapping keeps −1 for "missing".
    array_at = np.append(array_order, -1).astype(np.int32)
    place_of = np.append(np.argsort(array_order), -1).astype(np.int32)
    in_order = (np.diff(array_order) > 0).all()
    place = spots.array if in_order else place_of[spots.array]
    rows, (gene, place, replicate) = sort_rows([spots.gene, place, spots.replicate])
    if rows is None:
        return spots
    array = place if in_order else array_at[place]
    return Spots(rows, gene, array, replicate, spots.x.take(rows), spots.y.take(rows))


def _reject_duplicates(columns: Columns, spots: Spots) -> None:
    rows, gene, array, replicate = spots.rows, spots.gene, spots.array, spots.replicate
    repeated = (replicate[1:] == replicate[:-1]) & (replicate[1:] >= 0)
    repeated &= (array[1:] == array[:-1]) & (gene[1:] == gene[:-1])
    repeated &= (gene[1:] >= 0) & (array[1:] >= 0)
    if repeated.any():
        first, second = rows[repeated.argmax() :][:2]
        spot = ", ".join(
            f"{name} {show(columns[name].iloc[first])}"
            for name in ("gene", "array", "replicate")
            if name in columns
        )
        cure = (
            "" if "array" in columns else "add an 'array' column if they are on different arrays, "
        )
        raise ValueError(
            f"The spot with {spot} appears twice (rows {first} and {second}; {repeated.sum()} "
            f"duplicate(s) in all). Give distinct spots distinct 'replicate' labels, or if that "
            f"column numbers the arrays, rename it; {cure}or remove the duplicates."
        )
