"""The picture of the validation test."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd
from scipy import stats

from .._parameters import check_choice, check_fraction
from .._vocabulary import nouns
from ._axes import annotate_rows, legend_below, name_rows, size_for_rows
from ._colours import BLUE, DARK, GREY, ORANGE
from ._display import Display, require_columns

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_P_VALUE_COLUMNS = {"t1": "p1", "t2": "p2", "t3": "p3", "t4": "p4"}
# P-values are kept within these, so that their normal scores are finite.
_P_VALUE_RANGE = (1e-300, 1 - 1e-15)
# If some scores are extreme, the axis is linear only up to this many standard errors.
_LINEAR_RANGE = 8


@dataclass(eq=False, repr=False)
class ValidationDisplay(Display):
    """Each array's excess scatter as the test sees it: the normal score of its p-value.

    An array is marked if it passes the limit for all arrays together (Bonferroni's).
    """

    results: pd.DataFrame
    test: str = "t4"
    alpha: float = 0.05

    default_title = "Scatter among replicate {spots}"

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
        check_choice("test", test, _P_VALUE_COLUMNS)
        check_fraction("alpha", alpha)
        require_columns(results, [_P_VALUE_COLUMNS[test]], "the result of validation_test")
        return cls(results, test, alpha).plot(ax, title=title)

    def _p_values(self) -> pd.Series:
        return self.results[_P_VALUE_COLUMNS[self.test]]

    def _figure_size(self) -> tuple[float, float]:
        return size_for_rows(len(self.results))

    def _subtitle(self) -> str:
        n_tested = self._p_values().count()
        n_rejected = (self._p_values() < self.alpha).sum()
        return (
            f"{n_rejected:,} of {n_tested:,} {nouns.samples} have p < {self.alpha:g}; "
            f"chance alone gives {self.alpha * n_tested:.3g}"
        )

    def _draw(self, ax: Axes) -> None:
        p_values = self._p_values().to_numpy()
        n_tested = max(self._p_values().count(), 1)
        scores = stats.norm.isf(np.clip(p_values, *_P_VALUE_RANGE))
        rows = np.arange(len(p_values))
        is_flagged = p_values < self.alpha / n_tested

        ax.axvline(0, color=GREY, lw=0.8)
        if n_tested > 1:
            self._draw_limit(ax, n_arrays=1, line_style=":")
        self._draw_limit(ax, n_arrays=n_tested, line_style="--")
        size = 6 if len(rows) < 60 else 2.5
        ax.plot(scores[~is_flagged], rows[~is_flagged], "o", color=BLUE, ms=size, label="passes")
        ax.plot(
            scores[is_flagged], rows[is_flagged], "D", color=ORANGE, ms=5, label="scatters more"
        )

        if np.nanmax(np.abs(scores), initial=0) > 2 * _LINEAR_RANGE:
            ax.set_xscale("symlog", linthresh=_LINEAR_RANGE, linscale=1)
            ax.set_xticks([-8, -4, 0, 4, 8, 16, 32])
            ax.set_xticks([], minor=True)
            ax.xaxis.set_major_formatter("{x:g}")
        ax.set_xlabel(f"excess scatter by {self.test.upper()}, in standard errors")
        flagged_worst_first = np.argsort(p_values)[: is_flagged.sum()]
        name_rows(ax, self.results.index, flagged_worst_first.tolist())
        if self.test == "t4" and "t4_ratio" in self.results:
            ratios = self.results["t4_ratio"]
            notes = ["untested" if pd.isna(ratio) else f"{ratio:.2f}" for ratio in ratios]
            annotate_rows(ax, notes, "observed ÷ expected")
        legend_below(ax)

    def _draw_limit(self, ax: Axes, n_arrays: int, line_style: str) -> None:
        """Draw the score beyond which a test rejects, after allowing for this many arrays."""
        scope = f"one {nouns.sample}" if n_arrays == 1 else f"all {n_arrays:,}"
        limit = stats.norm.isf(self.alpha / n_arrays)
        label = f"{self.alpha:.3g} limit for {scope}"
        ax.axvline(limit, color=DARK, lw=1, ls=line_style, label=label)
