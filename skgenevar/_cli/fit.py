"""`skgenevar fit`: the variance curve, and what the command says of it."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator

import numpy as np
import pandas as pd

from .._core.types import Floats
from .._messages import option, quietly, warn
from .._report.findings import Findings, describe_spots_left_out
from .._variance.bands import MIN_GENES, confidence_band
from .._variance.base import VarianceEstimator
from .._variance.correlated import CorrelatedGenewiseVariance
from .._variance.kernel import GenewiseVarianceRegressor
from .._variance.reml import REMLGenewiseVariance
from .._vocabulary import nouns
from .._workflow import Data, Prepared
from ..plot import VarianceCovariateDisplay
from ..plot._bins import variance_by_intensity
from ..plot._curve import N_BINS, curve_display
from .outputs import Outputs, Progress
from .word_lists import covariates_of, variance_covariates_of

_CURVE_POINTS = 401
_CONFIDENCE = 0.95
_QUANTILES_SHOWN = (0.05, 0.25, 0.5, 0.75, 0.95)  # Of the intensity, at the terminal.
_ESTIMATORS = {
    "correlated": CorrelatedGenewiseVariance,
    "reml": REMLGenewiseVariance,
    "uncorrelated": GenewiseVarianceRegressor,
}
# Each is the fitted attribute of that name, if the estimator has it.
_COLUMNS_OF_FIT = (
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
_NOT_CONVERGED = "The fit did not converge; see the warning."


def fit(prepared: Prepared, options: Namespace, outputs: Outputs, progress: Progress) -> Findings:
    """Fit the curve, and add curve.csv, fit.csv and the pictures to the outputs."""
    progress.stage("fitting the curve")
    data = prepared.data
    model = _make_estimator(options).fit(data)
    intensity = np.linspace(model.knots_[0], model.knots_[-1], _CURVE_POINTS)
    band = None if options.no_band else _band(model, data, intensity, progress)

    curve = pd.DataFrame({"intensity": intensity, "variance": model.predict(intensity)})
    if band is not None:
        curve["lower"], curve["upper"] = band
    curve["rho"] = model.predict_rho(intensity)
    curve["typical"] = np.interp(intensity, model.knots_, model.typical_variances_)
    outputs.add_table("curve", curve)
    facts = {name: getattr(model, name + "_", None) for name in _COLUMNS_OF_FIT}
    outputs.add_table("fit", pd.DataFrame([{"estimator": options.estimator, **facts}]))

    if outputs.takes_figures:
        display = curve_display(model, intensity)
        display.band = band
        display.level = _CONFIDENCE
        display.bins = variance_by_intensity(model, data, None, N_BINS)
        outputs.add_figure("curve", display.plot())
        if variance_covariates_of(options):
            covariate = VarianceCovariateDisplay.from_estimator(model, data)
            outputs.add_figure("variance_covariate", covariate)
    return _findings(model, curve)


def _make_estimator(options: Namespace) -> VarianceEstimator:
    """Return the estimator that the options ask for, and refuse an option that it lacks."""
    model = _ESTIMATORS[options.estimator](
        replicates=options.replicates, covariates=covariates_of(options) or None
    )
    optional_parameters = {
        "bandwidth": options.bandwidth,
        "rho": options.rho,
        "correlation": options.correlation,
        "variance_covariates": variance_covariates_of(options) or None,
    }
    for name, value in optional_parameters.items():
        if value in ("auto", None):
            continue
        if name not in model.get_params():
            raise ValueError(f"{option(name)} does not apply to --estimator {options.estimator}.")
        model.set_params(**{name: value})
    return model


def _band(
    model: VarianceEstimator, data: Data, intensity: Floats, progress: Progress
) -> tuple[Floats, Floats] | None:
    """Return the confidence band; or with too few genes, warn and return None."""
    if model.n_genes_ < MIN_GENES:
        warn(f"A confidence band needs {MIN_GENES} replicated {nouns.genes}, so there is none.")
        return None
    progress.stage("refitting for the confidence band")
    with quietly():  # The first fit has given its warnings.
        return confidence_band(model, data, intensity, _CONFIDENCE)


def _findings(model: VarianceEstimator, curve: pd.DataFrame) -> Findings:
    """Put the fit into words."""
    spots_left_out = describe_spots_left_out(model)
    mean_and_typical = _compare_mean_with_typical(model)
    rows = np.searchsorted(curve["intensity"], np.quantile(model.quantiles_, _QUANTILES_SHOWN))
    return Findings(
        title="Variance curve",
        model=f"{_model_sentence(model)} {model.n_genes_:,} {nouns.genes} took part.",
        headlines=list(_headlines(model)),
        terminal_lines=[
            f"Replicates: {_replicates(model)}, of {model.n_genes_:,} {nouns.genes}. "
            + spots_left_out,
            *_fit_details(model),
            mean_and_typical,
        ],
        table=curve.iloc[np.unique(np.minimum(rows, len(curve) - 1))],
        left_out=[spots_left_out],
        assumed=[
            nouns.fill("{Samples} are independent of each other."),
            *_assumed_correlation(model),
            mean_and_typical,
        ],
    )


def _replicates(model: VarianceEstimator) -> str:
    """Return the noun for what served as replicates."""
    return nouns.spots if model.replicates_ == "spots" else nouns.samples


def _estimates_rho(model: VarianceEstimator) -> bool:
    """Return whether ρ was estimated, and neither given nor taken as 0."""
    parameters = model.get_params()
    return "rho" in parameters and parameters["rho"] is None


def _model_sentence(model: VarianceEstimator) -> str:
    """Return the whole model in one sentence, for the head of a report."""
    predictors = " and ".join(["intensity", *getattr(model, "variance_terms_", {})])
    method = "local linear regression" if hasattr(model, "bandwidth_") else "restricted likelihood"
    covariates = ", ".join(map(str, model.covariates or []))
    allowing = f", allowing for {covariates}" if covariates else ""
    return (
        f"Each {nouns.gene} has its own mean, and the variance of its replicate "
        f"{_replicates(model)} is a smooth function of {predictors}, fitted by {method}{allowing}."
    )


def _headlines(model: VarianceEstimator) -> Iterator[str]:
    """Yield a typical gene's scatter near both ends of the curve, and the correlation."""
    low, high = np.quantile(model.quantiles_, [0.05, 0.95])
    sd_at_low, sd_at_high = np.sqrt(np.interp([low, high], model.knots_, model.typical_variances_))
    is_counts = model.scale_ == "counts"
    measure = "coefficient of variation" if is_counts else "standard deviation"
    axis = "mean count" if is_counts else "intensity"
    yield (
        f"Between replicate {_replicates(model)}, a typical {nouns.gene}'s {measure} is "
        f"{sd_at_low:.2g} at a low level and {sd_at_high:.2g} at a high one "
        f"(log2 {axis} {low:.1f} and {high:.1f})."
    )
    if model.replicates_ == "spots" and _estimates_rho(model):
        yield (
            f"A {nouns.gene}'s {nouns.spots} on one {nouns.sample} have a correlation of "
            f"{model.rho_:.2f}."
        )
    if not model.converged_:
        yield _NOT_CONVERGED


