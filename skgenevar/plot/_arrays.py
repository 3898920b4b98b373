"""Pictures of whole arrays, which show a swapped or failed sample."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core.arrays.overview import array_quantiles, principal_components
from .._core.genes.array_means import ArrayMeans
from .._core.types import Floats, Ints
from .._matrix.columns import read_columns
from .._messages import quietly
from .._table import Table, encode
from .._types import TableLike
from ._display import GREY, PALETTE, Display, legend_below, name_rows, note_rows, size_for_rows
from ._labels import label_points, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKERS = "os^Dv"
_MOST_LABELS, _MOST_GROUPS = 16, 14


@dataclass(eq=False, repr=False)
class DistributionsDisplay(Display):
    """Each array's values as a box. `quantiles` has the columns 2.5, 25, 50, 75 and 97.5%."""

    arrays: pd.Index
    groups: pd.Index
    quantiles: Floats
    share_missing: Floats
    xlabel: str = "log$_2$ value"

    default_title = "Distribution of each array"

    @classmethod
    def from_table(
        cls,
        table: TableLike,
        y: ArrayLike | None = None,
        *,
        title: str | None = None,
        ax: Axes | None = None,
    ) -> DistributionsDisplay:
        """Draw the genes' means on each array, by condition, with dye swaps turned round."""
        encoded, means = _array_means(table, y)
        missing = 1 - np.bincount(means.array, minlength=means.n_arrays) / len(means)
        xlabel = "log$_2$ value" if encoded.one_colour else "log$_2$ ratio"
        display = cls(
            pd.Index(encoded.arrays), _groups(encoded), array_quantiles(means), missing, xlabel
        )
        return display.plot(ax, title=title)

    def _size(self) -> tuple[float, float]:
        return size_for_rows(len(self.arrays))

    def _subtitle(self) -> str:
        return "median, middle half, and middle 95% of the genes"

    def _draw(self, ax: Axes) -> None:
        order = np.argsort(pd.factorize(self.groups)[0], kind="stable")
        row, values = np.argsort(order), self.quantiles
        for members, style in _styles(self.groups):
            own, colour = values[members], style["color"]
            ax.hlines(row[members], own[:, 0], own[:, 4], color=colour, lw=min(1, 60 / len(row)))
            width = own[:, 3] - own[:, 1]
            ax.barh(row[members], width, 0.7, own[:, 1], color=colour, label=style["label"])
        ax.vlines(values[:, 2], row - 0.35, row + 0.35, color="white", lw=1.5)
        ax.use_sticky_edges = False
        ax.set_xlabel(self.xlabel)
        oddness = np.nan_to_num(
            np.abs(values - np.nanmedian(values, axis=0)).sum(axis=1), nan=np.inf
        )
        name_rows(ax, self.arrays[order], row[np.argsort(-oddness)[:3]].tolist())
        if self.share_missing.max() >= 0.005:
            note_rows(ax, [f"{share:.0%}" for share in self.share_missing[order]], "genes missing")
        legend_below(ax)


@dataclass(eq=False, repr=False)
class PrincipalComponentsDisplay(Display):
    """The arrays on the first two principal components of the most variable genes."""

    arrays: pd.Index
    groups: pd.Index
    scores: Floats
    shares: Floats  # Of the variance.
    n_genes: int

    default_title = "Principal components of the arrays"

    @classmethod
    def from_table(
        cls,
        table: TableLike,
        y: ArrayLike | None = None,
        *,
        title: str | None = None,
        ax: Axes | None = None,
    ) -> PrincipalComponentsDisplay:
        """Draw the arrays by condition. Of many, those farthest from their own group are named."""
        encoded, means = _array_means(table, y)
        if means.n_values.max() < 2:
            raise ValueError("Principal components need genes that are on two arrays or more.")
        found = principal_components(means)
        return cls(pd.Index(encoded.arrays), _groups(encoded), *found).plot(ax, title=title)

    def _subtitle(self) -> str:
        return f"from the {self.n_genes:,} most variable genes"

    def _draw(self, ax: Axes) -> None:
        for members, style in _styles(self.groups):
            ax.plot(*self.scores[members].T, ls="", ms=7 if len(self.arrays) < 60 else 4.5, **style)
        first, second = (f"component {k + 1} ({self.shares[k]:.0%})" for k in (0, 1))
        ax.set(xlabel=first, ylabel=second)
        # Equal units keep distances honest.
        ax.set_aspect("equal", adjustable="datalim")
        ax.margins(0.15)
        legend_below(ax)
        centres = pd.DataFrame(self.scores).groupby(self.groups.to_numpy()).transform("median")
        distance = np.hypot(*(self.scores - centres.to_numpy()).T)
        n_named = len(distance) if len(distance) <= _MOST_LABELS else 6
        named = [k for k in np.argsort(-distance)[:n_named] if not np.isnan(distance[k])]
        labels = [literal(self.arrays[k], 22) for k in named]
        label_points(ax, labels, self.scores[named], self.scores)


def _array_means(table: Any, y: Any) -> tuple[Table, ArrayMeans]:
    with quietly():
        encoded = encode(read_columns(table, y), intensity="ignored")
    means = encoded.spots.by_gene.means
    means.y[:] *= encoded.design.orientation()[means.array]
    return encoded, means


def _groups(table: Table) -> pd.Index:
    """Each array's condition, or its two samples the way that its values are turned."""
    design, names = table.design, []
    for row in design.incidence[design.comparison] * design.orientation()[:, None]:
        sides = [design.samples[k] for k in np.argsort(-row) if row[k]] if design.samples else []
        names.append(" − ".join(map(str, sides)) or "self against self" * bool(design.samples))
    return pd.Index(names)


def _styles(groups: pd.Index) -> list[tuple[Ints, dict[str, Any]]]:
    """Each group's arrays and look. Groups beyond what a legend can hold share one."""
    codes, names = pd.factorize(groups)
    styles: list[tuple[Ints, dict[str, Any]]] = []
    for code, name in enumerate(names[:_MOST_GROUPS]):
        look = {"color": PALETTE[code % len(PALETTE)], "marker": _MARKERS[code % len(_MARKERS)]}
        # A legend skips labels that start with an underscore.
        label = literal(name, 30).replace("_", " _", name.startswith("_")) or None
        styles.append((np.flatnonzero(codes == code), look | {"label": label}))
    if len(names) > _MOST_GROUPS:
        rest = {"color": GREY, "marker": "o", "label": "others"}
        styles.append((np.flatnonzero(codes >= _MOST_GROUPS), rest))
    return styles
