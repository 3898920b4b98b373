"""From columns to sorted cells of floats and integer codes."""

from __future__ import annotations

from dataclasses import fields, replace
from typing import Literal

import numpy as np

from ..._core.cells import Cells
from ..._core.segments import Segments
from ..._core.types import Bools, Floats, Ints
from ..._design.design import Design, read_sheet
from .array_columns import ArrayColumns
from .colours import is_one_colour, is_own_mean
from .columns import Columns, PlainMatrix
from .encode_matrix import matrix_spots
from .genes import without_placeholders
from .replicates import replicate_codes
from .sorting import Spots, by_gene_and_array
from .spots import SortedSpots
from .table import Table
from .values import warn_if_unlogged, warn_of_stand_ins
from .weights import weights_of

IntensityUse = Literal["needed", "optional", "ignored"]
_NO_SPOT = (
    "Every row lacks its 'gene', 'array', 'intensity' or 'log_ratio', so no spot is left. Check "
    "that the columns were read as intended."
)


def encode(columns: Columns, *, intensity: IntensityUse = "needed") -> Table:
    matrix = columns.plain_matrix()
    if matrix is None:
        table = _encode_spots(columns, intensity)
    else:
        table = _encode_matrix(columns, matrix, intensity)
    if intensity != "optional" or table.one_colour or not table.has_intensity:
        return table
    if not is_own_mean(table.cells, table.design):
        return table
    cells = replace(table.cells, x=np.zeros(len(table.cells.x)))
    return replace(table.with_cells(cells), has_intensity=False)


def _encode_matrix(columns: Columns, matrix: PlainMatrix, intensity: IntensityUse) -> Table:
    has_intensity = matrix.has_intensity and intensity != "ignored"
    _require_intensity(has_intensity, intensity)
    array, arrays, design = read_sheet(columns.sheet())
    if len(arrays) < len(array) or array.min() < 0:
        raise ValueError("The arrays' labels repeat, or are missing. Give each array its own.")
    spots = matrix_spots(matrix.values, matrix.gene, design, has_intensity)
    means = spots.by_gene.means
    if len(means) == 0:
        raise ValueError(_NO_SPOT)
    if not np.isfinite(spots.by_gene.intensity.sum()):
        columns.log_ratio()  # This names the infinite value.
    n_controls = int(np.count_nonzero(matrix.gene < 0)) * len(arrays)
    return Table(
        spots=spots,
        genes=matrix.genes,
        arrays=arrays,
        design=design,
        n_missing=len(columns) - len(means.y) - n_controls,
        n_controls=n_controls,
        has_intensity=has_intensity,
        one_colour=is_one_colour(columns, design, spots, has_intensity),
        array_columns=ArrayColumns(columns, array, arrays),
        replicates=np.ones(1, dtype=int),
        all_seen=None,
        reads=matrix.reads,
    )


def _encode_spots(columns: Columns, intensity: IntensityUse) -> Table:
    gene, genes = columns.codes("gene")
    is_read = intensity == "needed" or (intensity == "optional" and "intensity" in columns)
    x = columns.intensity() if is_read else None
    y = columns.log_ratio()
    if len(columns) == 0:
        raise ValueError("The table has no rows. Pass one row for each spot.")
    has_intensity = x is not None and not np.isnan(x).all()
    _require_intensity(has_intensity, intensity)
    x = x if x is not None and has_intensity else np.zeros(len(y))
    array, arrays, design = read_sheet(columns.sheet())
    gene, genes = without_placeholders(gene, genes, len(arrays))
    replicate, replicates = replicate_codes(columns)
    spots = Spots(np.arange(len(y), dtype=np.int32), gene, columns.on_rows(array), replicate, x, y)
    n_controls = np.count_nonzero(gene < 0)
    del gene, replicate  # Their memory is free once the spots are sorted.

    spots = by_gene_and_array(columns, spots, len(genes), design.comparison)
    _keep_usable(spots)
    weights, all_seen = weights_of(columns, y), None
    if weights is not None and not weights.take(spots.rows).all():
        all_seen = _cells(spots, design)
        _keep(spots, weights.take(spots.rows) > 0)

    warn_if_unlogged(spots.x, "'intensity'")
    warn_of_stand_ins(spots.x, "'intensity'")
    warn_of_stand_ins(spots.y, "'log_ratio'")
    cells = _weighted(_cells(spots, design), weights, spots.rows)
    usable = SortedSpots(cells, spots.rows, len(arrays))
    return Table(
        spots=usable,
        genes=genes,
        arrays=arrays,
        design=design,
        n_missing=int(len(columns) - len(spots.rows) - n_controls),
        n_controls=int(n_controls),
        has_intensity=has_intensity,
        one_colour=is_one_colour(columns, design, usable, has_intensity),
        array_columns=ArrayColumns(columns, array, arrays),
        replicates=replicates,
        all_seen=all_seen,
    )


def _require_intensity(has_intensity: bool, use: IntensityUse) -> None:
    if use == "needed" and not has_intensity:
        raise ValueError(
            "The table has no intensities, so there is no curve to fit. Add them; without them, "
            "only genes can be tested."
        )


def _keep_usable(spots: Spots) -> None:
    _keep(spots, (spots.gene >= 0) & (spots.array >= 0) & ~np.isnan(spots.x) & ~np.isnan(spots.y))


def _keep(spots: Spots, keep: Bools) -> None:
    if not keep.any():
        raise ValueError(_NO_SPOT)
    if not keep.all():
        for column in fields(spots):
            setattr(spots, column.name, getattr(spots, column.name)[keep])


def _cells(spots: Spots, design: Design) -> Cells:
    runs = Segments.of_runs(spots.gene, spots.array)
    gene, array = runs.first(spots.gene), runs.first(spots.array)
    y = spots.y * runs.spread(design.sign[array]) if (design.sign < 0).any() else spots.y
    return Cells(spots.x, y, spots.replicate, runs, gene, design.comparison.take(array), array)


def _weighted(cells: Cells, weights: Floats | None, rows: Ints) -> Cells:
    if weights is None or ((own := weights.take(rows)) == 1).all():
        return cells
    return replace(cells, scale=1 / np.sqrt(own), weighted=True)
