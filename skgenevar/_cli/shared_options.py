"""The options that several commands have: input, covariates and output."""

from __future__ import annotations

import argparse
import math
from pathlib import Path
from typing import Any

from .._choices import BETWEEN_ARRAYS, FIGURE_FORMATS, GENES, RATIOS, STRANDS


class _Names(argparse.Action):
    """Gathers names, given apart or with commas."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
        names = [name.strip() for value in values for name in value.split(",") if name.strip()]
        setattr(namespace, self.dest, [*getattr(namespace, self.dest), *names])


def add_command(commands: Any, name: str, summary: str) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = commands.add_parser(
        name, help=summary, description=summary[0].upper() + summary[1:] + "."
    )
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
        choices=("auto", "none", "array", "block", *BETWEEN_ARRAYS),
        default="auto",
        help="loess by array or block, or between arrays, where ratio is best; "
        "by default only scanner files are",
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
    group.add_argument(
        "--gene", choices=GENES, help="the label of a gene; default: id, or for peptides protein"
    )
    group = parser.add_argument_group("matrices and exports")
    group.add_argument(
        "--log", choices=("yes", "no"), help="take log2; default: if the values look unlogged"
    )
    group.add_argument(
        "--counts", action="store_true", help="the values are counts; default: if they show it"
    )
    group.add_argument("--strand", choices=STRANDS, help="of STAR's counts; default: as they show")
    group.add_argument("--base", type=_base, help="of logged values, such as 10 or e; default: 2")
    group.add_argument("--ratio", choices=RATIOS, help="of GEO's two-colour values")
    group.add_argument("--quantity", help="of a proteomics export, such as lfq, intensity or ibaq")
    group.add_argument("--platform", metavar="GPL", help="of a GEO file that has several")
    group.add_argument(
        "--columns",
        type=lambda text: [name.strip() for name in text.split(",")],
        metavar="GENE,ARRAY,VALUE",
        help="of a report with a row for each gene and array",
    )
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
    if name == "select":
        group.add_argument(
            "--label",
            action=_Names,
            default=[],
            nargs=1,
            metavar="A,B",
            help="genes to name in the volcano, and to draw one by one",
        )
    group.add_argument("-q", "--quiet", action="store_true", help="show no progress")
    return parser


def add_covariates(parser: argparse.ArgumentParser) -> None:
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
