"""`skgenevar validate`: whether normalisation left a bias on an array."""

from __future__ import annotations

from argparse import Namespace

from .._preprocessing.validation import validation_test
from .._report.findings import Findings
from .._vocabulary import nouns
from .._workflow import Prepared
from ..plot import ValidationDisplay
from .outputs import Outputs, Progress

_ARRAYS_SHOWN = 20
_SIGNIFICANCE = 0.05
_COMPARED_WITH = {
    "calibrated": "what the same {genes} show on the other {samples}",
    "paper": "the variance curve, as if {spots} were independent",
}


def validate(
    prepared: Prepared, options: Namespace, outputs: Outputs, progress: Progress
) -> Findings:
    """Test each array, and add validation.csv and its picture to the outputs."""
    progress.stage(f"testing the {nouns.samples}")
    results = validation_test(prepared.data, method=options.method)
    outputs.add_table("validation", results.reset_index())
    if outputs.takes_figures:
        outputs.add_figure("validation", ValidationDisplay.from_results(results))

    n_tested = results["p4"].count()
    n_rejected = (results["p4_adjusted"] < _SIGNIFICANCE).sum()
    n_rejected_alone = (results["p4"] < _SIGNIFICANCE).sum()
    headline = (
        f"{n_rejected:,} of {n_tested:,} {nouns.samples} scatter more than expected "
        f"(T4, p < {_SIGNIFICANCE} after allowing for their number). Taken one by one, "
        f"{n_rejected_alone:,} have p < {_SIGNIFICANCE}, where chance alone gives "
        f"{_SIGNIFICANCE * n_tested:.3g}."
    )
    worst = results.sort_values(["p4", "t4"], ascending=[True, False]).head(_ARRAYS_SHOWN)
    return Findings(
        title="Validation of normalisation",
        model=(
            f"The scatter among each {nouns.sample}'s replicate {nouns.spots} is compared with "
            f"{nouns.fill(_COMPARED_WITH[options.method])}."
        ),
        headlines=[headline],
        terminal_lines=[f"{headline} Worst first:"],
        table=worst[["t4_ratio", "t4", "p4", "p4_adjusted"]].reset_index(),
        left_out=[
            nouns.fill("{Genes} without replicate {spots} take no part."),
            nouns.fill("{Samples} with no replicate {spots}: {n:,}.", n=len(results) - n_tested),
        ],
        assumed=[f"Most {nouns.samples} are sound: a fault that all of them share goes unseen."],
    )
