"""Warnings about data that one of scikit-learn's tools seems to have resampled row by row.

An estimator is not told who calls it, so these judge by the data alone. Each compares counts with
the distribution that such resampling gives them, and returns its message, or None.
"""

from __future__ import annotations

import numpy as np
from scipy import optimize, stats

from .._core.types import Floats, Ints
from .._data.table import Table
from .._vocabulary import nouns

# With fewer counts than this, too many other distributions would pass for the expected one.
_FEWEST_COUNTS = 50
# Counts follow a distribution unless a χ² test rejects it at this level.
_SIGNIFICANCE = 0.001
# The usual rule for a χ² test: rarer values are pooled.
_LEAST_EXPECTED = 5
# A table that keeps most of its rows keeps most of its replicates, and loses little.
_LARGEST_SHARE_KEPT = 0.5
# Of a gene's neighbouring spots, half are in reverse order in a shuffled table.
_LEAST_SHARE_REVERSED = 1 / 3


def warning_about_bootstrap_weights(weights: Floats | None) -> str | None:
    """Look for weights that count how often each row was drawn, as `BaggingRegressor` gives.

    Such counts are Poisson, with a mean of at most 1.
    """
    if weights is None or len(weights) < _FEWEST_COUNTS:
        return None
    if weights.max() < 2 or weights.min() != 0 or not weights.mean() <= 1 or (weights % 1).any():
        return None
    counts = weights.astype(int)
    chances = stats.poisson.pmf(np.arange(counts.max() + 1), counts.mean())
    if not _follow(np.bincount(counts), chances):
        return None
    return (
        "sample_weight looks like the counts of a bootstrap, as BaggingRegressor passes them. Here "
        "a weight is a precision, not a count, so the variance comes out far too high. "
        "Fit the estimator by itself, and get its error from confidence_band; or bag inside it, "
        "with ZStatisticRegressor(BaggingRegressor(...))."
    )


def warning_about_sampled_rows(table: Table) -> str | None:
    """Look for a small random sample of a table's rows, as `HalvingGridSearchCV` draws.

    Such a sample is shuffled, and a gene's number of rows is binomial over the places that the
    labels of the arrays and the replicates make. Values that are really missing are not like that,
    since some genes lack far more than others.
    """
    n_places = len(table.arrays) * max(len(table.replicates), 1)
    if n_places < 3 or len(table.genes) < _FEWEST_COUNTS or not _has_few_rows(table, n_places):
        return None
    genes = table.cells.gene_spots()
    if not 1 < genes.sizes.mean() < n_places or genes.sizes.max() > n_places:
        return None
    is_reversed = np.diff(table.spots.rows) < 0
    if is_reversed[genes.position()[1:] > 0].mean() < _LEAST_SHARE_REVERSED:
        return None

    # A gene that lost all its rows is not seen, so the binomial is cut off at 0.
    mean_size = genes.sizes.mean()
    share = optimize.brentq(lambda p: n_places * p / (1 - (1 - p) ** n_places) - mean_size, 1e-9, 1)
    chances = stats.binom.pmf(np.arange(1, n_places + 1), n_places, share)
    if not _follow(np.bincount(genes.sizes - 1, minlength=n_places), chances / chances.sum()):
        return None
    return (
        f"The rows look like a small random sample of a table, which has parted most {nouns.genes} "
        "from their replicates. HalvingGridSearchCV and HalvingRandomSearchCV draw such samples, "
        f"whatever their cv. Use GridSearchCV with cv=GeneKFold(), or sample whole {nouns.genes}."
    )


def _has_few_rows(table: Table, n_places: int) -> bool:
    """Return whether most places lack a row. One with a missing value counts as a row."""
    n_rows = len(table.cells.x) + table.n_missing
    return n_rows < _LARGEST_SHARE_KEPT * n_places * len(table.genes)


def _follow(frequencies: Ints, chances: Floats) -> bool:
    """Return whether frequencies of successive values fit chances that have one fitted parameter.

    The last value stands for all greater ones too.
    """
    expected = frequencies.sum() * np.append(chances[:-1], max(1 - chances[:-1].sum(), 0))
    common = np.flatnonzero(expected >= _LEAST_EXPECTED)
    if len(common) == 0:
        return False
    # The rare values at each end join the nearest common one.
    pool = np.clip(np.arange(len(expected)), common[0], common[-1]) - common[0]
    observed = np.bincount(pool, frequencies)
    expected = np.bincount(pool, expected)
    statistic = ((observed - expected) ** 2 / expected).sum()
    return bool(stats.chi2.sf(statistic, max(len(expected) - 2, 1)) > _SIGNIFICANCE)
