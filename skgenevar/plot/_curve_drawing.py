"""Drawing a variance curve from its numbers."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._core.types import Floats
from .._vocabulary import said
from ._display import (
    BLUE,
    DARK,
    GREEN,
    GREY,
    INTENSITY,
    ORANGE,
    Display,
    legend_below,
    plain_log_axis,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

_N_BARS = 50
# The curve is solid where the data are at least this dense, against an even spread.
_DENSE = 0.2
_FAINTEST = 0.2
_HISTOGRAM_HEIGHT = 0.12
# A band or a spread may widen the axis by this factor on either side of the curves.
_MOST_ROOM = 30


@dataclass(eq=False, repr=False)
class CurveDrawing(Display):
    intensity: Floats
    variance: Floats
    band: tuple[Floats, Floats] | None = None
    bins: tuple[Floats, Floats] | None = None
    level: float | None = None
    quantiles: Floats | None = None  # Of the data's intensities, evenly from 0 to 1.
    rho: Floats | None = None  # If it follows the intensity.
    facts: str = ""
    xlabel: str = INTENSITY
    mean: Floats | None = None
    typical: Floats | None = None
    spread: tuple[Floats, Floats] | None = None  # The middle 80% of the genes' own variances.
    is_typical: bool = False
    ylabel: str = "variance σ²(x)"

    default_title = "Variance curve"

    def _subtitle(self) -> str:
        return self.facts

    def _draw(self, ax: Axes) -> None:
        x, colour = self.intensity, GREEN if self.is_typical else BLUE
        ax.set(xlabel=self.xlabel, ylabel=self.ylabel, yscale="log", xlim=self._range())
        own, other = (said("typical gene"), said("mean over genes"))[
            :: 1 if self.is_typical else -1
        ]
        self.line_ = self._draw_line(ax, self.variance, colour, own)
        if (line := self.mean if self.is_typical else self.typical) is not None:
            self._draw_line(ax, line, BLUE if self.is_typical else GREEN, other, width=1.5)
        if self.spread is not None:
            label = said("spread: 80% of genes")
            ax.fill_between(x, *self.spread, color=GREEN, alpha=0.1, lw=0, label=label)
        of_own = own.split()[0]
        if self.band is not None:
            label = f"{100 * self.level:g}% band" if self.level else "band"
            ax.fill_between(
                x, *self.band, color=colour, alpha=0.25, lw=0, label=f"{label}, {of_own}"
            )
        if self.bins is not None:
            ax.plot(*self.bins, "o", color=DARK, ms=3.2, label=f"binned data, {of_own}")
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

    def _draw_line(
        self, ax: Axes, line: Floats, colour: str, label: str, width: float = 2.2
    ) -> Line2D:
        """It fades where the data are sparse."""
        from matplotlib.collections import LineCollection
        from matplotlib.colors import to_rgb

        x = self.intensity
        (faint,) = ax.plot(x, line, color=colour, lw=0.9 * width, alpha=_FAINTEST)
        points, strength = np.c_[x, line], self._strength((x[1:] + x[:-1]) / 2)
        # Mixing with white, unlike transparency, leaves no seams between the pieces.
        colours = 1 - strength[:, None] * (1 - np.array(to_rgb(colour)))
        pieces = list(np.stack([points[:-1], points[1:]], axis=1))
        ax.add_collection(
            LineCollection(pieces, colors=colours, lw=width, capstyle="round", zorder=2.5)
        )
        ax.plot([], [], color=colour, lw=width, label=label)
        return faint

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
        """Everything is in view, unless a band from very few spots would flatten the rest."""
        (first, last), x = self._range(), self.intensity
        inside = (first <= x) & (x <= last)
        inside = inside if inside.any() else ~inside
        lines = (line for line in (self.variance, self.mean, self.typical) if line is not None)
        core = np.concatenate([line[inside] for line in lines])
        if self.bins is not None:
            core = np.append(core, self.bins[1][self.bins[1] > 0])
        edges = [edge[inside] for edge in (*(self.band or ()), *(self.spread or ()))]
        shown = np.concatenate([core, *edges])
        low = max(np.nanmin(shown), core.min() / _MOST_ROOM)
        high = min(np.nanmax(shown), core.max() * _MOST_ROOM)
        span = max(high / low, 2.0)
        ax.set_ylim(low / span**0.17, high * span**0.05)
        plain_log_axis(ax.yaxis)
