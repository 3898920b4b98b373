"""The picture of the arrays' principal components, which shows a swapped array or a batch."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core.arrays.overview import principal_components
from .._core.types import Floats
from .._data.gene_values import GeneValues
from .._types import TableLike
from .._vocabulary import nouns
from ._axes import legend_below
from ._colours import GREY, group_styles
from ._display import Display
from ._labels import label_points, safe_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ALL_NAMED_UP_TO = 16  # Arrays.
_N_NAMED_OF_MANY = 6
# A column with so few distinct numbers, such as batches 1, 2 and 3, is coloured as groups.
_FEW_NUMBERS = 6


@dataclass(eq=False, repr=False)
class PrincipalComponentsDisplay(Display):
    """The arrays on the first two principal components of the most variable genes."""

    arrays: pd.Index
    groups: pd.Index
    scores: Floats  # Of shape (n_arrays, 2).
    shares: Floats  # Of the variance.
    n_genes: int
    colours: pd.Series | None = None  # The column to colour by, in place of the groups.

    default_title = "Principal components of the {samples}"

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
            raise ValueError(
                f"Principal components need {nouns.genes} that are on two {nouns.samples} or more."
            )
        colours = None if color_by is None else values.column(color_by, "color_by").rename(color_by)
        scores, shares, n_genes = principal_components(values.means)
        display = cls(values.arrays, values.groups(), scores, shares, n_genes, colours)
        return display.in_words(values.vocabulary).plot(ax, title=title)

    def _subtitle(self) -> str:
        return f"from the {self.n_genes:,} most variable {nouns.genes}"

    def _draw(self, ax: Axes) -> None:
        self._draw_points(ax)
        ax.set_xlabel(f"component 1 ({self.shares[0]:.0%})")
        ax.set_ylabel(f"component 2 ({self.shares[1]:.0%})")
        # With equal scales, distances in the picture are distances between arrays.
        ax.set_aspect("equal", adjustable="datalim")
        ax.margins(0.15)
        legend_below(ax, title=None if self.colours is None else safe_label(self.colours.name))
        named = self._arrays_to_name()
        labels = [safe_label(self.arrays[array], 22) for array in named]
        label_points(ax, labels, self.scores[named], self.scores)

    def _draw_points(self, ax: Axes) -> None:
        """Draw the arrays by group, or on a colour scale if the column is a measurement."""
        size = 7 if len(self.arrays) < 60 else 4.5
        column = pd.Series(self.groups) if self.colours is None else self.colours
        x, y = self.scores.T
        if column.dtype.kind == "f" and column.nunique() > _FEW_NUMBERS:
            dots = ax.scatter(x, y, s=size**2, c=column.to_numpy(), cmap="viridis", lw=0)
            ax.figure.colorbar(dots, ax=ax, label=safe_label(column.name))
            is_missing = column.isna().to_numpy()
            if is_missing.any():
                ax.plot(x[is_missing], y[is_missing], "o", ms=size, color=GREY, label="missing")
            return
        for members, colour, marker, label in group_styles(pd.Index(column)):
            ax.plot(
                x[members], y[members], ls="", ms=size, color=colour, marker=marker, label=label
            )

    def _arrays_to_name(self) -> list[int]:
        """Return the positions of the arrays to label, the farthest from its group first."""
        centres = pd.DataFrame(self.scores).groupby(self.groups.to_numpy()).transform("median")
        distance = np.hypot(*(self.scores - centres.to_numpy()).T)
        farthest = np.argsort(-distance)
        if len(farthest) > _ALL_NAMED_UP_TO:
            farthest = farthest[:_N_NAMED_OF_MANY]
        return [array for array in farthest if not np.isnan(distance[array])]
