"""The fit behind the gene tests, one step after another. It does not depend on the contrast."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._core.cells import Cells
from ..._core.curves.curve import Averaging, Curve
from ..._core.curves.varying_rho import at_genes_intensity
from ..._core.genes.array_means import ArrayMeans
from ..._core.genes.detection import Detection
from ..._core.genes.linear_model import LinearModel, orthonormal_basis
from ..._core.genes.prior import Traits
from ..._core.genes.statistics import Estimates, Variances, estimate, estimate_unweighted
from ..._core.genes.subjects import Strata, split_residuals
from ..._core.types import Floats, Ints
from ..._estimators.base import VarianceEstimator
from ..._estimators.reml import reml_from_genes
from ..._table import Design, Table
from ..._table.contrasts import Contrast
from .curves import default_estimator, fit_given, known_variance_estimator
from .missing import learn_detection, seen_means
from .replication import require_replicates, require_strata
from .variance_models import curve_variances, learned_variances, own_variances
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
    test: str,
    estimator: Any,
    weights: str,
    missing: str,
) -> Fitted:
    """`subject` is the column's name and each array's code."""
    cells, genes = table.cells, table.cells.genes()
    means = ArrayMeans.of(cells, genes, len(table.arrays))
    intensity = genes.mean(cells.spots.mean(cells.x))

    linear = _linear_model(table.design, subject[1] if subject else None)
    if test != "z" or cells.df == 0 or not table.has_intensity:
        require_replicates(table, means, linear)

    curve = _fit_curve(table, test, estimator)
    means, level = _weighed_means(means, table, curve, test)

    linear, strata = _residuals(means, linear)
    if subject is not None:
        require_strata(subject[0], strata)
    sample = means.sample(_SAMPLED_GENES, (strata.q_within + strata.q_between) / level)
    with_factors = weigh(sample, linear, table, weights)
    if with_factors is not None:
        linear, strata = _residuals(means, with_factors)

    incomplete = seen_means(table, means).incomplete() if missing == "informative" else None
    # The curve can be the prior itself only if it was fitted under this very model.
    is_same_model = subject is None and with_factors is None and _has_terms(curve, table)
    from_curve = curve_variances(strata, level, curve, test, incomplete) if is_same_model else None
    if test == "t":
        variances, prior_df = own_variances(strata), 0.0
    elif from_curve is not None:
        variances, prior_df = from_curve
    else:
        traits = Traits(intensity, cells.gene_covariates())
        variances, prior_df, prior = learned_variances(
            strata, level, traits, curve, test, incomplete
        )
        if curve is None and table.has_intensity:
            q, df = strata.q_within, strata.df_within
            curve = reml_from_genes(default_estimator(table), prior, table, q, df)

    weighted = cells.weighted or not (test == "z" and from_curve)
    detection = learn_detection(table, means, intensity) if missing == "informative" else None
    if not table.has_intensity:
        intensity = np.full(len(means), np.nan)
    codes = genes.first(cells.gene)
    model = GeneModel(table.design, codes, intensity, means, linear, variances, weighted, detection)
    return Fitted(model, curve, prior_df, with_factors is not None, sample)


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


def _fit_curve(table: Table, test: str, estimator: Any) -> VarianceEstimator | None:
    """The curve that weighs a gene's arrays; None where it would weigh them all alike."""
    cells = table.cells
    if test == "t" or (estimator is None and not table.has_intensity):
        return None
    if test == "z":
        return known_variance_estimator(estimator, table)
    if estimator is not None:
        return fit_given(estimator, table)
    if cells.df == 0 and cells.genes_are_alike_within():
        return None
    return default_estimator(table).fit(table)


def _has_terms(curve: VarianceEstimator | None, table: Table) -> bool:
    return curve is None or len(curve.curve_.terms) == len(table.variance_covariates)


def _weighed_means(
    means: ArrayMeans, table: Table, curve: VarianceEstimator | None, test: str
) -> tuple[ArrayMeans, Floats]:
    """The means with their variances, in a unit for each gene; and those units."""
    cells = table.at_levels().cells if curve and curve.follows_level else table.cells
    if curve is not None and test == "moderated" and curve.curve_.averaging is None:
        # A failed array dims its spots, and on a steep curve would gain weight by it.
        cells = at_genes_intensity(cells)

    def variance_of(cells: Cells) -> Floats | None:
        if curve is not None:
            return curve.curve_.variance_of_means(cells)
        scale = None if test == "t" and not cells.weighted else Averaging.learn(cells).scale(cells)
        return None if scale is None else scale**2

    variance = variance_of(cells)
    if variance is None:
        return means, np.ones(len(means))
    if not cells.weighted:
        return means.weighed_by(variance)
    # Subjects differ as much whatever a gene's weights are, so its unit must not follow them.
    plain = variance_of(replace(cells, scale=None, weighted=False))
    plain = np.ones(len(variance)) if plain is None else plain
    return means.weighed_by(variance, cells.genes().mean(plain) * np.median(variance / plain))


def _residuals(means: ArrayMeans, linear: LinearModel) -> tuple[LinearModel, Strata]:
    """The residual scatter, and the model with the correlation within subjects that it shows."""
    strata = split_residuals(means, linear)
    return replace(linear, ratio=strata.ratio()), strata
