"""A stratified exact test for a difference in detection rate.

It finds bright genes that are on in one group and off in another. Given a gene's number of observed
values in each stratum, the number on one side of the contrast follows Fisher's noncentral
hypergeometric distribution, summed over strata. The odds ratio is the two sides' relative depth.
With numeric covariates, each array's odds also follow the gene's own logistic fit to those.

For one gene the test is too weak: at six against six it cannot go below 1/462. But few genes have
enough missing values to give so extreme an outcome at all. So a gene's p-value is the null
probability of as small a tail, averaged over all genes.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from ..linear.array_means import ArrayMeans
from ..types import Bools, Floats, Ints
from .logistic import detection_probabilities

# The test is run beside the likelihood ratio test, and may add this share to its size.
_SHARE_OF_SIZE = 0.2
# A gene's own tail must be below this. Otherwise a gap at three against three would be called
# merely because few other genes have one.
_MAX_TAIL = 0.025
# One side must be observed this many times as often as the other. In large groups a lesser
# difference is often significant by depth alone, and the likelihood weighs it better.
_MIN_RATE_RATIO = 2.5

# Only the brighter half of the genes is tested, since the detection of dim ones follows depth
# too unevenly for one odds ratio. That half is cut into this many bands.
_N_BANDS = 5
# A gap is less likely to be chance in a brighter band, so its tail is divided by this for each.
_TAIL_DIVISOR_PER_BAND = 3.0
# The odds ratio is estimated from the genes that are observed in this share of each side, so that
# those which are truly off do not pass for a lack of depth.
_MIN_SHARE_OBSERVED = 0.25
_LOG_ODDS_SD = 1.0  # Of its prior.

# Release 0.3.0 gave each band an odds ratio of its own, and kept only small p-values.
_OLD_BAND_SD = 0.3
_OLD_MAX_P = 0.01

_N_NEWTON_STEPS = 5


@dataclass(frozen=True)
class DetectionRateTest:
    """The part of the test that does not depend on the contrast.

    Attributes
    ----------
    trial : (n_arrays,)
        Arrays with one code count as one observation.
    stratum : (n_arrays,)
        Arrays are compared only within their stratum. It is −1 for an array that is not in use.
    group : (n_arrays,)
    expression : (n_genes,)
    covariates : (n_arrays, n_covariates), optional
        Those that have too many values to be strata.
    """

    trial: Ints
    stratum: Ints
    group: Ints
    expression: Floats
    covariates: Floats | None = None

    def test(
        self, means: ArrayMeans, weights: Floats, skipped: Bools, *, by_old_rules: bool
    ) -> tuple[Floats, Floats]:
        """Compare the groups of positive weight with those of negative weight.

        Parameters
        ----------
        weights : (n_groups,)
        skipped : (n_genes,)
        by_old_rules : bool
            Whether to add the two rules that only the models of release 0.3.0 keep.

        Returns
        -------
        p_value : (n_genes,)
            It is 1 unless the gene is clearly on in one side and off in the other.
        direction : (n_genes,)
            1 if the gene is observed more often where the weights are positive, −1 if less often.
        """
        p_value = np.ones(len(means))
        direction = np.zeros(len(means))
        is_tested = (self.expression >= np.median(self.expression)) & means.incomplete() & ~skipped
        side = np.sign(weights)[self.group] * (self.stratum >= 0)
        if not is_tested.any() or not side.max() > 0 > side.min():
            return p_value, direction

        by_trial = means.select(is_tested).pooled(self.trial)
        is_observed = ~np.isnan(by_trial.dense())
        trial_side = self._of_trials(side + 1) - 1
        outcome = is_observed[:, trial_side > 0].sum(axis=1)
        total = is_observed[:, trial_side != 0].sum(axis=1)
        edges = np.quantile(self.expression, 0.5 + np.arange(1, _N_BANDS) / (2 * _N_BANDS))
        band = np.searchsorted(edges, self.expression[is_tested])

        null = self._null_distribution(is_observed, trial_side)
        possible = np.arange(null.shape[1])
        is_common = possible >= _MIN_SHARE_OBSERVED * np.sum(trial_side > 0)
        is_common = is_common & (
            total[:, None] - possible >= _MIN_SHARE_OBSERVED * np.sum(trial_side < 0)
        )
        common_null = null * is_common
        log_odds = _refined_log_odds(
            common_null, outcome, np.zeros(len(band)), np.zeros_like(band), _LOG_ODDS_SD
        )
        if by_old_rules:
            log_odds = _refined_log_odds(common_null, outcome, log_odds, band, _OLD_BAND_SD)
        null = with_odds_ratio(null, log_odds)

        n_as_extreme, direction[is_tested] = _count_as_extreme(
            null, outcome, _TAIL_DIVISOR_PER_BAND**-band
        )
        pooled_p = n_as_extreme / (len(means) * _SHARE_OF_SIZE)
        is_on_or_off = self._is_on_or_off(is_observed, weights, direction[is_tested])
        is_clear = is_on_or_off & (pooled_p < (_OLD_MAX_P if by_old_rules else 1))
        p_value[is_tested] = np.where(is_clear, np.maximum(pooled_p, 1e-100), 1.0)
        return p_value, direction

    def _null_distribution(self, is_observed: Bools, side: Floats) -> Floats:
        """Return each gene's distribution of its outcome, if the sides are equally deep."""
        is_compared = side != 0
        is_observed = is_observed[:, is_compared]
        stratum = self._of_trials(self.stratum)[is_compared]
        probability = np.full((1, len(stratum)), 0.5)
        if self.covariates is not None:
            covariates = self._of_trials(self.covariates)[is_compared]
            probability = detection_probabilities(is_observed, stratum, covariates)
        return conditional_distribution(is_observed, probability, side[is_compared] > 0, stratum)

    def _is_on_or_off(self, is_observed: Bools, weights: Floats, direction: Floats) -> Bools:
        """Mark the genes observed far more often in every group of one side than of the other.

        Every group counts, since a gene that is off before and after a treatment shows no
        interaction.
        """
        group = self._of_trials(np.where(self.stratum >= 0, self.group, -1))
        members = group[:, None] == np.arange(len(weights))
        rate = is_observed @ (members / np.maximum(members.sum(axis=0), 1))
        side = direction[:, None] * weights
        lowest_on = np.where(side > 0, rate, 1).min(axis=1)
        highest_off = np.where(side < 0, rate, 0).max(axis=1)
        return (direction != 0) & (lowest_on > _MIN_RATE_RATIO * highest_off)

    def _of_trials(self, values: Floats | Ints) -> Floats:
        """Return each trial's entry or row of `values`, in which its arrays agree."""
        return values[np.unique(self.trial, return_index=True)[1]].astype(float)


