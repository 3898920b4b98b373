"""The likelihood of genes whose missing values suggest a low expression.

With the gene's moderated variance s² held fixed, its deviance in the coefficients β is

    (β − β̂)ᵀ I (β − β̂) / s²  −  2κ Σ log(1 − p(μⱼ(β)))

β̂ and the information I come from the observed values. The sum is over the missing ones, where p is
the detection curve and κ its weight. The coefficients are rotated so that the first few span the
tested contrasts.

A missing value is of one of three sorts:

- determined, if the observed values estimate its expression;
- tied, if its expression is known once the contrasts are, as in a tested group with no value;
- free otherwise. It can fall as far as it likes, so it says nothing and is left out.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..linear.array_means import ArrayMeans
from ..linear.linear_model import LinearModel, matrix_times_vector, outer_products, transposed
from ..linear.profile import Profile
from ..types import Bools, Floats, Ints
from .detection import Detection

# A profile's nodes lie this many standard errors from the estimate. For a group with no value they
# lie this many widths of the detection curve above its midpoint. One more node is at no change.
_NODES_NEAR_ESTIMATE = np.array([-12, -5, -2.5, -1, 0, 1, 2.5, 5, 12])
_NODES_NEAR_LIMIT = np.array([-5, -2.2, -1.1, -0.3, 0.4, 1.2, 2.2, 3.5, 7])
N_NODES = len(_NODES_NEAR_ESTIMATE) + 1

# A group with no value is reported where that has this probability, or else at this share of its
# deviance. These are the rules of `Profile.estimate`.
_GAP_PROBABILITY = 0.1
_MAX_SHARE_OF_NULL_DEVIANCE = 0.64

_LOGISTIC_SD = np.pi / np.sqrt(3)
_NEGLIGIBLE = 1e-7
_PINNING_INFORMATION = 1e7  # This holds a coefficient that no data determine at its start.
_TOLERANCE = 1e-6
_MAX_ITERATIONS = 40


class RotatedDesign(NamedTuple):
    """A design whose first `n_tested` coefficients span the contrasts."""

    design: Floats  # (n_arrays, n_coefficients)
    rotation: Floats  # (n_coefficients, n_coefficients): from the model's coefficients to these.
    n_tested: int


class ObservedFit(NamedTuple):
    """The fit to the observed values, in the rotated coefficients."""

    coefficients: Floats  # (n_genes, n_coefficients)
    information: Floats  # (n_genes, n_coefficients, n_coefficients)
    null_projector: Floats  # Likewise: on the combinations that they cannot estimate.


class IncompleteGenes:
    """The likelihood of a chunk of genes that lack a value.

    Attributes
    ----------
    genes : (n_genes,)
    is_estimable : (n_genes,)
        Whether the observed values alone estimate the contrasts.
    """

    def __init__(
        self,
        genes: Ints,
        is_missing: Bools,
        rotated: RotatedDesign,
        observed: ObservedFit,
        variance: Floats,
        detection: Detection,
    ) -> None:
        self.genes = genes
        self._x = rotated.design
        self._rotation = rotated.rotation
        self._n_tested = rotated.n_tested
        self._detection = detection
        self._offset = detection.offset[genes, None]
        self._observed_coefficients = observed.coefficients

        # Split what the observed values cannot estimate into what the contrasts fix, and the rest.
        null_projector = observed.null_projector
        self._tied_projector = _projector_on_span(null_projector[:, :, : self._n_tested])
        free_projector = null_projector - self._tied_projector
        self.is_estimable = np.abs(self._tied_projector).max(axis=(1, 2)) < _NEGLIGIBLE

        is_undetermined = self._arrays_moved_by(null_projector)
        self._is_determined = is_missing & ~is_undetermined
        is_tied = is_missing & is_undetermined & ~self._arrays_moved_by(free_projector)
        # Several groups with no value on one side of a contrast are taken to move together,
        # unless a covariate that the observed values leave open could account for them.
        moves_together = is_missing & self._arrays_moved_by(self._tied_projector)
        moves_together &= ~is_tied.any(axis=1, keepdims=True)
        if not detection.has_old_rules:
            moves_together &= self._moves_whole_groups(free_projector)[:, None]
        self._is_tied = is_tied | moves_together

        variance = variance[:, None, None]
        self._precision = (observed.information + _PINNING_INFORMATION * free_projector) / variance
        self._pinned_precision = (
            observed.information + _PINNING_INFORMATION * null_projector
        ) / variance
        # At the maximum the tied values lie infinitely low, where they add nothing.
        self._best_coefficients, self._least_deviance = self._minimise(
            observed.coefficients, 0, self._pinned_precision, self._is_determined
        )

    def deviance_of_no_change(self) -> Floats:
        """Return D(0); NaN where neither observed nor missing values bear on the contrasts."""
        no_change = np.zeros((len(self.genes), self._n_tested))
        deviance = self._deviance_at(no_change, self._regression_on_contrasts())
        return np.where(self.is_estimable | self._is_tied.any(axis=1), deviance, np.nan)

    def profile(self) -> Profile:
        """Return the profile of the first rotated coefficient.

        It is NaN where tied values pull the contrast both ways, or where nothing bears on it.
        """
        std_error = np.sqrt(np.linalg.inv(self._pinned_precision)[:, 0, 0])
        near_estimate = self._best_coefficients[:, :1] + std_error[:, None] * _NODES_NEAR_ESTIMATE
        unbounded, change_at_limit, width = self._detection_limit()
        near_limit = change_at_limit[:, None] - (unbounded * width)[:, None] * _NODES_NEAR_LIMIT
        changes = np.where(self.is_estimable[:, None], near_estimate, near_limit)
        changes = np.sort(np.c_[changes, np.zeros(len(changes))], axis=1)

        regression = self._regression_on_contrasts()
        deviances = np.column_stack(
            [self._deviance_at(change[:, None], regression) for change in changes.T]
        )

        # The likelihood need not be concave, but the root must never fall as the change rises.
        estimate = np.where(
            unbounded == 0, self._best_coefficients[:, 0], np.copysign(np.inf, unbounded)
        )
        is_above = changes > estimate[:, None]
        above = np.maximum.accumulate(deviances * is_above, axis=1)
        below = np.maximum.accumulate((deviances * ~is_above)[:, ::-1], axis=1)[:, ::-1]
        roots = np.sqrt(above) - np.sqrt(below)

        one_or_nan = np.where(self.is_estimable | (unbounded != 0), 1.0, np.nan)[:, None]
        return Profile(changes * one_or_nan, roots * one_or_nan, unbounded)

    def coefficients(self) -> Floats:
        """Return the estimate on the model's own coefficients, with tied values at their bound.

        They are lowered from the mean of the observed values until they are likely to be missing.
        """
        curve = self._detection
        expression = self._best_coefficients @ self._x.T + self._offset
        far_below_limit = -curve.intercept / curve.slope - 6 / curve.slope
        wanted_drop = np.minimum(far_below_limit - expression, 0) * self._is_tied

        # The step in the coefficients that gives this drop, by least squares.
        tied_rows = self._x @ self._tied_projector * self._is_tied[:, :, None]
        gram = transposed(tied_rows) @ tied_rows + _NEGLIGIBLE * np.eye(self._x.shape[1])
        full_step = _solve(gram, np.einsum("gai,ga->gi", tied_rows, wanted_drop))
        full_drop = full_step @ self._x.T

        def tied_deviance(share_of_step: Floats) -> Floats:
            lowered = expression + share_of_step[:, None] * full_drop
            deviances, _, _ = curve.deviance_of_missing(lowered)
            return (deviances * self._is_tied).sum(axis=1)

        # Bisection finds the share of that step at which the deviance has fallen to its target.
        share = np.zeros(len(full_step))
        target = np.minimum(
            -2 * np.log(_GAP_PROBABILITY), _MAX_SHARE_OF_NULL_DEVIANCE * tied_deviance(share)
        )
        for increment in 0.5 ** np.arange(1, 13):
            share += increment * (tied_deviance(share + increment) > target)
        step = np.maximum(share, 1e-4)[:, None] * full_step
        return (self._best_coefficients + step) @ self._rotation

    def _detection_limit(self) -> tuple[Floats, Floats, Floats]:
        """Describe how the one contrast carries the tied values across the detection limit.

        Returns
        -------
        unbounded : (n_genes,)
            1 if a larger change lowers them, −1 if a smaller one does, and otherwise 0.
        change_at_limit : (n_genes,)
            The change that puts them at the curve's midpoint, on average.
        width : (n_genes,)
            The range of changes over which they go from observed to missing.
        """
        curve = self._detection
        first_row = self._tied_projector[:, 0]
        per_change = first_row / np.maximum(first_row[:, :1], _NEGLIGIBLE)
        shift_per_change = per_change @ self._x.T * self._is_tied
        any_fall = (shift_per_change < -_NEGLIGIBLE).any(axis=1)
        any_rise = (shift_per_change > _NEGLIGIBLE).any(axis=1)
        unbounded = any_fall.astype(float) - any_rise

        n_tied = np.maximum(self._is_tied.sum(axis=1), 1)
        mean_shift = np.where(unbounded == 0, 1.0, shift_per_change.sum(axis=1) / n_tied)
        height = self._best_coefficients @ self._x.T + self._offset + curve.intercept / curve.slope
        mean_height = (height * self._is_tied).sum(axis=1) / n_tied
        change_at_limit = self._best_coefficients[:, 0] - mean_height / mean_shift

        mean_row = self._is_tied @ self._x / n_tied[:, None]
        height_variance = (mean_row * _solve(self._pinned_precision, mean_row)).sum(axis=1)
        width = np.sqrt(height_variance + (_LOGISTIC_SD / curve.slope) ** 2) / np.abs(mean_shift)
        return unbounded, change_at_limit, width

    def _regression_on_contrasts(self) -> Floats:
        """Return how the other coefficients follow the tested ones, by the observed values."""
        k = self._n_tested
        return -np.linalg.solve(self._precision[:, k:, k:], self._precision[:, k:, :k])

    def _deviance_at(self, tested: Floats, regression: Floats) -> Floats:
        """Return the rise in deviance with the tested coefficients held at (n_genes, n_tested)."""
        moved = tested - self._best_coefficients[:, : self._n_tested]
        start = self._best_coefficients + np.c_[moved, np.einsum("gij,gj->gi", regression, moved)]
        _, deviance = self._minimise(
            start, self._n_tested, self._precision, self._is_determined | self._is_tied
        )
        return np.maximum(deviance - self._least_deviance, 0)

    def _minimise(
        self, start: Floats, n_fixed: int, precision: Floats, is_counted: Bools
    ) -> tuple[Floats, Floats]:
        """Minimise the deviance over all but the first `n_fixed` coefficients.

        This is Newton's method with step halving, in which each gene stops once it has converged.
        `is_counted` marks the missing values that enter. The results are the coefficients and
        their deviance.
        """
        counted = is_counted.astype(float)
        free_x = self._x[:, n_fixed:]
        n_free = free_x.shape[1]
        products = outer_products(free_x)
        best = start.copy()
        least_deviance = np.full(len(start), np.inf)
        active = np.arange(len(start))
        trial = start
        for _ in range(_MAX_ITERATIONS):
            active_precision = precision[active]
            distance = trial - self._observed_coefficients[active]
            half_gradient = np.einsum("gij,gj->gi", active_precision, distance)
            expression = trial @ self._x.T + self._offset[active]
            deviances, derivatives, curvatures = self._detection.deviance_of_missing(expression)
            mask = counted[active]

            deviance = (distance * half_gradient).sum(axis=1) + (deviances * mask).sum(axis=1)
            gradient = 2 * half_gradient[:, n_fixed:] + (derivatives * mask) @ free_x
            from_missing = ((curvatures * mask) @ products).reshape(len(active), n_free, n_free)
            hessian = 2 * active_precision[:, n_fixed:, n_fixed:] + from_missing
            step = _solve(hessian, gradient)

            is_better = deviance <= least_deviance[active]
            best[active[is_better]] = trial[is_better]
            least_deviance[active[is_better]] = deviance[is_better]
            # A worse trial goes halfway back to the best; a better one is the best, and steps on.
            trial = (trial + best[active]) / 2
            trial[is_better, n_fixed:] -= step[is_better]

            goes_on = ~is_better | ((step * gradient).sum(axis=1) > _TOLERANCE)
            active = active[goes_on]
            trial = trial[goes_on]
            if len(active) == 0:
                break
        return best, least_deviance

    def _moves_whole_groups(self, projector: Floats) -> Bools:
        """Mark the genes whose subspace moves all the arrays of each group alike."""
        members = self._detection.counts.members()
        group_means = members.T @ self._x / np.maximum(members.sum(axis=0), 1)[:, None]
        within_groups = (self._x - members @ group_means)[self._detection.counts.in_use]
        return np.einsum("gij,ij->g", projector, within_groups.T @ within_groups) < _NEGLIGIBLE

    def _arrays_moved_by(self, projector: Floats) -> Bools:
        """Mark, as (n_genes, n_arrays), the expression that varies in each gene's subspace."""
        is_moved = np.zeros((len(projector), len(self._x)), dtype=bool)
        has_subspace = np.abs(projector).max(axis=(1, 2)) > _NEGLIGIBLE
        movement = np.abs(projector[has_subspace] @ self._x.T).max(axis=1)
        is_moved[has_subspace] = movement > _NEGLIGIBLE
        return is_moved


