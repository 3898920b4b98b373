"""The check for a library that has next to no reads."""

from __future__ import annotations

import numpy as np

from ..._messages import listing
from ..._vocabulary import nouns
from .answer import Answer, Check

# A library has failed if it has under this share of the usual reads in its condition. Sound
# libraries can differ thirtyfold, and the test bears that.
_MIN_SHARE_IN_CONDITION = 0.01
# A whole condition may be shallow by design, so against all libraries the limit is far lower.
_MIN_SHARE_OVERALL = 0.001


def check_library_size(answer: Answer) -> Check:
    """Fail if a library, with its declared lanes, is nearly empty.

    The figure is the least share of the usual number of reads in a library's condition.
    """
    fit = answer.family.count_fit()
    assert fit is not None
    is_in_use = fit.counts.arrays_in_use()
    reads = fit.counts.counts.sum(axis=0)[is_in_use]
    condition = answer.fit.units.design.comparison[is_in_use]

    # The upper quartile is still sound if most libraries have failed.
    usual = np.empty(len(reads))
    for code in np.unique(condition):
        usual[condition == code] = np.quantile(reads[condition == code], 0.75, method="higher")
    share = reads / np.maximum(usual, 1)
    has_failed = (share < _MIN_SHARE_IN_CONDITION) | (reads < _MIN_SHARE_OVERALL * usual.max())
    if not has_failed.any():
        return Check.passing(share.min(), f"No {nouns.sample} has far fewer reads than the others.")
    labels = answer.fit.units.labels[is_in_use][has_failed]
    return Check.failing(
        share.min(),
        f"{nouns.sample.title()}(s) {listing(labels)} look failed: they have at most "
        f"{reads[has_failed].max():,.0f} reads in the tested {nouns.genes}, where others have "
        f"{usual.max():,.0f}. Leave them out: they add next to nothing, and if their reads come "
        "from few molecules they can hide real changes.",
    )
