"""The picture of one gene's values."""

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
from ._axes import legend_below, with_subscript
from ._colours import DARK, GREY, group_codes, group_styles
from ._display import Display
from ._labels import safe_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GROUP_WIDTH = 0.36  # Of a condition's points, where conditions stand 1 apart.
_LETTERS_ACROSS = 56  # The conditions' names are turned upright if they need more.
_BOUND_SIGNS = {"lower bound": "≥", "upper bound": "≤"}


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

    default_title = "One {gene}"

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
        label = display.values.name
        if not is_stacked(results.results_) and label in results.results_.index:
            is_slope = display.against is not None
            display.facts = _describe_result(results.results_.loc[label], is_slope=is_slope)
        return display.plot(ax, title=title)

    @classmethod
    def of(
        cls, values: GeneValues, gene: Hashable, subject: Hashable, contrast: object = None
    ) -> GeneDisplay:
        """Return an undrawn display, from values that are already extracted from their table."""
        names = values.names()
        matches = find_genes(names, gene)
        if len(matches) != 1:
            raise ValueError(
                f"{show(gene)} stands for {listing(matches) or 'none'}. Give one label."
            )
        label = matches[0]
        name = names[matches].iloc[0]
        has_other_name = not pd.isna(name) and name != label
        display = cls(
            name=safe_label(f"{name} ({label})" if has_other_name else label),
            values=pd.Series(values.matrix(matches)[0], values.arrays, name=label),
            groups=values.groups(),
            subjects=None if subject is None else values.column(subject, "subject"),
            ylabel=with_subscript(values.value_label),
            against=values.slope_of(contrast),
        )
        return display.in_words(values.vocabulary)

    def _title(self) -> str:
        return self.name

    def _subtitle(self) -> str:
        return self.facts

    def _figure_size(self) -> tuple[float, float]:
        width = 1.5 + 0.7 * self.groups.nunique()
        return min(max(width, 4.8), 11), 4.2

    def _draw(self, ax: Axes) -> None:
        codes, group_names = group_codes(self.groups)
        x = self._side_by_side(codes) if self.against is None else self.against.to_numpy()
        y = self.values.to_numpy()
        is_by_group = self.against is None

        if self.subjects is not None:
            _join_subjects(ax, x, y, self.subjects)
        size = 6 if len(y) < 60 else 3.5
        for group in group_styles(self.groups):
            ax.plot(
                x[group.members],
                y[group.members],
                ls="",
                ms=size,
                color=group.colour,
                marker=group.marker,
                label=None if is_by_group else group.label,  # The x axis may name them already.
            )
        if self.against is None:
            self._mark_groups(ax, codes, group_names)
        else:
            ax.set_xlabel(safe_label(self.against.name))

        is_missing = np.isnan(y)
        ax.margins(y=0.14 if is_missing.any() else 0.06)
        if is_missing.any():
            _mark_missing(ax, x[is_missing])
        ax.set_ylabel(self.ylabel)
        legend_below(ax, under_ticks=is_by_group)

    def _mark_groups(self, ax: Axes, codes: Ints, group_names: list[str]) -> None:
        """Draw a bar at each group's mean, and name the groups along the x axis."""
        means = self.values.groupby(codes).mean()
        ax.hlines(means, means.index - 0.3, means.index + 0.3, color=DARK, lw=1.5, label="mean")
        labels = [safe_label(name, 24) for name in group_names]
        is_crowded = len(labels) * max(map(len, labels)) > _LETTERS_ACROSS
        ax.set_xticks(range(len(labels)), labels, rotation=90 if is_crowded else 0)
        ax.set_xlim(-0.6, len(labels) - 0.4)

    def _side_by_side(self, codes: Ints) -> Floats:
        """Return each array's x: spread about its group's, with the subjects in one order."""
        if self.subjects is None:
            order = np.arange(len(codes))
        else:
            order, _ = pd.factorize(self.subjects)
        by_group = pd.Series(order).groupby(codes)
        share_of_width = (by_group.rank(method="first") - 0.5) / by_group.transform("size")
        return np.asarray(codes + _GROUP_WIDTH * (share_of_width - 0.5))


def _join_subjects(ax: Axes, x: Floats, y: Floats, subjects: pd.Series) -> None:
    """Draw a line from left to right through the points of each subject."""
    points = pd.DataFrame({"x": x, "y": y}).dropna(subset="y").sort_values("x")
    for _, line in points.groupby(pd.Series(subjects.to_numpy()), observed=True):
        ax.plot(line["x"], line["y"], color=GREY, lw=0.8)


def _mark_missing(ax: Axes, x: Floats) -> None:
    """Draw a cross just above the x axis for each missing value."""
    height = np.full(len(x), 0.03)
    ax.plot(x, height, "x", color=DARK, ms=5, transform=ax.get_xaxis_transform(), label="missing")


def _describe_result(result: pd.Series, *, is_slope: bool) -> str:
    """Return a gene's row of `results_` as a subtitle."""
    if pd.isna(result["p_value"]):
        return f"not tested: {result['reason']}"
    q_value = f"q = {result['q_value']:.2g}"
    if pd.isna(result["ci_low"]):  # An F-test has no one change to quote.
        return q_value
    sign = _BOUND_SIGNS.get(result.get("bound"), "=")
    per_unit = " per unit" if is_slope else ""
    return f"log$_2$ fold change {sign} {result['log_fold_change']:.3g}{per_unit}, {q_value}"