def incomplete_genes(
    means: ArrayMeans,
    model: LinearModel,
    contrasts: Floats,
    variance: Floats,
    detection: Detection,
) -> Iterator[IncompleteGenes]:
    """Yield the likelihoods of the genes that lack a value and have a variance, in chunks.

    Parameters
    ----------
    contrasts : (n_contrasts, n_coefficients)
    variance : (n_genes,)
        The moderated variance of one value.
    """
    is_chosen = means.incomplete() & (variance > 0)
    if not is_chosen.any():
        return
    chosen_genes = np.flatnonzero(is_chosen)
    rotated = _rotate(detection.rows_of_units(model.design), contrasts)
    rotation = rotated.rotation
    for fit in model.fit(means.select(is_chosen)):
        genes = chosen_genes[fit.genes]
        # Expression that the observed values cannot estimate starts at their mean.
        constant = fit.mean()[:, None] * model.design.sum(axis=0)
        coefficients = fit.coefficients + matrix_times_vector(fit.null_projector, constant)
        shape = (len(genes), *rotation.shape)
        observed = ObservedFit(
            coefficients @ rotation.T,
            np.broadcast_to(rotation @ fit.information @ rotation.T, shape),
            np.broadcast_to(rotation @ fit.null_projector @ rotation.T, shape),
        )
        is_missing = detection.informative_missing(genes, fit.arrays, fit.weight > 0)
        yield IncompleteGenes(genes, is_missing, rotated, observed, variance[genes], detection)


