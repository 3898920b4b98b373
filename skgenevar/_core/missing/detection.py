"""The detection curve: the probability of observing a value, as a function of its expression.

On each array it is p(μ) = (1 − dropout) logistic(intercept + slope μ). It is fitted to each gene's
number of observed values in each group, at their mean, as a binomial that is truncated at zero.
A group is a set of arrays with one condition.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from ..linear.array_means import ArrayMeans
from ..linear.gaps import GapFloor
from ..linear.linear_model import indicator_matrix
from ..segments import Segments
from ..types import Bools, Floats, Ints
from .exact_test import DetectionRateTest

_N_BINS = 64
# Any value can be lost by accident, so even in nearly complete data one gap is not proof.
_MIN_DROPOUT = 1e-3

# Weak normal priors decide what the data leave open, with expression in standard deviations.
# Without evidence, detection fails just below the dimmest gene, and a bright value is rarely lost.
_PRIOR_LOG_SLOPE = np.log(3.0)
_PRIOR_MIDPOINT_BELOW_DIMMEST = 1.0
_PRIOR_LOGIT_DROPOUT = -4.0
_PRIOR_VARIANCES = np.array([1.0, 25.0, 1.0])

# A gene's own effect on the logit of detection is integrated on this grid, under a normal prior
# with one of these standard deviations.
_GENE_EFFECTS = np.linspace(-8, 8, 33)
_GENE_EFFECT_SDS = np.array([0.01, 0.25, 0.5, 0.75, 1, 1.5, 2, 3])


@dataclass(frozen=True)
class DetectionCounts:
    """The data of the fit, in bins of expression.

    Attributes
    ----------
    expression : (n_bins,)
    n_trials : (n_bins, n_arrays)
        The number of genes that were observed on any array of this array's group.
    n_observed : (n_bins, n_arrays)
        The number of those that were observed on this array.
    group : (n_arrays,)
    """

    expression: Floats
    n_trials: Floats
    n_observed: Floats
    group: Ints

    @property
    def in_use(self) -> Bools:
        """The arrays that have any value. One with none has failed, and says nothing of a gene."""
        return self.n_observed.sum(axis=0) > 0

    def members(self) -> Floats:
        """Return the (n_arrays, n_groups) indicators of the arrays in use."""
        return indicator_matrix(self.group) * self.in_use[:, None]


@dataclass(frozen=True)
class Detection:
    """The fitted curve, and what else decides how much a missing value says.

    Attributes
    ----------
    slope : float
    intercept, dropout : (n_arrays,)
    counts : DetectionCounts
    weight : float
        κ, the weight of a missing value's log-likelihood: one over the counts' overdispersion.
    offset : (n_genes,)
        What is added to a gene's values to give the μ at which it is detected.
    excluded : flat indices into genes × arrays, optional
        Values that were observed but have the weight 0, and so are not missing.
    joint_dropouts : (n_sets, n_arrays), optional
        Sets of arrays that say nothing of a gene if all of them lack it.
    plexes : tuple of index arrays
        The declared plexes, or in a model of release 0.3.0 the inferred ones.
    exact_test : DetectionRateTest, optional
    unit : (the linear model's n_arrays,), optional
        If the linear model keeps a subject's repeats apart, this gives the unit of each. Those
        units are then the arrays of all the other attributes.
    has_old_rules : bool
        Whether a release up to 0.3.0 saved this, so that its contrasts are tested as they were.
    """

    slope: float
    intercept: Floats
    dropout: Floats
    counts: DetectionCounts
    weight: float
    offset: Floats
    excluded: Ints | None = None
    joint_dropouts: Bools | None = None
    plexes: tuple[Ints, ...] = ()
    exact_test: DetectionRateTest | None = None
    unit: Ints | None = None
    has_old_rules: bool = False

    def chance(self, level: Floats) -> Floats:
        """Return p(μ) as (n_values, n_arrays), for the log2 expression values in `level`."""
        return (1 - self.dropout) * expit(self.intercept + self.slope * np.reshape(level, (-1, 1)))

    def rows_of_units(self, design: Floats) -> Floats:
        """Reduce the linear model's design to one row for each unit."""
        if self.unit is None:
            return design
        return design[np.unique(self.unit, return_index=True)[1]]

    def informative_missing(self, genes: Ints, arrays: Ints, is_observed: Bools) -> Bools:
        """Mark the missing values of these genes that suggest a low expression, in every unit.

        `is_observed` is (len(genes), len(arrays)), for these arrays of the linear model. On its
        other arrays the genes have no value.
        """
        is_missing = np.tile(self.counts.in_use, (len(genes), 1))
        if self.unit is None:
            is_missing[:, arrays] = ~is_observed
        else:
            is_missing &= is_observed @ indicator_matrix(self.unit)[arrays] == 0
        if self.joint_dropouts is not None:
            members = (self.joint_dropouts & self.counts.in_use).astype(np.float32)
            set_lacks_gene = ~is_missing @ members.T == 0
            is_missing &= set_lacks_gene @ members == 0
        if self.excluded is not None:
            n_arrays = is_missing.shape[1]
            is_missing &= ~np.isin(genes[:, None] * n_arrays + np.arange(n_arrays), self.excluded)
        return is_missing

    def deviance_of_missing(self, expression: Floats) -> tuple[Floats, Floats, Floats]:
        """Return −2κ log(1 − p(μ)), its derivative, and a curvature that is never negative.

        `expression` and the results are (n_genes, n_arrays).
        """
        below_limit = expit(-self.intercept - self.slope * expression)
        missed_for_expression = (1 - self.dropout) * below_limit
        missed = self.dropout + missed_for_expression
        share = missed_for_expression / missed
        derivative = (2 * self.weight * self.slope) * share * (1 - below_limit)
        return -2 * self.weight * np.log(missed), derivative, self.slope * derivative * below_limit

    def height_above_limit(self, expression: Floats) -> Floats:
        """Return how far each expression lies above the curve's midpoint; at least 1."""
        midpoint = -self.intercept[self.counts.in_use].mean() / self.slope
        return np.maximum(expression - midpoint, 1.0)

    def detection_rates(self) -> Floats:
        """Return the observed rate in each bin, corrected for the groups that had no value."""
        members = self.counts.members()
        log_missed = np.log1p(-self.chance(self.counts.expression))
        any_observed = -np.expm1(log_missed @ members @ members.T)
        n_trials = self.counts.n_trials / np.maximum(any_observed, 1e-9)
        return self.counts.n_observed.sum(axis=1) / n_trials.sum(axis=1)

    def gap_floor(self) -> GapFloor:
        """Return the least p-value of a gene that a whole group lacks."""
        members = self.counts.members()
        log_missed = np.log1p(-self.chance(self.counts.expression))
        n_genes = self.counts.n_trials @ members / np.maximum(members.sum(axis=0), 1)
        return GapFloor.from_null_rates(np.exp(self.weight * log_missed @ members), n_genes)


class _GeneGroups(NamedTuple):
    """An entry for each gene and each group in which it has a value."""

    bin: Ints
    group: Ints
    n_observed: Ints
    genes: Segments  # Divides the entries among the genes.


def fit_detection(means: ArrayMeans, group: Ints, offset: Floats) -> Detection:
    """Fit the curve, the weight κ, and each gene's own effect on detection.

    Parameters
    ----------
    group : (n_arrays,)
    offset : (n_genes,)
        A gene's expression in a group is the mean of its values there, plus this.
    """
    genes = Segments(means.n_values)
    gene_of_value = genes.repeat(np.arange(len(genes)))
    group_of_value = group[means.array]
    runs = Segments.of_runs(gene_of_value, group_of_value)
    expression = runs.mean(means.y + genes.repeat(offset)).round(9)

    edges = np.quantile(expression, np.arange(1, _N_BINS) / _N_BINS, method="lower")
    _, bins = np.unique(np.searchsorted(edges, expression), return_inverse=True)
    entries = _GeneGroups(
        bins, runs.first(group_of_value), runs.sizes, Segments.of_runs(runs.first(gene_of_value))
    )
    n_observed = _cross_tabulate(runs.repeat(bins), means.array, means.n_arrays)
    n_trials = _cross_tabulate(bins, entries.group, group.max() + 1)[:, group]
    counts = DetectionCounts(
        expression=np.bincount(bins, expression) / np.bincount(bins),
        n_trials=n_trials * n_observed.any(axis=0),
        n_observed=n_observed,
        group=group,
    )

    centre = expression.mean()
    sd = expression.std() or 1.0
    standardised = replace(counts, expression=(counts.expression - centre) / sd)
    slope, intercept, dropout = _maximise_likelihood(standardised, (expression.min() - centre) / sd)
    curve = Detection(slope / sd, intercept - slope * centre / sd, dropout, counts, 1, offset)

    weight = 1 / max(_overdispersion(curve, entries), 1.0)
    return replace(
        curve, weight=weight, offset=offset + _gene_effects(curve, entries) / curve.slope
    )


def with_group_means(observed: ArrayMeans, used: ArrayMeans, group: Ints) -> ArrayMeans:
    """Replace each observed value by the mean of its gene's used values in that group.

    If the group has none, it is the mean of all the gene's used values. `group` is (n_arrays,).
    """
    group_means = replace(used, variance=None).pooled(group).dense()
    gene = Segments(observed.n_values).repeat(np.arange(len(observed)))
    y = group_means[gene, group[observed.array]]
    gene_means = Segments(used.n_values).mean(used.y)
    return replace(observed, y=np.where(np.isnan(y), gene_means[gene], y))


def missing_rates_by_intensity(means: ArrayMeans, intensity: Floats) -> tuple[float, float] | None:
    """Return the missing rates in the dimmest and the brightest third, if they clearly differ.

    The first must exceed the second by 5 points, by a factor of 2, and by 5 standard errors.
    """
    missing_rate = 1 - means.n_values / means.n_arrays_in_use()
    lower_third, upper_third = np.quantile(intensity, [1 / 3, 2 / 3])
    dim = missing_rate[intensity < lower_third]
    bright = missing_rate[intensity > upper_third]
    if min(len(dim), len(bright)) < 10:
        return None
    std_error = np.sqrt(dim.var() / len(dim) + bright.var() / len(bright))
    if dim.mean() - bright.mean() > max(0.05, bright.mean(), 5 * std_error):
        return float(dim.mean()), float(bright.mean())
    return None


def _cross_tabulate(rows: Ints, columns: Ints, n_columns: int) -> Floats:
    counts = np.bincount(rows * n_columns + columns, minlength=(rows.max() + 1) * n_columns)
    return counts.reshape(-1, n_columns).astype(float)


def _maximise_likelihood(counts: DetectionCounts, dimmest: float) -> tuple[float, Floats, Floats]:
    """Return the slope, and each array's intercept and dropout, at the posterior mode.

    A gene's term for a group is Σ log p over its observed values, plus Σ log(1 − p) over its
    missing ones, less log P(any is observed).
    """
    expression = counts.expression[:, None]
    n_trials = counts.n_trials
    n_observed = counts.n_observed
    in_use = counts.in_use
    members = counts.members()
    n_arrays = len(members)
    group_size = np.maximum(members @ members.sum(axis=0), 1)
    prior_midpoint = dimmest - _PRIOR_MIDPOINT_BELOW_DIMMEST

    def objective(parameters: Floats) -> tuple[float, Floats]:
        """Return minus the log posterior and its gradient."""
        log_slope = parameters[0]
        slope = np.exp(log_slope)
        by_array = parameters[1:].reshape(2, -1)
        intercept, logit_dropout = by_array

        above_limit = np.maximum(expit(intercept + slope * expression), 1e-9)
        p = (1 - _dropout(logit_dropout)) * above_limit
        log_missed = np.log1p(-p)
        any_observed = np.maximum(-np.expm1(log_missed @ members @ members.T), 1e-300)
        log_likelihood = n_observed * np.log(p) + (n_trials - n_observed) * log_missed
        log_likelihood -= n_trials * np.log(any_observed) / group_size

        # The derivatives of the log-likelihood by log p, by the logit, and by `by_array`.
        by_log_p = (n_observed - n_trials * p / any_observed) / (1 - p)
        by_logit = by_log_p * (1 - above_limit)
        array_scores = np.array(
            [by_logit.sum(axis=0), -by_log_p.sum(axis=0) * expit(logit_dropout)]
        )

        # The arrays' parameters are normal about their mean, with a variance of 1.
        mean = by_array[:, in_use].mean(axis=1)
        deviations = by_array - mean[:, None]
        from_prior = np.array(
            [
                log_slope - _PRIOR_LOG_SLOPE,
                mean[0] + slope * prior_midpoint,
                mean[1] - _PRIOR_LOGIT_DROPOUT,
            ]
        )
        prior_pull = from_prior / _PRIOR_VARIANCES
        penalty = ((deviations**2).sum() + from_prior @ prior_pull) / 2

        through_mean = (deviations.sum(axis=1) - prior_pull[1:])[:, None] * in_use / in_use.sum()
        slope_score = slope * ((by_logit * expression).sum() - prior_pull[1] * prior_midpoint)
        gradient = np.append(slope_score - prior_pull[0], array_scores - deviations + through_mean)
        return -log_likelihood.sum() + penalty, -gradient

    start = np.r_[np.log(2.0), np.full(n_arrays, 3.0), np.full(n_arrays, -3.0)]
    bounds = [(-3, 4)] + [(None, None)] * n_arrays + [(-12, 6)] * n_arrays
    options = {"ftol": 1e-14, "gtol": 1e-5, "maxiter": 500, "maxcor": 30}
    result = minimize(objective, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    intercept, logit_dropout = result.x[1:].reshape(2, -1)
    return float(np.exp(result.x[0])), intercept, _dropout(logit_dropout)


def _dropout(logit: Floats) -> Floats:
    return _MIN_DROPOUT + (1 - _MIN_DROPOUT) * expit(logit)


def _overdispersion(curve: Detection, entries: _GeneGroups) -> float:
    """Return Σ (n − E n)² / Σ Var n, where n is a truncated count of observed values."""
    p = curve.chance(curve.counts.expression)
    members = curve.counts.members()
    any_observed = np.maximum(-np.expm1(np.log1p(-p) @ members), 1e-300)
    mean = p @ members / any_observed
    second_moment = ((p * (1 - p)) @ members + (p @ members) ** 2) / any_observed
    variance = second_moment - mean**2
    squares = (entries.n_observed - mean[entries.bin, entries.group]) ** 2
    return float(squares.sum() / (variance[entries.bin, entries.group].sum() + 1e-9))


def _gene_effects(curve: Detection, entries: _GeneGroups) -> Floats:
    """Return the posterior mean of each gene's own effect on the logit of detection.

    A gene that is often missing where it is present says little by being missing elsewhere. The
    prior's standard deviation is the candidate of greatest marginal likelihood.
    """
    members = curve.counts.members()
    group_size = np.maximum(members.sum(axis=0), 1)[:, None]
    expected_counts = [
        curve.chance(curve.counts.expression + effect / curve.slope) @ members
        for effect in _GENE_EFFECTS
    ]
    # This is (n_bins, n_groups, n_effects).
    p = np.maximum(np.stack(expected_counts, axis=2) / group_size, 1e-12)

    # The truncated binomial's log-likelihood is n × log_odds + log_base, up to a constant.
    log_none_observed = group_size * np.log1p(-p)
    log_odds = np.log(p / (1 - p))
    log_base = log_none_observed - np.log(-np.expm1(log_none_observed))
    # One effect at a time, since entries × effects would be the largest array of a fit.
    log_likelihood = np.empty((len(entries.genes), len(_GENE_EFFECTS)))
    for effect in range(len(_GENE_EFFECTS)):
        index = (entries.bin, entries.group, effect)
        terms = entries.n_observed * log_odds[index] + log_base[index]
        log_likelihood[:, effect] = entries.genes.sum(terms)
    likelihood = np.exp(np.maximum(log_likelihood - log_likelihood.max(axis=1)[:, None], -200))

    priors = np.exp(np.maximum(-0.5 * (_GENE_EFFECTS[:, None] / _GENE_EFFECT_SDS) ** 2, -400))
    priors /= priors.sum(axis=0)
    best_prior = priors[:, np.log(likelihood @ priors).sum(axis=0).argmax()]
    posterior = likelihood * best_prior
    return posterior @ _GENE_EFFECTS / posterior.sum(axis=1)
