"""The options of each command."""

from __future__ import annotations

import argparse
from typing import Any, NoReturn

from .._choices import METHODS, MISSING, TESTS, WEIGHTS
from .._report.printable import printable
from .._version import __version__
from .shared_options import add_command, add_covariates


class _Once(argparse.Action):
    """Refuses a second, different value, where argparse would drop the first."""

    _given_in: argparse.Namespace | None = None

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: object,
        option_string: str | None = None,
    ) -> None:
        earlier = getattr(namespace, self.dest)
        if option_string and namespace is self._given_in and earlier != values:
            parser.error(f"{option_string} is given twice, as {earlier} and {values}. Keep one")
        self._given_in = namespace
        setattr(namespace, self.dest, values)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self.register("action", None, _Once)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"skgenevar: error: {printable(message)} (see '{self.prog} --help')\n")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="skgenevar",
        description="Variance curves, gene lists and normalisation checks for replicated "
        "microarrays, proteomics and RNA-seq.",
    )
    parser.add_argument("--version", action="version", version=f"skgenevar {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    fit = add_command(commands, "fit", "estimate the variance curve and the spots' correlation")
    fit.add_argument(
        "--estimator",
        choices=("correlated", "reml", "uncorrelated"),
        default="correlated",
        help="default: correlated",
    )
    fit.add_argument(
        "--bandwidth", type=_bandwidth, default="auto", help="in log2 intensity; default: auto"
    )
    fit.add_argument("--rho", type=float, help="the spots' correlation; needed with one array")
    fit.add_argument(
        "--correlation",
        choices=("auto", "constant", "intensity"),
        default="auto",
        help="one rho, or one that follows the intensity; default: one unless the data reject it",
    )
    fit.add_argument(
        "--replicates",
        choices=("auto", "spots", "arrays"),
        default="auto",
        help="default: spots within an array where the design has them",
    )
    add_covariates(fit)
    fit.add_argument("--no-band", action="store_true", help="skip the 95%% confidence band")

    select = add_command(commands, "select", "test every gene, and list those that differ")
    select.add_argument(
        "--contrast",
        nargs="+",
        action="append",
        default=[],
        metavar="WORD",
        help="A B for A minus B; weights, as in A=1 B=-1/2 C=-1/2; a numeric column, for its "
        "slope; 'pairs', for every two conditions; or 'any', for an F-test. Needed with over two "
        "conditions. Repeat it for a list of genes for each",
    )
    select.add_argument(
        "--or-contrast",
        nargs="+",
        action="append",
        default=[],
        metavar="WORD",
        help="a further contrast, for one F-test of them all; may be repeated",
    )
    add_covariates(select)
    select.add_argument(
        "--subject", metavar="COLUMN", help="marks pairs or technical replicates of arrays"
    )
    select.add_argument("--dye-effect", action="store_true", help="fit each gene's dye bias")
    select.add_argument(
        "--weights",
        choices=WEIGHTS,
        default="auto",
        help="variance factors; default: the conditions', where they clearly differ",
    )
    select.add_argument(
        "--missing",
        choices=MISSING,
        help="whether a missing value suggests a low one; default: informative for proteomics "
        "exports, and otherwise ignore",
    )
    select.add_argument("--test", choices=TESTS, default="moderated", help="default: moderated")
    select.add_argument("--fdr", type=float, default=0.05, help="default: 0.05")
    select.add_argument(
        "--fold-change",
        type=float,
        default=1.0,
        metavar="FC",
        help="list only genes whose estimated fold change is at least this, such as 2",
    )
    select.add_argument(
        "--test-fold-change",
        type=float,
        default=1.0,
        metavar="FC",
        help="test for a change of more than this, so that the FDR holds for that claim",
    )
    select.add_argument(
        "--posterior-fold-change",
        type=float,
        default=1.1,
        metavar="FC",
        help="the probability column is that of a change beyond this; default: 1.1",
    )
    select.add_argument(
        "--sort",
        choices=("p_value", "probability", "shrunk_log_fold_change"),
        default="p_value",
        help="the order of the genes; default: p_value",
    )

    validate = add_command(commands, "validate", "test each array for bias left by normalisation")
    validate.add_argument(
        "--method", choices=METHODS, default="calibrated", help="default: calibrated"
    )
    add_command(commands, "summarize", "write one value for each protein and run, from peptides")
    return parser


def _bandwidth(text: str) -> float | str:
    try:
        return text if text == "auto" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither a number nor 'auto'") from None
