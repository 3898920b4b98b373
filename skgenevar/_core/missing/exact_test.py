"""A stratified exact test for a difference in detection rate.

It finds bright genes that are on in one group and off in another. Given a gene's number of observed
values in each stratum, the number on one side of the contrast follows Fisher's noncentral
hypergeometric distribution, summed over strata. The odds ratio is the two sides' relative depth.

For one gene the test is too weak: at six against six it cannot go below 1/462. But few genes have
enough missing values to give so extreme an outcome at all. So a gene's p-value is the null
probability of as small a tail, averaged over all genes.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from ..linear.array_means import ArrayMeans
from ..segments import Segments
from ..types import Bools, Floats, Ints

# The test may add this share to the size of the likelihood ratio test, at p-values up to _MAX_P.
_SHARE_OF_SIZE = 0.2
_MAX_P = 0.01
# A gene's own tail must be below this, which at three against three it never is.
_MAX_TAIL = 0.025
# One side must be observed this many times as often as the other.
_MIN_RATE_RATIO = 2.5

# The brighter half of the genes is cut into this many bands, each with its own odds ratio.
_N_BANDS = 5
# A gap is less likely to be chance in a brighter band, so its tail is divided by this for each.
_TAIL_DIVISOR_PER_BAND = 3.0
# The odds ratios are estimated from the genes that are observed in this share of each side.
_MIN_SHARE_OBSERVED = 0.25
# The prior standard deviations of the overall log odds ratio, and of a band's about that.
_OVERALL_SD = 1.0
_BAND_SD = 0.3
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
    """

    trial: Ints
    stratum: Ints
    group: Ints
    expression: Floats

    def test(self, means: ArrayMeans, weights: Floats, skipped: Bools) -> tuple[Floats, Floats]:
        """Compare the groups of positive weight with those of negative weight.

        Parameters
        ----------
        weights : (n_groups,)
        skipped : (n_genes,)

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
        n_strata = self.stratum.max() + 1
        first, n_first = self._count(by_trial, np.where(side > 0, self.stratum, -1), n_strata)
        second, n_second = self._count(by_trial, np.where(side < 0, self.stratum, -1), n_strata)
        outcome = first.sum(axis=1)
        total = (first + second).sum(axis=1)
        edges = np.quantile(self.expression, 0.5 + np.arange(1, _N_BANDS) / (2 * _N_BANDS))
        band = np.searchsorted(edges, self.expression[is_tested])

        null = stratified_hypergeometric(first + second, n_first, n_second)
        possible = np.arange(null.shape[1])
        is_common = possible >= _MIN_SHARE_OBSERVED * n_first.sum()
        is_common = is_common & (total[:, None] - possible >= _MIN_SHARE_OBSERVED * n_second.sum())
        null = with_odds_ratio(null, _estimate_log_odds(null * is_common, outcome, band))

        n_as_extreme, direction[is_tested] = _count_as_extreme(
            null, outcome, _TAIL_DIVISOR_PER_BAND**-band
        )
        pooled_p = n_as_extreme / (len(means) * _SHARE_OF_SIZE)
        is_on_or_off = self._is_on_or_off(by_trial, weights, direction[is_tested])
        is_clear = (pooled_p < _MAX_P) & is_on_or_off
        p_value[is_tested] = np.where(is_clear, np.maximum(pooled_p, 1e-100), 1.0)
        return p_value, direction

    def _is_on_or_off(self, by_trial: ArrayMeans, weights: Floats, direction: Floats) -> Bools:
        """Mark the genes observed far more often in every group of one side than of the other.

        Every group counts, since a gene that is off before and after a treatment shows no
        interaction.
        """
        group = np.where(self.stratum >= 0, self.group, -1)
        n_observed, n_trials = self._count(by_trial, group, len(weights))
        rate = n_observed / np.maximum(n_trials, 1)
        side = direction[:, None] * weights
        lowest_on = np.where(side > 0, rate, 1).min(axis=1)
        highest_off = np.where(side < 0, rate, 0).max(axis=1)
        return (direction != 0) & (lowest_on > _MIN_RATE_RATIO * highest_off)

    def _count(self, by_trial: ArrayMeans, label: Ints, n_labels: int) -> tuple[Ints, Ints]:
        """Count the trials under each label. `label` is (n_arrays,), and −1 is not counted.

        A trial whose arrays have several labels goes with the highest.

        Returns
        -------
        n_observed : (n_genes, n_labels)
        n_trials : (n_labels,)
        """
        trial_label = np.full(by_trial.n_arrays, -1)
        np.maximum.at(trial_label, self.trial, label)
        n_columns = n_labels + 1  # The first is for the label −1.
        gene = Segments(by_trial.n_values).repeat(np.arange(len(by_trial)))
        flat_index = gene * n_columns + trial_label[by_trial.array] + 1
        n_observed = np.bincount(flat_index, minlength=len(by_trial) * n_columns)
        n_trials = np.bincount(trial_label + 1, minlength=n_columns)
        return n_observed.reshape(-1, n_columns)[:, 1:], n_trials[1:]


def stratified_hypergeometric(n_observed: Ints, n_first: Ints, n_second: Ints) -> Floats:
    """Return the null distribution of each gene's number of observed trials on the first side.

    In a stratum with sides of n and m trials, of which t are observed, that number is k with the
    probability C(n, k) C(m, t − k) / C(n + m, t). The strata are summed by convolution.

    Parameters
    ----------
    n_observed : (n_genes, n_strata)
    n_first, n_second : (n_strata,)

    Returns
    -------
    (n_genes, n_first.sum() + 1)
    """
    distribution: Floats = np.ones((len(n_observed), 1))
    for observed, n, m in zip(n_observed.T, n_first, n_second, strict=True):
        k = np.arange(n + 1)
        t = np.arange(n + m + 1)[:, None]
        log_probability = _log_choose(n, k) + _log_choose(m, t - k) - _log_choose(n + m, t)
        distribution = _convolve_rows(distribution, np.exp(log_probability)[observed])
    return distribution


def with_odds_ratio(distribution: Floats, log_odds: Floats) -> Floats:
    """Return Fisher's noncentral distributions, P(k) ∝ P₀(k) exp(k × log_odds), row by row."""
    log_probability = np.full(distribution.shape, -np.inf)
    np.log(distribution, out=log_probability, where=distribution > 0)
    log_probability += log_odds[:, None] * np.arange(distribution.shape[1])
    probability = np.exp(log_probability - log_probability.max(axis=1, keepdims=True))
    return probability / probability.sum(axis=1, keepdims=True)


