"""From columns to sorted cells of floats and integer codes."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import Any, Literal

import numpy as np

from .._core.cells import Cells
from .._core.segments import Segments
from .._core.types import Bools, Floats, Ints
from .._messages import show
from .array_columns import ArrayColumns
from .columns import Columns
from .design import Design, read_arrays_and_design
from .genes import without_placeholders
from .ordering import sort_rows
from .replicates import replicate_codes
from .table import Table
from .values import warn_if_unlogged, warn_of_stand_ins
from .weights import weights_of

IntensityUse = Literal["needed", "optional", "ignored"]
_GENES_AT_ONCE = 1024


@dataclass
class _Spots:
    """One entry for each row; a missing label is −1.

    Columns are replaced one at a time, so that only one is ever held twice.
    """

    rows: Ints
    gene: Ints
    array: Ints
    replicate: Ints
    x: Floats
    y: Floats


def encode(columns: Columns, *, intensity: IntensityUse = "needed") -> Table:
    gene, genes = columns.codes("gene")
    needs_intensity = intensity == "needed"
    is_read = needs_intensity or (intensity == "optional" and "intensity" in columns)
    x = columns.intensity() if is_read else None
    y = columns.log_ratio()
    if len(columns) == 0:
        raise ValueError("The table has no rows. Pass one row for each spot.")
    has_intensity = x is not None and not np.isnan(x).all()
    if needs_intensity and not has_intensity:
        raise ValueError(
            "The table has no intensities, so there is no curve to fit. Add them; without them, "
            "only genes can be tested."
        )
    x = x if x is not None and has_intensity else np.zeros(len(y))
    array, arrays, design = read_arrays_and_design(columns)
    gene, genes = without_placeholders(gene, genes, len(arrays))
    replicate, replicates = replicate_codes(columns)
    spots = _Spots(np.arange(len(y), dtype=np.int32), gene, array, replicate, x, y)
    n_controls = np.count_nonzero(gene < 0)
    del gene, replicate  # Their memory is free once the spots are sorted.

    array_order = np.argsort(design.comparison, kind="stable").astype(np.int32)
    if _is_stacked_matrix(spots, len(genes), len(arrays)):
        _transpose(spots, array_order)
    else:
        spots = _sorted(spots, array_order)
        _reject_duplicates(columns, spots)
    _keep_usable(spots)
    weights, all_seen = weights_of(columns, y), None
    if weights is not None and not weights.take(spots.rows).all():
        all_seen = _cells(spots, design)
        _keep(spots, weights.take(spots.rows) > 0)

    warn_if_unlogged(spots.x, "'intensity'")
    warn_of_stand_ins(spots.x, "'intensity'")
    warn_of_stand_ins(spots.y, "'log_ratio'")
    return Table(
        cells=_weighted(_cells(spots, design), weights, spots.rows),
        rows=spots.rows,
        genes=genes,
        arrays=arrays,
        design=design,
        n_missing=int(len(columns) - len(spots.rows) - n_controls),
        n_controls=int(n_controls),
        has_intensity=has_intensity,
        array_columns=ArrayColumns(columns, array, arrays),
        replicates=replicates,
        all_seen=all_seen,
    )


def _is_stacked_matrix(spots: _Spots, n_genes: int, n_arrays: int) -> bool:
    """Whether each array in turn lists the same genes, once each."""
    if n_arrays < 2 or len(spots.rows) % n_arrays:
        return False
    gene, array = spots.gene.reshape(n_arrays, -1), spots.array.reshape(n_arrays, -1)
    if np.count_nonzero(gene[0] >= 0) != n_genes:
        return False
    return bool((gene == gene[0]).all() and (np.arange(n_arrays, dtype=np.int32) == array.T).all())


def _transpose(spots: _Spots, array_order: Ints) -> None:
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


def _sorted(spots: _Spots, array_order: Ints) -> _Spots:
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
    return _Spots(rows, gene, array, replicate, spots.x.take(rows), spots.y.take(rows))


def _keep_usable(spots: _Spots) -> None:
    _keep(spots, (spots.gene >= 0) & (spots.array >= 0) & ~np.isnan(spots.x) & ~np.isnan(spots.y))


def _keep(spots: _Spots, keep: Bools) -> None:
    if not keep.any():
        raise ValueError(
            "Every row lacks its 'gene', 'array', 'intensity' or 'log_ratio', so no spot is left. "
            "Check that the columns were read as intended."
        )
    if not keep.all():
        for column in fields(spots):
            setattr(spots, column.name, getattr(spots, column.name)[keep])


def _cells(spots: _Spots, design: Design) -> Cells:
    runs = Segments.of_runs(spots.gene, spots.array)
    gene, array = runs.first(spots.gene), runs.first(spots.array)
    y = spots.y * runs.spread(design.sign[array]) if (design.sign < 0).any() else spots.y
    return Cells(spots.x, y, spots.replicate, runs, gene, design.comparison.take(array), array)


def _weighted(cells: Cells, weights: Floats | None, rows: Ints) -> Cells:
    if weights is None or ((own := weights.take(rows)) == 1).all():
        return cells
    return replace(cells, scale=1 / np.sqrt(own), weighted=True)


def _reject_duplicates(columns: Columns, spots: _Spots) -> None:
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
            f"duplicate(s) in all). Remove the duplicates, {cure}or give distinct spots distinct "
            "'replicate' labels."
        )
