"""What the pictures of a gene test's results share: reading the results, and drawing the genes."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._core.types import Bools, Floats
from .._design.contrasts import describe
from .._differential.estimator import DifferentialExpression
from .._differential.pairs import is_stacked
from .._differential.results import is_f_test
from ._colours import BLUE, DARK, GREEN, GREY, ORANGE
from ._display import require_columns
from ._labels import safe_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TEST_OR_RESULTS = "a fitted DifferentialExpression or its results_"
_NEEDED_COLUMNS = ["log_fold_change", "mean_intensity", "statistic", "p_value", "q_value"]


def tested_genes(results: DifferentialExpression | pd.DataFrame) -> pd.DataFrame:
    """Return the results of the genes that were tested, with their `name` if it is known."""
    if isinstance(results, DifferentialExpression):
        check_is_fitted(results)
        names = getattr(results, "gene_names_", None)
        results = results.results_
        if names is not None and not is_stacked(results):
            results = results.assign(name=names)
    genes = require_columns(results, _NEEDED_COLUMNS, TEST_OR_RESULTS)
    if is_stacked(genes):
        raise ValueError("These results hold several contrasts. Draw one: results_for((a, b)).")
    return genes[genes["p_value"].notna()]


def gene_labels(genes: pd.DataFrame) -> pd.Index:
    """Return the genes' labels, which are the index, or a column if the frame came from a file."""
    return pd.Index(genes["gene"]) if "gene" in genes else genes.index


def shown_names(genes: pd.DataFrame) -> list[str]:
    """Return what to call each gene in a picture: its name, or if it has none its label."""
    labels = gene_labels(genes)
    shown = []
    for label, name in zip(labels, genes.get("name", labels), strict=True):
        has_name = not pd.isna(name) and str(name).strip() != ""
        shown.append(safe_label(name if has_name else label, 22))
    return shown


def fold_change_label(genes: pd.DataFrame) -> str:
    """Return the label of the axis of fold changes, with the contrast if the results name it."""
    if is_f_test(genes):
        return "largest log$_2$ fold change"
    description = genes.attrs.get("description")
    if not description and genes.attrs.get("contrast"):
        description = describe(tuple(genes.attrs["contrast"]))
    if not description:
        return "log$_2$ fold change"
    return "log$_2$ fold change, " + safe_label(description, 50).replace(" minus ", " − ")


def directions_of(genes: pd.DataFrame) -> Floats:
    """Return the log fold changes; or NaN for an F-test, whose changes have no direction."""
    return np.where(is_f_test(genes), np.nan, genes["log_fold_change"])


def bounds_of(genes: pd.DataFrame) -> Bools | None:
    """Return whether each gene's change is only a bound; None if the test gives no bounds."""
    return genes["bound"].notna().to_numpy() if "bound" in genes else None


def scatter_genes(
    ax: Axes, x: Floats, y: Floats, direction: Floats, is_called: Bools, is_bound: Bools | None
) -> None:
    """Draw a point for each gene: coloured if it is called, and a cross if it is only a bound.

    The colour follows the sign of `direction`. If that is NaN throughout, there is one colour.
    """
    if len(direction) and np.isnan(direction).all():
        calls = [("differ", GREEN, is_called)]
    else:
        calls = [
            ("up", ORANGE, is_called & (direction > 0)),
            ("down", BLUE, is_called & (direction <= 0)),
        ]
    if is_bound is None:
        is_bound = np.zeros(len(x), dtype=bool)

    is_dot = ~is_called & ~is_bound
    ax.scatter(x[is_dot], y[is_dot], s=5, c=GREY, lw=0, rasterized=True)
    colours = np.full(len(x), GREY)
    for name, colour, is_member in calls:
        is_dot = is_member & ~is_bound
        label = f"{is_member.sum():,} {name}"
        ax.scatter(x[is_dot], y[is_dot], s=10, c=colour, lw=0, rasterized=True, label=label)
        colours[is_member] = colour
    if is_bound.any():
        ax.scatter(
            x[is_bound],
            y[is_bound],
            s=14,
            c=colours[is_bound],
            marker="x",
            lw=0.7,
            rasterized=True,
            zorder=0.9,
        )
        ax.plot([], [], "x", color=DARK, ms=3, label="only a bound")  # For the legend.
