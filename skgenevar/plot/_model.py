"""Pictures of what a gene test learned: detection, and the variance covariates' effects."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import digamma
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from .._core.types import Floats
from .._differential.estimator import DifferentialExpression
from .._messages import listing, quietly
from .._types import TableLike
from .._variance.base import VarianceEstimator
from .._variance.tables import table_for
from .._variance.unwrap import last_step
from .._vocabulary import said
from ._display import (
    BLUE,
    DARK,
    INTENSITY,
    Display,
    bin_means,
    legend_below,
    plain_log_axis,
)
from ._labels import literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_N_POINTS, _N_BINS, _GENES_A_BIN = 200, 20, 30


@dataclass(eq=False, repr=False)
class DetectionDisplay(Display):
    """The chance of seeing a value at each level. `chance` has a column for each array."""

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
        counts = detection.counts
        margin = np.ptp(counts.level) / 10 or 1.0
        level = np.linspace(counts.level[0] - margin, counts.level[-1] + margin, _N_POINTS)
        chance = detection.chance(level)[:, counts.in_use]
        return cls(level, chance, (counts.level, detection.shares_seen())).plot(ax, title=title)

    def _draw(self, ax: Axes) -> None:
        edges = self.chance.min(axis=1), self.chance.max(axis=1)
        ax.plot(self.level, self.chance.mean(axis=1), color=BLUE, lw=2, label="fitted curve")
        ax.fill_between(
            self.level, *edges, color=BLUE, alpha=0.2, lw=0, label=said("range of arrays")
        )
        ax.plot(*self.bins, "o", color=DARK, ms=3.5, label="binned data")
        ax.set(xlabel=INTENSITY, ylabel="chance that a value is seen", ylim=(-0.02, 1.02))
        legend_below(ax)


@dataclass(eq=False, repr=False)
class VarianceCovariateDisplay(Display):
    """The factor that a covariate puts on the variance, at equal intensity."""

    name: Any
    values: Floats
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
        terms: dict[Any, Any] = {}
        if estimator is not None:
            fitted, prepared = last_step(estimator, table)
            terms = getattr(fitted, "variance_terms_", {})
        name = next(iter(terms), None) if covariate is None else covariate
        if name not in terms:
            raise ValueError(
                f"The fitted curve has the variance covariates {listing(terms) or '(none)'}. Draw "
                "one of them, or fit REMLGenewiseVariance with variance_covariates=[...]."
            )
        knots, log_factors, _ = terms[name]
        bins = None if table is None else _binned(fitted, prepared, y, list(terms).index(name))
        return cls(name, knots, np.exp(log_factors), bins).plot(ax, title=title)

    def _draw(self, ax: Axes) -> None:
        ax.axhline(1, color=DARK, lw=0.8)
        ax.plot(self.values, self.factor, color=BLUE, lw=2, label="fitted term")
        if self.bins is not None:
            ax.plot(*self.bins, "o", color=DARK, ms=3.5, label=said("binned genes"))
        ax.set(xlabel=literal(self.name), ylabel="variance ÷ that at the median", yscale="log")
        ax.update_datalim([(self.values[0], 0.7), (self.values[0], 1.4)])
        if self.values[0] >= 0 and self.values[-1] > 10 * np.median(self.values[:3]):
            if self.values[0] > 0:
                ax.set_xscale("log")
                plain_log_axis(ax.xaxis)
            else:
                ax.set_xscale("symlog", linthresh=self.values[1])
                ax.set_xlim(left=-self.values[1] / 4)
                ax.xaxis.set_major_formatter("{x:g}")
        plain_log_axis(ax.yaxis)
        legend_below(ax)


def _binned(fitted: VarianceEstimator, table: Any, y: Any, number: int) -> tuple[Floats, Floats]:
    """The term plus the genes' residual log variances, so that no wild gene decides a bin."""
    with quietly():
        curve, encoded = fitted.curve_, table_for(fitted, table, y)
    cells = curve.replicate_cells(encoded.model_cells())
    genes = curve.gene_scatter(cells, encoded.model_matrix())
    q, df = genes.totals()
    values = cells.gene_covariates()[number]
    used = (df > 0) & (q > 1e-12) & ~np.isnan(values)
    values, residual = values[used], np.log(q[used]) - digamma(df[used] / 2)
    observed = curve.terms[number].read(values) + residual - residual.mean()
    n_bins = int(np.clip(len(values) // _GENES_A_BIN, 1, _N_BINS))
    edges = np.unique(np.quantile(values, np.arange(1, n_bins) / n_bins, method="lower"))
    return bin_means(values, edges, values), np.exp(bin_means(values, edges, observed))
