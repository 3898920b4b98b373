"""The fit behind the gene tests, one step after another."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._core.curves.curve import Curve
from .._core.linear.array_means import ArrayMeans, evenly
from .._core.linear.linear_model import LinearModel
from .._core.linear.prior import Traits
from .._core.linear.statistics import Estimates, Variances, estimate, estimate_unweighted
from .._core.linear.subjects import Strata, split_residuals
from .._core.missing.detection import Detection
from .._core.negative_binomial.likelihood import CountLikelihood
from .._core.types import Bools, Floats, Ints
from .._data.table import Design, Table
from .._design.contrasts import Contrast
from .._messages import option, warn
from .missing import MissingValues, seen_means
from .replication import require_replicates, require_strata
from .units import Units
from .variances import FittedVariances, Scatter, VarianceModel
from .weights import CannotWeighError, weigh

# So many genes tell what all share, such as a variance factor, to about 2%.
SAMPLED_GENES = 3000


@dataclass(frozen=True)
class GeneModel:
    """All that a contrast needs. It holds plain arrays, so that it can be saved."""

    design: Design
    gene: Ints  # The table's code of each gene that has a usable spot.
    intensity: Floats
    means: ArrayMeans
    linear: LinearModel
    variances: Variances
    weighted: bool  # Whether estimates weigh the arrays by the curve.
    detection: Detection | None = None  # If missing values are informative, and there are any.
    n_arrays: Ints | None = None  # Of each gene, if `means` are of pooled repeats.
    counts: CountLikelihood | None = None  # If so, `means` are its working values.

    def coordinates(self, contrast: Contrast) -> Floats:
        return _coordinates(contrast, self.design, self.linear.design)

    def estimate(self, contrast: Contrast) -> Estimates:
        solve = estimate if self.weighted else estimate_unweighted
        return solve(self.means, self.linear, self.coordinates(contrast))


@dataclass(frozen=True)
class Fitted:
    model: GeneModel
    units: Units
    variances: FittedVariances
    factors: Floats | None  # On the variance of each unit, if they are not all alike.
    sample: ArrayMeans  # Of the genes, by unit, for checks of the model.
    by_array: ArrayMeans  # All genes, before repeats were averaged.
    sampled: Bools


def fit_genes(
    table: Table,
    arrays: Units,
    contrast: Contrast,
    test: VarianceModel,
    weights: str,
    missing: MissingValues,
) -> Fitted:
    """The contrast only tells whether a subject's repeats are to be averaged."""
    genes = table.spots.by_gene
    by_array, intensity = genes.means, genes.intensity
    if test.needs_replicate_arrays():
        require_replicates(table, by_array, arrays.linear_model())

    test.fit_curve()
    by_array, level = _weighed_means(by_array, table, test)
    units, means = arrays.pooled(by_array, contrast)
    linear, strata = _residuals(means, units.linear_model())
    if units.subject is not None:
        require_strata(units.subject_name, strata)
    sampled = evenly(SAMPLED_GENES, (strata.q_within + strata.q_between) / level)
    sample = means.select(sampled)
    with_factors = weighed_model(
        sample, linear, units, test.auto_weights if weights == "auto" else weights
    )
    if with_factors is not None:
        linear, strata = _residuals(means, with_factors)

    seen = seen_means(table, by_array)
    seen = seen if means is by_array else seen.pooled(units.of_array)
    traits = Traits(intensity, genes.covariates)
    is_plain = units.subject is None and with_factors is None
    found = test.fit(Scatter(strata, level, traits, missing.incomplete(seen), is_plain))
    intensity = intensity if table.has_intensity else np.full(len(means), np.nan)
    model = GeneModel(
        units.design,
        genes.code,
        intensity,
        means,
        linear,
        found.variances,
        found.weighs_arrays,
        missing.learn(seen, means, units, intensity),
        None if means is by_array else by_array.n_values,
    )
    factors = None if with_factors is None else linear.factors
    return Fitted(model, units, found, factors, sample, by_array, sampled)


def z_scores(table: Table, curve: Curve, contrast: Contrast) -> Floats:
    """Each gene's unweighted contrast over its standard deviation under a known curve."""
    genes = table.spots.by_gene
    means, level = genes.means.weighed_by(curve.variance_of_means(table.cells))
    linear = Units.arrays(table, None, None).linear_model()
    rows = _coordinates(contrast, table.design, linear.design)
    found, z = estimate_unweighted(means, linear, rows), np.full(len(table.genes), np.nan)
    z[genes.code] = found.independent[:, 0] / np.sqrt(found.of_arrays[:, 0] * level)
    return z


def _coordinates(contrast: Contrast, design: Design, basis: Floats) -> Floats:
    """The contrast as weights on the coefficients of the orthonormal design."""
    return contrast.weights @ np.linalg.pinv(basis.T @ design.array_matrix())


def _weighed_means(
    means: ArrayMeans, table: Table, test: VarianceModel
) -> tuple[ArrayMeans, Floats]:
    """The means with their variances, in a unit for each gene; and those units."""
    if test.curve is None and table.spots.are_alike and not table.spots.weighted:
        return means, np.ones(len(means))
    cells = table.at_levels().cells if test.curve and test.curve.follows_level else table.cells
    variance = test.variance_of_means(cells)
    if variance is None:
        return means, np.ones(len(means))
    if not cells.weighted:
        return means.weighed_by(variance)
    # Subjects differ as much whatever a gene's weights are, so its unit must not follow them.
    plain = test.variance_of_means(replace(cells, scale=None, weighted=False))
    plain = np.ones(len(variance)) if plain is None else plain
    return means.weighed_by(variance, cells.genes().mean(plain) * np.median(variance / plain))


def weighed_model(
    sample: ArrayMeans, linear: LinearModel, units: Units, weights: str
) -> LinearModel | None:
    try:
        return weigh(sample, linear, units, weights)
    except CannotWeighError:
        if len(units.labels) == len(units.of_array):
            raise
    warn(
        "Once a subject's repeats are averaged, too few values are left to estimate the factors of "
        f"{option('weights', weights)}, so all count alike. Pass {option('weights', 'equal')}."
    )
    return None


def _residuals(means: ArrayMeans, linear: LinearModel) -> tuple[LinearModel, Strata]:
    """The residual scatter, and the model with the correlation within subjects that it shows."""
    strata = split_residuals(means, linear)
    return replace(linear, ratio=strata.ratio()), strata
