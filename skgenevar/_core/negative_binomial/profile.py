"""How the deviance of counts rises when contrasts are held away from their estimates.

This gives the likelihood ratio statistics. `contrasts` is an (n_contrasts, n_coefficients) matrix
on the coefficients of the model's orthonormal design, and `contrast` is one such row.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from ..linear.linear_model import ChunkFit, LinearModel
from ..linear.profile import Profile
from ..types import Bools, Floats
from .likelihood import LN2, CountChunk, CountFit

_TOLERANCE = 0.1  # On log μ.

# A profile's nodes lie this many standard errors from the estimate. For an all-zero group they lie
# where that group would expect this many reads.
_NODES_IN_STD_ERRORS = np.array([-2.5, 2.5, -6.0, 6.0])
_NODES_IN_EXPECTED_READS = np.array([0.3, 1.5, 4.0, 10.0])
# For placing the nodes, one standard error moves the expression by at most this much.
_MAX_STD_ERROR = 3.0
# A contrast is unbounded if it follows the expression of the fitted zeros at more than this rate.
_MIN_SENSITIVITY = 0.05


class JointDeviance(NamedTuple):
    """The test that all contrasts are 0."""

    deviance: Floats  # (n_genes,): its rise, times the gene's variance scale.
    unbounded: Floats  # (n_genes, n_contrasts), as in `Profile`.


class ConstrainedFit:
    """A chunk's maximum likelihood fit, which can be refitted with the contrasts held fixed."""

    def __init__(
        self, chunk: CountChunk, expression: Floats, model: LinearModel, contrasts: Floats
    ) -> None:
        self._chunk = chunk
        self._contrasts = contrasts
        self._full_model = model
        self._reduced_model = replace(model, design=model.design @ null_space(contrasts, 1e-9))
        self._problem = chunk.working_problem(expression)
        self.full_fit = ChunkFit(self._problem, model)
        _, penalty = self.full_fit.residuals_and_penalty()
        self._least_deviance = chunk.deviance_kernel(expression) + penalty

    def deviance_rise(self, start: Floats, fixed_part: Floats | None = None) -> Floats:
        """Return each gene's deviance under η = fixed_part + the reduced model, less its least."""
        expression, penalty = self._chunk.maximise(
            self._reduced_model, start, _TOLERANCE, fixed_part
        )
        deviance = self._chunk.deviance_kernel(expression) + penalty
        return np.maximum(deviance - self._least_deviance, 0)

    def reduced_residuals(self, values: Floats) -> Floats:
        """Return the part of these (n_genes or 1, n_arrays) that the reduced model cannot fit."""
        return self._fit_values(values, self._reduced_model).residuals()

    def sensitivity_to_zeros(self, is_fitted_zero: Bools) -> Floats:
        """Return how far each contrast would move if the fitted zeros' expression rose by 1.

        That expression is really −∞, so a contrast that follows it is unbounded. The result is
        (n_genes, n_contrasts), with 0 where the movement is negligible.
        """
        contrasts = self._contrasts
        if not is_fitted_zero.any():
            return np.zeros((len(is_fitted_zero), len(contrasts)))
        fit = self._fit_values(is_fitted_zero.astype(float), self._full_model)
        sensitivity = fit.coefficients @ contrasts.T
        on_arrays = self._full_model.design @ contrasts.T
        expression_per_change = np.ptp(on_arrays, axis=0) / (contrasts**2).sum(axis=1)
        is_sensitive = np.abs(sensitivity) * expression_per_change > _MIN_SENSITIVITY
        return np.where(is_sensitive, sensitivity, 0.0)

    def _fit_values(self, values: Floats, model: LinearModel) -> ChunkFit:
        """Fit other values by least squares, with the working weights of the counts."""
        values = np.broadcast_to(values, self._problem.y.shape)
        return ChunkFit(replace(self._problem, y=values), model)


def joint_deviance(fit: CountFit, model: LinearModel, contrasts: Floats) -> JointDeviance:
    """Return each gene's rise in deviance when all the contrasts are held at 0."""
    deviance = np.empty(len(fit.counts))
    unbounded = np.empty((len(fit.counts), len(contrasts)))
    is_fitted_zero = fit.fitted_zeros()
    for genes, chunk in fit.chunks(model):
        expression = fit.expression[genes]
        constrained = ConstrainedFit(chunk, expression, model, contrasts)
        start = expression - constrained.reduced_residuals(expression)
        deviance[genes] = constrained.deviance_rise(start)
        unbounded[genes] = -np.sign(constrained.sensitivity_to_zeros(is_fitted_zero[genes]))
    return JointDeviance(deviance, unbounded)


