"""The histogram of p-values."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from .._core.types import Floats
from .._differential.estimator import DifferentialExpression
from .._parameters import check_count
from .._vocabulary import nouns
from ._axes import legend_below
from ._colours import BLUE, DARK
from ._display import Display
from ._gene_results import tested_genes

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(eq=False, repr=False)
class PValueHistogramDisplay(Display):
    """The genes' p-values. A calibrated test gives a flat histogram, with a peak at zero."""

    p_values: Floats
    n_bins: int = 40

    default_title = "p-values of all {genes}"

    @classmethod
    def from_results(
        cls,
        results: DifferentialExpression | pd.DataFrame,
        *,
        n_bins: int = 40,
        title: str | None = None,
        ax: Axes | None = None,
    ) -> PValueHistogramDisplay:
        """Draw a fitted `DifferentialExpression`, or its `results_`."""
        check_count("n_bins", n_bins, 1)
        p_values = tested_genes(results)["p_value"].to_numpy()
        return cls(p_values, n_bins).plot(ax, title=title)

    def _draw(self, ax: Axes) -> None:
        ax.hist(self.p_values, self.n_bins, range=(0, 1), color=BLUE, edgecolor="white", lw=0.5)
        flat_height = len(self.p_values) / self.n_bins
        ax.axhline(flat_height, color=DARK, ls="--", lw=1, label=f"if no {nouns.gene} differed")
        ax.set(xlabel="p-value", ylabel=nouns.genes, xlim=(0, 1))
        legend_below(ax)
