"""Nearly every gene called."""

import numpy as np

from ..._messages import advice, option
from .answer import FEW_GENES, Answer, Check

_NEARLY_ALL = 0.9


def check_calls(answer: Answer) -> Check:
    q_values = answer.results["q_value"].to_numpy()
    q_values = q_values[~np.isnan(q_values)]
    if len(q_values) == 0:
        unused = np.bincount(answer.sample.array, minlength=len(answer.table.arrays)) == 0
        cause = f": array(s) {answer.named(unused)} have no value, or no weight" * bool(
            unused.any()
        )
        return Check(np.nan, False, f"No gene could be tested{cause}. See each gene's 'reason'.")
    if len(q_values) < FEW_GENES:
        return Check.skipped("too few genes")
    share = float((q_values < 0.05).mean())
    if share < _NEARLY_ALL:
        return Check(share, True, f"{share:.0%} of the genes have q < 0.05.")
    normalise = (
        advice("BetweenArrayNormalizer('ratio')", "--normalize ratio")
        if answer.table.design.one_colour
        else advice("LoessNormalizer()", "--normalize array")
    )
    either = f"Either the groups are not on one scale, which {normalise} mends, or their"
    either = either if answer.table.reads is None else "Perhaps the groups'"
    return Check(
        share,
        False,
        f"Nearly every gene is called: {share:.0%} have q < 0.05. {either} arrays are repeats of "
        "one sample each. If they truly differ so much, test for a change that matters, as with "
        + advice(option("fold_change", 2), "--test-fold-change 2")
        + ".",
    )