def _rotate(design: Floats, contrasts: Floats) -> RotatedDesign:
    """Rotate the coefficients. A single contrast becomes a positive multiple of the first."""
    normalised = contrasts / np.linalg.norm(contrasts, axis=1)[:, None]
    _, singular_values, rotation = np.linalg.svd(normalised)
    if rotation[0] @ contrasts[0] < 0:
        rotation[0] *= -1
    n_tested = int(np.count_nonzero(singular_values > 1e-8))
    return RotatedDesign(design @ rotation.T, rotation, n_tested)


def _projector_on_span(columns: Floats) -> Floats:
    """Return the projector on the span of each gene's (n_coefficients, n_columns) matrix."""
    n_genes, n_coefficients, _ = columns.shape
    projector = np.zeros((n_genes, n_coefficients, n_coefficients))
    has_span = np.abs(columns).max(axis=(1, 2)) > _NEGLIGIBLE
    vectors, singular_values, _ = np.linalg.svd(columns[has_span], full_matrices=False)
    projector[has_span] = vectors * (singular_values > 1e-6)[:, None, :] @ transposed(vectors)
    return projector


def _solve(matrices: Floats, vectors: Floats) -> Floats:
    """Solve each gene's linear system."""
    if vectors.shape[1] == 1:
        return vectors / matrices[:, 0]
    return np.linalg.solve(matrices, vectors[:, :, None])[:, :, 0]
