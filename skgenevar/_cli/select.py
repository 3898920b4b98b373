"""`skgenevar select`: the gene list."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator

import pandas as pd

from .. import plot
from .._inference.checks.answer import SKIPPED
from .._inference.genes.differential import DifferentialExpression
from .._inference.genes.results import rank_genes
from .._table.contrasts import describe
from .._table.ordering import factorize
from .data import Data, about_arrays, about_genes
from .findings import Findings, spots_left_out
from .outputs import Outputs, Progress
from .words import contrast_of, covariates_of, variance_covariates_of

_GENES_SHOWN = 10
_COLUMNS_SHOWN = ("name", "log_fold_change", "mean_intensity", "p_value", "q_value")
_VARIANCES = {
    "moderated": "its own variance shrunk towards that of similar genes",
    "z": "the variance that the curve gives it",
    "t": "its own variance alone",
}


def select(table: Data, options: Namespace, outputs: Outputs, progress: Progress) -> Findings:
    progress.stage("testing the genes")
    arrays = about_arrays(table)
    sides = [side for side in ("condition", "reference") if side in arrays]
    model = DifferentialExpression(
        contrast_of(options, {name for side in sides for name in factorize(arrays[side])[1]}),
        covariates=covariates_of(options),
        subject=options.subject,
        dye_effect=options.dye_effect,
        weights=options.weights,
        variance_covariates=variance_covariates_of(options),
        missing=options.missing or "ignore",
        fold_change=options.test_fold_change,
        test=options.test,
    ).fit(table)
    chosen = model.select(options.fdr, fold_change=options.fold_change).index
    genes = _gene_table(model, table, options)
    is_selected = genes.index.isin(chosen)
    outputs.add_table("genes.csv", genes.reset_index())
    outputs.add_table("selected.csv", genes[is_selected].reset_index())
    if outputs.takes_figures:
        progress.stage("drawing")
        _draw(model, table, options, outputs)

    direction, details = describe(model.contrast_), list(_details(model))
    headline = _headline(genes, genes[is_selected], options)
    shown = [name for name in dict.fromkeys([*_COLUMNS_SHOWN, options.sort]) if name in genes]
    untested = genes["reason"].value_counts().items()
    return Findings(
        title=f"Genes: {direction}",
        model=_sentence(model),
        lines=[
            f"Contrast: {direction}, by the {options.test} test. {spots_left_out(model)}",
            *details,
            _checks_line(model.checks_),
            f"{headline} Top genes:",
        ],
        table=genes[shown].head(_GENES_SHOWN).reset_index(),
        headline=headline,
        left_out=[
            spots_left_out(model),
            *(f"{n:,} gene(s) not tested: {why}." for why, n in untested),
        ],
        assumed=[*details, *_defaults(model, options)],
        genes=genes.assign(selected=is_selected).reset_index(),
        checks=model.checks_,
    )


def _checks_line(checks: pd.DataFrame) -> str:
    failed = checks.index[~checks["passed"]]
    n_run = len(checks) - checks["message"].str.startswith(SKIPPED).sum()
    if len(failed) == 0:
        return f"Checks of the answer: all {n_run} that apply passed."
    names = ", ".join(failed)
    return f"Checks of the answer: {len(failed)} of {n_run} failed ({names}); see the warnings."


def _gene_table(model: DifferentialExpression, table: Data, options: Namespace) -> pd.DataFrame:
    """All that is known of each gene, in the order asked for."""
    genes = rank_genes(model.results_).assign(contrast=describe(model.contrast_))
    if {"gene", "name"} <= set(rows := about_genes(table)):
        genes["name"] = rows.groupby("gene", observed=True)["name"].first()
    if not _is_f_test(genes):
        genes = genes.join(model.posterior(options.posterior_fold_change))
    if options.sort == "p_value":
        return genes
    if options.sort not in genes:
        raise ValueError(
            f"An F-test has no {options.sort}. Leave --sort out, or test one contrast."
        )
    return genes.sort_values(options.sort, key=abs, ascending=False, kind="stable")


def _is_f_test(genes: pd.DataFrame) -> bool:
    return bool(genes["ci_low"].isna().all())


def _draw(model: DifferentialExpression, table: Data, options: Namespace, outputs: Outputs) -> None:
    volcano = plot.VolcanoDisplay.from_results(
        model, fdr=options.fdr, fold_change=options.fold_change, n_labels=8
    )
    outputs.add_figure("volcano", volcano)
    if model.results_["mean_intensity"].notna().any():
        outputs.add_figure("ma", plot.MADisplay.from_results(model, fdr=options.fdr))
    outputs.add_figure("p_values", plot.PValueHistogramDisplay.from_results(model))
    if model.detection_ is not None:
        outputs.add_figure("detection", plot.DetectionDisplay.from_results(model))
    # With subjects, the curve describes only a part of the scatter that the bins would show.
    if model.estimator_ is not None and model.subject is None:
        curve = plot.VarianceCurveDisplay.from_estimator(model.estimator_, table, level=None)
        outputs.add_figure("variance", curve)
    if getattr(model.estimator_, "variance_terms_", None):
        term = plot.VarianceCovariateDisplay.from_estimator(model, table)
        outputs.add_figure("variance_covariate", term)


def _headline(genes: pd.DataFrame, selected: pd.DataFrame, options: Namespace) -> str:
    n_up, n_tested = (selected["log_fold_change"] > 0).sum(), genes["p_value"].count()
    limit = f" and fold change {options.fold_change:g}" if options.fold_change > 1 else ""
    sides = "" if _is_f_test(genes) else f": {n_up:,} up, {len(selected) - n_up:,} down"
    return f"{len(selected):,} of {n_tested:,} tested genes pass FDR {options.fdr:g}{limit}{sides}."


def _allowed_for(model: DifferentialExpression) -> list[str]:
    return [*(model.covariates or []), *["the dyes' bias"] * model.dye_effect]


def _sentence(model: DifferentialExpression) -> str:
    allowed = _allowed_for(model) + [f"the arrays of one {model.subject}"] * bool(model.subject)
    allowing = f", allowing for {' and '.join(allowed)}" if allowed else ""
    missing = ", and with missing values read as low ones" * (model.detection_ is not None)
    return (
        f"Each gene is tested for {describe(model.contrast_)} by the {model.test} test, with "
        f"{_VARIANCES[model.test]}{allowing}{missing}."
    )


def _details(model: DifferentialExpression) -> Iterator[str]:
    """What the test allowed for."""
    if allowed := _allowed_for(model):
        yield f"Allowing for: {', '.join(allowed)}."
    if model.subject is not None:
        yield f"Correlation within each {model.subject}: {model.subject_correlation_:.2f}."
    if model.weights_ != "equal":
        low, high = min(model.variance_factors_.values()), max(model.variance_factors_.values())
        yield f"Variance factors by {model.weights_}: from {low:.2f} to {high:.2f}."
    if model.variance_covariates and model.test != "t":
        yield f"The variance also follows: {', '.join(model.variance_covariates)}."
    if model.detection_ is not None:
        yield (
            "Missing values are read as low ones, and nothing is imputed (--missing ignore turns "
            f"that off). {model.results_['bound'].count():,} fold change(s) are only bounds, "
            "since a group has no value."
        )
    if model.detection_ is not None and model.detection_.blocks:
        yield model.checks_.loc["missing values", "message"]
    if model.fold_change > 1:
        yield f"The p-values are for a change of more than {model.fold_change:g}-fold."
    if model.results_["mean_intensity"].isna().all():
        yield "There are no intensities, so all genes share one prior variance."


def _defaults(model: DifferentialExpression, options: Namespace) -> Iterator[str]:
    """What goes without saying at the terminal, but not for the reader of a report."""
    if model.subject is None:
        yield "Arrays are independent replicates: none are paired, or technical repeats."
    if model.weights_ == "equal":
        yield "All conditions have the same variance."
    if model.missing == "ignore" and model.n_missing_:
        yield "Whether a value is missing says nothing of its level."
    if not _is_f_test(model.results_):
        yield (
            "Fold changes are in log2. The probability is that of a change beyond "
            f"{options.posterior_fold_change:g}-fold; it ranks genes, and q-values decide the list."
        )