def _estimate_log_odds(null: Floats, outcome: Ints, band: Ints) -> Floats:
    """Return each gene's log odds ratio, by penalised conditional maximum likelihood.

    One is fitted for all genes, and then a small deviation for each band. Only the genes whose
    outcome is possible under `null` take part.
    """
    log_odds = np.zeros(len(band))
    is_used = null[np.arange(len(null)), outcome] > 0
    if not is_used.any():
        return log_odds
    k = np.arange(null.shape[1])
    for label, prior_sd in [(np.zeros_like(band), _OVERALL_SD), (band, _BAND_SD)]:
        shift = np.zeros(_N_BANDS)
        for _ in range(_N_NEWTON_STEPS):
            distribution = with_odds_ratio(null[is_used], (log_odds + shift[label])[is_used])
            mean = distribution @ k
            variance = distribution @ k**2 - mean**2
            score = np.bincount(label[is_used], outcome[is_used] - mean, _N_BANDS)
            information = np.bincount(label[is_used], variance, _N_BANDS)
            shift += np.clip((score - shift / prior_sd**2) / (information + prior_sd**-2), -1, 1)
        log_odds += shift[label]
    return log_odds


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


def _log_choose(n: int, k: Ints) -> Floats:
    """Return log C(n, k), which is −∞ unless 0 ≤ k ≤ n."""
    clipped = np.clip(k, 0, n)
    log_ways = gammaln(n + 1) - gammaln(clipped + 1) - gammaln(n - clipped + 1)
    return np.where(k == clipped, log_ways, -np.inf)
