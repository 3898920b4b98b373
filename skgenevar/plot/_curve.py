"""The picture of a variance curve."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.frozen import FrozenEstimator

from .._core.smoothing.grid import Grid
from .._core.types import Floats
from .._data.summary import LARGEST_LOG2
from .._differential.estimator import DifferentialExpression
from .._messages import warn
from .._parameters import check_choice, check_count
from .._types import TableLike, XScale
from .._variance.bands import confidence_band
from .._variance.base import VarianceEstimator
from .._variance.unwrap import (
    check_estimator,
    has_foreign_step,
    innermost,
    warn_if_weights_are_forgotten,
)
from .._vocabulary import nouns
from ._axes import INTENSITY_LABEL, MEAN_COUNT_LABEL, legend_below, use_plain_log_ticks
from ._bins import variance_by_intensity
from ._colours import BLUE, DARK, GREEN, GREY, ORANGE
from ._display import Display, pyplot

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

Quantity: TypeAlias = Literal["variance", "sd", "cv"]
_QUANTITIES = ("variance", "sd", "cv")
_TITLES = {"sd": "Standard deviation", "cv": "Coefficient of variation"}
_RAW_LABEL = "intensity x"
_SD_LABEL = "standard deviation σ(x)"
_CV_LABEL = "CV, σ(x) / x (%)"
_BIOLOGICAL_CV_LABEL = "biological CV, √φ(x) (%)"

N_BINS = 40
_N_POINTS = 400
_N_BARS = 50
_HISTOGRAM_HEIGHT = 0.12  # As a share of the axes.
# The curve is solid where the data are at least this dense, relative to an even spread.
_SOLID_DENSITY = 0.2
_FAINTEST = 0.2
_MARGIN = 0.1  # Beyond the middle 99% of the data, as a share of their range.
# A band or a spread may widen the axis by this factor on either side of the curves.
_MOST_WIDENING = 30


@dataclass(eq=False, repr=False)
class VarianceCurveDisplay(Display):
    """The mean variance, a typical gene's and the genes' spread, with a band and binned data.

    `variance` is the fitted curve, which `band` and `bins` belong to: one of `mean` and `typical`.
    All of them hold variances, whichever `quantity` is drawn.
    """

    intensity: Floats
    variance: Floats
    band: tuple[Floats, Floats] | None = None
    bins: tuple[Floats, Floats] | None = None
    level: float | None = None  # The confidence level of the band.
    quantiles: Floats | None = None  # Of the data's intensities, evenly from 0 to 1.
    rho: Floats | None = None  # If it follows the intensity.
    facts: str = ""
    xlabel: str = INTENSITY_LABEL
    mean: Floats | None = None
    typical: Floats | None = None
    spread: tuple[Floats, Floats] | None = None  # The middle 80% of the genes' own variances.
    is_typical: bool = False  # Whether `variance` is a typical gene's, and not the mean.
    ylabel: str = "variance σ²(x)"  # If the variance is drawn.
    quantity: Quantity = "variance"
    x_scale: XScale = "linear"
    is_dispersion: bool = False  # Whether the curve is of counts, and so a squared CV.

    default_title = "Variance curve"

    @classmethod
    def from_estimator(
        cls,
        estimator: BaseEstimator,
        table: TableLike | None = None,
        y: ArrayLike | None = None,
        *,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        quantity: Quantity = "variance",
        level: float | None = 0.95,
        n_bins: int = N_BINS,
        n_jobs: int | None = None,
        title: str | None = None,
        ax: Axes | None = None,
    ) -> VarianceCurveDisplay:
        """Draw a fitted estimator or gene test, or a pipeline or search that ends in one.

        Given the table that it was fitted to, add the band (unless `level` is None) and
        `n_bins` points: the variance that equal numbers of spots show, allowing for ρ.
        `y`, `sample_weight` and `groups` are as for `fit`.

        `quantity` is "variance", "sd" or "cv". The coefficient of variation is σ(x) / x in percent,
        so it is for raw measurements whose intensity is their mean; for counts it is √φ(x). Under
        ``x_scale="log"`` the x axis is logarithmic.
        """
        pyplot()  # Without matplotlib, fail before the slow work.
        check_count("n_bins", n_bins, 1)
        last_step, transformed = innermost(estimator, table)
        if isinstance(last_step, DifferentialExpression):
            # With subjects, the curve describes only a part of the scatter that the table shows.
            table = transformed if last_step.subject is None else None
            is_frozen = isinstance(last_step.estimator, FrozenEstimator)
            last_step = _curve_of_test(last_step)
            estimator = FrozenEstimator(last_step) if is_frozen else last_step
        fitted = check_estimator(last_step)
        intensity = _evenly(fitted.knots_[0], fitted.knots_[-1], _N_POINTS, fitted.x_scale)
        display = curve_display(fitted, intensity)
        display.quantity = quantity
        display._check_quantity()
        if quantity == "cv" and display.xlabel == INTENSITY_LABEL:
            display.xlabel = _RAW_LABEL  # Whoever asks for a CV says that the values are raw.
        if quantity == "cv" and has_foreign_step(estimator):
            warn(
                "The CV is σ(x) / x for the x that the pipeline's last step sees, which is wrong "
                "if an earlier step rescales it. In place of a logarithm, use x_scale='log'."
            )
        if table is None:
            return display.plot(ax, title=title)

        display.bins = variance_by_intensity(fitted, transformed, y, n_bins, sample_weight, groups)
        if level is None:
            warn_if_weights_are_forgotten(fitted, sample_weight)
        else:
            display.level = level
            display.band = confidence_band(
                estimator,
                table,
                intensity,
                level,
                y=y,
                sample_weight=sample_weight,
                groups=groups,
                n_jobs=n_jobs,
            )
        return display.plot(ax, title=title)

    def _check_quantity(self) -> None:
        """Raise an error if the quantity is unknown, or means nothing for this curve."""
        check_choice("quantity", self.quantity, _QUANTITIES)
        if self.is_dispersion:
            if self.quantity == "sd":
                raise ValueError(
                    "The curve of counts is their dispersion, whose root is no standard deviation "
                    "but a coefficient of variation. Pass quantity='cv'."
                )
        elif self.quantity == "cv" and self.intensity.min() <= 0:
            raise ValueError(
                f"The CV is σ(x) / x, but the intensities go down to {self.intensity.min():g}. Fit "
                "positive ones, or pass quantity='sd'."
            )

    def _shown(self, variance: Floats, x: Floats | None = None) -> Floats:
        """Return variances as the quantity that is drawn. They are at x, or else at `intensity`."""
        if self.quantity == "variance":
            return variance
        sd = np.sqrt(variance)
        if self.quantity == "sd":
            return sd
        if self.is_dispersion:
            return 100 * sd
        return 100 * sd / (self.intensity if x is None else x)

    def _shown_label(self) -> str:
        if self.quantity == "cv":
            return _BIOLOGICAL_CV_LABEL if self.is_dispersion else _CV_LABEL
        return _SD_LABEL if self.quantity == "sd" else self.ylabel

    def _title(self) -> str:
        return _TITLES.get(self.quantity, self.default_title)

    def _subtitle(self) -> str:
        return self.facts

    def _draw(self, ax: Axes) -> None:
        self._check_quantity()
        ax.set(xlabel=self.xlabel, ylabel=self._shown_label(), xscale=self.x_scale, yscale="log")
        ax.set_xlim(self._intensity_range())
        if self.x_scale == "log":
            use_plain_log_ticks(ax.xaxis)
        self._draw_curves(ax)
        self._draw_band_and_bins(ax)
        self._limit_variance_axis(ax)
        if self.quantiles is not None:
            self._draw_histogram(ax)
        if self.rho is None:
            legend_below(ax)
        else:
            legend_below(ax, self._draw_rho(ax, self.rho))

    def _draw_curves(self, ax: Axes) -> None:
        """Draw the fitted curve, the other curve more thinly, and the genes' spread."""
        typical_label = f"typical {nouns.gene}"
        mean_label = f"mean over {nouns.genes}"
        if self.is_typical:
            self.line_ = self._draw_line(ax, self.variance, GREEN, typical_label)
            if self.mean is not None:
                self._draw_line(ax, self.mean, BLUE, mean_label, width=1.5)
        else:
            self.line_ = self._draw_line(ax, self.variance, BLUE, mean_label)
            if self.typical is not None:
                self._draw_line(ax, self.typical, GREEN, typical_label, width=1.5)
        if self.spread is not None:
            label = f"spread: 80% of {nouns.genes}"
            lower, upper = map(self._shown, self.spread)
            ax.fill_between(self.intensity, lower, upper, color=GREEN, alpha=0.1, lw=0, label=label)

    def _draw_band_and_bins(self, ax: Axes) -> None:
        """Draw what belongs to the fitted curve, and say in the legend which curve that is."""
        curve_name = "typical" if self.is_typical else "mean"
        if self.band is not None:
            band_name = f"{100 * self.level:g}% band" if self.level else "band"
            lower, upper = map(self._shown, self.band)
            ax.fill_between(
                self.intensity,
                lower,
                upper,
                color=GREEN if self.is_typical else BLUE,
                alpha=0.25,
                lw=0,
                label=f"{band_name}, {curve_name}",
            )
        if self.bins is not None:
            x, variance = self.bins
            label = f"binned data, {curve_name}"
            ax.plot(x, self._shown(variance, x), "o", color=DARK, ms=3.2, label=label)

    def _draw_line(
        self, ax: Axes, variance: Floats, colour: str, label: str, width: float = 2.2
    ) -> Line2D:
        """Draw a curve that fades where the data are sparse, and return its faint whole line."""
        from matplotlib.collections import LineCollection
        from matplotlib.colors import to_rgb

        x = self.intensity
        shown = self._shown(variance)
        (faint_line,) = ax.plot(x, shown, color=colour, lw=0.9 * width, alpha=_FAINTEST)
        points = np.column_stack([x, shown])
        pieces = list(np.stack([points[:-1], points[1:]], axis=1))
        # Mixing with white, unlike transparency, leaves no seams between the pieces.
        colours = 1 - self._solidity(_midpoints(x))[:, None] * (1 - np.array(to_rgb(colour)))
        ax.add_collection(
            LineCollection(pieces, colors=colours, lw=width, capstyle="round", zorder=2.5)
        )
        ax.plot([], [], color=colour, lw=width, label=label)  # For the legend.
        return faint_line

    def _draw_histogram(self, ax: Axes) -> None:
        """Show along the bottom where the data lie."""
        edges, shares = self._histogram()
        ax.stairs(
            _HISTOGRAM_HEIGHT * shares / shares.max(),
            edges,
            fill=True,
            color=GREY,
            alpha=0.6,
            transform=ax.get_xaxis_transform(),
            label="where data lie",
        )

    def _draw_rho(self, ax: Axes, rho: Floats) -> Axes:
        """Draw ρ(x) against a second y axis, and return that axis."""
        twin = ax.twinx()
        twin.plot(self.intensity, rho, color=ORANGE, lw=1.3, ls="--", label="ρ(x)")
        twin.set_ylim(min(rho.min(), 0) - 0.2, 1.02)
        twin.set_yticks([0, 0.25, 0.5, 0.75, 1])
        twin.set_ylabel(f"correlation of {nouns.spots} ρ(x)", color=ORANGE)
        twin.spines[["top", "left", "bottom"]].set_visible(False)
        return twin

    def _intensity_range(self) -> tuple[float, float]:
        """Return the range of the data, less any outermost ones that lie far from the rest."""
        low, high = self.intensity[[0, -1]]
        if self.quantiles is None:
            return low, high
        inner_low, inner_high = self.quantiles[[1, -2]]
        if not inner_low < inner_high:
            return low, high
        if self.x_scale == "log":
            factor = (inner_high / inner_low) ** _MARGIN
            return max(low, inner_low / factor), min(high, inner_high * factor)
        margin = _MARGIN * (inner_high - inner_low)
        return max(low, inner_low - margin), min(high, inner_high + margin)

    def _histogram(self) -> tuple[Floats, Floats]:
        """Return the edges of the bars, and the share of the data in each."""
        assert self.quantiles is not None
        edges = _evenly(*self._intensity_range(), _N_BARS + 1, self.x_scale)
        share_below = np.interp(edges, self.quantiles, np.linspace(0, 1, len(self.quantiles)))
        return edges, np.diff(share_below)

    def _solidity(self, x: Floats) -> Floats:
        """Return how strong a curve's colour is at these intensities: 1 where data are dense."""
        if self.quantiles is None:
            return np.ones(len(x))
        edges, shares = self._histogram()
        density = np.interp(x, _midpoints(edges), shares * _N_BARS)
        return np.clip(density / _SOLID_DENSITY, _FAINTEST, 1)

    def _limit_variance_axis(self, ax: Axes) -> None:
        """Keep everything in view, unless a band from very few spots would flatten the rest."""
        left, right = self._intensity_range()
        in_view = (left <= self.intensity) & (self.intensity <= right)
        if not in_view.any():
            in_view[:] = True
        curves = [curve for curve in (self.variance, self.mean, self.typical) if curve is not None]
        essential = np.concatenate([self._shown(curve)[in_view] for curve in curves])
        if self.bins is not None:
            x, binned = self.bins
            essential = np.append(essential, self._shown(binned, x)[binned > 0])
        outlines = map(self._shown, [*(self.band or ()), *(self.spread or ())])
        everything = np.concatenate([essential, *(outline[in_view] for outline in outlines)])

        widening = _MOST_WIDENING if self.quantity == "variance" else np.sqrt(_MOST_WIDENING)
        low = max(np.nanmin(everything), essential.min() / widening)
        high = min(np.nanmax(everything), essential.max() * widening)
        span = max(high / low, 2.0)
        # The margin below is the wider, since the histogram stands there.
        ax.set_ylim(low / span**0.17, high * span**0.05)
        use_plain_log_ticks(ax.yaxis)


