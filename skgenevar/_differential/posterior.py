"""The table of shrunken fold changes."""

from __future__ import annotations

import numpy as np

from .._core.posterior.bins import GeneLikelihoods
from .._core.posterior.shrinkage import fit_change_prior, summarise_posterior
from .._core.types import Floats
from .contrast_tests import ContrastTest

POSTERIOR_COLUMNS = ("shrunk_log_fold_change", "probability", "shrunk_ci_low", "shrunk_ci_high")


def posterior_columns(
    test: ContrastTest, n_genes: int, confidence: float, threshold: float
) -> dict[str, Floats]:
    """Return the columns of `posterior()` for all `n_genes` of the table; NaN where not tested."""
    if test.contrast.joint:
        raise ValueError(
            "An F-test has no one fold change to shrink. Name one contrast, as in "
            "posterior(contrast=(a, b))."
        )
    profile = test.profile()
    tested = np.flatnonzero(~np.isnan(profile.changes[:, 0]))
    table = np.full((n_genes, len(POSTERIOR_COLUMNS)), np.nan)
    if len(tested):
        sd = np.sqrt(test.variance[tested])
        genes = GeneLikelihoods(profile.select(tested), test.df[tested], sd / np.median(sd))
        summary = summarise_posterior(genes, fit_change_prior(genes), threshold, confidence)
        mean, probability, low, high = summary.T

        # The mean stops at the limit, and an interval that passes it is open at that end.
        limit = test.largest_shrunken_change()[tested]
        mean = np.clip(mean, -limit, limit)
        low = np.where(low < -limit, -np.inf, np.minimum(low, limit))
        high = np.where(high > limit, np.inf, np.maximum(high, -limit))
        table[test.model.genes[tested]] = np.column_stack([mean, probability, low, high])
    return dict(zip(POSTERIOR_COLUMNS, table.T, strict=True))
