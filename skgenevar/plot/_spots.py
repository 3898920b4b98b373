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
from .._data.columns import read_columns
from .._differential.estimator import DifferentialExpression
from .._differential.results import passing
from .._messages import listing, show
from .._types import TableLike
from ._display import BLUE, DARK, GREY, INTENSITY, ORANGE, Display, legend_below
from ._results import bounds_of, change_label, directions_of, draw_genes, gene_results

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(eq=False, repr=False)
class MADisplay(Display):
    """Log-ratio against intensity: of spots with their trend, or of genes with those called."""

    intensity: Floats
    log_ratio: Floats
    called: Bools | None = None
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
        x, log_ratio = columns.intensity(), columns.log_ratio()
        keep = ~np.isnan(x + log_ratio)
        if array is not None:
            codes, arrays = columns.codes("array")
            if array not in arrays.tolist():
                raise ValueError(
                    f"There is no array {show(array)}. The arrays are {listing(arrays)}."
                )
            keep &= codes == arrays.tolist().index(array)
        if not keep.any():
            raise ValueError(
                "No spot has both an intensity and a log-ratio, so there is nothing to draw."
            )
        return cls(x[keep], log_ratio[keep]).plot(ax, title=title)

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
        genes = gene_results(results)
        if genes["mean_intensity"].isna().all():
            raise ValueError("These genes have no intensities to draw. Use VolcanoDisplay.")
        values = genes["mean_intensity"].to_numpy(), genes["log_fold_change"].to_numpy()
        return cls(
            *values,
            passing(genes, fdr, None, fold_change).to_numpy(),
            fdr,
            change_label(genes),
            bounds_of(genes),
            directions_of(genes),
        ).plot(ax, title=title)

    def _subtitle(self) -> str:
        return "" if self.called is None else f"coloured at FDR {self.fdr:g}"

    def _draw(self, ax: Axes) -> None:
        ax.axhline(0, color=DARK, lw=0.8)
        if self.called is None:
            ax.scatter(
                self.intensity,
                self.log_ratio,
                4,
                GREY if len(self.intensity) > 500 else BLUE,
                lw=0,
                rasterized=True,
            )
            trend = fit_loess(self.intensity, self.log_ratio, np.ones(len(self.intensity)), 0.3, 3)
            ax.plot(*trend, color=ORANGE, lw=2, label="loess trend")
        else:
            direction = self.log_ratio if self.direction is None else self.direction
            draw_genes(ax, self.intensity, self.log_ratio, direction, self.called, self.is_bound)
        ax.set(xlabel=INTENSITY, ylabel=self.ylabel.replace(", ", ",\n", len(self.ylabel) > 44))
        legend_below(ax, markerscale=1.6)
