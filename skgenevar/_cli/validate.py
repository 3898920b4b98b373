"""`skgenevar validate`: whether normalisation left a bias on an array."""

from __future__ import annotations

from argparse import Namespace

from .._preprocessing.validation import validation_test
from .._report.findings import Findings
from ..plot import ValidationDisplay
from .data import Data
from .outputs import Outputs, Progress

_ARRAYS_SHOWN = 20
_LEVEL = 0.05
_YARDSTICKS = {
    "calibrated": "what the same genes show on the other arrays",
    "paper": "the variance curve, as if spots were independent",
}


def validate(table: Data, options: Namespace, outputs: Outputs, progress: Progress) -> Findings:
    progress.stage("testing the arrays")
    results = validation_test(table, method=options.method)
    outputs.add_table("validation.csv", results.reset_index())
    if outputs.takes_figures:
        outputs.add_figure("validation", ValidationDisplay.from_results(results))
    n_tested = results["p4"].count()
    headline = (
        f"{(results['p4_adjusted'] < _LEVEL).sum():,} of {n_tested:,} arrays scatter more than "
        f"expected (T4, p < {_LEVEL} after allowing for their number). Taken one by one, "
        f"{(results['p4'] < _LEVEL).sum():,} have p < {_LEVEL}, where chance alone gives "
        f"{_LEVEL * n_tested:.3g}."
    )
    worst = results.sort_values(["p4", "t4"], ascending=[True, False]).head(_ARRAYS_SHOWN)
    yardstick = _YARDSTICKS[options.method]
    return Findings(
        title="Validation of normalisation",
        model=f"The scatter among each array's replicate spots is compared with {yardstick}.",
        lines=[f"{headline} Worst first:"],
        table=worst[["t4_ratio", "t4", "p4", "p4_adjusted"]].reset_index(),
        headlines=[headline],
        left_out=[
            "Genes without replicate spots take no part.",
            f"Arrays with no replicate spots: {len(results) - n_tested:,}.",
        ],
        assumed=["Most arrays are sound: a fault that all of them share goes unseen."],
    )
