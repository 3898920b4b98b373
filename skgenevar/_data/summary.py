"""One summary of a set of values, from which every guess about their kind is made.

It only describes them. What follows from that is decided by the table in `rules.py`.
"""

from __future__ import annotations

from functools import cached_property, lru_cache

import numpy as np

from .._core.arrays.ratios import column_medians
from .._core.negative_binomial.size_factors import size_factors
from .._core.types import Floats, Ints

# No instrument's log2 signal comes near this.
LARGEST_LOG2 = 64
# Numbers that files use for "missing", with either sign.
NINES = (99, 999, 9999, 99999, 999.99, 9999.99)
# Fewer values, or fewer rows, than these say nothing of their distribution.
FEW_VALUES = 30
FEW_ROWS = 20

_VALUES_SAMPLED = 20_000
_VALUES_IN_SAMPLED_ROWS = 200_000
_FEWEST_ROWS_SAMPLED = 1000

# Log-ratios centre on 0, and the log2 of a signal lies well above this.
_LEAST_SIGNAL = 4
# Most log-ratios are smaller than this.
_USUAL_CHANGE = np.log2(1.5)
# The brightest genes' log2 signal is above this.
_LEAST_TOP_SIGNAL = 6
# The most abundant proteins' log2 abundance is above this.
_LEAST_TOP_ABUNDANCE = 12

# Instruments that round their signals to whole numbers give far larger ones than this.
_LARGEST_USUAL_COUNT = 100_000
# Programs that divide a read among genes still leave this share of the counts whole.
_LEAST_WHOLE_SHARE = 0.25
# Counts go on down to single reads, but rounded signals stop at a background above this.
_FEW_READS = 25
# Counts have at least Poisson's variance. Below this share of it, values are no counts.
LEAST_POISSON_RATIO = 0.6
# The top of the rows' medians over their 70th centile. Logs with many zeros come close to it.
_LONG_TAIL = 5.0