def curve_display(fitted: VarianceEstimator, intensity: Floats) -> VarianceCurveDisplay:
    """Return an undrawn display of what the estimator alone can show: no band, and no bins."""
    curve = fitted.curve_
    display = VarianceCurveDisplay(
        intensity,
        curve.variance(intensity),
        quantiles=getattr(fitted, "quantiles_", None),
        rho=fitted.predict_rho(intensity) if curve.rho_varies else None,
        facts=" · ".join(_facts_of_fit(fitted)),
        xlabel=_intensity_label(fitted),
        x_scale=fitted.x_scale,
        is_typical=fitted.prior_df_ < np.inf,
    )
    if fitted.scale_ == "counts":
        display.is_dispersion = True
        display.ylabel = "dispersion φ(x)"
    spread = fitted.gene_spread()
    if spread is not None:
        grid = Grid(spread.knots)
        display.mean = grid.interpolate(spread.mean, intensity)
        display.typical = grid.interpolate(spread.typical.sum(axis=0), intensity)
        display.spread = (
            grid.interpolate(spread.quantile(0.1), intensity),
            grid.interpolate(spread.quantile(0.9), intensity),
        )
    return display


def _intensity_label(fitted: VarianceEstimator) -> str:
    """Return the label of the x axis, which says log2 only of values that can be."""
    if fitted.scale_ == "counts":
        return MEAN_COUNT_LABEL
    if fitted.follows_level:
        return "level"
    is_raw = fitted.x_scale == "log" or fitted.knots_[-1] > LARGEST_LOG2
    return _RAW_LABEL if is_raw else INTENSITY_LABEL