def conditional_distribution(
    is_observed: Bools, probability: Floats, is_first: Bools, stratum: Floats
) -> Floats:
    """Return the null distribution of each gene's number of observed trials on the first side.

    Trials are independent, and the number t that are observed in each stratum is given. So a
    stratum has k on its first side with a probability ∝ P(k on the first) P(t − k on the second).
    If its trials are alike, that is hypergeometric. The strata are summed by convolution.

    Parameters
    ----------
    is_observed : (n_genes, n_trials)
    probability : (n_genes or 1, n_trials)
    is_first, stratum : (n_trials,)

    Returns
    -------
    (n_genes, is_first.sum() + 1)
    """
    distribution: Floats = np.ones((len(is_observed), 1))
    for code in np.unique(stratum):
        is_member = stratum == code
        first = _log_poisson_binomial(probability[:, is_member & is_first])
        second = _log_poisson_binomial(probability[:, is_member & ~is_first])
        n_second = is_observed[:, is_member].sum(axis=1)[:, None] - np.arange(first.shape[1])
        possible = np.clip(n_second, 0, second.shape[1] - 1)
        log_joint = first + np.take_along_axis(second, possible, axis=1)
        log_joint[n_second != possible] = -np.inf
        distribution = _convolve_rows(distribution, softmax(log_joint, axis=1))
    return distribution


