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
from .._differential.results import passes_limits
from .._messages import listing
from .._parameters import check_count
from .._types import TableLike
from .._vocabulary import nouns
from ._axes import legend_below
from ._colours import GREY, group_styles
from ._display import Display, pyplot, require_columns
from ._gene_results import TEST_OR_RESULTS, gene_labels, shown_names
from ._labels import safe_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED_ROWS = 60
_MOST_NAMED_COLUMNS = 48
_MOST_GENES = 5000  # Clustering needs the square of this in memory.
_MOST_TILES_WITH_CROSSES = 2500  # In a larger map, a missing value is only grey.
# The strips above the map: where each starts, and its height, in inches.
_GROUP_STRIP = (0.03, 0.14)
_TREE_STRIP = (0.2, 0.45)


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

    default_title = "{Genes} across the {samples}"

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
        genes, facts = top_genes(getattr(results, "results_", results), fdr, n_genes)
        display = cls.of(GeneValues.of(table, y), genes, facts, cluster_arrays)
        return display.plot(ax, title=title)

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
        facts = ""
        if genes is None:
            genes = values.variances().nlargest(n_genes).index
            facts = f"the {len(genes):,} most variable"
        return cls.of(values, genes, facts, cluster_arrays).plot(ax, title=title)

    @classmethod
    def of(
        cls,
        values: GeneValues,
        genes: Sequence[Hashable] | pd.Index,
        facts: str,
        cluster_arrays: bool,
    ) -> HeatmapDisplay:
        """Return an undrawn display, from values that are already extracted from their table."""
        names = values.names()
        groups = values.groups()
        labels = find_genes(names, genes)
        if not 0 < len(labels) <= _MOST_GENES:
            raise ValueError(
                f"A heat map takes 1 to {_MOST_GENES:,} {nouns.genes}; got {len(labels):,}."
            )
        frame = pd.DataFrame(values.matrix(labels), labels, values.arrays)
        if frame.isna().all(axis=None):
            raise ValueError(f"The {nouns.gene}(s) {listing(labels)} have no value. Choose others.")
        centred = frame.sub(frame.mean(axis=1), axis=0)

        filled = _filled_for_clustering(centred, one_colour=values.table.kind.is_one_colour)
        standardised = filled / np.maximum(filled.std(axis=1, keepdims=True), 1e-9)
        gene_tree, rows = _cluster(standardised)
        if cluster_arrays:
            array_tree, columns = _cluster(filled.T)
        else:
            array_tree = None
            columns = np.argsort(groups.codes, kind="stable")
        display = cls(
            values=centred.iloc[rows, columns],
            names=shown_names(names[labels[rows]].to_frame("name")),
            groups=groups[columns],
            gene_tree=gene_tree,
            array_tree=array_tree,
            facts=facts,
        )
        return display.in_words(values.vocabulary)

    def _figure_size(self) -> tuple[float, float]:
        n_genes, n_arrays = self.values.shape
        width = min(max(3.4 + 0.16 * n_arrays, 7.2), 11)
        height = 3.4 + 0.125 * min(n_genes, _MOST_NAMED_ROWS)
        return width, height

    def _subtitle(self) -> str:
        return self.facts

    def _draw_titles(self, ax: Axes, title: str) -> None:
        super()._draw_titles(_strip_above(ax, *_TREE_STRIP), title)

    def _draw(self, ax: Axes) -> None:
        from matplotlib.colors import AsinhNorm

        values = self.values.to_numpy()
        # The scale flattens beyond the usual size, so that a few large changes do not bleach the
        # rest.
        usual_size, limit = np.nanquantile(np.abs(values), [0.6, 0.99]) + 0.01
        self.image_ = ax.imshow(
            values,
            cmap=pyplot().get_cmap("RdBu_r").with_extremes(bad=GREY),
            norm=AsinhNorm(usual_size, -limit, limit),
            aspect="auto",
            interpolation="nearest",
        )
        self._name_rows_and_columns(ax)
        self._draw_colour_bar(ax, limit)
        self._draw_groups(ax)
        if self.array_tree is not None:
            _draw_tree(_strip_above(ax, *_TREE_STRIP), self.array_tree, is_upright=True)
        if self.gene_tree is not None:
            left_strip = ax.inset_axes((-0.135, 0, 0.13, 1))
            _draw_tree(left_strip, self.gene_tree, is_upright=False)

    def _name_rows_and_columns(self, ax: Axes) -> None:
        ax.spines[:].set_visible(False)
        ax.yaxis.tick_right()
        ax.tick_params(length=0, labelsize=7.5)
        ax.set_yticks(*_spaced_ticks(self.names, _MOST_NAMED_ROWS))
        arrays = [safe_label(name, 24) for name in self.values.columns]
        ax.set_xticks(*_spaced_ticks(arrays, _MOST_NAMED_COLUMNS), rotation=90)

    def _draw_colour_bar(self, ax: Axes, limit: float) -> None:
        """Draw the colour bar, with ticks at 0 and at two powers of 2 on either side."""
        _, figure_height = self._figure_size()
        bar = ax.figure.colorbar(self.image_, ax=ax, shrink=min(2.4 / figure_height, 1), aspect=16)
        largest_power = 2.0 ** np.floor(np.log2(limit))
        outer = float(f"{largest_power:.2g}")
        inner = float(f"{largest_power / 4:.2g}")
        ticks = [0, outer, inner, -outer, -inner]
        bar.set_ticks(ticks, labels=[f"{tick:g}" for tick in ticks], fontsize=8)
        bar.minorticks_off()
        bar.set_label(f"log$_2$, less the {nouns.gene}'s mean", fontsize=9)

    def _draw_groups(self, ax: Axes) -> None:
        """Draw the strip of conditions, and the legend, which explains missing values too."""
        strip = _strip_above(ax, *_GROUP_STRIP)
        for group in group_styles(self.groups):
            strip.bar(group.members, height=1, width=1, color=group.colour, label=group.label)
        missing_rows, missing_columns = np.nonzero(self.values.isna().to_numpy())
        if len(missing_rows):
            strip.bar(0, height=0, color=GREY, label="missing")  # For the legend.
        if self.values.size <= _MOST_TILES_WITH_CROSSES:
            ax.plot(missing_columns, missing_rows, "x", color="white", ms=2.5, mew=0.6)
        strip.set(xlim=ax.get_xlim(), ylim=(0, 1))
        legend_below(ax, strip, under_ticks=True)


