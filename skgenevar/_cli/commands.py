"""The three jobs. Each adds its files to the outputs, and returns the lines of its summary."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from .._estimators.correlated import CorrelatedGenewiseVariance
from .._estimators.kernel import GenewiseVarianceRegressor
from .._estimators.reml import REMLGenewiseVariance
from .._inference.bands import MIN_GENES, confidence_band
from .._inference.genes.differential import DifferentialExpression
from .._inference.genes.results import rank_genes
from .._inference.validation import validation_test
from .._messages import option, quietly, warn
from .._table.contrasts import describe
from .._table.ordering import factorize
from ..plot import (
    DetectionDisplay,
    MADisplay,
    PValueHistogramDisplay,
    ValidationDisplay,
    VarianceCovariateDisplay,
    VarianceCurveDisplay,
    VolcanoDisplay,
)
from ..plot._curve import binned_variance
from .outputs import Outputs, Progress
from .words import contrast_of, covariates_of, variance_covariates_of

_CURVE_POINTS = 401
_GENES_SHOWN = 10
_ARRAYS_SHOWN = 20
_ESTIMATORS = {
    "correlated": CorrelatedGenewiseVariance,
    "reml": REMLGenewiseVariance,
    "uncorrelated": GenewiseVarianceRegressor,
}


def fit(table: pd.DataFrame, options: Namespace, outputs: Outputs, progress: Progress) -> list[str]:
    progress.stage("fitting the curve")
    model = _estimator(options).fit(table)
    x = np.linspace(model.knots_[0], model.knots_[-1], _CURVE_POINTS)
    variance = model.predict(x)
    curve, band = pd.DataFrame({"intensity": x, "variance": variance}), None
    if not options.no_band and model.n_genes_ < MIN_GENES:
        warn(f"A confidence band needs {MIN_GENES} replicated genes, so there is none.")
    elif not options.no_band:
        progress.stage("refitting for the confidence band")
        with quietly():
            curve["lower"], curve["upper"] = band = confidence_band(model, table, x)
    curve["rho"] = model.predict_rho(x)
    outputs.add_table("curve.csv", curve)
    facts = {
        name: getattr(model, name + "_", None)
        for name in (
            "replicates",
            "rho",
            "bandwidth",
            "n_genes",
            "n_missing",
            "n_controls",
            "n_unreplicated",
            "correlation",
            "converged",
        )
    }
    outputs.add_table("fit.csv", pd.DataFrame([{"estimator": options.estimator, **facts}]))
    if options.figures:
        bins = binned_variance(model, table)
        display = VarianceCurveDisplay(x, variance, band, bins, 0.95)
        outputs.add_figure("curve.png", display.plot())

    lines = [f"Replicates: {model.replicates_}, of {model.n_genes_:,} genes. " + _left_out(model)]
    if model.replicates_ == "spots":
        varies = " overall, and it follows the intensity" * (model.correlation_ == "intensity")
        lines.append(f"Correlation between replicate spots: rho = {model.rho_:.3f}{varies}")
    if not model.converged_:
        lines.append("The fit did not converge; see the warning.")
    if facts["bandwidth"]:
        lines.append(f"Bandwidth at the median intensity: {model.bandwidth_:.3g}")
    shown = np.searchsorted(x, table["intensity"].quantile([0.05, 0.25, 0.5, 0.75, 0.95]))
    return [*lines, _format(curve.iloc[np.unique(np.minimum(shown, len(x) - 1))])]


def select(
    table: pd.DataFrame, options: Namespace, outputs: Outputs, progress: Progress
) -> list[str]:
    progress.stage("testing the genes")
    samples = {
        name
        for side in ("condition", "reference")
        if side in table
        for name in factorize(table[side])[1]
    }
    model = DifferentialExpression(
        contrast_of(options, samples),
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
    direction, genes = describe(model.contrast_), _gene_table(model, table, options)
    selected = genes[genes.index.isin(chosen)]
    outputs.add_table("genes.csv", genes.reset_index())
    outputs.add_table("selected.csv", selected.reset_index())
    if options.figures:
        outputs.add_figure("volcano.png", VolcanoDisplay.from_results(model, fdr=options.fdr))
        if genes["mean_intensity"].notna().any():
            outputs.add_figure("ma.png", MADisplay.from_results(model, fdr=options.fdr))
        outputs.add_figure("p_values.png", PValueHistogramDisplay.from_results(model))
        if model.detection_ is not None:
            outputs.add_figure("detection.png", DetectionDisplay.from_results(model))
        if getattr(model.estimator_, "variance_terms_", None):
            display = VarianceCovariateDisplay.from_estimator(model, table)
            outputs.add_figure("variance_covariate.png", display)

    n_up, n_tested = (selected["log_fold_change"] > 0).sum(), genes["p_value"].notna().sum()
    limit = f" and fold change {options.fold_change:g}" if options.fold_change > 1 else ""
    is_f_test = genes["std_error"].isna().all()
    sides = "" if is_f_test else f": {n_up:,} up, {len(selected) - n_up:,} down"
    top = genes[["log_fold_change", "mean_intensity", "p_value", "q_value"]].head(_GENES_SHOWN)
    if options.sort != "p_value":
        top = top.join(genes[options.sort])
    return [
        f"Contrast: {direction}, by the {options.test} test. " + _left_out(model),
        *_model_lines(model),
        f"{len(selected):,} of {n_tested:,} tested genes pass FDR {options.fdr:g}{limit}{sides}. "
        "Top genes:",
        _format(top.reset_index()),
    ]


def validate(
    table: pd.DataFrame, options: Namespace, outputs: Outputs, progress: Progress
) -> list[str]:
    progress.stage("testing the arrays")
    results = validation_test(table, method=options.method)
    outputs.add_table("validation.csv", results.reset_index())
    if options.figures:
        outputs.add_figure("validation.png", ValidationDisplay.from_results(results))
    worst = results.sort_values("t4", ascending=False).head(_ARRAYS_SHOWN)
    return [
        f"{(results['p4'] < 0.05).sum()} of {len(results)} arrays scatter more than expected "
        "(T4, p < 0.05). Worst first:",
        _format(worst[["scatter_ratio", "t4", "p4"]].reset_index()),
    ]


COMMANDS = {"fit": fit, "select": select, "validate": validate}


def _estimator(options: Namespace) -> Any:
    model = _ESTIMATORS[options.estimator](
        replicates=options.replicates, covariates=covariates_of(options)
    )
    given = {name: getattr(options, name) for name in ("bandwidth", "rho", "correlation")}
    for name, value in (given | {"variance_covariates": variance_covariates_of(options)}).items():
        if value not in ("auto", None):
            if name not in model.get_params():
                raise ValueError(
                    f"{option(name)} does not apply to --estimator {options.estimator}."
                )
            model.set_params(**{name: value})
    return model


def _gene_table(
    model: DifferentialExpression, table: pd.DataFrame, options: Namespace
) -> pd.DataFrame:
    """All that is known of each gene, in the order asked for."""
    genes = rank_genes(model.results_).assign(contrast=describe(model.contrast_))
    if {"gene", "name"} <= set(table):
        genes["name"] = table.groupby("gene", observed=True)["name"].first()
    if not genes["std_error"].isna().all():
        genes = genes.join(model.posterior(options.posterior_fold_change))
    if options.sort == "p_value":
        return genes
    if options.sort not in genes:
        raise ValueError(
            f"An F-test has no {options.sort}. Leave --sort out, or test one contrast."
        )
    return genes.sort_values(options.sort, key=abs, ascending=False, kind="stable")


def _model_lines(model: DifferentialExpression) -> Iterator[str]:
    """What the test allowed for."""
    allowed = [*(model.covariates or []), *["the dyes' bias"] * model.dye_effect]
    if allowed:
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
            f"that off). {model.results_['bound'].notna().sum():,} fold change(s) are only bounds, "
            "since a group has no value."
        )
    if model.fold_change > 1:
        yield f"The p-values are for a change of more than {model.fold_change:g}-fold."
    if model.results_["mean_intensity"].isna().all():
        yield "There are no intensities, so all genes share one prior variance."


def _left_out(model: Any) -> str:
    counts = {
        "with missing values": model.n_missing_,
        "controls": model.n_controls_,
        "unreplicated": getattr(model, "n_unreplicated_", 0),
    }
    parts = [f"{count:,} {kind}" for kind, count in counts.items() if count]
    return f"Spots left out: {', '.join(parts) or 'none'}."


def _format(frame: pd.DataFrame) -> str:
    return str(frame.to_string(index=False, float_format="{:.3g}".format))