def _fit_details(model: VarianceEstimator) -> Iterator[str]:
    """Yield the lines about the fit that the terminal shows."""
    if model.replicates_ == "spots":
        line = f"Correlation between replicate {nouns.spots}: rho = {model.rho_:.3f}"
        if model.correlation_ == "intensity":
            line += " overall, and it follows the intensity"
        yield line
    if not model.converged_:
        yield _NOT_CONVERGED
    if hasattr(model, "bandwidth_"):
        yield f"Bandwidth at the median intensity: {model.bandwidth_:.3g}"
    if model.scale_ == "counts":
        yield "For counts, the variance is the dispersion, and the intensity log2 of a mean."


def _compare_mean_with_typical(model: VarianceEstimator) -> str:
    """Return a sentence on how far the mean variance lies above a typical gene's."""
    median_intensity = np.median(model.quantiles_)
    ratio = np.interp(median_intensity, model.knots_, model.variances_ / model.typical_variances_)
    return (
        f"The variance is the mean over {nouns.genes}: {ratio:.2g} times a typical "
        f"{nouns.gene}'s at the median intensity."
    )


def _assumed_correlation(model: VarianceEstimator) -> Iterator[str]:
    """Yield what was assumed of ρ, if spots were the replicates."""
    if model.replicates_ == "arrays":
        return
    correlation = f"correlation between replicate {nouns.spots}"
    if not _estimates_rho(model):
        yield f"The {correlation} is taken as {model.rho_:g}."
    elif model.correlation_ == "intensity":
        yield f"{nouns.genes.capitalize()} of equal intensity share one {correlation}."
    else:
        yield f"All {nouns.genes} share one {correlation}."