class ValueSummary:
    """What some values look like. Each figure is computed when it is first asked for.

    Parameters
    ----------
    values : ndarray
        Of any shape, with NaN where a value is missing. Whatever uses `rows` needs genes × arrays.
    """

    def __init__(self, values: Floats) -> None:
        self.values = values

    # Signals or log-ratios? These take the values to be logged.

    @cached_property
    def subset(self) -> Floats:
        """Enough of the values to judge them by, without the missing ones."""
        return subset_of(self.values)

    @property
    def look_like_signals(self) -> bool:
        """Whether they lie well above 0, as the log2 of one-colour signals do."""
        if len(self.subset) == 0:
            return False
        return bool(np.median(self.subset) > _LEAST_SIGNAL and np.mean(self.subset > 0) > 0.9)

    @property
    def look_like_log_ratios(self) -> bool:
        """Whether they lie on both sides of 0, and most are under a 1.5-fold change."""
        if len(self.subset) < FEW_VALUES:
            return False
        is_on_both_sides = 0.2 < np.mean(self.subset < 0) < 0.8
        return bool(is_on_both_sides and np.median(np.abs(self.subset)) < _USUAL_CHANGE)

    @property
    def are_nearly_all_positive(self) -> bool:
        return bool(np.count_nonzero(self.subset > 0) >= 0.9 * len(self.subset))

    @property
    def are_often_negative(self) -> bool:
        """Whether too many are negative for them to be intensities."""
        return bool(len(self.subset) and np.mean(self.subset < 0) > 0.2)

    @property
    def are_half_negative(self) -> bool:
        """Whether about half of all places hold a negative value, however large."""
        size = self.values.size
        return bool(0.4 * size < np.count_nonzero(self.values < 0) < 0.7 * size)

    def follow(self, intensity: Floats) -> bool:
        """Return whether each value is close to its own intensity, as a signal is."""
        gap = intensity - self.values
        is_close = np.median(np.abs(gap)) < 0.2 * np.median(self.values)
        return bool(is_close and np.std(gap) < np.std(self.values))

    def agree_on(self, arrays: Ints) -> bool:
        """Return whether genes differ on these arrays by more than noise: an F ratio above 2."""
        values = self.values[:, arrays]
        values = values[~np.isnan(values).any(axis=1)]
        if len(arrays) < 2 or len(values) < FEW_VALUES:
            return False
        between_genes = len(arrays) * values.mean(axis=1).var()
        within_genes = values.var(axis=1, ddof=1).mean()
        return bool(between_genes > 2 * within_genes)

    # Too large for log2? These judge values that a caller has passed as logged.

    @property
    def exceed_log2(self) -> bool:
        """Whether more than a twentieth are larger than any log2."""
        return bool(np.count_nonzero(self.values > LARGEST_LOG2) > 0.05 * self.values.size)

    # The rows of a matrix whose scale is not known.

    @cached_property
    def rows(self) -> Floats:
        """Evenly spaced rows that have a value, from the lowest to the highest.

        Codes for "missing" are NaN. The two highest rows are left out, since they may be totals.
        """
        n_rows = max(_VALUES_IN_SAMPLED_ROWS // self.values.shape[1], _FEWEST_ROWS_SAMPLED)
        rows = spaced_rows(self.values, n_rows)
        codes = [extreme for extreme in range_of(rows) if abs(extreme) in NINES]
        rows = np.where(np.isinf(rows) | np.isin(rows, codes), np.nan, rows)
        rows = rows[~np.isnan(rows).all(axis=1)]
        n_kept = len(rows)
        if len(rows) >= FEW_ROWS:
            n_kept -= 2
        elif len(rows) > 3:
            n_kept -= 1
        return rows[np.argsort(column_medians(rows.T))[:n_kept]]

    @cached_property
    def _row_values(self) -> Floats:
        return self.rows[~np.isnan(self.rows)]

    @cached_property
    def _row_medians(self) -> Floats:
        return column_medians(self.rows.T)

    @property
    def highest(self) -> float:
        return float(self._row_values.max())

    @cached_property
    def span(self) -> Floats:
        """The 1st and the 99th centile of the rows' medians."""
        return np.quantile(self._row_medians, [0.01, 0.99])

    @cached_property
    def negative_share(self) -> float:
        return float(np.mean(self._row_values < 0))

    @property
    def n_positive_rows(self) -> int:
        return int(np.count_nonzero(self._row_medians > 0))

    # Counts?

    @cached_property
    def look_like_counts(self) -> bool:
        """Whether many are whole numbers, none is negative, and their range is wide."""
        values = self._row_values
        if len(values) < 100 or values.min() < 0:
            return False
        positive = values[values > 0]
        if len(positive) == 0:
            return False
        whole_share = np.mean(np.abs(positive - positive.round()) < 0.003)
        if whole_share < _LEAST_WHOLE_SHARE:
            return False
        # Log2 signals that were rounded stay within a narrow range, away from 0.
        are_whole_with_zeros = np.mean(values == 0) > 0.05 and not (values % 1).any()
        is_wide = values.max() > LARGEST_LOG2 or are_whole_with_zeros
        return bool(is_wide and np.median(values) < _LARGEST_USUAL_COUNT)

    @property
    def are_plainly_counts(self) -> bool:
        """Whether they also go down to a few reads, and scatter there as counts must."""
        rows = self.rows
        if not self.look_like_counts or np.quantile(rows[rows > 0], 0.01) > _FEW_READS:
            return False
        complete_rows = rows[~np.isnan(rows).any(axis=1)]
        return poisson_ratio(complete_rows) > LEAST_POISSON_RATIO

    # Logged or not?

    @property
    def reach_beyond_log2(self) -> bool:
        """Whether the top rows, or a fiftieth of the values, are larger than any log2."""
        if len(self.rows) == 0 or self.negative_share >= 0.45:
            return False
        return bool(self.span[1] > LARGEST_LOG2 or np.mean(self._row_values > LARGEST_LOG2) > 0.02)

    @property
    def lie_roughly_around_one(self) -> bool:
        """Whether the typical row is within twofold of 1, and no value is negative."""
        return bool(self.negative_share == 0 and 0.5 < np.quantile(self._row_medians, 0.5) < 2)

    @property
    def lie_closely_around_one(self) -> bool:
        """Whether the middle half of many rows is close to 1, and no value is negative."""
        if self.negative_share > 0 or len(self.rows) < FEW_ROWS:
            return False
        lower, middle, upper = np.quantile(self._row_medians, [0.25, 0.5, 0.75])
        return bool(0.8 < middle < 1.25 and upper < 1.6 * lower)

    @property
    def are_shares(self) -> bool:
        """Whether nearly every row's sum, or its top, is 1, 100 or the number of arrays."""
        if self.negative_share > 0 or len(self.rows) < FEW_ROWS:
            return False
        for of_rows in np.nansum(self.rows, axis=1), np.nanmax(self.rows, axis=1):
            for whole in 1, 100, self.rows.shape[1]:
                if np.mean(np.abs(of_rows / whole - 1) < 0.005) > 0.9:
                    return True
        return False

    @cached_property
    def have_long_tail(self) -> bool:
        """Whether the positive rows' medians are skewed, as unlogged signals are."""
        positive = self._row_medians[self._row_medians > 0]
        return bool(np.quantile(positive, 0.995) > _LONG_TAIL * np.quantile(positive, 0.7))

    @cached_property
    def scatter_power(self) -> float:
        """The power of a row's median that its scatter follows: 1 if unlogged, 0 or less if logged.

        It is the slope of log scatter on log median, from the third quarter of the positive rows
        to their top twentieth. It is NaN if those are too close to tell.
        """
        is_positive = self._row_medians > 0
        centres = self._row_medians[is_positive]
        scatter = column_medians(np.abs(self.rows[is_positive] - centres[:, None]).T)
        order = np.argsort(centres)
        middle = order[len(order) // 2 : 3 * len(order) // 4]
        top = order[-max(len(order) // 20, 5) :]
        middle_centre = np.median(centres[middle])
        top_centre = np.median(centres[top])
        middle_scatter = np.median(scatter[middle])
        top_scatter = np.median(scatter[top])
        if top_centre < 2 * middle_centre or min(middle_scatter, top_scatter) == 0:
            return np.nan
        return float(np.log(top_scatter / middle_scatter) / np.log(top_centre / middle_centre))

    def are_low_for_log2(self, *, as_abundances: bool) -> bool:
        """Return whether logged signals or abundances are so low that they may be log10."""
        if len(self.rows) < 100:
            return False
        low, high = np.nanquantile(self.rows, [0.01, 0.99])
        least_top = _LEAST_TOP_ABUNDANCE if as_abundances else _LEAST_TOP_SIGNAL
        return bool(low > 0.5 and high < least_top)


def poisson_ratio(counts: Floats) -> float:
    """Return the variance of the lowest quarter of the genes, relative to Poisson's.

    It is their mean Pearson χ² per degree of freedom, with each gene's capped at 3. A difference
    between groups can only raise it. It is infinite if there are too few genes or arrays to tell.
    """
    counts = counts[(counts > 0).mean(axis=1) > 0.5]
    if len(counts) < 100 or counts.shape[1] < 3 or not counts.any(axis=0).all():
        return np.inf
    totals = counts.sum(axis=1)
    sizes = size_factors(counts)
    lowest = np.argsort(totals)[: len(counts) // 4]
    expected = np.outer(totals[lowest], sizes / sizes.sum())
    ratios = ((counts[lowest] - expected) ** 2 / expected).sum(axis=1) / (len(sizes) - 1)
    return float(np.minimum(ratios, 3).mean())


def range_of(values: Floats) -> tuple[float, float]:
    """Return the lowest and the highest value, or NaN if all are missing."""
    return np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)


def row_step(n_rows: int, at_most: int) -> int:
    """Return the smallest step that picks no more than `at_most` of the rows."""
    return max(int(np.ceil(n_rows / at_most)), 1)


def spaced_rows(values: Floats, at_most: int) -> Floats:
    """Return evenly spaced rows, as a view."""
    return values[:: row_step(len(values), at_most)]


@lru_cache(maxsize=8)
def subset_places(size: int, n_places: int = _VALUES_SAMPLED) -> Ints:
    """Return all places below `size`, or if they are many, a fixed random draw in order."""
    if size <= n_places:
        return np.arange(size)
    return np.sort(np.random.RandomState(0).randint(size, size=n_places))


def subset_of(values: Floats) -> Floats:
    """Return enough of the values to judge them by, flat and without the missing ones."""
    flat = values.ravel(order="K")[subset_places(values.size)]
    return flat[~np.isnan(flat)]


def quantiles_of(values: Floats) -> Floats:
    """Return the quantiles at every half percent, from a subset if the values are many."""
    return np.quantile(np.sort(subset_of(values)), np.linspace(0, 1, 201))