def count_profile(
    fit: CountFit, model: LinearModel, contrast: Floats, variance: Floats, exact_at: list[float]
) -> Profile:
    """Return each gene's profile, sign(δ − δ̂) √(rise in deviance at δ / variance).

    Parameters
    ----------
    variance : (n_genes,)
        The moderated s², times the gene's variance scale.
    exact_at : list of float
        The changes at which a test will read the profile. They become nodes, like the estimate
        and four points around it.
    """
    # The expression that a change of 1 adds on each array.
    direction = model.design @ contrast / (contrast @ contrast)
    is_fitted_zero = fit.fitted_zeros()
    all_changes = []
    all_roots = []
    all_unbounded = []
    for genes, chunk in fit.chunks(model):
        expression = fit.expression[genes]
        constrained = ConstrainedFit(chunk, expression, model, contrast[None])
        estimate = constrained.full_fit.coefficients @ contrast
        sensitivity = constrained.sensitivity_to_zeros(is_fitted_zero[genes])[:, 0]

        distances = _distances_of_nodes(
            np.einsum("i,gij,j->g", contrast, constrained.full_fit.covariance, contrast),
            variance[genes],
            fit.variance_scale[genes],
            sensitivity,
            max_std_error=_MAX_STD_ERROR / np.ptp(direction),
        )
        nodes = np.c_[estimate[:, None] + distances, np.tile(exact_at, (len(estimate), 1))]

        # Each refit starts where the quadratic approximation puts it.
        path = constrained.reduced_residuals(direction)
        rises = []
        for node in nodes.T:
            start = expression + (node - estimate)[:, None] * path
            rises.append(constrained.deviance_rise(start, node[:, None] * direction))
        roots = np.sign(nodes - estimate[:, None]) * np.sqrt(np.transpose(rises))
        roots = np.c_[roots, 0 * estimate] / np.sqrt(variance[genes, None])

        changes, roots = _strictly_rising(np.c_[nodes, estimate], roots)
        all_changes.append(changes)
        all_roots.append(roots)
        all_unbounded.append(-np.sign(sensitivity))
    return Profile(np.vstack(all_changes), np.vstack(all_roots), np.concatenate(all_unbounded))


def _distances_of_nodes(
    variance_multiplier: Floats,
    variance: Floats,
    variance_scale: Floats,
    sensitivity: Floats,
    max_std_error: float,
) -> Floats:
    """Return how far four nodes lie from each gene's estimate. The arrays are all (n_genes,)."""
    std_error = np.sqrt(variance_multiplier * np.nan_to_num(variance))
    distances = np.clip(std_error, 1e-9, max_std_error)[:, None] * _NODES_IN_STD_ERRORS
    is_unbounded = sensitivity != 0
    if is_unbounded.any():
        # On the plateau, the information is the number of reads that the zeros expect.
        contrast_variance = (variance_scale * variance_multiplier)[is_unbounded]
        reads_at_estimate = (sensitivity[is_unbounded] / LN2) ** 2 / contrast_variance
        overdispersion = np.fmax(variance / variance_scale, 1)[is_unbounded, None]
        reads_at_nodes = _NODES_IN_EXPECTED_READS * overdispersion
        log_ratios = np.log2(reads_at_nodes / np.minimum(reads_at_estimate, 0.1)[:, None])
        distances[is_unbounded] = sensitivity[is_unbounded, None] * log_ratios
    return distances


def _strictly_rising(changes: Floats, roots: Floats) -> tuple[Floats, Floats]:
    """Sort each gene's nodes and separate ties, so that every piece has a positive slope."""
    order = np.argsort(changes, axis=1)
    changes = np.take_along_axis(changes, order, axis=1)
    roots = np.take_along_axis(roots, order, axis=1)
    separation = 1e-11 * np.arange(changes.shape[1])
    return changes + separation, np.maximum.accumulate(roots, axis=1) + separation
