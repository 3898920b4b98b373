"""The picture of a variance curve."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from .._core.smoothing.grid import Grid
from .._core.types import Floats
from .._differential.estimator import DifferentialExpression
from .._parameters import check_count
from .._types import TableLike
from .._variance.bands import confidence_band
from .._variance.base import VarianceEstimator
from .._variance.queries import spread_of
from .._variance.unwrap import check_estimator, innermost, warn_if_weights_are_forgotten
from ._bins import binned_variance
from ._display import (
    INTENSITY,
    pyplot,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

from ._curve_drawing import CurveDrawing

N_BINS, _N_POINTS = 40, 400
_SPREAD = 0.1, 0.9


class VarianceCurveDisplay(CurveDrawing):
    """The mean variance, a typical gene's and the genes' spread, with a band and binned data.

    `variance` is the fitted curve, which `band` and `bins` belong to: one of `mean` and `typical`.
    """

    @classmethod
    def from_estimator(
        cls,
        estimator: BaseEstimator,
        table: TableLike | None = None,
        y: ArrayLike | None = None,
        *,
        sample_weight: ArrayLike | None = None,
        level: float | None = 0.95,
        n_bins: int = N_BINS,
        n_jobs: int | None = None,
        title: str | None = None,
        ax: Axes | None = None,
    ) -> VarianceCurveDisplay:
        """Draw a fitted estimator or gene test, or a pipeline or search that ends in one.

        Given the table that it was fitted to, add the band (unless `level` is None) and
        `n_bins` points: the variance that equal numbers of spots show, allowing for ρ.
        """
        pyplot()
        check_count("n_bins", n_bins, 1)
        final, prepared = innermost(estimator, table)
        if isinstance(final, DifferentialExpression):
            # With subjects, the curve describes only a part of the scatter that the table shows.
            table = prepared = None if final.subject is not None else prepared
            estimator = final = _curve_of_test(final)
        final = check_estimator(final)
        display = curve_display(final, np.linspace(final.knots_[0], final.knots_[-1], _N_POINTS))
        if table is not None:
            display.bins = binned_variance(final, prepared, y, n_bins, sample_weight)
            if level is None:
                warn_if_weights_are_forgotten(final, sample_weight)
            else:
                x, display.level = display.intensity, level
                display.band = confidence_band(
                    estimator, table, x, level, y=y, sample_weight=sample_weight, n_jobs=n_jobs
                )
        return display.plot(ax, title=title)


def curve_display(fitted: VarianceEstimator, x: Floats) -> VarianceCurveDisplay:
    """What the fitted estimator alone can show."""
    curve, facts = fitted.curve_, [f"{fitted.n_genes_:,} genes"]
    if fitted.replicates_ == "arrays":
        facts.append("arrays as replicates")
    elif "rho" in fitted.get_params():
        facts.append(f"ρ = {fitted.rho_:.2f}" + " overall" * curve.rho_varies)
    else:
        facts.append("ρ taken as 0")
    if hasattr(fitted, "bandwidth_"):
        is_chosen = fitted.get_params()["bandwidth"] == "auto"
        facts.append(f"bandwidth {fitted.bandwidth_:.2g}" + " at the median" * is_chosen)
    elif hasattr(fitted, "effective_df_"):
        facts.append(f"spline of {fitted.effective_df_:.1f} parameters")
    display = VarianceCurveDisplay(
        x,
        curve.variance(x),
        quantiles=getattr(fitted, "quantiles_", None),
        rho=fitted.predict_rho(x) if curve.rho_varies else None,
        facts=" · ".join(facts),
        xlabel="level" if fitted.follows_level else INTENSITY,
        is_typical=fitted.prior_df_ < np.inf,
    )
    if fitted.scale_ == "counts":
        display.xlabel, display.ylabel = "log$_2$ mean count", "dispersion φ(x)"
    if (spread := spread_of(fitted)) is not None:
        lines = spread.mean, spread.typical.sum(axis=0), *map(spread.quantile, _SPREAD)
        display.mean, display.typical, low, high = (
            Grid(spread.knots).interpolate(line, x) for line in lines
        )
        display.spread = low, high
    return display


def _curve_of_test(test: DifferentialExpression) -> VarianceEstimator:
    if test.estimator_ is None:
        raise ValueError(
            "This gene test has no variance curve: test='t' uses none, and one needs intensities. "
            "Draw a moderated test of a table that has them."
        )
    return test.estimator_
