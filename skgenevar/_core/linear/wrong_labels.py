"""Finding arrays that belong to another group than their label says, by cross-validation.

An array's *position* is where it lies on the line from its own group's mean, at 0, to another
group's, at 1. The line is fitted without the array's subject, so a position is a prediction.

Genes move together, so they are not counted as evidence. Each array gives one position, and a
suspect's is referred to the scatter of the others' by Student's t. Where the groups do not truly
differ, all positions scatter around ½, and no array can stand out.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from ..arrays.ratios import column_medians
from ..types import Bools, Floats, Ints

# Two arrays that were exchanged hide each other, so a second is sought without the first.
_MOST_SUSPECTS = 2
# A gene's variance is shrunk towards the median one, as if by this many degrees of freedom, or
# the genes with the least scatter by chance would decide.
_PRIOR_DF = 10
# This keeps I − H invertible. A prediction that then has a variance near its inverse is none.
_RIDGE = 1e-9


class Suspect(NamedTuple):
    """An array, the group that it resembles, and the evidence."""

    array: int
    resembles: int
    position: float
    p_value: float  # As if the array had been named beforehand.


class Positions(NamedTuple):
    """The arrays' positions, as (n_arrays,). They are NaN where the others cannot predict one."""

    is_fitted: Bools
    target: Ints  # The group at the line's other end.
    position: Floats
    variance: Floats  # That of the error of prediction, in units of an array's own.
    weight: Floats  # The array's absolute weight in the estimate of its line's direction.


