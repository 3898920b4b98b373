"""The check that not nearly every gene is called."""

import numpy as np

from ..._messages import advice, option
from ..._vocabulary import nouns
from .answer import MIN_GENES, Answer, Check

_NEARLY_ALL = 0.9


def check_share_called(answer: Answer) -> Check:
    """Fail if no gene was tested, or nearly all have q < 0.05. The figure is their share."""
    q_values = answer.results["q_value"].to_numpy()
    q_values = q_values[~np.isnan(q_values)]  # dropna would copy the genes' labels.
    if len(q_values) == 0:
        return Check.failing(np.nan, _nothing_tested(answer))
    if len(q_values) < MIN_GENES:
        return Check.not_made(f"too few {nouns.genes}")
    share = float((q_values < 0.05).mean())
    if share < _NEARLY_ALL:
        return Check.passing(share, f"{share:.0%} of the {nouns.genes} have q < 0.05.")

    repeats = f"{nouns.samples} are repeats of one sample each"
    if answer.normalisation.by_normalizers:
        if answer.table.design.one_colour:
            normalizer = advice("BetweenArrayNormalizer('ratio')", "--normalize ratio")
        else:
            normalizer = advice("LoessNormalizer()", "--normalize array")
        cause = (
            f"Either the groups are not on one scale, which {normalizer} mends, or their {repeats}."
        )
    else:
        cause = f"Perhaps the groups' {repeats}."
    threshold = advice(option("fold_change", 2), "--test-fold-change 2")
    return Check.failing(
        share,
        f"Nearly every {nouns.gene} is called: {share:.0%} have q < 0.05. {cause} If they truly "
        f"differ so much, test for a change that matters, as with {threshold}.",
    )


def _nothing_tested(answer: Answer) -> str:
    """Say that no gene was tested, and name any empty arrays."""
    is_empty = answer.subset.genes_per_array() == 0
    cause = ""
    if is_empty.any():
        cause = f": {nouns.sample}(s) {answer.list_arrays(is_empty)} have no value, or no weight"
    return f"No {nouns.gene} could be tested{cause}. See each {nouns.gene}'s 'reason'."
