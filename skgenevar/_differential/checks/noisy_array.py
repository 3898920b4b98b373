"""The check for a noisy or failed array."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._core.linear.linear_model import LinearModel
from ..._core.types import Bools, Floats
from ..._messages import option
from ..._vocabulary import nouns
from ..variance_factors import CannotWeighError, weighted_model
from .answer import MIN_GENES, Answer, Check

# An array has failed if it has less than this share of the usual number of values.
_MIN_SHARE_OF_VALUES = 0.2
# It is noisy if it lies this many times the usual distance from its nearest replicate.
_MAX_DISTANCE = 5.0
# Array weights are advised if they would cut the standard errors by this share.
_MIN_GAIN = 0.03


def check_noisy_array(answer: Answer) -> Check:
    """Fail if an array is nearly empty, or far from its replicates.

    The figure is the greatest distance to a nearest replicate, over the usual distance.
    """
    n_values = answer.subset.genes_per_array()
    usual_n_values = np.median(n_values[n_values > 0])
    is_nearly_empty = (n_values > 0) & (n_values < _MIN_SHARE_OF_VALUES * usual_n_values)
    if usual_n_values >= MIN_GENES and is_nearly_empty.any():
        share = n_values[is_nearly_empty].max() / usual_n_values
        return Check.failing(
            np.nan,
            f"{nouns.sample.title()}(s) {answer.list_arrays(is_nearly_empty)} look failed: they "
            f"have at most {share:.0%} as many values as the others. Leave them out.",
        )

    distance = _relative_distances(answer)
    if np.isnan(distance).all():
        return Check.not_made(f"too few {nouns.genes}, or {nouns.samples} of one condition")
    figure = float(np.nanmax(distance))
    is_noisy = noisy_arrays(answer)
    if not is_noisy.any():
        message = f"No {nouns.sample} lies far from its condition."
        if (n_values == 0).any():
            empty = answer.list_arrays(n_values == 0)
            message += f" {nouns.sample.title()}(s) {empty} have no value, and are left out."
        return Check.passing(figure, message)

    finding = (
        f"{nouns.sample.title()}(s) {answer.list_arrays(is_noisy)} look noisy or failed: they lie "
        f"up to {figure:.0f} times as far from their nearest replicate as others do, in variance."
    )
    if answer.weights == "array":
        return Check.passing(figure, f"{finding} The {nouns.samples}' weights allow for that.")

    cure = (
        f"Drop such {nouns.a_sample} only if its records or its measures of quality show that it "
        "failed: dropping a sound one for its values alone creates false calls."
    )
    if is_noisy[answer.neighbours.nearest[is_noisy]].any():
        cure += " Of two that are each other's nearest, the values cannot tell the poorer."
    gain = _gain_by_array_weights(answer)
    if gain >= _MIN_GAIN:
        cure += (
            f" To let it count less, pass {option('weights', 'array')}, which would make the fold "
            f"changes' errors {gain:.0%} smaller."
        )
    return Check.failing(figure, f"{finding} {cure}")


def noisy_arrays(answer: Answer) -> Bools:
    """Mark the arrays that lie far from all their replicates."""
    return _relative_distances(answer) > _MAX_DISTANCE * answer.neighbours.margin


def _relative_distances(answer: Answer) -> Floats:
    """Return each array's distance to its nearest replicate, over the usual distance; or NaN."""
    neighbours = answer.neighbours
    group = answer.table.design.comparison
    has_neighbour = ~np.isnan(neighbours.nearest_distance)
    relative = np.full(len(group), np.nan)
    if has_neighbour.sum() < 3:
        return relative

    overall = _lower_median(neighbours.lower_median_distance[has_neighbour])
    for code in np.unique(group[has_neighbour]):
        members = has_neighbour & (group == code)
        usual = overall
        if members.sum() > 2:
            # A condition that is noisy throughout gets a variance factor, and is no fault.
            usual = max(overall, _lower_median(neighbours.lower_median_distance[members]))
        if usual > 0:
            relative[members] = neighbours.nearest_distance[members] / usual
    return relative


def _lower_median(values: Floats) -> float:
    return float(np.quantile(values, 0.5, method="lower"))


def _gain_by_array_weights(answer: Answer) -> float:
    """Return the share by which a factor for each array would cut the contrast's standard error."""
    model = answer.fit.model
    units = answer.fit.units
    unweighted = replace(units.linear_model(), subject_ratio=model.linear_model.subject_ratio)
    try:
        weighted = weighted_model(answer.log_values.subset, unweighted, units, "array")
    except CannotWeighError:
        return 0.0
    assert weighted is not None  # Only "auto" can decline.
    contrasts = model.contrast_matrix(answer.contrast)
    variance_now = _contrast_variance(contrasts, assumed=model.linear_model, true=weighted)
    variance_weighted = _contrast_variance(contrasts, assumed=weighted, true=weighted)
    return float(1 - np.sqrt(variance_weighted / variance_now))


def _contrast_variance(contrasts: Floats, assumed: LinearModel, true: LinearModel) -> float:
    """Return the total variance of contrasts estimated under one model, while another holds."""
    weighted_design = np.linalg.solve(_covariance(assumed), assumed.design)
    information = assumed.design.T @ weighted_design
    estimator = contrasts @ np.linalg.solve(information, weighted_design.T)
    return float(np.trace(estimator @ _covariance(true) @ estimator.T))


def _covariance(model: LinearModel) -> Floats:
    """Return the (n_units, n_units) covariance of a complete gene of variance 1."""
    covariance = np.diag(model.variance_factors)
    subject_matrix = model.subject_matrix()
    if subject_matrix is None:
        return covariance
    return covariance + model.subject_ratio * (subject_matrix @ subject_matrix.T).toarray()
