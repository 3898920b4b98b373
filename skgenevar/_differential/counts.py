"""The fit behind the gene tests of counts: the same steps, on working values."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._core.linear.array_means import ArrayMeans, evenly
from .._core.linear.linear_model import LinearModel
from .._core.linear.prior import Traits, fit_prior
from .._core.negative_binomial.fit import (
    CLOSELY,
    Dispersions,
    fit_dispersions,
    pearson_strata,
    sample_of,
    scatter_of,
)
from .._core.negative_binomial.likelihood import LN2, CountLikelihood, as_means
from .._core.negative_binomial.reads import Reads
from .._core.types import Bools, Floats
from .._data.table import Table
from .._data.table.counts import counted_genes
from .._design.contrasts import Contrast
from .._variance.base import VarianceEstimator
from .._variance.reml import reml_from_genes
from .curves import default_estimator
from .model import SAMPLED_GENES, Fitted, GeneModel, weighed_model
from .replication import require_replicates, require_strata
from .units import Units
from .variances import Scatter, VarianceModel

_WELL_COUNTED, _FEWEST_WELL_COUNTED = 5.0, 300
_LEAST_SHARE = 0.25


def fit_counts(
    table: Table, arrays: Units, contrast: Contrast, test: VarianceModel, weights: str
) -> Fitted:
    """As `fit_genes`. A subject's repeats under one condition are summed."""
    if test.estimator is not None:
        raise ValueError("The test of counts fits its own dispersion curve. Leave estimator out.")
    genes, by_array = counted_genes(table)
    logs = as_means(by_array.logs(), 1.0 * by_array.in_use())
    require_replicates(table, logs, arrays.linear_model())
    units = arrays.pooled(logs.for_a_glance(), contrast)[0]
    is_pooled = len(units.labels) < len(units.of_array)
    reads = by_array.pooled(units.of_array) if is_pooled else by_array

    sample = sample_of(reads)
    shared = fit_dispersions(sample, units.linear_model())
    with_factors = _with_factors(
        shared, sample, units, test.auto_weights if weights == "auto" else weights
    )
    shared = with_factors or shared
    linear, plain = shared.model, shared.fit_levels(reads)
    fitted = plain.with_bounded_influence().maximised(linear, CLOSELY)
    strata = scatter_of(fitted, linear)
    if units.subject is not None:
        require_strata(units.subject_name, strata)

    abundance = reads.abundance()
    traits = Traits(abundance, tuple(each[genes] for each in table.spots.by_gene.covariates))
    # The prior is one for s², so the test must not take it for the variance curve.
    test = replace(test, table=replace(table, has_intensity=False))
    found = test.fit(Scatter(strata, fitted.unit, traits, None, is_plain=False))
    if found.prior_df > 0:
        found = found._replace(curve=_dispersion_curve(table, plain, linear, traits))
    means, n_arrays = fitted.working_means(linear), logs.n_values if is_pooled else None
    model = GeneModel(
        units.design, genes, abundance, means, linear, found.variances, True, None, n_arrays, fitted
    )

    sampled = _well_counted(fitted)
    sampled[sampled] = evenly(SAMPLED_GENES, strata.q_within[sampled] / fitted.unit[sampled])
    return Fitted(
        model,
        units,
        found,
        shared.factors if with_factors else None,
        _log_counts(reads, fitted, shared.factors).select(sampled),
        _log_counts(by_array, fitted, shared.factors[units.of_array]),
        sampled,
    )


def _with_factors(
    shared: Dispersions, sample: Reads, units: Units, weights: str
) -> Dispersions | None:
    """The factors are on the dispersion alone, so they are learned where counts are large."""
    if weights == "equal":
        return None
    fitted = shared.fit_levels(sample)
    well = _well_counted(fitted)
    means = _log_counts(sample, fitted, shared.factors).select(well)
    if (weighed := weighed_model(means, shared.model, units, weights)) is None:
        return None
    share = float(np.mean(1 / (1 + 1 / (fitted.expected() * fitted.dispersion[:, None])[well])))
    factors = weighed.factors ** (1 / max(share, _LEAST_SHARE))
    model = replace(shared.model, loading=weighed.loading)
    return replace(shared, factors=factors, model=model).refitted(sample)


def _well_counted(fitted: CountLikelihood) -> Bools:
    fewest = fitted.expected().min(axis=1)
    enough = np.sort(fewest)[-min(_FEWEST_WELL_COUNTED, len(fewest))]
    return fewest >= min(_WELL_COUNTED, enough)


def _log_counts(reads: Reads, fitted: CountLikelihood, factors: Floats) -> ArrayMeans:
    """With their variances: for well-counted genes, as good as the counts."""
    expected = reads.sizes * np.exp2(fitted.levels.mean(axis=1, keepdims=True))
    if fitted.levels.shape == reads.counts.shape:
        expected = fitted.expected()
    variance = (1 / (expected + 0.5) + fitted.dispersion[:, None] * factors) / LN2**2
    precision = 1 if reads.weights is None else reads.weights
    return as_means(reads.logs(), precision * fitted.unit[:, None] / variance)


def _dispersion_curve(
    table: Table, fitted: CountLikelihood, model: LinearModel, traits: Traits
) -> VarianceEstimator:
    """A typical gene's s² φ(x), as the likelihood estimator gives it."""
    strata = pearson_strata(fitted, model)
    q, df = strata.q_within / fitted.unit * fitted.dispersion, strata.df_within
    fit = fit_prior(q, df, traits, None)[1]
    return reml_from_genes(default_estimator(table), fit, table, q, df, traits.intensity)