def top_genes(
    results: pd.DataFrame, fdr: float, n_genes: int, fold_change: float = 1.0
) -> tuple[pd.Index, str]:
    """Return the labels of the genes to draw, and a subtitle that says how they were chosen."""
    require_columns(results, ["log_fold_change", "p_value", "q_value"], TEST_OR_RESULTS)
    tested = results.dropna(subset="p_value").sort_values("p_value", kind="stable")
    labels = gene_labels(tested).get_level_values(-1)
    listed = labels[passes_limits(tested, fdr, None, fold_change).to_numpy()].unique()
    limits = f"FDR {fdr:g}"
    if fold_change > 1:
        limits += f" and fold change {fold_change:g}"
    if len(listed) == 0:
        return labels.unique()[:n_genes], f"the top ones, though none passes {limits}"
    if len(listed) > n_genes:
        return listed[:n_genes], f"the top {n_genes:,} of {len(listed):,} that pass {limits}"
    return listed, f"the {len(listed):,} that pass {limits}"


def _filled_for_clustering(values: pd.DataFrame, *, one_colour: bool) -> Floats:
    """Return the genes × arrays values, centred and without gaps. They decide only the order.

    A missing one-colour signal counts as a low one, so that genes with like gaps lie together.
    """
    stand_ins = values.min(axis=1) - 1 if one_colour else values.mean(axis=1)
    filled = values.T.fillna(stand_ins).T.fillna(0).to_numpy()
    return filled - filled.mean(axis=1, keepdims=True)


def _cluster(rows: Floats) -> tuple[Floats | None, Ints]:
    """Return the tree of these rows by Ward's rule, and the order of its leaves."""
    if len(rows) < 2:
        return None, np.arange(len(rows))
    tree = hierarchy.linkage(rows, "ward")
    return tree, hierarchy.leaves_list(tree)


def _spaced_ticks(labels: list[str], most: int) -> tuple[range, list[str]]:
    """Return the positions and labels of at most so many evenly spaced ticks."""
    step = ceil(len(labels) / most)
    return range(0, len(labels), step), labels[::step]


def _strip_above(ax: Axes, start: float, height: float) -> Axes:
    """Return new, bare axes above the map and as wide as it. The two lengths are in inches."""
    from matplotlib.transforms import ScaledTranslation, blended_transform_factory

    to_top_edge = ScaledTranslation(0, 1, ax.transAxes)  # type: ignore[arg-type]
    inches_above = ax.figure.dpi_scale_trans + to_top_edge
    transform = blended_transform_factory(ax.transAxes, inches_above)
    strip = ax.inset_axes((0, start, 1, height), transform=transform)
    strip.set_axis_off()
    return strip


def _draw_tree(ax: Axes, tree: Floats, *, is_upright: bool) -> None:
    """Draw a dendrogram, with its leaves at the bottom if upright, and otherwise at the right."""
    from matplotlib.collections import LineCollection

    # The nodes are numbered as SciPy does: first the leaves, and then each merge in turn.
    n_leaves = len(tree) + 1
    positions = np.argsort(hierarchy.leaves_list(tree)).astype(float).tolist()
    heights = [0.0] * n_leaves
    forks = []
    for (left, right), height in zip(tree[:, :2].astype(int), tree[:, 2], strict=True):
        fork = [
            (positions[left], heights[left]),
            (positions[left], height),
            (positions[right], height),
            (positions[right], heights[right]),
        ]
        forks.append(fork if is_upright else [(y, x) for x, y in fork])
        positions.append((positions[left] + positions[right]) / 2)
        heights.append(height)
    ax.add_collection(LineCollection(forks, colors="0.4", linewidths=0.6))

    top = 1.02 * max(heights) or 1.0
    if is_upright:
        ax.set(xlim=(-0.5, n_leaves - 0.5), ylim=(0, top))
    else:
        ax.set(xlim=(top, 0), ylim=(n_leaves - 0.5, -0.5))
    ax.set_axis_off()
