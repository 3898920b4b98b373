"""The volcano plot."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._core.types import Bools, Floats, Ints
from .._data.gene_values import find_genes
from .._differential.estimator import DifferentialExpression
from .._differential.results import log_fold_limit, rank_genes
from .._messages import listing, warn
from .._parameters import check_count, check_fraction
from .._vocabulary import nouns
from ._axes import legend_below
from ._colours import DARK
from ._display import Display
from ._gene_results import (
    bounds_of,
    directions_of,
    fold_change_label,
    gene_labels,
    scatter_genes,
    shown_names,
    tested_genes,
)
from ._labels import label_points

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEAST_P_VALUE = 1e-300  # A p-value that underflowed to 0 is drawn here.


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
        log_fold_limit(fold_change)  # Refuses a bad value before a figure is opened.
        tested = tested_genes(results)
        chosen = None
        if genes is not None:
            chosen = find_genes(_names_of_all_genes(results), genes)
            _warn_of_untested(chosen, tested)
        return cls(tested, fdr, n_labels, fold_change, chosen).plot(ax, title=title)

    def _draw(self, ax: Axes) -> None:
        genes = rank_genes(self.results)
        least_change = log_fold_limit(self.fold_change)
        change = genes["log_fold_change"].to_numpy()
        height = -np.log10(np.maximum(genes["p_value"].to_numpy(), _LEAST_P_VALUE))
        is_significant = (genes["q_value"] <= self.fdr).to_numpy()
        is_called = is_significant & (np.abs(change) >= least_change)
        scatter_genes(ax, change, height, directions_of(genes), is_called, bounds_of(genes))

        # Benjamini and Hochberg's limit on the p-value of the last significant gene, or if there
        # is none, of the first gene.
        rank = max(is_significant.sum(), 1)
        threshold = -np.log10(self.fdr * rank / max(len(genes), 1))
        ax.axhline(threshold, color=DARK, ls="--", lw=0.9, label=f"FDR {self.fdr:g}")
        if least_change > 0:
            label = f"{self.fold_change:g}-fold"
            ax.axvline(-least_change, color=DARK, ls=":", lw=0.9, label=label)
            ax.axvline(least_change, color=DARK, ls=":", lw=0.9)

        ax.set(xlabel=fold_change_label(self.results), ylabel="−log$_{10}$ p")
        ax.margins(x=0.12, y=0.08)
        ax.set_ylim(bottom=-0.02 * max(height.max(initial=0), threshold, 1))
        legend_below(ax, markerscale=1.6)

        points = np.column_stack([change, height])
        if self.genes is None:
            named = _from_both_sides(change, is_called)[: self.n_labels]
        else:
            named = np.flatnonzero(gene_labels(genes).isin(self.genes))
            ax.plot(change[named], height[named], "o", ms=5, mfc="none", mec=DARK, mew=0.8)
        label_points(ax, shown_names(genes.iloc[named]), points[named], points)


def _from_both_sides(change: Floats, is_called: Bools) -> Ints:
    """Return the positions of the called genes, which are ranked, taking up and down in turn."""
    called = np.flatnonzero(is_called)
    rank_on_its_side = pd.Series(called).groupby(change[called] > 0).cumcount().to_numpy()
    return called[np.argsort(rank_on_its_side, kind="stable")]


def _names_of_all_genes(results: DifferentialExpression | pd.DataFrame) -> pd.Series:
    """Return each gene's name under its label, whether it was tested or not."""
    if isinstance(results, DifferentialExpression):
        names = getattr(results, "gene_names_", None)
        return pd.Series(names, results.results_.index, dtype=object)
    names = results["name"].to_numpy() if "name" in results else None
    return pd.Series(names, gene_labels(results), dtype=object)


def _warn_of_untested(chosen: pd.Index, tested: pd.DataFrame) -> None:
    untested = chosen.difference(gene_labels(tested))
    if len(untested):
        contrast = tested.attrs.get("description", "this contrast")
        warn(
            f"The {nouns.gene}(s) {listing(untested)} were not tested for {contrast}, so not drawn."
        )
