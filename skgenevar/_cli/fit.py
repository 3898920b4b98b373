"""`skgenevar fit`: the variance curve."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

from .._messages import option, quietly, warn
from .._report.findings import Findings, spots_left_out
from .._variance.bands import MIN_GENES, confidence_band
from .._variance.correlated import CorrelatedGenewiseVariance
from .._variance.kernel import GenewiseVarianceRegressor
from .._variance.reml import REMLGenewiseVariance
from ..plot import VarianceCovariateDisplay
from ..plot._bins import variance_by_intensity
from ..plot._curve import N_BINS, curve_display
from .data import Data
from .outputs import Outputs, Progress
from .words import covariates_of, variance_covariates_of

_CURVE_POINTS = 401
_ESTIMATORS = {
    "correlated": CorrelatedGenewiseVariance,
    "reml": REMLGenewiseVariance,
    "uncorrelated": GenewiseVarianceRegressor,
}
_FACTS = (
    *("replicates", "rho", "bandwidth", "n_genes", "n_missing", "n_controls", "n_unreplicated"),
    *("correlation", "converged"),
)


def fit(table: Data, options: Namespace, outputs: Outputs, progress: Progress) -> Findings:
    progress.stage("fitting the curve")
    model = _estimator(options).fit(table)
    x = np.linspace(model.knots_[0], model.knots_[-1], _CURVE_POINTS)
    curve, band = pd.DataFrame({"intensity": x, "variance": model.predict(x)}), None
    if not options.no_band and model.n_genes_ < MIN_GENES:
        warn(f"A confidence band needs {MIN_GENES} replicated genes, so there is none.")
    elif not options.no_band:
        progress.stage("refitting for the confidence band")
        with quietly():
            curve["lower"], curve["upper"] = band = confidence_band(model, table, x)
    curve["rho"] = model.predict_rho(x)
    curve["typical"] = np.interp(x, model.knots_, model.typical_variances_)
    outputs.add_table("curve.csv", curve)
    facts = {name: getattr(model, name + "_", None) for name in _FACTS}
    outputs.add_table("fit.csv", pd.DataFrame([{"estimator": options.estimator, **facts}]))
    if outputs.takes_figures:
        display = curve_display(model, x)
        display.band, display.level = band, 0.95
        display.bins = variance_by_intensity(model, table, None, N_BINS)
        outputs.add_figure("curve", display.plot())
        if variance_covariates_of(options):
            outputs.add_figure(
                "variance_covariate", VarianceCovariateDisplay.from_estimator(model, table)
            )

    replicates = f"Replicates: {model.replicates_}, of {model.n_genes_:,} genes."
    results = _results(model)
    shown = np.searchsorted(x, np.quantile(model.quantiles_, [0.05, 0.25, 0.5, 0.75, 0.95]))
    return Findings(
        title="Variance curve",
        model=f"{_sentence(model)} {model.n_genes_:,} genes took part.",
        lines=[f"{replicates} {spots_left_out(model)}", *results],
        table=curve.iloc[np.unique(np.minimum(shown, len(x) - 1))],
        headlines=_headlines(model),
        left_out=[spots_left_out(model)],
        assumed=["Arrays are independent of each other.", *_assumed_rho(model), *results[-1:]],
    )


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


def _results(model: Any) -> list[str]:
    lines = []
    if model.replicates_ == "spots":
        varies = " overall, and it follows the intensity" * (model.correlation_ == "intensity")
        lines.append(f"Correlation between replicate spots: rho = {model.rho_:.3f}{varies}")
    if not model.converged_:
        lines.append("The fit did not converge; see the warning.")
    if hasattr(model, "bandwidth_"):
        lines.append(f"Bandwidth at the median intensity: {model.bandwidth_:.3g}")
    if model.scale_ == "counts":
        lines.append(
            "For counts, the variance is the dispersion, and the intensity log2 of a mean."
        )
    median = np.median(model.quantiles_)
    ratio = np.interp(median, model.knots_, model.variances_ / model.typical_variances_)
    lines.append(
        f"The variance is the mean over genes: {ratio:.2g} times a typical gene's at the median "
        "intensity."
    )
    return lines


def _headlines(model: Any) -> list[str]:
    ends = np.quantile(model.quantiles_, [0.05, 0.95])
    dim, bright = np.sqrt(np.interp(ends, model.knots_, model.typical_variances_))
    is_counts = model.scale_ == "counts"
    measure = "coefficient of variation" if is_counts else "standard deviation"
    lines = [
        f"Between replicate {'spots' if model.replicates_ == 'spots' else 'arrays'}, a typical "
        f"gene's {measure} is {dim:.2g} at a low level and {bright:.2g} at a high one "
        f"(log2 {'mean count' if is_counts else 'intensity'} {ends[0]:.1f} and {ends[1]:.1f})."
    ]
    if model.replicates_ == "spots" and model.get_params().get("rho", 0) is None:
        lines.append(f"A gene's spots on one array have a correlation of {model.rho_:.2f}.")
    return lines + ["The fit did not converge; see the warning."] * (not model.converged_)


def _sentence(model: Any) -> str:
    follows = " and ".join(["intensity", *getattr(model, "variance_terms_", {})])
    method = "local linear regression" if hasattr(model, "bandwidth_") else "restricted likelihood"
    allowing = f", allowing for {', '.join(model.covariates)}" if model.covariates else ""
    return (
        f"Each gene has its own mean, and the variance of its replicate {model.replicates_} is a "
        f"smooth function of {follows}, fitted by {method}{allowing}."
    )


def _assumed_rho(model: Any) -> list[str]:
    if model.replicates_ == "arrays":
        return []
    if model.get_params().get("rho", 0) is not None:
        return [f"The correlation between replicate spots is taken as {model.rho_:g}."]
    who = "Genes of equal intensity" if model.correlation_ == "intensity" else "All genes"
    return [f"{who} share one correlation between replicate spots."]
