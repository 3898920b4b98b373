"""What all displays share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import numpy as np

from .._core.types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Self = TypeVar("Self", bound="Display")

# Told apart under the common kinds of colour blindness.
BLUE, ORANGE, GREY, DARK = "#0072B2", "#D55E00", "#A6A6A6", "#333333"
INTENSITY = "log$_2$ intensity"


def pyplot() -> Any:
    try:
        import matplotlib.pyplot
    except ImportError:
        raise ImportError("Plots need matplotlib. Run: pip install matplotlib") from None
    return matplotlib.pyplot


class Display:
    """The numbers behind a picture. After `plot`, `ax_` and `figure_` hold the picture."""

    default_title: ClassVar[str] = ""

    def plot(self: Self, ax: Axes | None = None, *, title: str | None = None) -> Self:
        """Draw on the given axes, or on a new figure. An empty title leaves the title out."""
        if ax is None:
            ax = pyplot().subplots(figsize=self._size(), layout="constrained")[1]
        self.ax_, self.figure_ = ax, ax.figure
        ax.spines[["top", "right"]].set_visible(False)
        self._draw(ax)
        ax.set_title(self.default_title if title is None else title)
        return self

    def _size(self) -> tuple[float, float]:
        return 6.4, 4.6

    def _draw(self, ax: Axes) -> None:
        raise NotImplementedError


def literal(label: Any) -> str:
    """A label that matplotlib will not read as a formula."""
    return str(label).replace("$", r"\$")


def plain_log_axis(axis: Any) -> None:
    """Label a log axis 0.1, 0.2, 0.5 rather than in powers of ten."""
    from matplotlib import ticker

    low, high = axis.get_view_interval()
    steps = (1,) if high > 1000 * low else (1, 2, 5) if high > 10 * low else (1, 1.5, 2, 3, 5, 7)
    axis.set_major_locator(ticker.LogLocator(subs=steps))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


def legend_below(ax: Axes, n_columns: int = 4, **options: Any) -> None:
    """Under the axis's label, where it can cover no data."""
    from matplotlib.transforms import offset_copy

    figure: Any = ax.figure
    under_label = offset_copy(ax.transAxes, figure, y=-34, units="points")
    ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=under_label,
        ncols=n_columns,
        frameon=False,
        fontsize=9,
        borderaxespad=0,
        columnspacing=1.4,
        handletextpad=0.5,
        **options,
    )


def bin_means(x: Floats, edges: Floats, values: Floats) -> Floats:
    """The mean value between each pair of edges; NaN where there is none."""
    index = np.searchsorted(edges, x)
    with np.errstate(invalid="ignore"):
        return np.bincount(index, values, len(edges) + 1) / np.bincount(index, None, len(edges) + 1)
