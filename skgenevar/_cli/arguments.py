"""The options of each command. Nothing here may import a library, so that --help is quick."""

from __future__ import annotations

import argparse
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from .._choices import (
    FIGURE_FORMATS,
    GENES,
    METHODS,
    MISSING,
    NORMALIZATIONS,
    RATIOS,
    STRANDS,
    TESTS,
    WEIGHTS,
)
from .._report.printable import printable
from .._version import __version__


def build_parser() -> argparse.ArgumentParser:
    """Return the parser of the whole command line."""
    parser = _Parser(
        prog="skgenevar",
        description="Variance curves, gene lists and normalisation checks for replicated "
        "microarrays, proteomics and RNA-seq.",
    )
    parser.add_argument("--version", action="version", version=f"skgenevar {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def add_command(name: str, summary: str) -> argparse.ArgumentParser:
        command = commands.add_parser(name, help=summary, description=summary.capitalize() + ".")
        _add_input_options(command)
        _add_matrix_options(command)
        _add_scanner_options(command)
        _add_output_options(command, can_label_genes=name == "select")
        return command

    fit = add_command("fit", "estimate the variance curve and the spots' correlation")
    _add_fit_options(fit)
    select = add_command("select", "test every gene, and list those that differ")
    _add_test_options(select)
    _add_list_options(select)
    validate = add_command("validate", "test each array for bias left by normalisation")
    validate.add_argument(
        "--method", choices=METHODS, default="calibrated", help="default: calibrated"
    )
    add_command("summarize", "write one value for each protein and run, from peptides")
    return parser


def _add_input_options(parser: argparse.ArgumentParser) -> None:
    """Add the input files, and the options that apply to most kinds of them."""
    parser.add_argument(
        "inputs",
        nargs="*",
        type=Path,
        metavar="FILE",
        help="a table or matrix, a GEO, proteomics, Illumina or .h5ad file, a targets file, "
        "scanner files, or each sample's counts or their folder; with none, simulated data",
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
        choices=NORMALIZATIONS,
        default="auto",
        help="loess by array or block, or between arrays, where ratio is best; "
        "by default only scanner files are",
    )
    group.add_argument(
        "--controls",
        action=_AddNames,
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
    group.add_argument(
        "--gene", choices=GENES, help="the label of a gene; default: id, or for peptides protein"
    )


def _add_matrix_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("matrices and exports")
    group.add_argument(
        "--log", choices=("yes", "no"), help="take log2; default: if the values look unlogged"
    )
    group.add_argument(
        "--counts", action="store_true", help="the values are counts; default: if they show it"
    )
    group.add_argument("--strand", choices=STRANDS, help="of STAR's counts; default: as they show")
    group.add_argument(
        "--base", type=_parse_base, help="of logged values, such as 10 or e; default: 2"
    )
    group.add_argument("--ratio", choices=RATIOS, help="of GEO's two-colour values")
    group.add_argument("--quantity", help="of a proteomics export, such as lfq, intensity or ibaq")
    group.add_argument("--platform", metavar="GPL", help="of a GEO file that has several")
    group.add_argument(
        "--columns",
        type=_split_at_commas,
        metavar="GENE,ARRAY,VALUE",
        help="of a report with a row for each gene and array",
    )
    group.add_argument("--layer", help="of an .h5ad file; default: X")


def _add_scanner_options(parser: argparse.ArgumentParser) -> None:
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
        "--wavelengths", type=_parse_wavelengths, metavar="RED,GREEN", help="GenePix channels"
    )


def _add_output_options(parser: argparse.ArgumentParser, *, can_label_genes: bool) -> None:
    group = parser.add_argument_group("output")
    group.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("skgenevar-results"),
        metavar="FOLDER",
        help="default: skgenevar-results. Or a workbook, such as results.xlsx",
    )
    group.add_argument("--xlsx", action="store_true", help="also write the tables as a workbook")
    group.add_argument("--figures", action="store_true", help="also write the figures")
    group.add_argument(
        "--figure-format", choices=FIGURE_FORMATS, help="implies --figures; default: png"
    )
    group.add_argument(
        "--report", action="store_true", help="also write report.html, one file to read or mail"
    )
    group.add_argument(
        "--color-by", metavar="COLUMN", help="of the design, to colour the principal components"
    )
    if can_label_genes:
        group.add_argument(
            "--label",
            action=_AddNames,
            default=[],
            nargs=1,
            metavar="A,B",
            help="genes to name in the volcano, and to draw one by one",
        )
    group.add_argument("-q", "--quiet", action="store_true", help="show no progress")


