"""The picture of a variance covariate's effect."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from .._core.types import Floats
from .._differential.estimator import DifferentialExpression
from .._messages import listing
from .._types import TableLike
from .._variance.unwrap import last_step
from .._vocabulary import nouns
from ._axes import legend_below, use_plain_log_ticks
from ._bins import variance_by_covariate
from ._colours import BLUE, DARK
from ._display import Display
from ._labels import safe_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The y axis always holds these factors, so that a negligible effect looks flat.
_ALWAYS_IN_VIEW = (0.7, 1.4)


@dataclass(eq=False, repr=False)
class VarianceCovariateDisplay(Display):
    """The factor that a covariate puts on the variance, at equal intensity."""

    name: Hashable
    values: Floats  # Of the covariate, ascending.
    factor: Floats
    bins: tuple[Floats, Floats] | None = None

    default_title = "Variance at equal intensity"

    @classmethod
    def from_estimator(
        cls,
        estimator: BaseEstimator,
        table: TableLike | None = None,
        y: ArrayLike | None = None,
        *,
        covariate: str | None = None,
        title: str | None = None,
        ax: Axes | None = None,
    ) -> VarianceCovariateDisplay:
        """Draw one variance covariate, by default the first, of a fitted curve or gene test.

        Given the table, add the genes' own variances in bins.
        """
        if isinstance(estimator, DifferentialExpression):
            check_is_fitted(estimator)
            estimator = estimator.estimator_
        terms: dict[Hashable, tuple[Floats, ...]] = {}
        if estimator is not None:
            fitted, transformed = last_step(estimator, table)
            terms = getattr(fitted, "variance_terms_", {})
        name = next(iter(terms), None) if covariate is None else covariate
        if name not in terms:
            raise ValueError(
                f"The fitted curve has the variance covariates {listing(terms) or '(none)'}. Draw "
                "one of them, or fit REMLGenewiseVariance with variance_covariates=[...]."
            )
        knots, log_factors, _ = terms[name]
        display = cls(name, knots, np.exp(log_factors))
        if table is not None:
            display.bins = variance_by_covariate(fitted, transformed, y, list(terms).index(name))
        return display.plot(ax, title=title)

    def _draw(self, ax: Axes) -> None:
        ax.axhline(1, color=DARK, lw=0.8)
        ax.plot(self.values, self.factor, color=BLUE, lw=2, label="fitted term")
        if self.bins is not None:
            ax.plot(*self.bins, "o", color=DARK, ms=3.5, label=f"binned {nouns.genes}")
        ax.set(xlabel=safe_label(self.name), ylabel="variance ÷ that at the median", yscale="log")
        ax.update_datalim([(self.values[0], factor) for factor in _ALWAYS_IN_VIEW])
        self._scale_x_axis(ax)
        use_plain_log_ticks(ax.yaxis)
        legend_below(ax)

    def _scale_x_axis(self, ax: Axes) -> None:
        """Use a log axis for a covariate that spans more than a decade, as counts often do."""
        lowest = self.values[0]
        spans_a_decade = self.values[-1] > 10 * np.median(self.values[:3])
        if spans_a_decade and lowest > 0:
            ax.set_xscale("log")
            use_plain_log_ticks(ax.xaxis)
        elif spans_a_decade and lowest == 0:
            least_positive = self.values[1]
            ax.set_xscale("symlog", linthresh=least_positive)
            ax.set_xlim(left=-least_positive / 4)
            ax.xaxis.set_major_formatter("{x:g}")
