"""Pictures of test results."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._core.types import Bools, Floats
from .._data.gene_values import find_genes
from .._design.contrasts import describe
from .._differential.estimator import DifferentialExpression
from .._differential.pairs import is_stacked
from .._differential.results import is_f_test, log_fold_limit, rank_genes
from .._messages import listing, warn
from .._parameters import check_count, check_fraction
from .._vocabulary import said
from ._display import BLUE, DARK, GREEN, GREY, ORANGE, Display, legend_below, require_columns
from ._labels import label_points, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def gene_results(results: Any) -> pd.DataFrame:
    """The tested genes of a fitted `DifferentialExpression`, or of its `results_`."""
    if isinstance(results, DifferentialExpression):
        check_is_fitted(results)
        names, results = getattr(results, "gene_names_", None), results.results_
        if names is not None and not is_stacked(results):
            results = results.assign(name=names)
    needed = ["log_fold_change", "mean_intensity", "statistic", "p_value", "q_value"]
    require_columns(results, needed, "a fitted DifferentialExpression or its results_")
    if is_stacked(results):
        raise ValueError("These results hold several contrasts. Draw one: results_for((a, b)).")
    return results[results["p_value"].notna()]


def change_label(results: pd.DataFrame) -> str:
    pair = results.attrs.get("contrast")
    words = results.attrs.get("description") or (describe(tuple(pair)) if pair else "")
    if is_f_test(results):
        return "largest log$_2$ fold change"
    return "log$_2$ fold change" + (
        f", {literal(words, 50).replace(' minus ', ' − ')}" if words else ""
    )


def draw_genes(
    ax: Axes, x: Floats, y: Floats, change: Floats, called: Bools, is_bound: Bools | None
) -> None:
    """Where `change` is NaN, it has no direction."""
    dots = np.ones(len(x), dtype=bool) if is_bound is None else ~is_bound
    kinds = [(~called, GREY, 5, "")]
    ways = [("up", ORANGE, called & (change > 0)), ("down", BLUE, called & (change <= 0))]
    if len(change) and np.isnan(change).all():
        ways = [("differ", GREEN, called)]
    for name, colour, chosen in ways:
        kinds.append((chosen, colour, 10, f"{chosen.sum():,} {name}"))
    for chosen, colour, size, label in kinds:
        ax.scatter(
            x[chosen & dots], y[chosen & dots], size, colour, lw=0, rasterized=True, label=label
        )
    if not dots.all():
        colours = np.select([way[2] for way in ways], [way[1] for way in ways], GREY)[~dots]
        ax.scatter(x[~dots], y[~dots], 14, colours, marker="x", lw=0.7, rasterized=True, zorder=0.9)
        ax.plot([], [], "x", color=DARK, ms=3, label="only a bound")


def directions_of(genes: pd.DataFrame) -> Floats:
    return np.where(is_f_test(genes), np.nan, genes["log_fold_change"])


def bounds_of(genes: pd.DataFrame) -> Bools | None:
    return genes["bound"].notna().to_numpy() if "bound" in genes else None


@dataclass(eq=False, repr=False)
class VolcanoDisplay(Display):
    """Significance against fold change, with the threshold drawn and the top genes named."""

    results: pd.DataFrame
    fdr: float = 0.05
    n_labels: int = 5
    fold_change: float = 1.0
    genes: pd.Index | None = None  # Labelled instead of the top ones.

    default_title = "Significance and fold change"

    @classmethod
    def from_results(
        cls,
        results: DifferentialExpression | pd.DataFrame,
        *,
        fdr: float = 0.05,
        fold_change: float = 1.0,
        n_labels: int = 5,
        genes: Hashable | Sequence[Hashable] = None,
        title: str | None = None,
        ax: Axes | None = None,
    ) -> VolcanoDisplay:
        """Draw a fitted `DifferentialExpression`, or its `results_`.

        `fdr` and `fold_change` are as for its `select`. Genes go by their `name`, if the fitted
        table or the given frame has that column. The top `n_labels` are labelled, from both
        directions in turn; or else `genes`, given by label or name.
        """
        check_fraction("fdr", fdr, allow_one=True)
        check_count("n_labels", n_labels, 0)
        log_fold_limit(fold_change)
        tested, chosen = gene_results(results), None
        if genes is not None:
            chosen = find_genes(names_of(results), genes)
            if len(untested := chosen.difference(labels_of(tested))):
                under = tested.attrs.get("description", "this contrast")
                warn(f"The gene(s) {listing(untested)} were not tested for {under}, so not drawn.")
        return cls(tested, fdr, n_labels, fold_change, chosen).plot(ax, title=title)

    def _draw(self, ax: Axes) -> None:
        genes, limit = rank_genes(self.results), log_fold_limit(self.fold_change)
        change, significant = (
            genes["log_fold_change"].to_numpy(),
            (genes["q_value"] <= self.fdr).to_numpy(),
        )
        called = significant & (np.abs(change) >= limit)
        height = -np.log10(np.maximum(genes["p_value"].to_numpy(), 1e-300))
        draw_genes(ax, change, height, directions_of(genes), called, bounds_of(genes))
        # Benjamini and Hochberg's limit for the last gene called, or else for the first.
        threshold = -np.log10(self.fdr * max(significant.sum(), 1) / max(len(genes), 1))
        ax.axhline(threshold, color=DARK, ls="--", lw=0.9, label=f"FDR {self.fdr:g}")
        for side, label in ((-1, f"{self.fold_change:g}-fold"), (1, None)) if limit else ():
            ax.axvline(side * limit, color=DARK, ls=":", lw=0.9, label=label)
        ax.set(xlabel=change_label(self.results), ylabel="−log$_{10}$ p")
        ax.margins(x=0.12, y=0.08)
        ax.set_ylim(bottom=-0.02 * max(height.max(initial=0), threshold, 1))
        legend_below(ax, markerscale=1.6)
        points, top = np.c_[change, height], np.flatnonzero(called)
        if self.genes is None:
            place_on_its_side = pd.Series(top).groupby(change[top] > 0).cumcount()
            top = top[np.argsort(place_on_its_side.to_numpy(), kind="stable")[: self.n_labels]]
        else:
            top = np.flatnonzero(labels_of(genes).isin(self.genes))
            ax.plot(*points[top].T, "o", ms=5, mfc="none", mec=DARK, mew=0.8)
        label_points(ax, shown_names(genes.iloc[top]), points[top], points)


def labels_of(genes: pd.DataFrame) -> pd.Index:
    return pd.Index(genes["gene"]) if "gene" in genes else genes.index


def names_of(results: DifferentialExpression | pd.DataFrame) -> pd.Series:
    """Each gene's name under its label, tested or not."""
    if isinstance(results, DifferentialExpression):
        names, labels = getattr(results, "gene_names_", None), results.results_.index
    else:
        names, labels = (
            results["name"].to_numpy() if "name" in results else None,
            labels_of(results),
        )
    return pd.Series(names, labels, dtype=object)


