"""Pictures of a variance curve and of its tuning."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._core.types import Floats
from .._estimators.base import VarianceEstimator
from .._estimators.tables import table_for
from .._estimators.unwrap import last_step
from .._inference.bands import confidence_band
from .._messages import check_count, quietly
from .._model_selection import bandwidth_parameters
from ._display import BLUE, DARK, INTENSITY, ORANGE, Display, bin_means, plain_log_axis, pyplot

_N_POINTS = 400
_N_BINS = 40


@dataclass(eq=False)
class VarianceCurveDisplay(Display):
    """A variance curve, with its confidence band and the data in bins."""

    intensity: Floats
    variance: Floats
    band: tuple[Floats, Floats] | None = None
    bins: tuple[Floats, Floats] | None = None
    level: float | None = None

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        table: Any = None,
        y: Any = None,
        *,
        level: float | None = 0.95,
        n_bins: int = _N_BINS,
        n_jobs: int | None = None,
        ax: Any = None,
    ) -> VarianceCurveDisplay:
        """Draw a fitted estimator, pipeline or search.

        Given the table that it was fitted to, add the band (unless `level` is None) and
        `n_bins` points: the variance that equal numbers of spots show, allowing for ρ.
        """
        pyplot()
        check_count("n_bins", n_bins, 1)
        final, prepared = last_step(estimator, table)
        knots = final.knots_
        x = np.linspace(knots[0], knots[-1], _N_POINTS)
        display = cls(x, final.predict(x))
        if table is not None:
            display.bins = binned_variance(final, prepared, y, n_bins)
            if level is not None:
                display.band = confidence_band(estimator, table, x, level, y=y, n_jobs=n_jobs)
                display.level = level
        return display.plot(ax)

    def _draw(self, ax: Any) -> None:
        ax.set(xlabel=INTENSITY, ylabel="variance σ²(x)", yscale="log")
        (self.line_,) = ax.plot(
            self.intensity, self.variance, color=BLUE, lw=2, label="fitted curve"
        )
        shown = self.variance
        if self.bins is not None:
            ax.plot(*self.bins, "o", color=DARK, ms=3.5, label="binned data")
            shown = np.append(shown, self.bins[1][self.bins[1] > 0])
        if self.band is not None:
            label = f"{100 * self.level:g}% band" if self.level else "band"
            ax.fill_between(self.intensity, *self.band, color=BLUE, alpha=0.2, lw=0, label=label)
            # Where spots are few the band is vast, and would flatten everything else.
            low, high = ax.get_ylim()
            ax.set_ylim(max(low, shown.min() / 3), min(high, shown.max() * 3))
        plain_log_axis(ax.yaxis)
        ax.legend(frameon=False)


def binned_variance(
    fitted: VarianceEstimator, table: Any, y: Any = None, n_bins: int = _N_BINS
) -> tuple[Floats, Floats] | None:
    with quietly():
        curve, cells = fitted.curve_, table_for(fitted, table, y).adjusted_cells()
    cells = curve.replicate_cells(cells).replicated()
    if len(cells) == 0:
        return None
    n_bins = max(min(n_bins, len(cells.x) // 10), 1)
    edges = np.quantile(cells.x, np.arange(1, n_bins) / n_bins)
    ratio = cells.spots.centre(cells.y) ** 2 / curve.expected_squares(cells)
    if not curve.rho_varies:
        return bin_means(cells.x, edges, cells.x), bin_means(
            cells.x, edges, curve.variance(cells.x) * ratio
        )
    # Spots alone would only echo ρ(x): σ² is (1 − 1/I) w, plus the variance of a cell's mean.
    means = cells.across_arrays()
    groups = means.spots
    repeated = groups.sizes > 1
    between = groups.sum_of_squares(means.y)[repeated] / (groups.sizes[repeated] - 1)
    within = curve.own_variance(cells.x) * ratio * cells.spots.spread(1 - 1 / cells.spots.size)
    observed = bin_means(cells.x, edges, within)
    observed += bin_means(groups.mean(means.x)[repeated], edges, between)
    return bin_means(cells.x, edges, cells.x), observed


@dataclass(eq=False)
class BandwidthSearchDisplay(Display):
    """The held-out score against the bandwidth; `scores` has a column for each fold."""

    bandwidths: Floats
    scores: Floats

    @classmethod
    def from_estimator(cls, search: Any, *, ax: Any = None) -> BandwidthSearchDisplay:
        """Draw a fitted search. If it varied other parameters, each bandwidth shows its best."""
        check_is_fitted(search)
        results = getattr(search, "cv_results_", {"params": [{}]})
        names = bandwidth_parameters(results["params"][0])
        if len(names) != 1 or "mean_test_score" not in results:
            raise ValueError(
                "Pass a fitted search over one bandwidth, such as bandwidth_search makes."
            )
        best = {}
        for row in np.argsort(np.nan_to_num(results["mean_test_score"], nan=-np.inf)):
            bandwidth = results["params"][row].get(names[0], "auto")
            if bandwidth != "auto":
                best[bandwidth] = [
                    results[f"split{k}_test_score"][row] for k in range(search.n_splits_)
                ]
        return cls(np.array(sorted(best)), np.array([best[h] for h in sorted(best)])).plot(ax)

    def _draw(self, ax: Any) -> None:
        best = np.nanargmax(self.scores.mean(axis=1))
        # Folds differ far more than bandwidths do, so each is shown against its own best.
        loss = self.scores - self.scores[best]
        error = loss.std(axis=1, ddof=1) / np.sqrt(loss.shape[1]) if loss.shape[1] > 1 else None
        ax.errorbar(
            self.bandwidths,
            loss.mean(axis=1),
            error,
            fmt="o-",
            ms=4,
            color=BLUE,
            label="mean over folds ± s.e.",
        )
        ax.axvline(
            self.bandwidths[best], color=ORANGE, ls="--", label=f"best: {self.bandwidths[best]:g}"
        )
        ax.set(xscale="log", xlabel="bandwidth", ylabel="held-out score, less the best")
        plain_log_axis(ax.xaxis)
        ax.legend(frameon=False)
