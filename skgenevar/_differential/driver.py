"""The steps of the gene test, in the order of the manual's method page.

The steps are the same for every kind of data. A `Family` supplies what depends on the likelihood,
and a `VarianceModel` what depends on the choice among the moderated test, z and t.
"""

from __future__ import annotations

from dataclasses import dataclass

from .._core.types import Floats
from .._design.contrasts import Contrast
from .._variance.base import VarianceEstimator
from .families import Family
from .model import GeneModel
from .units import Units, require_replicates
from .variance_factors import Weights, fit_variance_factors


@dataclass(frozen=True)
class GeneFit:
    """The fitted model, and what else the fit learned on the way."""

    model: GeneModel
    family: Family
    units: Units
    prior_df: float
    curve: VarianceEstimator | None
    variance_factors: Floats | None  # One for each unit, or None if all have the same variance.


def fit_gene_model(family: Family, contrast: Contrast, weights: Weights = "auto") -> GeneFit:
    """Fit every gene of the family's table. `GeneModel.test` then tests any contrast.

    The contrast is needed here only to decide whether a subject's repeats can be pooled.
    """
    arrays = family.arrays
    variance_model = family.variance_model

    # 1. Array means. Each gene has one value on each array, and only arrays count as replicates.
    array_means = family.array_means()
    if variance_model.needs_replicate_arrays():
        require_replicates(family.table, array_means, arrays)
    family.weigh_arrays()

    # 2. Units. The repeats of one subject under one condition are pooled into one value.
    units = arrays.with_repeats_pooled(contrast, always=family.sums_repeats)
    family.pool_repeats(units)

    # 3. Linear model. It has the conditions, the covariates, and the correlation within subjects.
    linear_model = family.fit_linear_model()

    # 4. Variance factors. A condition or an array that is noisier than the others counts less.
    if weights == "auto":
        weights = variance_model.default_weights
    variance_factors = None
    if weights != "equal":
        subset = family.subset_for_variance_factors()
        weighted_model = fit_variance_factors(subset, linear_model, units, weights)
        if weighted_model is not None:
            variance_factors = family.apply_variance_factors(weighted_model)

    # 5. Moderation. Each gene's residual variance is shrunk towards that of similar genes.
    residuals = family.fit_genes()
    has_simple_design = units.subject is None and variance_factors is None
    variances = variance_model.fit(residuals, has_simple_design)
    curve = family.variance_curve(variances, residuals)

    # 6. The model. Its likelihood gives each contrast's estimate, interval and p-value.
    model = GeneModel(
        design=units.design,
        genes=family.genes,
        intensity=family.intensity(),
        n_arrays=array_means.n_values,
        means=family.unit_values(),
        linear_model=residuals.linear_model,
        variances=variances.gene_variances,
        is_weighted=variances.weighs_arrays,
        likelihood=family.likelihood(),
    )
    return GeneFit(model, family, units, variances.prior_df, curve, variance_factors)
