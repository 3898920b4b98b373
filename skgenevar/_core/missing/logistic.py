"""How each gene's detection follows the numeric covariates, where the conditions play no part."""

from __future__ import annotations

import numpy as np
from scipy.special import expit

from ..linear.linear_model import indicator_matrix, orthonormal_basis, outer_products
from ..types import Bools, Floats, Ints

# The prior standard deviation of a logit's slope, for a covariate of variance 1. It is wide, so
# that a covariate which divides the observed from the missing values explains them wholly.
_SLOPE_SD = 10.0
_N_NEWTON_STEPS = 12


def detection_probabilities(is_observed: Bools, stratum: Ints, covariates: Floats) -> Floats:
    """Fit logit P(observed) = α(stratum) + zᵀβ to each gene, with a normal prior on β.

    The covariates z are whitened within strata, so their units and their coding play no part.

    Parameters
    ----------
    is_observed : (n_genes, n_trials)
    stratum : (n_trials,)
    covariates : (n_trials, n_covariates)

    Returns
    -------
    (n_genes, n_trials)
    """
    _, stratum = np.unique(stratum, return_inverse=True)
    members = indicator_matrix(stratum)
    stratum_means = members.T @ covariates / members.sum(axis=0)[:, None]
    z = orthonormal_basis(covariates - stratum_means[stratum]) * np.sqrt(len(stratum))
    n_genes = len(is_observed)
    n_slopes = z.shape[1]
    z_by_stratum = (members[:, :, None] * z[:, None, :]).reshape(len(z), -1)
    # The intercepts get the same prior, which keeps them finite where a stratum has no value.
    prior_precision = _SLOPE_SD**-2

    intercepts = np.zeros((n_genes, members.shape[1]))
    slopes = np.zeros((n_genes, n_slopes))
    probability = np.full(is_observed.shape, 0.5)
    for _ in range(_N_NEWTON_STEPS):
        residual = is_observed - probability
        weight = probability * (1 - probability)
        intercept_score = residual @ members - prior_precision * intercepts
        slope_score = residual @ z - prior_precision * slopes

        # The intercepts' information is diagonal, so they are eliminated first.
        diagonal = weight @ members + prior_precision
        cross = (weight @ z_by_stratum).reshape(*diagonal.shape, n_slopes)
        regression = cross / diagonal[:, :, None]
        information = (weight @ outer_products(z)).reshape(n_genes, n_slopes, n_slopes)
        information += prior_precision * np.eye(n_slopes)
        information -= np.einsum("gsi,gsj->gij", regression, cross)
        slope_score -= np.einsum("gsi,gs->gi", regression, intercept_score)
        slope_step = np.linalg.solve(information, slope_score[:, :, None])[:, :, 0]

        slopes += slope_step
        intercepts += intercept_score / diagonal - np.einsum("gsi,gi->gs", regression, slope_step)
        probability = expit(intercepts[:, stratum] + slopes @ z.T)
    return probability
