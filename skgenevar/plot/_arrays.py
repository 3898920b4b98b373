"""Pictures of whole arrays, which show a swapped or failed sample."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core.arrays.overview import array_quantiles, principal_components
from .._core.types import Floats
from .._data.gene_values import GeneValues
from .._types import TableLike
from ._display import GREY, Display, legend_below, log2_label, name_rows, note_rows, size_for_rows
from ._groups import group_codes, group_styles
from ._labels import label_points, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LABELS = 16
_FEW_NUMBERS = 6  # Such as batches 1, 2 and 3.


@dataclass(eq=False, repr=False)
class DistributionsDisplay(Display):
    """Each array's values as a box. `quantiles` has the columns 2.5, 25, 50, 75 and 97.5%."""

    arrays: pd.Index
    groups: pd.Index
    quantiles: Floats
    share_missing: Floats
    xlabel: str = "log$_2$ value"

    default_title = "Distribution of each array"

    @classmethod
    def from_table(
        cls,
        table: TableLike,
        y: ArrayLike | None = None,
        *,
        title: str | None = None,
        ax: Axes | None = None,
    ) -> DistributionsDisplay:
        """Draw the genes' means on each array, by condition, with dye swaps turned round."""
        values = GeneValues.of(table, y)
        means, unit = values.means, log2_label(values.unit)
        missing = 1 - np.bincount(means.array, minlength=means.n_arrays) / len(means)
        display = cls(values.arrays, values.groups(), array_quantiles(means), missing, unit)
        return display.in_words(values.words).plot(ax, title=title)

    def _size(self) -> tuple[float, float]:
        return size_for_rows(len(self.arrays))

    def _subtitle(self) -> str:
        return "median, middle half, and middle 95% of the genes"

    def _draw(self, ax: Axes) -> None:
        order = np.argsort(group_codes(self.groups)[0], kind="stable")
        row, values = np.argsort(order), self.quantiles
        for members, style in group_styles(self.groups):
            own, colour = values[members], style["color"]
            ax.hlines(row[members], own[:, 0], own[:, 4], color=colour, lw=min(1, 60 / len(row)))
            width = own[:, 3] - own[:, 1]
            ax.barh(row[members], width, 0.7, own[:, 1], color=colour, label=style["label"])
        ax.vlines(values[:, 2], row - 0.35, row + 0.35, color="white", lw=1.5)
        ax.use_sticky_edges = False
        ax.set_xlabel(self.xlabel)
        oddness = np.nan_to_num(
            np.abs(values - np.nanmedian(values, axis=0)).sum(axis=1), nan=np.inf
        )
        name_rows(ax, self.arrays[order], row[np.argsort(-oddness)[:3]].tolist())
        if self.share_missing.max() >= 0.005:
            note_rows(ax, [f"{share:.0%}" for share in self.share_missing[order]], "genes missing")
        legend_below(ax)


@dataclass(eq=False, repr=False)
class PrincipalComponentsDisplay(Display):
    """The arrays on the first two principal components of the most variable genes."""

    arrays: pd.Index
    groups: pd.Index
    scores: Floats
    shares: Floats  # Of the variance.
    n_genes: int
    colours: pd.Series | None = None  # What stands in for the groups.

    default_title = "Principal components of the arrays"

    @classmethod
    def from_table(
        cls,
        table: TableLike,
        y: ArrayLike | None = None,
        *,
        color_by: Hashable = None,
        title: str | None = None,
        ax: Axes | None = None,
    ) -> PrincipalComponentsDisplay:
        """Draw the arrays by condition. Of many, those farthest from their own group are named.

        `color_by` names another column with a value for each array, such as a batch or an age.
        """
        values = GeneValues.of(table, y)
        if values.means.n_values.max() < 2:
            raise ValueError("Principal components need genes that are on two arrays or more.")
        colours = None if color_by is None else values.column(color_by, "color_by").rename(color_by)
        display = cls(values.arrays, values.groups(), *principal_components(values.means), colours)
        return display.in_words(values.words).plot(ax, title=title)

    def _subtitle(self) -> str:
        return f"from the {self.n_genes:,} most variable genes"

    def _draw(self, ax: Axes) -> None:
        self._draw_points(ax, 7 if len(self.arrays) < 60 else 4.5)
        first, second = (f"component {k + 1} ({self.shares[k]:.0%})" for k in (0, 1))
        ax.set(xlabel=first, ylabel=second)
        # Equal units keep distances honest.
        ax.set_aspect("equal", adjustable="datalim")
        ax.margins(0.15)
        legend_below(ax, title=None if self.colours is None else literal(self.colours.name))
        centres = pd.DataFrame(self.scores).groupby(self.groups.to_numpy()).transform("median")
        distance = np.hypot(*(self.scores - centres.to_numpy()).T)
        n_named = len(distance) if len(distance) <= _MOST_LABELS else 6
        named = [k for k in np.argsort(-distance)[:n_named] if not np.isnan(distance[k])]
        labels = [literal(self.arrays[k], 22) for k in named]
        label_points(ax, labels, self.scores[named], self.scores)

    def _draw_points(self, ax: Axes, size: float) -> None:
        column = pd.Series(self.groups) if self.colours is None else self.colours
        if column.dtype.kind == "f" and column.nunique() > _FEW_NUMBERS:
            x, y = self.scores.T
            dots = ax.scatter(x, y, size**2, column.to_numpy(), cmap="viridis", lw=0)
            ax.figure.colorbar(dots, ax=ax, label=literal(column.name))
            if (lacking := column.isna().to_numpy()).any():
                ax.plot(*self.scores[lacking].T, "o", ms=size, color=GREY, label="missing")
            return
        for members, style in group_styles(pd.Index(column)):
            ax.plot(*self.scores[members].T, ls="", ms=size, **style)
