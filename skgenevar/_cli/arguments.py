"""The command's options."""

from __future__ import annotations

import argparse
import math
from pathlib import Path
from typing import Any, NoReturn

from .._choices import METHODS, MISSING, RATIOS, TESTS, WEIGHTS
from .._version import __version__
from .terminal import printable


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"skgenevar: error: {printable(message)} (see '{self.prog} --help')\n")


class _Names(argparse.Action):
    """Gathers names, given apart or with commas."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
        names = [name.strip() for value in values for name in value.split(",") if name.strip()]
        setattr(namespace, self.dest, [*getattr(namespace, self.dest), *names])


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="skgenevar",
        description="Variance curves, gene lists and normalisation checks for replicated arrays.",
    )
    parser.add_argument("--version", action="version", version=f"skgenevar {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    fit = _command(commands, "fit", "estimate the variance curve and the spots' correlation")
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
    _add_covariates(fit)
    fit.add_argument("--no-band", action="store_true", help="skip the 95%% confidence band")

    select = _command(commands, "select", "test every gene, and list those that differ")
    select.add_argument(
        "--contrast",
        nargs="+",
        metavar="WORD",
        help="A B for A minus B; weights, as in A=1 B=-1/2 C=-1/2; a numeric column, for its "
        "slope; or 'any', for an F-test. Needed with over two samples",
    )
    select.add_argument(
        "--or-contrast",
        nargs="+",
        action="append",
        default=[],
        metavar="WORD",
        help="a further contrast, for one F-test of them all; may be repeated",
    )
    _add_covariates(select)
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

    validate = _command(commands, "validate", "test each array for bias left by normalisation")
    validate.add_argument(
        "--method", choices=METHODS, default="calibrated", help="default: calibrated"
    )
    return parser


def _command(commands: Any, name: str, summary: str) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = commands.add_parser(
        name, help=summary, description=summary[0].upper() + summary[1:] + "."
    )
    parser.add_argument(
        "inputs",
        nargs="*",
        type=Path,
        metavar="FILE",
        help="a table or matrix, a GEO, proteomics, Illumina or .h5ad file, a targets file or "
        "scanner files; with none, simulated data",
    )
    group = parser.add_argument_group("input")
    group.add_argument(
        "--design",
        type=Path,
        metavar="FILE",
        help="a table of array, condition, reference, covariates",
    )
    group.add_argument(
        "--normalize",
        choices=("auto", "none", "array", "block", "median", "quantile"),
        default="auto",
        help="loess by array or block, or between arrays; by default only scanner files are",
    )
    group.add_argument(
        "--controls",
        action=_Names,
        default=[],
        nargs=1,
        metavar="A,B",
        help="labels that are no genes",
    )
    group.add_argument("--sheet", help="the sheet of a workbook")
    group.add_argument("--encoding", help="of text that is not UTF-8, such as cp1251")
    group.add_argument(
        "--decimal", choices=(".", ","), metavar="MARK", help="a table's decimal mark, if ambiguous"
    )
    group.add_argument("--condition", metavar="COLUMN", help="the column that names the groups")
    group.add_argument("--gene", choices=("id", "name"), help="the label of a gene; default: id")
    group = parser.add_argument_group("matrices and exports")
    group.add_argument(
        "--log", choices=("yes", "no"), help="take log2; default: if the values look unlogged"
    )
    group.add_argument("--base", type=_base, help="of logged values, such as 10 or e; default: 2")
    group.add_argument("--ratio", choices=RATIOS, help="of GEO's two-colour values")
    group.add_argument("--quantity", help="of a proteomics export, such as lfq, intensity or ibaq")
    group.add_argument("--platform", metavar="GPL", help="of a GEO file that has several")
    group.add_argument("--layer", help="of an .h5ad file; default: X")
    group = parser.add_argument_group("scanner files")
    group.add_argument(
        "--gal", type=Path, metavar="FILE", help="default: the .gal file beside Spot files"
    )
    group.add_argument(
        "--gal-match",
        choices=("position", "order"),
        help="match spots to the GAL file by coordinates (the default), or by row order as limma",
    )
    group.add_argument(
        "--background", choices=("subtract", "normexp", "none"), help="default: subtract"
    )
    group.add_argument(
        "--offset", type=float, help="added to each signal; default: 50 with normexp"
    )
    group.add_argument(
        "--signal", choices=("mean", "median", "processed"), help="default: as limma"
    )
    group.add_argument(
        "--wavelengths", type=_wavelengths, metavar="RED,GREEN", help="GenePix channels"
    )
    group = parser.add_argument_group("output")
    group.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("skgenevar-results"),
        metavar="FOLDER",
        help="default: skgenevar-results",
    )
    group.add_argument("--figures", action="store_true", help="also write PNG figures")
    group.add_argument("-q", "--quiet", action="store_true", help="show no progress")
    return parser


def _add_covariates(parser: argparse.ArgumentParser) -> None:
    for name, summary in (
        ("--covariates", "columns of the design to allow for: numbers as slopes, text as factors"),
        (
            "--factors",
            "covariates that are factors even if they are numbers, such as batch 1, 2, 3",
        ),
        (
            "--variance-covariates",
            "numbers that the variance also follows; select's default is n_peptides for "
            "proteomics exports, and 'none' turns that off",
        ),
    ):
        parser.add_argument(
            name, nargs="+", action=_Names, default=[], metavar="COLUMN", help=summary
        )


def _bandwidth(text: str) -> float | str:
    try:
        return text if text == "auto" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither a number nor 'auto'") from None


def _base(text: str) -> float:
    try:
        return math.e if text == "e" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither a number nor 'e'") from None


def _wavelengths(text: str) -> list[int]:
    try:
        return [int(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not like 635,532") from None
