"""Legends, ticks and axis labels that several pictures share."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from math import ceil
from typing import TYPE_CHECKING, cast

import numpy as np

from .._vocabulary import nouns
from ._labels import POINTS_PER_INCH, safe_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

INTENSITY_LABEL = "log$_2$ intensity"
MEAN_COUNT_LABEL = "log$_2$ mean count"

_MOST_NAMED_ARRAYS = 40
_LEGEND_WIDTH = 72  # In letters.
_LEGEND_KEY_WIDTH = 5  # In letters: an entry's symbol, and the gap after its label.


def with_subscript(label: str) -> str:
    """Return an axis label with the 2 of "log2" as a subscript."""
    return label.replace("log2", "log$_2$")


def legend_below(
    ax: Axes,
    *other_axes: Axes,
    under_ticks: bool = False,
    title: str | None = None,
    markerscale: float | None = None,
) -> None:
    """Draw one legend for all these axes under the picture, where it can cover no data.

    It goes under the label of the x axis; or with `under_ticks`, under the ticks' labels.
    """
    from matplotlib.transforms import offset_copy

    handles = []
    labels = []
    for axes in ax, *other_axes:
        axes_handles, axes_labels = axes.get_legend_handles_labels()
        handles += axes_handles
        labels += axes_labels
    if not labels:
        return

    widths = [len(label) + _LEGEND_KEY_WIDTH for label in labels]
    fits_on_one_line = sum(widths) < _LEGEND_WIDTH
    n_columns = len(labels) if fits_on_one_line else max(_LEGEND_WIDTH // max(widths), 1)

    figure = cast("Figure", ax.figure)
    points_below = 36.0
    if under_ticks:
        heights = [tick.get_window_extent().height for tick in ax.get_xticklabels()]
        points_below = 12 + max(heights, default=0) * POINTS_PER_INCH / figure.dpi
    ax.legend(
        handles,
        labels,
        title=title,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=offset_copy(ax.transAxes, figure, y=-points_below, units="points"),
        ncols=n_columns,
        markerscale=markerscale,
        frameon=False,
        fontsize=9,
        borderaxespad=0,
        columnspacing=1.4,
        handlelength=1.6,
        handletextpad=0.5,
    )


def use_plain_log_ticks(axis: Axis) -> None:
    """Label a log axis 0.1, 0.2, 0.5 rather than in powers of ten."""
    from matplotlib import ticker

    low, high = axis.get_view_interval()
    ticks_in_a_decade: list[float]
    if high > 1000 * low:
        ticks_in_a_decade = [1]
    elif high > 10 * low:
        ticks_in_a_decade = [1, 2, 5]
    else:
        ticks_in_a_decade = [1, 1.5, 2, 3, 5, 7]
    axis.set_major_locator(ticker.LogLocator(subs=ticks_in_a_decade))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


def size_for_rows(n_arrays: int) -> tuple[float, float]:
    """Return the size, in inches, of a figure that has a row for each array."""
    height = 2 + 0.17 * min(n_arrays, _MOST_NAMED_ARRAYS)
    return 6.4, max(height, 3.6)


def name_rows(ax: Axes, arrays: Sequence[Hashable], notable_rows: Sequence[int] = ()) -> None:
    """Name the arrays down the y axis. If not all have room, the notable ones come first."""
    spacing = ceil(len(arrays) / _MOST_NAMED_ARRAYS)
    named_rows: list[int] = []
    for row in *notable_rows, *range(0, len(arrays), spacing):
        if all(abs(row - other) >= spacing for other in named_rows):
            named_rows.append(row)
    named_rows.sort()
    ax.set_yticks(named_rows, [safe_label(arrays[row], 24) for row in named_rows], fontsize=8)
    margin = max(0.6, len(arrays) / 80)
    ax.set(ylabel=nouns.sample, ylim=(len(arrays) - 1 + margin, -margin))


def annotate_rows(ax: Axes, notes: Sequence[str], heading: str) -> None:
    """Write a note at the right of each row that `name_rows` named."""
    named_rows = np.asarray(ax.get_yticks(), dtype=int)
    right_axis = ax.secondary_yaxis("right")
    right_axis.set_ticks(named_rows, [notes[row] for row in named_rows], fontsize=8)
    right_axis.set_ylabel(heading)