def with_odds_ratio(distribution: Floats, log_odds: Floats) -> Floats:
    """Return Fisher's noncentral distributions, P(k) ∝ P₀(k) exp(k × log_odds), row by row."""
    log_probability = np.full(distribution.shape, -np.inf)
    np.log(distribution, out=log_probability, where=distribution > 0)
    log_probability += log_odds[:, None] * np.arange(distribution.shape[1])
    probability = np.exp(log_probability - log_probability.max(axis=1, keepdims=True))
    return probability / probability.sum(axis=1, keepdims=True)


def _refined_log_odds(
    null: Floats, outcome: Ints, start: Floats, label: Ints, prior_sd: float
) -> Floats:
    """Add a shift for each label to the genes' log odds ratios `start`.

    The shifts maximise the conditional likelihood under a normal prior. Only the genes whose
    outcome is possible under `null` take part.
    """
    is_used = null[np.arange(len(null)), outcome] > 0
    if not is_used.any():
        return start
    k = np.arange(null.shape[1])
    shift = np.zeros(label.max() + 1)
    for _ in range(_N_NEWTON_STEPS):
        distribution = with_odds_ratio(null[is_used], (start + shift[label])[is_used])
        mean = distribution @ k
        variance = distribution @ k**2 - mean**2
        score = np.bincount(label[is_used], outcome[is_used] - mean, len(shift))
        information = np.bincount(label[is_used], variance, len(shift))
        shift += np.clip((score - shift / prior_sd**2) / (information + prior_sd**-2), -1, 1)
    return start + shift[label]


def _count_as_extreme(null: Floats, outcome: Ints, tail_factor: Floats) -> tuple[Floats, Floats]:
    """Return how many genes are expected, under the null, to have as small a tail as each gene.

    Tails are compared after multiplying each gene's by its `tail_factor`. The second result is
    each gene's direction, or 0 unless its own tail is below `_MAX_TAIL`.
    """
    lower_tail = np.cumsum(null, axis=1)
    upper_tail = np.cumsum(null[:, ::-1], axis=1)[:, ::-1]
    tail = np.minimum(lower_tail, upper_tail)
    # Rounding error must not separate outcomes that are equally extreme.
    statistic = np.log(np.maximum(tail, 1e-300) * tail_factor[:, None]).round(7)

    observed = (np.arange(len(null)), outcome)
    order = np.argsort(statistic, axis=None)
    rank = np.searchsorted(statistic.ravel()[order], statistic[observed], side="right") - 1
    n_as_extreme = np.cumsum(null.ravel()[order])[rank]
    direction = np.sign(lower_tail[observed] - upper_tail[observed])
    return n_as_extreme, direction * (tail[observed] < _MAX_TAIL)


def _convolve_rows(first: Floats, second: Floats) -> Floats:
    """Return the distribution of the sum of two independent counts, for each row."""
    short, long = sorted((first, second), key=lambda distribution: distribution.shape[1])
    result = np.zeros((len(short), short.shape[1] + long.shape[1] - 1))
    for shift, probability in enumerate(short.T):
        result[:, shift : shift + long.shape[1]] += probability[:, None] * long
    return result


def _log_poisson_binomial(probability: Floats) -> Floats:
    """Return log P(k successes) as (n_rows, n_trials + 1), for trials of unequal probability."""
    n_rows, n_trials = probability.shape
    distribution = np.zeros((n_trials + 1, n_rows))
    distribution[0] = 1
    for n_done, p in enumerate(probability.T, start=1):
        successes = distribution[:n_done] * p
        distribution[:n_done] -= successes
        distribution[1 : n_done + 1] += successes
    return np.log(np.maximum(distribution.T, 1e-300))
