"""The pictures of `skgenevar select`."""

from __future__ import annotations

from argparse import Namespace

from .._data.gene_values import GeneValues, find_genes
from .._differential.estimator import DifferentialExpression
from .._report.gene_lists import GeneList
from .._workflow import Data
from ..plot import (
    DetectionDisplay,
    GeneDisplay,
    HeatmapDisplay,
    MADisplay,
    PValueHistogramDisplay,
    VarianceCovariateDisplay,
    VarianceCurveDisplay,
    VolcanoDisplay,
)
from ..plot._axes import MEAN_COUNT_LABEL
from ..plot._heatmap import top_genes
from ..plot._labels import safe_label
from .outputs import Outputs

MOST_CONTRASTS_DRAWN = 6  # All the pairs of four groups.
_MOST_GENES_DRAWN = 12
_GENES_NAMED_IN_VOLCANO = 8
_GENES_IN_HEATMAP = 40


def draw_gene_lists(
    gene_lists: list[GeneList], values: GeneValues, options: Namespace, outputs: Outputs
) -> None:
    """Add a volcano, a heat map, an MA plot and a histogram for each of the first contrasts."""
    limits = {"fdr": options.fdr, "fold_change": options.fold_change}
    for number, gene_list in enumerate(gene_lists[:MOST_CONTRASTS_DRAWN]):
        if gene_list.genes["p_value"].isna().all():
            continue
        genes = gene_list.genes.copy()
        genes.attrs["description"] = gene_list.description  # For the axis of fold changes.
        title = safe_label(gene_list.description) if len(gene_lists) > 1 else None

        volcano = VolcanoDisplay.from_results(
            genes,
            n_labels=_GENES_NAMED_IN_VOLCANO,
            genes=options.label or None,
            title=title,
            **limits,
        )
        outputs.add_figure("volcano", volcano, number)

        labels, subtitle = top_genes(genes, n_genes=_GENES_IN_HEATMAP, **limits)
        heatmap = HeatmapDisplay.of(values, labels, subtitle, cluster_arrays=True)
        outputs.add_figure("heatmap", heatmap.plot(title=title), number)

        if genes["mean_intensity"].notna().any():
            ma_plot = MADisplay.from_results(genes, title=title, **limits)
            if values.table.kind.is_counts:
                ma_plot.ax_.set_xlabel(MEAN_COUNT_LABEL)
            outputs.add_figure("ma", ma_plot, number)

        histogram = PValueHistogramDisplay.from_results(genes, title=title)
        outputs.add_figure("p_values", histogram, number)


def draw_named_genes(
    gene_list: GeneList, values: GeneValues, options: Namespace, outputs: Outputs
) -> None:
    """Add a picture for each gene of --label: by group, or against this list's slope."""
    slope_column = None if gene_list.slope is None else gene_list.slope.name
    named_genes = find_genes(values.names(), options.label)
    for number, gene in enumerate(named_genes[:_MOST_GENES_DRAWN]):
        display = GeneDisplay.of(values, gene, options.subject, slope_column)
        outputs.add_figure("gene", display.plot(), number)


def draw_model(test: DifferentialExpression, data: Data, outputs: Outputs) -> None:
    """Add pictures of what the test learned from all the genes."""
    if test.detection_ is not None:
        outputs.add_figure("detection", DetectionDisplay.from_results(test))
    # With subjects, the curve describes only a part of the scatter that the bins would show.
    if test.estimator_ is not None and test.subject is None:
        curve = VarianceCurveDisplay.from_estimator(test.estimator_, data, level=None)
        outputs.add_figure("variance", curve)
    if getattr(test.estimator_, "variance_terms_", None):
        covariate = VarianceCovariateDisplay.from_estimator(test, data)
        outputs.add_figure("variance_covariate", covariate)
