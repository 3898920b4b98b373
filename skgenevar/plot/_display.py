"""The base class of the displays. matplotlib is imported only when something is drawn."""

from __future__ import annotations

from types import ModuleType
from typing import TYPE_CHECKING, ClassVar, TypeVar

import pandas as pd

from .._messages import listing
from .._vocabulary import ARRAYS, Vocabulary, nouns, speaking

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Self = TypeVar("Self", bound="Display")

_ROOM_FOR_SUBTITLE = 20  # In points, between the axes and the title.


def pyplot() -> ModuleType:
    """Return `matplotlib.pyplot`, or raise an error that says how to install it."""
    try:
        import matplotlib.pyplot
    except ImportError:
        raise ImportError("Plots need matplotlib. Run: pip install matplotlib") from None
    return matplotlib.pyplot


class Display:
    """The numbers behind a picture. After `plot`, `ax_` and `figure_` hold the picture.

    A subclass sets `default_title` and writes `_draw`. Its text takes the nouns of `words`, so
    that a picture of proteins speaks of proteins whenever it is drawn again.
    """

    default_title: ClassVar[str]  # A template for `nouns.fill`.
    words: Vocabulary = ARRAYS

    def plot(self: Self, ax: Axes | None = None, *, title: str | None = None) -> Self:
        """Draw on the given axes, or on a new figure. An empty title leaves the title out."""
        if ax is None:
            _, ax = pyplot().subplots(figsize=self._figure_size(), layout="constrained")
        self.ax_ = ax
        self.figure_ = ax.figure
        ax.spines[["top", "right"]].set_visible(False)
        with speaking(self.words):
            self._draw_titles(ax, self._title() if title is None else title)
            self._draw(ax)
        return self

    def in_words(self: Self, words: Vocabulary) -> Self:
        """Remember the nouns of the data, and return the display."""
        self.words = words
        return self

    def __repr__(self) -> str:
        # A notebook prints this above the picture, so it must be short.
        with speaking(self.words):
            return f"<{type(self).__name__}: {nouns.fill(self.default_title)}>"

    def _figure_size(self) -> tuple[float, float]:
        """Return the width and height of a new figure, in inches."""
        return 6.4, 4.8

    def _title(self) -> str:
        return nouns.fill(self.default_title)

    def _subtitle(self) -> str:
        return ""

    def _draw_titles(self, ax: Axes, title: str) -> None:
        """Draw the title, and under it the subtitle if there is one."""
        subtitle = self._subtitle()
        if not subtitle:
            ax.set_title(title)
            return
        ax.set_title(title, pad=_ROOM_FOR_SUBTITLE)
        ax.annotate(
            subtitle,
            xy=(0.5, 1),
            xycoords="axes fraction",
            xytext=(0, 6),
            textcoords="offset points",
            ha="center",
            fontsize=9,
            color="0.35",
        )

    def _draw(self, ax: Axes) -> None:
        """Draw everything but the titles."""
        raise NotImplementedError


def require_columns(results: object, columns: list[str], expected: str) -> pd.DataFrame:
    """Return `results` if it is a frame with these columns. `expected` says what to pass."""
    if not isinstance(results, pd.DataFrame) or not set(columns) <= set(results):
        raise ValueError(f"Pass {expected}, with the columns {listing(columns)}.")
    return results
