"""Doubts about a table whose values do not fit what it says of its arrays."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..._core.arrays.swaps import opposed_arrays
from ..._core.linear.array_means import ArrayMeans
from ..._core.segments import Segments
from ..._design.covariates import DYE_EFFECT
from ..._messages import advice, listing, option, show
from .columns import Columns
from .names import RAW_LOG_RATIO, standard_name
from .samples import is_other_channel
from .table import Table
from .values import LARGEST_LOG2, looks_like_log_ratios, looks_like_signals

_CHANNELS = ("red", "green", "red_background", "green_background")
_CLEAR_SCALE = 0.6
_CLEAR_CHANGE = 0.3


def doubt_of_channels(table: Table, columns: Columns) -> str | None:
    """Log-ratios with no reference, or dye swaps that the design does not show."""
    if (raw := columns.raw_values()) is not None and looks_like_signals(raw):
        return None  # Normalising one-colour arrays centres them on 0.
    if "reference" in columns and not table.one_colour and looks_like_signals(table.spots.sample.y):
        return (
            "The table has a 'reference', so its values are taken for log-ratios, but they look "
            "like one-colour signals. If they are, drop or rename that column."
        )
    if columns.says_one_colour:
        return None
    if not table.design.one_colour:
        return " ".join(_unmarked_swaps(table)) or None
    return _no_reference(columns.sheet()) if looks_like_log_ratios(table.spots.sample.y) else None


def doubt_of_normalisation(table: Table, columns: Columns, sample: ArrayMeans) -> str | None:
    """A table that was not normalised, or should not have been."""
    if RAW_LOG_RATIO not in columns.labels():
        if _is_as_scanned(columns):
            return (
                "These log-ratios are as scanned, so a bias of a dye or an array will pass for a "
                "change. Normalise them first, "
                + advice("with LoessNormalizer().fit_transform(table).", "with --normalize array.")
            )
        if table.design.one_colour or looks_like_signals(sample.y):
            return _different_scales(table, sample)
    elif _is_centred(table, sample) and most_genes_change(table):
        return (
            "Most genes differ clearly between the samples, though loess normalisation assumes "
            "that most do not. It may have shifted all fold changes: compare them with those "
            + advice("of the table as read.", "under --normalize none.")
        )
    return None


def _is_centred(table: Table, sample: ArrayMeans) -> bool:
    """Loess leaves values on both sides of 0, where a normaliser between arrays keeps levels."""
    if looks_like_signals(sample.y):
        return False
    return not table.design.one_colour or abs(sample.y.mean()) < sample.y.std() / 2


def most_genes_change(table: Table) -> bool:
    """Whether a normalised table's typical gene is far from 0, beyond its arrays' scatter."""
    means = table.cells.across_arrays().replicated()
    if len(means) == 0 or table.design.common_reference() is not None:
        return False
    groups = means.spots
    error = np.sqrt(groups.sum_of_squares(means.y) / (groups.size - 1) / groups.size)
    change = np.median(np.abs(groups.mean(means.y)))
    return bool(change > max(_CLEAR_CHANGE, 3 * np.median(error)))


def _is_as_scanned(columns: Columns) -> bool:
    """Whether a scanner's bright signals, less a constant, are still what its values imply."""
    if not set(_CHANNELS) <= set(columns.labels()):
        return False
    # Normexp takes another constant off each array.
    first = columns.codes("array")[0] == 0 if "array" in columns else slice(None)
    spots = pd.DataFrame({name: columns.column_called(name) for name in _CHANNELS})
    spots = spots[first].reset_index(drop=True)
    spots, y = spots.apply(pd.to_numeric, errors="coerce").astype(float), columns.log_ratio()[first]
    dye = "red" if spots["red"].notna().any() else "green"
    two_colour = spots[["red", "green"]].notna().any().all() and "intensity" in columns
    implied = 2 ** np.minimum(columns.intensity()[first] + y / 2 if two_colour else y, LARGEST_LOG2)
    for signal in spots[dye], spots[dye] - spots[f"{dye}_background"]:
        bright = signal[signal >= signal.quantile(0.8)]
        gap = (implied - signal).dropna().reindex(bright.index).dropna()
        if len(gap) > 2 and (gap - gap.median()).abs().median() < 1e-5 * bright.median():
            return True
    return False


def _different_scales(table: Table, sample: ArrayMeans) -> str | None:
    genes = Segments(sample.n_values)
    # Clipping keeps a few large changes from passing for an array's level.
    deviation = np.clip(genes.centre(sample.y), -1, 1)
    count = np.bincount(sample.array, minlength=sample.n_arrays)
    level = np.bincount(sample.array, deviation, sample.n_arrays) / np.maximum(count, 1)
    error = 4 * deviation.std() / np.sqrt(np.maximum(count, 1))
    high, low = np.argmax(level - error), np.argmin(level + error)
    if (level[high] - error[high]) - (level[low] + error[low]) > _CLEAR_SCALE:
        return (
            f"The arrays are on different scales: {show(table.arrays[high])} lies at least "
            f"{2 ** (level[high] - level[low]):.2g} times as high as {show(table.arrays[low])} "
            "over all genes, which will pass for a change. Normalise them first, "
            + advice("with BetweenArrayNormalizer('ratio').", "with --normalize ratio.")
        )
    return None


def _no_reference(columns: Columns) -> str:
    condition = columns["condition"]
    partners = [
        label
        for label, column in columns.frame.items()
        if standard_name(label) is None
        and label != condition.name
        and column.dtype.kind != "f"
        and is_other_channel(column, condition)
    ]
    cure = "Add a 'reference' column with each array's Cy3 sample."
    if partners:
        cure = f"If {show(partners[0])} names the other sample on each array, call it 'reference'."
    return (
        "The values look like log-ratios, but no 'reference' is named, so each 'condition' is "
        f"taken for a group against one common reference. That is wrong for dye swaps. {cure}"
    )


def _unmarked_swaps(table: Table) -> Iterator[str]:
    design, cells = table.design, table.cells
    if any(term.name == DYE_EFFECT for term in design.terms):
        return
    for comparison in np.flatnonzero(np.bincount(design.comparison) > 1):
        own = cells.select(cells.comparison == comparison)
        sides = opposed_arrays(own) if design.incidence[comparison].any() and len(own) else None
        if sides is None:
            continue
        if design.conditions:
            cure = "Check their 'condition' and 'reference'"
            dye = f"; if those are right, try {advice('dye_effect=True', option('dye_effect'))}"
            cure += dye * design.has_dye_swaps()
        else:
            cure = "Name each array's 'condition' (Cy5) and 'reference' (Cy3)"
            cure += advice(" in the table", " with --design")
        first, second = (listing(table.arrays[side]) for side in sides)
        yield (
            f"Array(s) {second} look dye-swapped: they count as replicates of {first}, but give "
            f"the largest changes the opposite sign. {cure}."
        )
