"""Encoding input as a `Table`: an experiment's matrix directly, and anything else spot by spot."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

import numpy as np

from ..._core.cells import Cells
from ..._core.negative_binomial.counts import Counts
from ..._core.segments import Segments
from ..._core.types import Bools, Floats, Ints, Labels
from ..._design.design import Design
from ..._frames.codes import recoded
from ..._frames.labels import PLACEHOLDERS
from ..._messages import advice, listing, warn
from ..._vocabulary import nouns
from ..counts import with_weights
from ..experiment import holds_ratios
from ..kind import Channels, DataKind, Declared
from ..rules import Evidence, decide
from ..summary import ValueSummary
from ..value_checks import warn_if_unlogged, warn_of_missing_value_codes
from .array_columns import ArrayColumns, read_design
from .columns import Columns, weights_of
from .experiment_columns import ExperimentColumns
from .replicates import replicate_codes
from .sorting import SpotColumns, sort_spots
from .spots import SortedSpots, Subset, matrix_spots
from .table import Table

IntensityUse = Literal["needed", "optional", "ignored"]

# Designs repeat chosen genes ten or twenty times, so a label is suspect only if it is on more spots
# of each array than this, and on this many times the usual number.
_MOST_SPOTS_ON_AN_ARRAY = 25
_TIMES_THE_USUAL = 10


def encode(
    columns: Columns, *, intensity: IntensityUse = "needed", expects_log2: bool = True
) -> Table:
    """Validate the input, drop the spots that cannot be used, and sort the rest by gene.

    With `expects_log2`, intensities that look unlogged get a warning.
    """
    if isinstance(columns, ExperimentColumns) and _is_plain_matrix(columns):
        table = _encode_matrix(columns, intensity)
    else:
        table = _encode_spots(columns, intensity)
        if expects_log2:
            warn_if_unlogged(table.cells.x, "'intensity'")
    # A matrix of log-ratios gets its rows' means for intensities, which they are not.
    may_drop_intensity = intensity == "optional" and table.has_intensity
    if may_drop_intensity and table.kind.is_two_colour and table.intensity_is_gene_mean():
        cells = replace(table.cells, x=np.zeros(len(table.cells.x)))
        return replace(table.with_cells(cells), has_intensity=False)
    return table


def _settled_kind(
    stated: DataKind, design: Design, subset: Subset, has_intensity: bool
) -> DataKind:
    """Return the kind with its channels decided, by the design, the file or the values."""
    design_channels: Channels | None = None
    if design.conditions:
        design_channels = "one" if design.one_colour else "two"
    evidence = Evidence(
        ValueSummary(subset.y),
        intensity=subset.x if has_intensity else None,
        design_channels=design_channels,
        declared=Declared(channels=stated.channels),
    )
    is_one_colour = decide("channels", evidence).answer == "one"
    return replace(stated, channels="one" if is_one_colour else "two")


def _require_intensity(has_intensity: bool, use: IntensityUse) -> None:
    if use == "needed" and not has_intensity:
        raise ValueError(
            "The table has no intensities, so there is no curve to fit. Add them; without them, "
            f"only {nouns.genes} can be tested."
        )


def _no_spot_error() -> ValueError:
    return ValueError(
        f"Every row lacks its 'gene', 'array', 'intensity' or 'log_ratio', so no {nouns.spot} is "
        "left. Check that the columns were read as intended."
    )


# An experiment with one row for each gene.


def _is_plain_matrix(columns: ExperimentColumns) -> bool:
    """Return whether the values alone say all about the spots. Counts keep their weights apart."""
    if columns.kind.is_counts:
        return True
    if columns.has_repeated_genes or columns.has_weights:
        return False
    experiment = columns.experiment
    return not {"intensity", "replicate"} & {*experiment.layers, *experiment.genes}


def _encode_matrix(columns: ExperimentColumns, intensity: IntensityUse) -> Table:
    """Encode an experiment without making the columns of its long table."""
    gene, genes = columns.gene_codes
    counts = _counts_by_gene(columns)
    has_intensity = intensity != "ignored" and (
        counts is not None or not holds_ratios(columns.experiment)
    )
    _require_intensity(has_intensity, intensity)
    array, arrays, design = read_design(columns.sheet())
    if len(arrays) < len(array) or array.min() < 0:
        raise ValueError(
            f"The {nouns.samples}' labels repeat, or are missing. Give each {nouns.sample} its own."
        )

    spots = matrix_spots(columns.values, gene, design, has_intensity)
    n_spots = len(spots.by_gene.means.y)
    if n_spots == 0:
        raise _no_spot_error()
    if not np.isfinite(spots.by_gene.intensity.sum()):
        columns.log_ratio()  # This raises the error that names the infinite value.
    n_controls = int(np.count_nonzero(gene < 0)) * len(arrays)
    return Table(
        spots=spots,
        genes=genes,
        arrays=arrays,
        replicates=np.ones(1, dtype=int),
        design=design,
        kind=_settled_kind(columns.kind, design, spots.subset, has_intensity),
        has_intensity=has_intensity,
        n_missing=len(columns) - n_spots - n_controls,
        n_controls=n_controls,
        array_columns=ArrayColumns(columns, array, arrays),
        counts=counts,
    )


def _counts_by_gene(columns: ExperimentColumns) -> Counts | None:
    """Return the counts with their weights and without the controls; None for log2 values."""
    counts = columns.counts
    if counts is None:
        return None
    if columns.has_repeated_genes:
        raise ValueError(
            f"Counts have one row for each {nouns.gene}. Make a new Experiment of them."
        )
    weights = weights_of(columns, columns.log_ratio()) if columns.has_weights else None
    is_gene = columns.gene_codes[0] >= 0
    if not is_gene.all():
        counts = counts.select(is_gene)
    if weights is None:
        return counts
    return with_weights(counts, weights.reshape(columns.values.shape, order="F")[is_gene])


# Anything with a row for each spot.


def _encode_spots(columns: Columns, intensity: IntensityUse) -> Table:
    """Encode a long table, or an experiment with replicate spots, weights or intensities."""
    gene, genes = columns.codes("gene")
    reads_intensity = intensity == "needed" or (intensity == "optional" and "intensity" in columns)
    x = columns.intensity() if reads_intensity else None
    y = columns.log_ratio()
    if len(columns) == 0:
        raise ValueError("The table has no rows. Pass one row for each spot.")
    has_intensity = x is not None and not np.isnan(x).all()
    _require_intensity(has_intensity, intensity)
    if x is None or not has_intensity:
        x = np.zeros(len(y))
    array, arrays, design = read_design(columns.sheet())
    gene, genes = _without_placeholders(gene, genes, len(arrays))
    replicate, replicates = replicate_codes(columns)
    n_controls = int(np.count_nonzero(gene < 0))
    spots = SpotColumns(
        np.arange(len(y), dtype=np.int32), gene, columns.on_rows(array), replicate, x, y
    )
    del gene, replicate  # Their memory is free once the spots are sorted.

    spots = sort_spots(columns, spots, len(genes), design.comparison)
    _keep(spots, (spots.gene >= 0) & (spots.array >= 0) & ~np.isnan(spots.x) & ~np.isnan(spots.y))
    weights = weights_of(columns, y)
    observed_cells = None
    if weights is not None and not weights.take(spots.rows).all():
        observed_cells = _cells(spots, design)
        _keep(spots, weights.take(spots.rows) > 0)

    warn_of_missing_value_codes(spots.x, "'intensity'")
    warn_of_missing_value_codes(spots.y, "'log_ratio'")
    cells = _cells(spots, design)
    if weights is not None:
        cells = _weighted(cells, weights.take(spots.rows))
    usable = SortedSpots(cells, spots.rows, len(arrays))
    return Table(
        spots=usable,
        genes=genes,
        arrays=arrays,
        replicates=replicates,
        design=design,
        kind=_settled_kind(columns.kind, design, usable.subset, has_intensity),
        has_intensity=has_intensity,
        n_missing=len(columns) - len(spots.rows) - n_controls,
        n_controls=n_controls,
        array_columns=ArrayColumns(columns, array, arrays),
        observed_cells=observed_cells,
    )


def _without_placeholders(gene: Ints, genes: Labels, n_arrays: int) -> tuple[Ints, Labels]:
    """Take a label such as "unknown" for no gene if many spots have it; warn of other such."""
    if len(genes) < 3:
        return gene, genes
    n_spots = np.bincount(gene + 1, minlength=len(genes) + 1)[1:]
    usual = np.median(n_spots)
    frequent = np.flatnonzero(n_spots > usual)
    is_placeholder: Bools = np.zeros(len(genes), dtype=bool)
    is_placeholder[frequent] = [
        str(label).strip().lower() in PLACEHOLDERS for label in genes[frequent]
    ]

    most_expected = max(_MOST_SPOTS_ON_AN_ARRAY * n_arrays, _TIMES_THE_USUAL * usual)
    is_crowded = (n_spots > most_expected) & ~is_placeholder
    if is_crowded.any():
        cure = advice("make those labels missing", "name them with --controls")
        warn(
            f"The {nouns.gene} label(s) {listing(genes[is_crowded])} are on up to "
            f"{n_spots[is_crowded].max():,} {nouns.spots}, where most {nouns.genes} have "
            f"{usual:g}, and each is pooled as one {nouns.gene}. If they mark controls or unknown "
            f"probes, {cure}."
        )
    if not is_placeholder.any():
        return gene, genes
    warn(
        f"The label(s) {listing(genes[is_placeholder])} name no {nouns.gene}, so their "
        f"{n_spots[is_placeholder].sum():,} {nouns.spots} count as controls."
    )
    new_code = np.where(is_placeholder, -1, np.cumsum(~is_placeholder) - 1)
    return recoded(gene, new_code), genes[~is_placeholder]


def _keep(spots: SpotColumns, is_kept: Bools) -> None:
    if not is_kept.any():
        raise _no_spot_error()
    spots.keep(is_kept)


def _cells(spots: SpotColumns, design: Design) -> Cells:
    """Group sorted spots by gene and array, and align the dye swaps."""
    runs = Segments.of_runs(spots.gene, spots.array)
    gene = runs.first(spots.gene)
    array = runs.first(spots.array)
    y = spots.y
    if (design.sign < 0).any():
        y = y * runs.repeat(design.sign[array])
    return Cells(spots.x, y, spots.replicate, runs, gene, design.comparison.take(array), array)


def _weighted(cells: Cells, weights: Floats) -> Cells:
    if (weights == 1).all():
        return cells
    return replace(cells, sd_factor=1 / np.sqrt(weights), weighted=True)