def shown_names(genes: pd.DataFrame) -> list[str]:
    labels = labels_of(genes)
    return [
        literal(label if pd.isna(name) or not str(name).strip() else name, 22)
        for label, name in zip(labels, genes.get("name", labels), strict=True)
    ]


@dataclass(eq=False, repr=False)
class PValueHistogramDisplay(Display):
    """The genes' p-values. An honest test gives a flat histogram, with a peak at zero."""

    p_values: Floats
    n_bins: int = 40

    default_title = "p-values of all genes"

    @classmethod
    def from_results(
        cls,
        results: DifferentialExpression | pd.DataFrame,
        *,
        n_bins: int = 40,
        title: str | None = None,
        ax: Axes | None = None,
    ) -> PValueHistogramDisplay:
        """Draw a fitted `DifferentialExpression`, or its `results_`."""
        check_count("n_bins", n_bins, 1)
        return cls(gene_results(results)["p_value"].to_numpy(), n_bins).plot(ax, title=title)

    def _draw(self, ax: Axes) -> None:
        ax.hist(self.p_values, self.n_bins, range=(0, 1), color=BLUE, edgecolor="white", lw=0.5)
        ax.axhline(
            len(self.p_values) / self.n_bins,
            color=DARK,
            ls="--",
            lw=1,
            label=said("if no gene differed"),
        )
        ax.set(xlabel="p-value", ylabel=said("genes"), xlim=(0, 1))
        legend_below(ax)