def _facts_of_fit(fitted: VarianceEstimator) -> list[str]:
    """Return the parts of the subtitle: the number of genes, the replicates, and the smoothing."""
    parameters = fitted.get_params()
    facts = [f"{fitted.n_genes_:,} {nouns.genes}"]
    if fitted.replicates_ == "arrays":
        facts.append(f"{nouns.samples} as replicates")
    elif "rho" not in parameters:
        facts.append("ρ taken as 0")
    elif fitted.curve_.rho_varies:
        facts.append(f"ρ = {fitted.rho_:.2f} overall")
    else:
        facts.append(f"ρ = {fitted.rho_:.2f}")

    if hasattr(fitted, "bandwidth_"):
        where = " at the median" if parameters["bandwidth"] == "auto" else ""
        unit = " in log$_2$ x" if fitted.x_scale == "log" else ""
        facts.append(f"bandwidth {fitted.bandwidth_:.2g}{unit}{where}")
    elif hasattr(fitted, "effective_df_"):
        facts.append(f"spline of {fitted.effective_df_:.1f} parameters")
    return facts


def _curve_of_test(test: DifferentialExpression) -> VarianceEstimator:
    """Return a gene test's variance estimator, or explain why it has none."""
    if test.estimator_ is None:
        raise ValueError(
            f"This {nouns.gene} test has no variance curve: test='t' uses none, and one needs "
            "intensities. Draw a moderated test of a table that has them."
        )
    return test.estimator_


def _evenly(low: float, high: float, n_points: int, x_scale: XScale) -> Floats:
    """Return points from low to high that are evenly spaced on such an axis."""
    spaced = np.geomspace if x_scale == "log" else np.linspace
    return spaced(low, high, n_points)


def _midpoints(x: Floats) -> Floats:
    return (x[1:] + x[:-1]) / 2
