"""What all displays share."""

from __future__ import annotations

from collections.abc import Sequence
from math import ceil
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import numpy as np
import pandas as pd

from .._core.types import Floats
from .._messages import listing
from .._vocabulary import ARRAYS, Vocabulary, said, speaking
from ._labels import literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Self = TypeVar("Self", bound="Display")

# Told apart under the common kinds of colour blindness.
BLUE, ORANGE, GREEN, GREY, DARK = "#0072B2", "#D55E00", "#009E73", "#A6A6A6", "#333333"
PALETTE = (BLUE, ORANGE, GREEN, "#CC79A7", "#E69F00", "#56B4E9", DARK)
INTENSITY = "log$_2$ intensity"
_MOST_NAMED_ARRAYS = 40
_LEGEND_LETTERS = 72


def pyplot() -> Any:
    try:
        import matplotlib.pyplot
    except ImportError:
        raise ImportError("Plots need matplotlib. Run: pip install matplotlib") from None
    return matplotlib.pyplot


class Display:
    """The numbers behind a picture. After `plot`, `ax_` and `figure_` hold the picture."""

    default_title: ClassVar[str]
    words: Vocabulary = ARRAYS

    def plot(self: Self, ax: Axes | None = None, *, title: str | None = None) -> Self:
        """Draw on the given axes, or on a new figure. An empty title leaves the title out."""
        if ax is None:
            ax = pyplot().subplots(figsize=self._size(), layout="constrained")[1]
        self.ax_, self.figure_ = ax, ax.figure
        ax.spines[["top", "right"]].set_visible(False)
        with speaking(self.words):
            self._draw_titles(ax, said(self.default_title) if title is None else title)
            self._draw(ax)
        return self

    def in_words(self: Self, words: Vocabulary) -> Self:
        self.words = words
        return self

    def _draw_titles(self, ax: Axes, title: str) -> None:
        subtitle = said(self._subtitle())
        ax.set_title(title, pad=20 if subtitle else None)
        if subtitle:
            above: dict[str, Any] = {
                "xycoords": "axes fraction",
                "textcoords": "offset points",
                "ha": "center",
            }
            ax.annotate(subtitle, (0.5, 1), (0, 6), fontsize=9, color="0.35", **above)

    def __repr__(self) -> str:
        # A notebook prints this above the picture.
        return f"<{type(self).__name__}: {self.default_title}>"

    def _size(self) -> tuple[float, float]:
        return 6.4, 4.8

    def _subtitle(self) -> str:
        return ""

    def _draw(self, ax: Axes) -> None:
        raise NotImplementedError


def log2_label(text: str) -> str:
    return text.replace("log2", "log$_2$")


def require_columns(results: Any, columns: list[str], what: str) -> None:
    if not isinstance(results, pd.DataFrame) or not set(columns) <= set(results):
        raise ValueError(f"Pass {what}, with the columns {listing(columns)}.")


def legend_below(ax: Axes, *twins: Any, under_ticks: bool = False, **options: Any) -> None:
    """Under the axis's label, or else its ticks' labels, where it can cover no data."""
    from matplotlib.transforms import offset_copy

    entries = [each.get_legend_handles_labels() for each in (ax, *twins)]
    handles = [handle for own, _ in entries for handle in own]
    labels = [label for _, own in entries for label in own]
    if not labels:
        return
    widths = [len(label) + 5 for label in labels]
    figure: Any = ax.figure
    drop = 36.0
    if under_ticks:
        heights = (tick.get_window_extent().height for tick in ax.get_xticklabels())
        drop = 12 + max(heights, default=0) * 72 / figure.dpi
    ax.legend(
        handles,
        labels,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=offset_copy(ax.transAxes, figure, y=-drop, units="points"),
        ncols=len(labels)
        if sum(widths) < _LEGEND_LETTERS
        else max(_LEGEND_LETTERS // max(widths), 1),
        frameon=False,
        fontsize=9,
        borderaxespad=0,
        columnspacing=1.4,
        handlelength=1.6,
        handletextpad=0.5,
        **options,
    )


def plain_log_axis(axis: Any) -> None:
    """Label a log axis 0.1, 0.2, 0.5 rather than in powers of ten."""
    from matplotlib import ticker

    low, high = axis.get_view_interval()
    steps = (1,) if high > 1000 * low else (1, 2, 5) if high > 10 * low else (1, 1.5, 2, 3, 5, 7)
    axis.set_major_locator(ticker.LogLocator(subs=steps))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


def size_for_rows(n_arrays: int) -> tuple[float, float]:
    return 6.4, max(3.6, 2 + 0.17 * min(n_arrays, _MOST_NAMED_ARRAYS))


def name_rows(ax: Axes, arrays: Sequence[Any], notable: Sequence[int] = ()) -> None:
    """Arrays run down the picture. Of many, the notable ones are named first."""
    step, named = ceil(len(arrays) / _MOST_NAMED_ARRAYS), list[int]()
    for row in *notable, *range(0, len(arrays), step):
        if all(abs(row - other) >= step for other in named):
            named.append(row)
    ax.set_yticks(sorted(named), [literal(arrays[row], 24) for row in sorted(named)], fontsize=8)
    margin = max(0.6, len(arrays) / 80)
    ax.set(ylabel=said("array"), ylim=(len(arrays) - 1 + margin, -margin))


def note_rows(ax: Axes, notes: Sequence[str], label: str) -> None:
    """A figure at the right of each named row."""
    named, right = np.asarray(ax.get_yticks(), dtype=int), ax.secondary_yaxis("right")
    right.set_ticks(named, [notes[row] for row in named], fontsize=8)
    right.set_ylabel(said(label))


def bin_means(x: Floats, edges: Floats, values: Floats) -> Floats:
    """The mean value between each pair of edges; NaN where there is none."""
    index = np.searchsorted(edges, x)
    with np.errstate(invalid="ignore"):
        return np.bincount(index, values, len(edges) + 1) / np.bincount(index, None, len(edges) + 1)
