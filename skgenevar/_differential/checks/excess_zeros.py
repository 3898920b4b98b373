"""The check for a condition that has far more zeros than its depth explains."""

from __future__ import annotations

import numpy as np

from ..._core.linear.linear_model import indicator_matrix
from ..._messages import listing
from ..._vocabulary import nouns
from .answer import MIN_GENES, Answer, Check

# At this expected count, even a dispersion of 0.5 gives only 3% of zeros.
_LARGE_COUNT = 10
# Two conditions of the public bulk data differ by under 0.02 in their shares of such zeros.
_MAX_DIFFERENCE = 0.1


def check_excess_zeros(answer: Answer) -> Check:
    """Fail if one condition often has no read where its own mean is large, and another does not.

    A gene that is off in a whole condition expects no read there, and so does not count. The
    figure is the difference between the highest and the lowest share of such zeros.
    """
    fit = answer.family.count_fit()
    assert fit is not None
    units = answer.fit.units
    members = indicator_matrix(units.design.comparison)
    is_large = (fit.expected_counts() >= _LARGE_COUNT) & fit.counts.in_use()
    n_large = is_large.sum(axis=0) @ members
    n_zeros = (is_large & (fit.counts.counts == 0)).sum(axis=0) @ members

    # A single library fits its own zeros exactly.
    is_judged = (n_large >= MIN_GENES) & (fit.counts.arrays_in_use() @ members > 1)
    if is_judged.sum() < 2:
        return Check.not_made("too few conditions have replicates with large counts")
    share = n_zeros / np.maximum(n_large, 1)
    excess = np.where(is_judged, share - share[is_judged].min(), 0)
    if excess.max() <= _MAX_DIFFERENCE:
        return Check.passing(excess.max(), "No condition has more zeros than its depth explains.")
    is_sparse = (excess > _MAX_DIFFERENCE)[units.design.comparison]
    return Check.failing(
        excess.max(),
        f"The {nouns.samples} {listing(units.labels[is_sparse])} have far more zeros than their "
        f"depth explains: up to {share[is_judged].max():.0%} of the counts that should be "
        f"{_LARGE_COUNT} or more are 0, against {share[is_judged].min():.0%} in another condition. "
        f"Single cells and libraries from very little RNA look like this, and their missed "
        f"{nouns.genes} can pass for changes. Compare libraries of one kind, or sum the sparse "
        "ones by their source.",
    )
