"""The picture of each array's values, which shows a failed array."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core.arrays.overview import array_quantiles
from .._core.types import Floats, Ints
from .._data.gene_values import GeneValues
from .._types import TableLike
from .._vocabulary import nouns
from ._axes import annotate_rows, legend_below, name_rows, size_for_rows, with_subscript
from ._colours import group_codes, group_styles
from ._display import Display

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BOX_HEIGHT = 0.7  # In rows.
_N_ODD_ARRAYS = 3  # These are named even where most arrays cannot be.
_LEAST_SHARE_SHOWN = 0.005  # Less would be printed as 0%.


@dataclass(eq=False, repr=False)
class DistributionsDisplay(Display):
    """Each array's values as a box. `quantiles` has the columns 2.5, 25, 50, 75 and 97.5%."""

    arrays: pd.Index
    groups: pd.Index
    quantiles: Floats
    share_missing: Floats
    xlabel: str = "log$_2$ value"

    default_title = "Distribution of each {sample}"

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
        means = values.means
        n_present = np.bincount(means.array, minlength=means.n_arrays)
        display = cls(
            arrays=values.arrays,
            groups=values.groups(),
            quantiles=array_quantiles(means),
            share_missing=1 - n_present / len(means),
            xlabel=with_subscript(values.value_label),
        )
        return display.in_words(values.vocabulary).plot(ax, title=title)

    def _figure_size(self) -> tuple[float, float]:
        return size_for_rows(len(self.arrays))

    def _subtitle(self) -> str:
        return f"median, middle half, and middle 95% of the {nouns.genes}"

    def _draw(self, ax: Axes) -> None:
        codes, _ = group_codes(self.groups)
        array_in_row = np.argsort(codes, kind="stable")
        row_of_array = np.argsort(array_in_row)
        self._draw_boxes(ax, row_of_array)
        ax.use_sticky_edges = False
        ax.set_xlabel(self.xlabel)
        name_rows(ax, self.arrays[array_in_row], row_of_array[self._oddest_arrays()].tolist())
        if self.share_missing.max() >= _LEAST_SHARE_SHOWN:
            percentages = [f"{share:.0%}" for share in self.share_missing[array_in_row]]
            annotate_rows(ax, percentages, f"{nouns.genes} missing")
        legend_below(ax)

    def _draw_boxes(self, ax: Axes, rows: Ints) -> None:
        """Draw each array's whisker, box and median in its row."""
        whisker_width = min(1, 60 / len(rows))
        for group in group_styles(self.groups):
            lowest, lower, _, upper, highest = self.quantiles[group.members].T
            ax.hlines(rows[group.members], lowest, highest, color=group.colour, lw=whisker_width)
            ax.barh(
                rows[group.members],
                width=upper - lower,
                height=_BOX_HEIGHT,
                left=lower,
                color=group.colour,
                label=group.label,
            )
        medians = self.quantiles[:, 2]
        ax.vlines(medians, rows - _BOX_HEIGHT / 2, rows + _BOX_HEIGHT / 2, color="white", lw=1.5)

    def _oddest_arrays(self) -> Ints:
        """Return the arrays whose quantiles are farthest from the usual ones, or are missing."""
        usual = np.nanmedian(self.quantiles, axis=0)
        distance = np.nan_to_num(np.abs(self.quantiles - usual).sum(axis=1), nan=np.inf)
        return np.argsort(-distance)[:_N_ODD_ARRAYS]
