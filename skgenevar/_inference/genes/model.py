"""The fit behind the gene tests, one step after another. It does not depend on the contrast."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._core.curves.curve import Curve
from ..._core.genes.array_means import ArrayMeans
from ..._core.genes.detection import Detection
from ..._core.genes.linear_model import LinearModel, orthonormal_basis
from ..._core.genes.prior import Traits
from ..._core.genes.statistics import Estimates, Variances, estimate, estimate_unweighted
from ..._core.genes.subjects import Strata, split_residuals
from ..._core.types import Floats, Ints
from ..._estimators.base import VarianceEstimator
from ..._table import Design, Table
from ..._table.contrasts import Contrast
from .missing import MissingValues
from .replication import require_replicates, require_strata
from .variance_models import Scatter, VarianceModel
from .weights import weigh

# So many genes tell what all share, such as a variance factor, to about 2%.
_SAMPLED_GENES = 3000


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

    def coordinates(self, contrast: Contrast) -> Floats:
        return _coordinates(contrast, self.design, self.linear.design)

    def estimate(self, contrast: Contrast) -> Estimates:
        solve = estimate if self.weighted else estimate_unweighted
        return solve(self.means, self.linear, self.coordinates(contrast))


@dataclass(frozen=True)
class Fitted:
    model: GeneModel
    estimator: VarianceEstimator | None
    prior_df: float
    has_factors: bool
    sample: ArrayMeans  # Of the genes, for checks of the model.


def fit_genes(
    table: Table,
    subject: tuple[Any, Ints] | None,
    test: VarianceModel,
    weights: str,
    missing: MissingValues,
) -> Fitted:
    """`subject` is the column's name and each array's code."""
    cells, genes = table.cells, table.cells.genes()
    means = ArrayMeans.of(cells, genes, len(table.arrays))
    intensity = genes.mean(cells.spots.mean(cells.x))
    linear = _linear_model(table.design, subject[1] if subject else None)
    if test.needs_replicate_arrays():
        require_replicates(table, means, linear)

    test.fit_curve()
    means, level = _weighed_means(means, table, test)
    linear, strata = _residuals(means, linear)
    if subject is not None:
        require_strata(subject[0], strata)
    sample = means.sample(_SAMPLED_GENES, (strata.q_within + strata.q_between) / level)
    with_factors = weigh(sample, linear, table, test.auto_weights if weights == "auto" else weights)
    if with_factors is not None:
        linear, strata = _residuals(means, with_factors)

    traits, is_plain = Traits(intensity, cells.gene_covariates()), not (subject or with_factors)
    found = test.fit(Scatter(strata, level, traits, missing.incomplete(table, means), is_plain))
    model = GeneModel(
        table.design,
        genes.first(cells.gene),
        intensity if table.has_intensity else np.full(len(means), np.nan),
        means,
        linear,
        found.variances,
        found.weighs_arrays,
        missing.learn(table, means, intensity),
    )
    return Fitted(model, found.curve, found.prior_df, with_factors is not None, sample)


def z_scores(table: Table, curve: Curve, contrast: Contrast) -> Floats:
    """Each gene's unweighted contrast over its standard deviation under a known curve."""
    cells, genes = table.cells, table.cells.genes()
    means = ArrayMeans.of(cells, genes, len(table.arrays))
    means, level = means.weighed_by(curve.variance_of_means(cells))
    linear = _linear_model(table.design, None)
    rows = _coordinates(contrast, table.design, linear.design)
    found, z = estimate_unweighted(means, linear, rows), np.full(len(table.genes), np.nan)
    z[genes.first(cells.gene)] = found.independent[:, 0] / np.sqrt(found.of_arrays[:, 0] * level)
    return z


def _linear_model(design: Design, subject: Ints | None) -> LinearModel:
    basis = orthonormal_basis(design.array_matrix())
    loading = None if subject is None else design.orientation()
    return LinearModel(basis, np.ones(len(basis)), subject, loading)


def _coordinates(contrast: Contrast, design: Design, basis: Floats) -> Floats:
    """The contrast as weights on the coefficients of the orthonormal design."""
    return contrast.weights @ np.linalg.pinv(basis.T @ design.array_matrix())


def _weighed_means(
    means: ArrayMeans, table: Table, test: VarianceModel
) -> tuple[ArrayMeans, Floats]:
    """The means with their variances, in a unit for each gene; and those units."""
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


def _residuals(means: ArrayMeans, linear: LinearModel) -> tuple[LinearModel, Strata]:
    """The residual scatter, and the model with the correlation within subjects that it shows."""
    strata = split_residuals(means, linear)
    return replace(linear, ratio=strata.ratio()), strata
