"""Warnings about a table whose values do not fit what it says of its arrays.

They change no result. Each function returns its message, or None if all looks well.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..._core.arrays.swaps import opposed_arrays
from ..._core.linear.array_means import ArrayMeans
from ..._core.segments import Segments
from ..._design.covariates import DYE_EFFECT
from ..._design.design import Design
from ..._design.roles import is_other_channel
from ..._frames.names import RAW_LOG_RATIO, standard_name
from ..._messages import advice, listing, option, show
from ..._vocabulary import nouns
from ..summary import LARGEST_LOG2, ValueSummary
from .columns import Columns
from .table import Table

_SCANNER_SIGNALS = ("red", "green", "red_background", "green_background")
# In log2: a clear gap between two arrays over all genes, and a clear change of the typical gene.
_CLEAR_GAP = 0.6
_CLEAR_CHANGE = 0.3


def warning_about_channels(table: Table, columns: Columns) -> str | None:
    """Look for signals with a reference, log-ratios with none, and unmarked dye swaps."""
    raw = columns.raw_values()
    if raw is not None and ValueSummary(raw).look_like_signals:
        return None  # Normalising one-colour arrays centres them on 0.
    if "reference" in columns and table.kind.is_two_colour and table.summary.look_like_signals:
        return (
            "The table has a 'reference', so its values are taken for log-ratios, but they look "
            "like one-colour signals. If they are, drop or rename that column."
        )
    if columns.kind.is_one_colour:
        return None  # The file says so.
    if not table.design.one_colour:
        return " ".join(_unmarked_swaps(table)) or None
    return _no_reference(columns.sheet()) if table.summary.look_like_log_ratios else None


def _no_reference(sheet: Columns) -> str:
    """Return the warning about log-ratios that have only a condition."""
    condition = sheet["condition"]
    cure = "Add a 'reference' column with each array's Cy3 sample."
    for label, column in sheet.frame.items():
        is_free = standard_name(label) is None and label != condition.name
        if is_free and column.dtype.kind != "f" and is_other_channel(column, condition):
            cure = f"If {show(label)} names the other sample on each array, call it 'reference'."
            break
    return (
        "The values look like log-ratios, but no 'reference' is named, so each 'condition' is "
        f"taken for a group against one common reference. That is wrong for dye swaps. {cure}"
    )


def _unmarked_swaps(table: Table) -> Iterator[str]:
    """Yield a warning for each comparison whose arrays fall into two sets of opposite sign."""
    design = table.design
    cells = table.cells
    if any(term.name == DYE_EFFECT for term in design.terms):
        return
    for comparison in np.flatnonzero(np.bincount(design.comparison) > 1):
        replicates = cells.select(cells.comparison == comparison)
        is_self_comparison = not design.incidence[comparison].any()
        if is_self_comparison or len(replicates) == 0:
            continue
        sides = opposed_arrays(replicates)
        if sides is not None:
            yield (
                f"Array(s) {listing(table.arrays[sides[1]])} look dye-swapped: they count as "
                f"replicates of {listing(table.arrays[sides[0]])}, but give the largest changes "
                f"the opposite sign. {_cure_for_swaps(design)}."
            )


def _cure_for_swaps(design: Design) -> str:
    """Return what to do about arrays that look dye-swapped."""
    if not design.conditions:
        place = advice("in the table", "with --design")
        return f"Name each array's 'condition' (Cy5) and 'reference' (Cy3) {place}"
    cure = "Check their 'condition' and 'reference'"
    if design.has_dye_swaps():
        cure += f"; if those are right, try {advice('dye_effect=True', option('dye_effect'))}"
    return cure


def warning_about_normalisation(table: Table, columns: Columns, subset: ArrayMeans) -> str | None:
    """Look for a table that was not normalised, or should not have been.

    `subset` has the array means of some of the genes.
    """
    was_normalised = RAW_LOG_RATIO in columns.labels()
    if was_normalised:
        if not (_was_centred(table, subset) and most_genes_change(table)):
            return None
        unnormalised = advice("of the table as read", "under --normalize none")
        return (
            f"Most {nouns.genes} differ clearly between the samples, though loess normalisation "
            "assumes that most do not. It may have shifted all fold changes: compare them with "
            f"those {unnormalised}."
        )
    if _is_as_scanned(columns):
        cure = advice("LoessNormalizer().fit_transform(table)", "--normalize array")
        return (
            "These log-ratios are as scanned, so a bias of a dye or an array will pass for a "
            f"change. Normalise them first, with {cure}."
        )
    if table.design.one_colour or ValueSummary(subset.y).look_like_signals:
        return _different_scales(table, subset)
    return None


def _was_centred(table: Table, subset: ArrayMeans) -> bool:
    """Return whether the values lie around 0, as after loess but not after scaling the arrays."""
    if ValueSummary(subset.y).look_like_signals:
        return False
    return not table.design.one_colour or abs(subset.y.mean()) < subset.y.std() / 2


def most_genes_change(table: Table) -> bool:
    """Return whether a normalised table's typical gene is far from 0, beyond its standard error."""
    means = table.cells.across_arrays().replicated()
    if len(means) == 0 or table.design.common_reference() is not None:
        return False
    groups = means.spots
    standard_error = np.sqrt(groups.sum_of_squares(means.y) / (groups.size - 1) / groups.size)
    change = np.median(np.abs(groups.mean(means.y)))
    return bool(change > max(_CLEAR_CHANGE, 3 * np.median(standard_error)))


