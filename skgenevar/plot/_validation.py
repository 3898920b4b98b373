"""The picture of the validation test."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd
from scipy import stats

from .._parameters import check_choice, check_fraction
from ._display import (
    BLUE,
    DARK,
    GREY,
    ORANGE,
    Display,
    legend_below,
    name_rows,
    note_rows,
    require_columns,
    size_for_rows,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LINEAR_RANGE = 8


@dataclass(eq=False, repr=False)
class ValidationDisplay(Display):
    """Each array's excess scatter as the test sees it: the normal score of its p-value.

    An array is marked if it passes the limit for all arrays together (Bonferroni's).
    """

    results: pd.DataFrame
    test: str = "t4"
    alpha: float = 0.05

    default_title = "Scatter among replicate spots"

    @classmethod
    def from_results(
        cls,
        results: pd.DataFrame,
        *,
        test: Literal["t1", "t2", "t3", "t4"] = "t4",
        alpha: float = 0.05,
        title: str | None = None,
        ax: Axes | None = None,
    ) -> ValidationDisplay:
        """Draw the frame that `validation_test` returns."""
        check_choice("test", test, ("t1", "t2", "t3", "t4"))
        check_fraction("alpha", alpha)
        require_columns(results, ["p" + test[1]], "the result of validation_test")
        return cls(results, test, alpha).plot(ax, title=title)

    def _p_values(self) -> pd.Series:
        return self.results["p" + self.test[1]]

    def _size(self) -> tuple[float, float]:
        return size_for_rows(len(self.results))

    def _subtitle(self) -> str:
        p = self._p_values()
        return (
            f"{(p < self.alpha).sum():,} of {p.count():,} arrays have p < {self.alpha:g}; chance "
            f"alone gives {self.alpha * p.count():.3g}"
        )

    def _draw(self, ax: Axes) -> None:
        p, n_tested = self._p_values().to_numpy(), max(self._p_values().count(), 1)
        score, row = stats.norm.isf(np.clip(p, 1e-300, 1 - 1e-15)), np.arange(len(p))
        flagged, size = p < self.alpha / n_tested, 6 if len(p) < 60 else 2.5
        ax.axvline(0, color=GREY, lw=0.8)
        for n, style in (1, ":"), (n_tested, "--"):
            label = f"{self.alpha:.3g} limit for " + ("one array" if n == 1 else f"all {n:,}")
            if style == "--" or n_tested > 1:
                ax.axvline(stats.norm.isf(self.alpha / n), color=DARK, lw=1, ls=style, label=label)
        ax.plot(score[~flagged], row[~flagged], "o", color=BLUE, ms=size, label="passes")
        ax.plot(score[flagged], row[flagged], "D", color=ORANGE, ms=5, label="scatters more")
        if np.nanmax(np.abs(score), initial=0) > 2 * _LINEAR_RANGE:
            ax.set_xscale("symlog", linthresh=_LINEAR_RANGE, linscale=1)
            ax.set_xticks([-8, -4, 0, 4, 8, 16, 32])
            ax.set_xticks([], minor=True)
            ax.xaxis.set_major_formatter("{x:g}")
        ax.set_xlabel(f"excess scatter by {self.test.upper()}, in standard errors")
        name_rows(ax, self.results.index, np.argsort(p)[: flagged.sum()].tolist())
        if self.test == "t4" and "t4_ratio" in self.results:
            ratios = self.results["t4_ratio"].map("{:.2f}".format).replace("nan", "untested")
            note_rows(ax, ratios.tolist(), "observed ÷ expected")
        legend_below(ax)
