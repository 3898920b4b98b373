"""The MA plot."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core.arrays.loess import fit_loess
from .._core.types import Bools, Floats
from .._data.inputs import read_columns
from .._differential.estimator import DifferentialExpression
from .._differential.results import passes_limits
from .._messages import listing, show
from .._types import TableLike
from .._vocabulary import nouns
from ._axes import INTENSITY_LABEL, legend_below
from ._colours import BLUE, DARK, GREY, ORANGE
from ._display import Display
from ._gene_results import bounds_of, directions_of, fold_change_label, scatter_genes, tested_genes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LOESS_SPAN = 0.3
_LOESS_ITERATIONS = 3
_MANY_SPOTS = 500  # More are drawn in grey.
_LONGEST_AXIS_LABEL = 44  # In letters. A longer one is broken into lines.


@dataclass(eq=False, repr=False)
class MADisplay(Display):
    """Log-ratio against intensity: of spots with their trend, or of genes with those called."""

    intensity: Floats
    log_ratio: Floats
    called: Bools | None = None  # None for spots.
    fdr: float = 0.05
    ylabel: str = "log$_2$ ratio"
    is_bound: Bools | None = None
    direction: Floats | None = None  # By default, that of `log_ratio`.

    default_title = "Fold change and intensity"

    @classmethod
    def from_table(
        cls,
        table: TableLike,
        y: ArrayLike | None = None,
        *,
        array: Hashable = None,
        title: str | None = None,
        ax: Axes | None = None,
    ) -> MADisplay:
        """Draw the spots of one array, or of all, with their loess trend."""
        columns = read_columns(table, y)
        intensity = columns.intensity()
        log_ratio = columns.log_ratio()
        is_drawn = ~np.isnan(intensity + log_ratio)
        if array is not None:
            codes, labels = columns.codes("array")
            arrays = labels.tolist()
            if array not in arrays:
                raise ValueError(
                    f"There is no {nouns.sample} {show(array)}. "
                    f"The {nouns.samples} are {listing(arrays)}."
                )
            is_drawn &= codes == arrays.index(array)
        if not is_drawn.any():
            raise ValueError(
                f"No {nouns.spot} has both an intensity and a log-ratio, so there is nothing to "
                "draw."
            )
        return cls(intensity[is_drawn], log_ratio[is_drawn]).plot(ax, title=title)

    @classmethod
    def from_results(
        cls,
        results: DifferentialExpression | pd.DataFrame,
        *,
        fdr: float = 0.05,
        fold_change: float = 1.0,
        title: str | None = None,
        ax: Axes | None = None,
    ) -> MADisplay:
        """Draw the genes of a fitted `DifferentialExpression`, or of its `results_`."""
        genes = tested_genes(results)
        if genes["mean_intensity"].isna().all():
            raise ValueError(
                f"These {nouns.genes} have no intensities to draw. Use VolcanoDisplay."
            )
        display = cls(
            intensity=genes["mean_intensity"].to_numpy(),
            log_ratio=genes["log_fold_change"].to_numpy(),
            called=passes_limits(genes, fdr, None, fold_change).to_numpy(),
            fdr=fdr,
            ylabel=fold_change_label(genes),
            is_bound=bounds_of(genes),
            direction=directions_of(genes),
        )
        return display.plot(ax, title=title)

    def _subtitle(self) -> str:
        return "" if self.called is None else f"coloured at FDR {self.fdr:g}"

    def _draw(self, ax: Axes) -> None:
        ax.axhline(0, color=DARK, lw=0.8)
        if self.called is None:
            self._draw_spots(ax)
        else:
            direction = self.log_ratio if self.direction is None else self.direction
            scatter_genes(ax, self.intensity, self.log_ratio, direction, self.called, self.is_bound)
        ylabel = self.ylabel
        if len(ylabel) > _LONGEST_AXIS_LABEL:
            ylabel = ylabel.replace(", ", ",\n", 1)
        ax.set(xlabel=INTENSITY_LABEL, ylabel=ylabel)
        legend_below(ax, markerscale=1.6)

    def _draw_spots(self, ax: Axes) -> None:
        """Draw the spots and their loess trend."""
        n_spots = len(self.intensity)
        colour = GREY if n_spots > _MANY_SPOTS else BLUE
        ax.scatter(self.intensity, self.log_ratio, s=4, c=colour, lw=0, rasterized=True)
        knots, trend = fit_loess(
            self.intensity, self.log_ratio, np.ones(n_spots), _LOESS_SPAN, _LOESS_ITERATIONS
        )
        ax.plot(knots, trend, color=ORANGE, lw=2, label="loess trend")
