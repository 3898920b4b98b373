"""The picture of a variance curve."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from .._core.types import Floats
from .._estimators.base import VarianceEstimator
from .._estimators.unwrap import last_step
from .._inference.bands import confidence_band
from .._messages import check_count
from .._types import TableLike
from ._bins import binned_variance
from ._display import (
    BLUE,
    DARK,
    GREY,
    INTENSITY,
    ORANGE,
    Display,
    legend_below,
    plain_log_axis,
    pyplot,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

N_BINS = 40
_N_POINTS, _N_BARS = 400, 50
# The curve is solid where the data are at least this dense, against an even spread.
_DENSE = 0.2
_FAINTEST = 0.2
_HISTOGRAM_HEIGHT = 0.12


@dataclass(eq=False)
class VarianceCurveDisplay(Display):
    """A variance curve, with its confidence band, the data in bins, and where the data lie."""

    intensity: Floats
    variance: Floats
    band: tuple[Floats, Floats] | None = None
    bins: tuple[Floats, Floats] | None = None
    level: float | None = None
    quantiles: Floats | None = None  # Of the data's intensities, evenly from 0 to 1.
    rho: Floats | None = None  # If it follows the intensity.
    facts: str = ""
    xlabel: str = INTENSITY

    default_title = "Variance curve"

    @classmethod
    def from_estimator(
        cls,
        estimator: BaseEstimator,
        table: TableLike | None = None,
        y: ArrayLike | None = None,
        *,
        level: float | None = 0.95,
        n_bins: int = N_BINS,
        n_jobs: int | None = None,
        title: str | None = None,
        ax: Axes | None = None,
    ) -> VarianceCurveDisplay:
        """Draw a fitted estimator, pipeline or search.

        Given the table that it was fitted to, add the band (unless `level` is None) and
        `n_bins` points: the variance that equal numbers of spots show, allowing for ρ.
        """
        pyplot()
        check_count("n_bins", n_bins, 1)
        final, prepared = last_step(estimator, table)
        display = curve_display(final, np.linspace(final.knots_[0], final.knots_[-1], _N_POINTS))
        if table is not None:
            display.bins = binned_variance(final, prepared, y, n_bins)
            if level is not None:
                x, display.level = display.intensity, level
                display.band = confidence_band(estimator, table, x, level, y=y, n_jobs=n_jobs)
        return display.plot(ax, title=title)

    def _subtitle(self) -> str:
        return self.facts

    def _draw(self, ax: Axes) -> None:
        from matplotlib.collections import LineCollection
        from matplotlib.colors import to_rgb

        x, (low, high) = self.intensity, self._range()
        ax.set(xlabel=self.xlabel, ylabel="variance σ²(x)", yscale="log", xlim=(low, high))
        (self.line_,) = ax.plot(x, self.variance, color=BLUE, lw=2, alpha=_FAINTEST)
        points, strength = np.c_[x, self.variance], self._strength((x[1:] + x[:-1]) / 2)
        # Mixing with white, unlike transparency, leaves no seams between the pieces.
        colours = 1 - strength[:, None] * (1 - np.array(to_rgb(BLUE)))
        pieces = list(np.stack([points[:-1], points[1:]], axis=1))
        ax.add_collection(
            LineCollection(pieces, colors=colours, lw=2.2, capstyle="round", zorder=2.5)
        )
        ax.plot([], [], color=BLUE, lw=2, label="fitted curve")
        if self.band is not None:
            label = f"{100 * self.level:g}% band" if self.level else "band"
            ax.fill_between(x, *self.band, color=BLUE, alpha=0.15, lw=0, label=label)
        if self.bins is not None:
            ax.plot(*self.bins, "o", color=DARK, ms=3.2, label="binned data")
        self._limit_variance(ax)
        if self.quantiles is not None:
            edges, shares = self._histogram()
            heights, strip = _HISTOGRAM_HEIGHT * shares / shares.max(), ax.get_xaxis_transform()
            ax.stairs(
                heights,
                edges,
                fill=True,
                color=GREY,
                alpha=0.6,
                transform=strip,
                label="where data lie",
            )
        legend_below(ax, *self._draw_rho(ax))

    def _draw_rho(self, ax: Axes) -> list[Axes]:
        if self.rho is None:
            return []
        twin = ax.twinx()
        twin.plot(self.intensity, self.rho, color=ORANGE, lw=1.3, ls="--", label="ρ(x)")
        twin.set_ylim(min(self.rho.min(), 0) - 0.2, 1.02)
        twin.set_yticks([0, 0.25, 0.5, 0.75, 1])
        twin.set_ylabel("correlation of spots ρ(x)", color=ORANGE)
        twin.spines[["top", "left", "bottom"]].set_visible(False)
        return [twin]

    def _range(self) -> tuple[float, float]:
        """All the data, unless the outermost lie far from the rest."""
        low, high = self.intensity[[0, -1]]
        if self.quantiles is not None and self.quantiles[1] < self.quantiles[-2]:
            first, last = self.quantiles[[1, -2]]
            low, high = max(low, first - (last - first) / 10), min(high, last + (last - first) / 10)
        return low, high

    def _histogram(self) -> tuple[Floats, Floats]:
        assert self.quantiles is not None
        edges = np.linspace(*self._range(), _N_BARS + 1)
        return edges, np.diff(
            np.interp(edges, self.quantiles, np.linspace(0, 1, len(self.quantiles)))
        )

    def _strength(self, x: Floats) -> Floats:
        if self.quantiles is None:
            return np.ones(len(x))
        edges, shares = self._histogram()
        density = np.interp(x, (edges[1:] + edges[:-1]) / 2, shares * _N_BARS)
        return np.clip(density / _DENSE, _FAINTEST, 1)

    def _limit_variance(self, ax: Axes) -> None:
        """Where spots are few the curve strays and the band is vast, and would flatten the rest."""
        (first, last), x = self._range(), self.intensity
        inside = (first <= x) & (x <= last)
        solid = inside & (self._strength(x) > 0.5)
        solid = solid if solid.any() else np.ones(len(x), dtype=bool)
        core, extras = self.variance[solid], [self.variance[inside]]
        extras += [limit[solid] for limit in self.band or []]
        if self.bins is not None:
            core = np.append(core, self.bins[1][self.bins[1] > 0])
        shown = np.clip(np.concatenate([core, *extras]), core.min() / 1.5, core.max() * 1.5)
        low, high = shown.min(), shown.max()
        span = max(high / low, 2.0)
        ax.set_ylim(low / span**0.2, high * span**0.05)
        plain_log_axis(ax.yaxis)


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
    return VarianceCurveDisplay(
        x,
        curve.variance(x),
        quantiles=getattr(fitted, "quantiles_", None),
        rho=fitted.predict_rho(x) if curve.rho_varies else None,
        facts=" · ".join(facts),
        xlabel="level" if fitted.follows_level else INTENSITY,
    )
