"""The picture of the detection curve, which a test with informative missing values learns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._core.types import Floats
from .._differential.estimator import DifferentialExpression
from .._vocabulary import nouns
from ._axes import INTENSITY_LABEL, legend_below
from ._colours import BLUE, DARK
from ._display import Display

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_N_POINTS = 200


@dataclass(eq=False, repr=False)
class DetectionDisplay(Display):
    """The chance of seeing a value, against its log2 expression `level`.

    `chance` has a column for each array. `bins` are expressions and the shares seen at them.
    """

    level: Floats
    chance: Floats
    bins: tuple[Floats, Floats]

    default_title = "Missing values by level"

    @classmethod
    def from_results(
        cls, results: DifferentialExpression, *, title: str | None = None, ax: Axes | None = None
    ) -> DetectionDisplay:
        """Draw a `DifferentialExpression` that was fitted with ``missing="informative"``."""
        check_is_fitted(results)
        detection = getattr(results, "detection_", None)
        if detection is None:
            raise ValueError(
                "There is no detection curve to draw. Pass a DifferentialExpression that was "
                "fitted with missing='informative', to a table with missing values."
            )
        bin_centres = detection.counts.expression
        margin = np.ptp(bin_centres) / 10 or 1.0
        expression = np.linspace(bin_centres[0] - margin, bin_centres[-1] + margin, _N_POINTS)
        chance = detection.chance(expression)[:, detection.counts.in_use]
        bins = (bin_centres, detection.detection_rates())
        return cls(expression, chance, bins).plot(ax, title=title)

    def _draw(self, ax: Axes) -> None:
        ax.plot(self.level, self.chance.mean(axis=1), color=BLUE, lw=2, label="fitted curve")
        ax.fill_between(
            self.level,
            self.chance.min(axis=1),
            self.chance.max(axis=1),
            color=BLUE,
            alpha=0.2,
            lw=0,
            label=f"range of {nouns.samples}",
        )
        ax.plot(*self.bins, "o", color=DARK, ms=3.5, label="binned data")
        ax.set(xlabel=INTENSITY_LABEL, ylabel="chance that a value is seen", ylim=(-0.02, 1.02))
        legend_below(ax)