def _is_as_scanned(columns: Columns) -> bool:
    """Return whether the values still imply the scanner's bright signals, up to a constant."""
    if not set(_SCANNER_SIGNALS) <= set(columns.labels()):
        return False
    # Normexp takes another constant off each array, so only the first is looked at.
    rows = columns.codes("array")[0] == 0 if "array" in columns else slice(None)
    signals = pd.DataFrame({name: columns.column_called(name) for name in _SCANNER_SIGNALS})
    signals = signals[rows].reset_index(drop=True)
    signals = signals.apply(pd.to_numeric, errors="coerce").astype(float)
    has_red = signals["red"].notna().any()
    has_green = signals["green"].notna().any()

    log_signal = columns.log_ratio()[rows]
    if has_red and has_green and "intensity" in columns:
        log_signal = columns.intensity()[rows] + log_signal / 2  # log2 red = A + M / 2
    implied = 2 ** np.minimum(log_signal, LARGEST_LOG2)
    dye = "red" if has_red else "green"
    for signal in signals[dye], signals[dye] - signals[f"{dye}_background"]:
        bright = signal[signal >= signal.quantile(0.8)]
        gap = (implied - signal).dropna().reindex(bright.index).dropna()
        if len(gap) > 2 and (gap - gap.median()).abs().median() < 1e-5 * bright.median():
            return True
    return False


def _different_scales(table: Table, subset: ArrayMeans) -> str | None:
    """Return a warning if one array lies clearly above another over all genes."""
    # Clipping keeps a few large changes from passing for an array's offset.
    deviation = np.clip(Segments(subset.n_values).centre(subset.y), -1, 1)
    n_values = np.maximum(np.bincount(subset.array, minlength=subset.n_arrays), 1)
    offset = np.bincount(subset.array, deviation, subset.n_arrays) / n_values
    margin = 4 * deviation.std() / np.sqrt(n_values)
    high = np.argmax(offset - margin)
    low = np.argmin(offset + margin)
    if not (offset[high] - margin[high]) - (offset[low] + margin[low]) > _CLEAR_GAP:
        return None
    cure = advice("BetweenArrayNormalizer('ratio')", "--normalize ratio")
    return (
        f"The {nouns.samples} are on different scales: {show(table.arrays[high])} lies at least "
        f"{2 ** (offset[high] - offset[low]):.2g} times as high as {show(table.arrays[low])} "
        f"over all {nouns.genes}, which will pass for a change. Normalise them first, with {cure}."
    )