class LabelledArrays:
    """Values with the labels that are in doubt.

    Parameters
    ----------
    values : (n_genes, n_arrays), with NaN
    group, subject : (n_arrays,)
    group_rows : (n_groups, n_conditions)
        Each group's row of the design matrix.
    covariates : (n_arrays, n_columns)
    """

    def __init__(
        self, values: Floats, group: Ints, subject: Ints, group_rows: Floats, covariates: Floats
    ) -> None:
        # A shift of a whole array is a matter of scale, and is taken out. A missing value becomes
        # its gene's mean, which does not depend on the labels.
        gene_means = np.nanmean(values, axis=1, keepdims=True)
        deviations = values - gene_means
        deviations -= column_medians(deviations)
        self._is_observed = ~np.isnan(values)
        self._values = gene_means + np.where(self._is_observed, deviations, 0.0)
        self._group = group
        self._subject = subject
        self._same_subject = subject[:, None] == subject
        self._group_rows = group_rows
        self._design = np.hstack([group_rows[group], covariates])

    def accounts(self) -> list[list[Suspect]]:
        """Return the likeliest suspect alone, and then with the next. Each list is left out whole.

        A suspect lies beyond the middle of its line, so there may be none.
        """
        group = self._group
        is_in_use = np.count_nonzero(self._is_observed, axis=0) > 0
        latest = self._positions(is_in_use, self._nearest_other_groups(is_in_use))
        suspects: list[int] = []
        accounts = []
        for _ in range(_MOST_SUSPECTS):
            is_candidate = latest.is_fitted & (latest.position > 0.5)
            if not is_candidate.any():
                break
            array = int(np.argmax(np.where(is_candidate, latest.position, 0)))
            suspects.append(array)

            # The arrays of the suspect's two groups are all placed on the line between those.
            is_fitted = latest.is_fitted & ~self._same_subject[array]
            target = latest.target.copy()
            target[is_fitted & (group == group[array])] = target[array]
            target[is_fitted & (group == target[array])] = group[array]
            latest = self._positions(is_fitted, target)
            accounts.append([self._judge(suspect, latest) for suspect in suspects])
        return accounts

    def _nearest_other_groups(self, is_in_use: Bools) -> Ints:
        """Return the other group whose mean is nearest to each array, given its covariates."""
        if len(self._group_rows) == 2:
            return 1 - self._group
        coefficients = self._values @ self._estimator(is_in_use).T
        residuals = (self._values - coefficients @ self._design.T) * is_in_use
        rss = np.einsum("ga,ga->g", residuals, residuals)[:, None]
        precision = 1 / (rss + _prior_squares(rss, is_in_use.sum()))
        means = coefficients[:, : self._group_rows.shape[1]] @ self._group_rows.T
        means -= means.mean(axis=1, keepdims=True)
        adjusted = residuals + means[:, self._group]
        closeness = 2 * adjusted.T @ (precision * means) - (precision * means**2).sum(axis=0)
        closeness[np.arange(len(closeness)), self._group] = -np.inf
        return np.asarray(closeness.argmax(axis=1))

    def _estimator(self, is_fitted: Bools) -> Floats:
        """Return the (n_coefficients, n_arrays) matrix of least squares on these arrays."""
        return np.linalg.pinv(self._design * is_fitted[:, None], 1e-9)

    def _positions(self, is_fitted: Bools, target: Ints) -> Positions:
        """Place each array by the fitted arrays of all other subjects.

        With the hat matrix H, leaving out a subject's arrays S turns their residuals r into the
        errors e = (I − H_SS)⁻¹ r. It lowers the residual sum of squares by rᵀe, and any estimate
        aᵀy by a_Sᵀe. So one fit serves all. The matrices below are (n_genes, n_arrays).
        """
        estimator = self._estimator(is_fitted)
        hat = self._design @ estimator
        inflation = np.linalg.inv((1 + _RIDGE) * np.eye(len(hat)) - hat * self._same_subject)
        variance = np.where(is_fitted, np.diag(inflation), 1 + (hat**2).sum(axis=1))
        is_predicted = np.abs(hat @ self._design - self._design).max(axis=1) < 1e-6
        is_predicted &= variance < _RIDGE**-0.5

        coefficients = self._values @ estimator.T
        residuals = self._values - coefficients @ self._design.T
        errors = residuals @ (inflation * is_predicted)
        residuals *= is_fitted
        rss = np.einsum("ga,ga->g", residuals, residuals)[:, None]
        squares = rss + _prior_squares(rss, is_fitted.sum() - np.trace(hat))
        squares = squares - (residuals * errors) @ self._same_subject

        n_conditions = self._group_rows.shape[1]
        contrasts = self._group_rows[target] - self._group_rows[self._group]
        gaps = coefficients[:, :n_conditions] @ contrasts.T
        array_weights = contrasts @ estimator[:n_conditions]
        gaps -= errors @ (array_weights * self._same_subject).T

        # Fisher's discriminant weighs a gene by gap / variance. A further factor of t² keeps the
        # many unchanged genes from drowning the few that tell the groups apart.
        weights = gaps / squares
        weights *= gaps * weights * self._is_observed
        length = np.einsum("ga,ga->a", weights, gaps)
        length[~is_predicted | (length <= 0)] = np.nan
        position = np.einsum("ga,ga->a", weights, errors) / length
        return Positions(is_fitted, target, position, variance, np.abs(np.diag(array_weights)))

    def _judge(self, array: int, placed: Positions) -> Suspect:
        """Refer an array's position x to the scatter s² of the positions in its two groups.

        The statistic is the root of twice the log likelihood ratio of the two labels, which is
        (x² − (1 − x)²) / s². Both groups count alike in s², with Satterthwaite's degrees of
        freedom, since the arrays of a large group would be placed well by any line. So would arrays
        that covariates leave no part in the line, so subjects count by their weights in it, w, as
        (Σw)² / Σw².
        """
        position = float(placed.position[array])
        cleared = Suspect(array, int(placed.target[array]), position, p_value=1.0)
        if not position > 0.5:
            return cleared
        scatter = 0.0
        inverse_df = 0.0
        for group in self._group[array], placed.target[array]:
            members = placed.is_fitted & (self._group == group) & ~np.isnan(placed.position)
            weights = placed.weight[members]
            by_subject = np.bincount(self._subject[members], weights)
            if np.count_nonzero(by_subject > _RIDGE) < 2:
                return cleared
            n_subjects = by_subject.sum() ** 2 / (by_subject @ by_subject)
            squares = placed.position[members] ** 2 / placed.variance[members]
            scatter += np.average(squares, weights=weights) / 2
            inverse_df += 1 / (n_subjects - 1) / 4

        # An array that lies far beyond the other group is an outlier, and counts as lying on it.
        evidence = 2 * min(position, 1) - 1
        t = np.sqrt(evidence / (scatter * placed.variance[array] + 1e-300))
        return cleared._replace(p_value=float(stdtr(1 / inverse_df, -t)))


def _prior_squares(rss: Floats, df: float) -> float:
    """Return what the prior adds to every gene's residual sum of squares. It is positive."""
    return float(_PRIOR_DF * np.median(rss) / max(df, 1) + 1e-6 * rss.mean() + 1e-100)
