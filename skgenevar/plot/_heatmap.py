"""A heat map of some genes across the arrays."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from math import ceil
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.cluster import hierarchy

from .._core.types import Floats, Ints
from .._data.gene_values import GeneValues, find_genes
from .._differential.estimator import DifferentialExpression
from .._differential.results import passing
from .._messages import listing
from .._parameters import check_count
from .._types import TableLike
from .._vocabulary import said
from ._display import GREY, Display, legend_below, log2_label, pyplot, require_columns
from ._groups import group_styles
from ._labels import literal
from ._results import labels_of, shown_names

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED_ROWS, _MOST_NAMED_COLUMNS = 60, 48
_MOST_GENES = 5000  # Clustering needs the square of this in memory.
_MOST_CROSSES = 2500


@dataclass(eq=False, repr=False)
class HeatmapDisplay(Display):
    """Genes × arrays in the order drawn. `values` are log2, less each gene's mean; NaN if missing.

    A tree is a linkage matrix of SciPy's, by Ward's rule.
    """

    values: pd.DataFrame
    names: list[str]
    groups: pd.Index
    gene_tree: Floats | None = None
    array_tree: Floats | None = None
    facts: str = ""

    default_title = "Genes across the arrays"

    @classmethod
    def from_results(
        cls,
        results: DifferentialExpression | pd.DataFrame,
        table: TableLike,
        y: ArrayLike | None = None,
        *,
        fdr: float = 0.05,
        n_genes: int = 50,
        cluster_arrays: bool = True,
        title: str | None = None,
        ax: Axes | None = None,
    ) -> HeatmapDisplay:
        """Draw the `n_genes` most significant of those that pass `fdr`, under any contrast.

        If none passes, the top ones are drawn, and the picture says so. The genes were chosen
        for telling the conditions apart, so it is no evidence that the arrays cluster by those.
        """
        check_count("n_genes", n_genes, 1)
        listed = listed_genes(getattr(results, "results_", results), fdr, n_genes)
        return cls.of(GeneValues.of(table, y), *listed, cluster_arrays).plot(ax, title=title)

    @classmethod
    def from_table(
        cls,
        table: TableLike,
        y: ArrayLike | None = None,
        *,
        genes: Sequence[Hashable] | pd.Index | None = None,
        n_genes: int = 50,
        cluster_arrays: bool = True,
        title: str | None = None,
        ax: Axes | None = None,
    ) -> HeatmapDisplay:
        """Draw `genes`, given by label or name; or else the `n_genes` most variable ones.

        Without `cluster_arrays`, the arrays stand by condition.
        """
        check_count("n_genes", n_genes, 1)
        values = GeneValues.of(table, y)
        chosen = values.variances().nlargest(n_genes).index if genes is None else genes
        facts = f"the {len(chosen):,} most variable" * (genes is None)
        return cls.of(values, chosen, facts, cluster_arrays).plot(ax, title=title)

    @classmethod
    def of(
        cls, values: GeneValues, wanted: Sequence[Hashable] | pd.Index, facts: str, cluster: bool
    ) -> HeatmapDisplay:
        names, groups = values.names(), values.groups()
        genes = find_genes(names, wanted)
        if not 0 < len(genes) <= _MOST_GENES:
            raise ValueError(f"A heat map takes 1 to {_MOST_GENES:,} genes; got {len(genes):,}.")
        frame = pd.DataFrame(values.matrix(genes), genes, values.arrays)
        if frame.isna().all(axis=None):
            raise ValueError(f"The gene(s) {listing(genes)} have no value. Choose others.")
        frame = frame.sub(frame.mean(axis=1), axis=0)
        # For the order alone, a missing signal counts as a low one, so that like gaps lie together.
        stand_in = frame.min(axis=1) - 1 if values.table.one_colour else frame.mean(axis=1)
        filled = frame.T.fillna(stand_in).T.fillna(0).to_numpy()
        filled = filled - filled.mean(axis=1, keepdims=True)
        gene_tree, rows = _clustered(filled / np.maximum(filled.std(axis=1, keepdims=True), 1e-9))
        array_tree, columns = (
            _clustered(filled.T) if cluster else (None, np.argsort(groups.codes, kind="stable"))
        )
        shown = shown_names(names[genes[rows]].to_frame("name"))
        display = cls(
            frame.iloc[rows, columns], shown, groups[columns], gene_tree, array_tree, facts
        )
        return display.in_words(values.words)

    def _size(self) -> tuple[float, float]:
        n_genes, n_arrays = self.values.shape
        return min(max(7.2, 3.4 + 0.16 * n_arrays), 11), 3.4 + 0.125 * min(
            n_genes, _MOST_NAMED_ROWS
        )

    def _draw_titles(self, ax: Axes, title: str) -> None:
        super()._draw_titles(self._top_strip(ax, 0.2, 0.45), title)

    def _subtitle(self) -> str:
        return self.facts

    def _top_strip(self, ax: Axes, start: float, height: float) -> Axes:
        """Above the map. The two lengths are in inches."""
        from matplotlib.transforms import ScaledTranslation, blended_transform_factory

        top = ScaledTranslation(0, 1, ax.transAxes)  # type: ignore[arg-type]
        inches_above = ax.figure.dpi_scale_trans + top
        place = blended_transform_factory(ax.transAxes, inches_above)
        strip = ax.inset_axes((0, start, 1, height), transform=place)
        strip.set_axis_off()
        return strip

    def _draw(self, ax: Axes) -> None:
        values, (n_genes, n_arrays) = self.values.to_numpy(), self.values.shape
        from matplotlib.colors import AsinhNorm

        # The scale flattens, so that a few large changes do not bleach the rest.
        usual, limit = np.nanquantile(np.abs(values), [0.6, 0.99]) + 0.01
        colours = pyplot().get_cmap("RdBu_r").with_extremes(bad=GREY)
        scale = AsinhNorm(usual, -limit, limit)
        self.image_ = ax.imshow(values, colours, scale, aspect="auto", interpolation="nearest")
        ax.spines[:].set_visible(False)
        ax.yaxis.tick_right()
        ax.tick_params(length=0, labelsize=7.5)
        ax.set_yticks(*_some(self.names, _MOST_NAMED_ROWS))
        arrays = [literal(name, 24) for name in self.values.columns]
        ax.set_xticks(*_some(arrays, _MOST_NAMED_COLUMNS), rotation=90)
        bar = ax.figure.colorbar(
            self.image_, ax=ax, shrink=min(2.4 / self._size()[1], 1), aspect=16
        )
        steps = [float(f"{2.0**k:.2g}") for k in np.floor(np.log2(limit)) - np.arange(0, 4, 2)]
        ticks = [0, *steps, *(-step for step in steps)]
        bar.set_ticks(ticks, labels=[f"{tick:g}" for tick in ticks], fontsize=8)
        bar.minorticks_off()
        bar.set_label(said(log2_label("log2, less the gene's mean")), fontsize=9)
        self._draw_groups(ax)
        if self.array_tree is not None:
            _draw_tree(self._top_strip(ax, 0.2, 0.45), self.array_tree, n_arrays, is_upright=True)
        if self.gene_tree is not None:
            _draw_tree(
                ax.inset_axes((-0.135, 0, 0.13, 1)), self.gene_tree, n_genes, is_upright=False
            )

    def _draw_groups(self, ax: Axes) -> None:
        """The strip of conditions, and the legend, which explains missing values too."""
        strip = self._top_strip(ax, 0.03, 0.14)
        for members, style in group_styles(self.groups):
            strip.bar(members, 1, 1, color=style["color"], label=style["label"])
        row, column = np.nonzero(self.values.isna().to_numpy())
        if len(row):
            strip.bar(0, 0, color=GREY, label="missing")
        if self.values.size <= _MOST_CROSSES:
            ax.plot(column, row, "x", color="white", ms=2.5, mew=0.6)
        strip.set(xlim=ax.get_xlim(), ylim=(0, 1))
        legend_below(ax, strip, under_ticks=True)


def listed_genes(
    results: pd.DataFrame, fdr: float, n_genes: int, fold_change: float = 1.0
) -> tuple[pd.Index, str]:
    """The genes to draw, and in words which they are."""
    needed = ["log_fold_change", "p_value", "q_value"]
    require_columns(results, needed, "a fitted DifferentialExpression or its results_")
    tested = results.dropna(subset="p_value").sort_values("p_value", kind="stable")
    labels = labels_of(tested).get_level_values(-1)
    listed = labels[passing(tested, fdr, None, fold_change).to_numpy()].unique()
    limit = f"FDR {fdr:g}" + f" and fold change {fold_change:g}" * (fold_change > 1)
    if len(listed) == 0:
        return labels.unique()[:n_genes], f"the top ones, though none passes {limit}"
    share = f"the top {n_genes:,} of " if n_genes < len(listed) else "the "
    return listed[:n_genes], f"{share}{len(listed):,} that pass {limit}"


def _clustered(points: Floats) -> tuple[Floats | None, Ints]:
    if len(points) < 2:
        return None, np.arange(len(points))
    tree = hierarchy.linkage(points, "ward")
    return tree, hierarchy.leaves_list(tree)


def _some(labels: list[str], most: int) -> tuple[range, list[str]]:
    step = ceil(len(labels) / most)
    return range(0, len(labels), step), labels[::step]


def _draw_tree(ax: Axes, tree: Floats, n_leaves: int, *, is_upright: bool) -> None:
    from matplotlib.collections import LineCollection

    places, heights = list(np.argsort(hierarchy.leaves_list(tree)) * 1.0), [0.0] * n_leaves
    forks = []
    for (a, b), height in zip(tree[:, :2].astype(int), tree[:, 2], strict=True):
        forks.append(
            [
                (places[a], heights[a]),
                (places[a], height),
                (places[b], height),
                (places[b], heights[b]),
            ]
        )
        places.append((places[a] + places[b]) / 2)
        heights.append(height)
    corners = np.array(forks)[:, :, :: 1 if is_upright else -1]
    ax.add_collection(LineCollection(list(corners), colors="0.4", linewidths=0.6))
    along, up = (-0.5, n_leaves - 0.5), (0, 1.02 * max(heights) or 1.0)
    ax.set(xlim=along if is_upright else up[::-1], ylim=up if is_upright else along[::-1])
    ax.set_axis_off()