def _add_fit_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--estimator",
        choices=("correlated", "reml", "uncorrelated"),
        default="correlated",
        help="default: correlated",
    )
    parser.add_argument(
        "--bandwidth",
        type=_parse_bandwidth,
        default="auto",
        help="in log2 intensity; default: auto",
    )
    parser.add_argument("--rho", type=float, help="the spots' correlation; needed with one array")
    parser.add_argument(
        "--correlation",
        choices=("auto", "constant", "intensity"),
        default="auto",
        help="one rho, or one that follows the intensity; default: one unless the data reject it",
    )
    parser.add_argument(
        "--replicates",
        choices=("auto", "spots", "arrays"),
        default="auto",
        help="default: spots within an array where the design has them",
    )
    _add_covariate_options(parser)
    parser.add_argument("--no-band", action="store_true", help="skip the 95%% confidence band")


def _add_test_options(parser: argparse.ArgumentParser) -> None:
    """Add the options of `select` that decide how the genes are tested."""
    parser.add_argument(
        "--contrast",
        nargs="+",
        action="append",
        default=[],
        metavar="WORD",
        help="A B for A minus B; weights, as in A=1 B=-1/2 C=-1/2; a numeric column, for its "
        "slope; 'pairs', for every two conditions; or 'any', for an F-test. Needed with over two "
        "conditions. Repeat it for a list of genes for each",
    )
    parser.add_argument(
        "--or-contrast",
        nargs="+",
        action="append",
        default=[],
        metavar="WORD",
        help="a further contrast, for one F-test of them all; may be repeated",
    )
    _add_covariate_options(parser)
    parser.add_argument(
        "--subject", metavar="COLUMN", help="marks pairs or technical replicates of arrays"
    )
    parser.add_argument("--dye-effect", action="store_true", help="fit each gene's dye bias")
    parser.add_argument(
        "--weights",
        choices=WEIGHTS,
        default="auto",
        help="variance factors; default: the conditions', where they clearly differ",
    )
    parser.add_argument(
        "--missing",
        choices=MISSING,
        help="whether a missing value suggests a low one; default: informative for proteomics "
        "exports, and otherwise ignore",
    )
    parser.add_argument("--test", choices=TESTS, default="moderated", help="default: moderated")


def _add_list_options(parser: argparse.ArgumentParser) -> None:
    """Add the options of `select` that decide which genes are listed, and in what order."""
    parser.add_argument("--fdr", type=float, default=0.05, help="default: 0.05")
    parser.add_argument(
        "--fold-change",
        type=float,
        default=1.0,
        metavar="FC",
        help="list only genes whose estimated fold change is at least this, such as 2",
    )
    parser.add_argument(
        "--test-fold-change",
        type=float,
        default=1.0,
        metavar="FC",
        help="test for a change of more than this, so that the FDR holds for that claim",
    )
    parser.add_argument(
        "--posterior-fold-change",
        type=float,
        default=1.1,
        metavar="FC",
        help="the probability column is that of a change beyond this; default: 1.1",
    )
    parser.add_argument(
        "--sort",
        choices=("p_value", "probability", "shrunk_log_fold_change"),
        default="p_value",
        help="the order of the genes; default: p_value",
    )


def _add_covariate_options(parser: argparse.ArgumentParser) -> None:
    helps = {
        "--covariates": "columns of the design to allow for: numbers as slopes, text as factors",
        "--factors": "covariates that are factors even if they are numbers, such as batch 1, 2, 3",
        "--variance-covariates": (
            "numbers that the variance also follows; select's default is n_peptides for "
            "proteomics exports, and 'none' turns that off"
        ),
    }
    for name, text in helps.items():
        parser.add_argument(
            name, nargs="+", action=_AddNames, default=[], metavar="COLUMN", help=text
        )


class _Parser(argparse.ArgumentParser):
    """A parser whose errors take one line, and whose options take one value each."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self.register("action", None, _StoreOnce)  # For every option that names no action.

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"skgenevar: error: {printable(message)} (see '{self.prog} --help')\n")


class _StoreOnce(argparse.Action):
    """Stores a value, but refuses a second, different one, where argparse would drop the first."""

    # A parser may be used again, so this records in which parse the option was last seen.
    _seen_in: argparse.Namespace | None = None

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: object,
        option_string: str | None = None,
    ) -> None:
        earlier = getattr(namespace, self.dest)
        if option_string and namespace is self._seen_in and earlier != values:
            parser.error(f"{option_string} is given twice, as {earlier} and {values}. Keep one")
        self._seen_in = namespace
        setattr(namespace, self.dest, values)


class _AddNames(argparse.Action):
    """Adds names to a list. They may be given apart, with commas, or by repeating the option."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: Sequence[str] | None,
        option_string: str | None = None,
    ) -> None:
        names = [name for word in values or () for name in _split_at_commas(word) if name]
        setattr(namespace, self.dest, [*getattr(namespace, self.dest), *names])


def _split_at_commas(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _parse_bandwidth(text: str) -> float | str:
    try:
        return text if text == "auto" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither a number nor 'auto'") from None


def _parse_base(text: str) -> float:
    try:
        return math.e if text == "e" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither a number nor 'e'") from None


def _parse_wavelengths(text: str) -> list[int]:
    try:
        return [int(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not like 635,532") from None
