"""The pictures of `skgenevar select`."""

from __future__ import annotations

from argparse import Namespace

import pandas as pd

from .. import plot
from .._data.gene_values import GeneValues, find_genes
from .._differential.estimator import DifferentialExpression
from .._report.findings import GeneList
from ..plot._display import Display
from ..plot._heatmap import top_genes
from ..plot._labels import safe_label
from .data import Data
from .outputs import Outputs

MOST_DRAWN = 6  # Contrasts: all the pairs of four groups.
_MOST_GENES_DRAWN = 12


def draw_lists(
    lists: list[GeneList], values: GeneValues, options: Namespace, outputs: Outputs
) -> None:
    for number, each in enumerate(lists[:MOST_DRAWN]):
        genes, direction = each.genes.copy(), each.direction
        genes.attrs["description"] = direction
        if genes["p_value"].isna().all():
            continue
        title = safe_label(direction) if len(lists) > 1 else None
        for name in "volcano", "heatmap", "ma", "p_values":
            if display := _of_list(name, genes, values, options, title):
                outputs.add_figure(name, display, number)
    chosen = find_genes(values.names(), options.label)
    slope = None if lists[0].slope is None else lists[0].slope.name
    for number, gene in enumerate(chosen[:_MOST_GENES_DRAWN]):
        outputs.add_figure(
            "gene", plot.GeneDisplay.of(values, gene, options.subject, slope).plot(), number
        )


def _of_list(
    name: str, genes: pd.DataFrame, values: GeneValues, options: Namespace, title: str | None
) -> Display | None:
    if name == "volcano":
        return plot.VolcanoDisplay.from_results(
            genes,
            fdr=options.fdr,
            fold_change=options.fold_change,
            n_labels=8,
            genes=options.label or None,
            title=title,
        )
    if name == "heatmap":
        listed = top_genes(genes, options.fdr, 40, options.fold_change)
        return plot.HeatmapDisplay.of(values, *listed, cluster_arrays=True).plot(title=title)
    if name == "p_values":
        return plot.PValueHistogramDisplay.from_results(genes, title=title)
    if genes["mean_intensity"].isna().all():
        return None
    limits = {"fdr": options.fdr, "fold_change": options.fold_change}
    display = plot.MADisplay.from_results(genes, title=title, **limits)
    if values.table.reads is not None:
        display.ax_.set_xlabel("log$_2$ mean count")
    return display


def draw_model(model: DifferentialExpression, table: Data, outputs: Outputs) -> None:
    if model.detection_ is not None:
        outputs.add_figure("detection", plot.DetectionDisplay.from_results(model))
    # With subjects, the curve describes only a part of the scatter that the bins would show.
    if model.estimator_ is not None and model.subject is None:
        curve = plot.VarianceCurveDisplay.from_estimator(model.estimator_, table, level=None)
        outputs.add_figure("variance", curve)
    if getattr(model.estimator_, "variance_terms_", None):
        term = plot.VarianceCovariateDisplay.from_estimator(model, table)
        outputs.add_figure("variance_covariate", term)
