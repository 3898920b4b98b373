"""One gene's values, by condition."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._core.types import Floats, Ints
from .._data.gene_values import GeneValues, find_genes
from .._differential.estimator import DifferentialExpression
from .._differential.pairs import is_stacked
from .._messages import listing, show
from .._types import TableLike
from .._vocabulary import said
from ._display import DARK, GREY, Display, legend_below, log2_label
from ._groups import group_codes, group_styles
from ._labels import literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WIDTH = 0.36  # Of a condition's points, in conditions.
_LETTERS_ACROSS = 56


@dataclass(eq=False, repr=False)
class GeneDisplay(Display):
    """A point for each array, a bar at each condition's mean, and a line through each subject."""

    name: str
    values: pd.Series  # By array; NaN if missing.
    groups: pd.Index
    subjects: pd.Series | None = None
    ylabel: str = "log$_2$ value"
    facts: str = ""
    against: pd.Series | None = None  # Numbers to stand on the x axis, in place of the groups.

    default_title = "One gene"

    @classmethod
    def from_table(
        cls,
        table: TableLike,
        gene: Hashable,
        *,
        y: ArrayLike | None = None,
        subject: Hashable = None,
        title: str | None = None,
        ax: Axes | None = None,
    ) -> GeneDisplay:
        """Draw the gene of this label or name. `subject` names the column that marks pairs."""
        display = cls.of(GeneValues.of(table, y), gene, subject)
        return display.plot(ax, title=title)

    @classmethod
    def from_results(
        cls,
        results: DifferentialExpression,
        table: TableLike,
        gene: Hashable,
        *,
        y: ArrayLike | None = None,
        title: str | None = None,
        ax: Axes | None = None,
    ) -> GeneDisplay:
        """Draw the gene with the subjects of a fitted test, and with its result.

        For a slope, the values stand against its column.
        """
        if not isinstance(results, DifferentialExpression):
            raise ValueError("Pass a fitted DifferentialExpression first, or use from_table.")
        check_is_fitted(results)
        display = cls.of(GeneValues.of(table, y), gene, results.subject, results.contrast_)
        if not is_stacked(results.results_) and display.values.name in results.results_.index:
            row = results.results_.loc[display.values.name]
            display.facts = _result(row, "" if display.against is None else " per unit")
        return display.plot(ax, title=title)

    @classmethod
    def of(
        cls, values: GeneValues, gene: Hashable, subject: Hashable, contrast: object = None
    ) -> GeneDisplay:
        names = values.names()
        found = find_genes(names, gene)
        if len(found) != 1:
            raise ValueError(f"{show(gene)} stands for {listing(found) or 'none'}. Give one label.")
        label, name = found[0], names[found].iloc[0]
        return cls(
            literal(label if pd.isna(name) or name == label else f"{name} ({label})"),
            pd.Series(values.matrix(found)[0], values.arrays, name=label),
            values.groups(),
            None if subject is None else values.column(subject, "subject"),
            log2_label(values.unit),
            against=values.slope_of(contrast),
        )

    def _draw_titles(self, ax: Axes, title: str) -> None:
        super()._draw_titles(ax, self.name if title == said(self.default_title) else title)

    def _subtitle(self) -> str:
        return self.facts

    def _size(self) -> tuple[float, float]:
        return min(max(4.8, 1.5 + 0.7 * self.groups.nunique()), 11), 4.2

    def _draw(self, ax: Axes) -> None:
        (codes, names), y = group_codes(self.groups), self.values.to_numpy()
        x = self._places(codes) if self.against is None else self.against.to_numpy()
        is_missing = np.isnan(y)
        if self.subjects is not None:
            points = pd.DataFrame({"x": x, "y": y})[~is_missing].sort_values("x")
            for _, own in points.groupby(pd.Series(self.subjects.to_numpy()), observed=True):
                ax.plot(own["x"], own["y"], color=GREY, lw=0.8)
        for members, style in group_styles(self.groups):
            look = style | {"label": None} if self.against is None else style
            ax.plot(x[members], y[members], ls="", ms=6 if len(y) < 60 else 3.5, **look)
        if self.against is None:
            self._mark_groups(ax, codes, names)
        else:
            ax.set_xlabel(literal(self.against.name))
        ax.margins(y=0.14 if is_missing.any() else 0.06)
        if is_missing.any():
            floor, at = np.full(is_missing.sum(), 0.03), ax.get_xaxis_transform()
            ax.plot(x[is_missing], floor, "x", color=DARK, ms=5, transform=at, label="missing")
        ax.set_ylabel(self.ylabel)
        legend_below(ax, under_ticks=self.against is None)

    def _mark_groups(self, ax: Axes, codes: Ints, names: list[str]) -> None:
        means = self.values.groupby(codes).mean()
        ax.hlines(means, means.index - 0.3, means.index + 0.3, color=DARK, lw=1.5, label="mean")
        labels = [literal(name, 24) for name in names]
        is_crowded = len(labels) * max(map(len, labels)) > _LETTERS_ACROSS
        ax.set_xticks(range(len(labels)), labels, rotation=90 if is_crowded else 0)
        ax.set_xlim(-0.6, len(labels) - 0.4)

    def _places(self, codes: Ints) -> Floats:
        """Side by side within a condition, with the subjects in one order everywhere."""
        order = np.arange(len(codes)) if self.subjects is None else pd.factorize(self.subjects)[0]
        within = pd.Series(order).groupby(codes)
        share = (within.rank(method="first") - 0.5) / within.transform("size")
        return np.asarray(codes + _WIDTH * (share - 0.5))


def _result(row: pd.Series, per: str) -> str:
    if pd.isna(row["p_value"]):
        return f"not tested: {row['reason']}"
    if pd.isna(row["ci_low"]):
        return f"q = {row['q_value']:.2g}"
    sign = {"lower bound": "≥", "upper bound": "≤"}.get(row.get("bound"), "=")
    return f"log$_2$ fold change {sign} {row['log_fold_change']:.3g}{per}, q = {row['q_value']:.2g}"
