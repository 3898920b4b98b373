"""One run of the command: read, analyse, write, and say what was done."""

from __future__ import annotations

import logging
import platform
import re
import shlex
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import metadata
from pathlib import Path

from sklearn.exceptions import ConvergenceWarning

from .._choices import FIGURE_FORMATS
from .._messages import DataWarning, in_command, option
from .._report import report_page
from .._report.findings import Account, Findings
from .._report.printable import complain, printable
from .._report.workbook import workbook
from .._version import __version__
from .._vocabulary import said, speaking
from ..plot import DistributionsDisplay, PrincipalComponentsDisplay
from .data import Data, each_array, is_taken_as_normalised, vocabulary
from .fit import fit
from .inputs import load_table
from .outputs import Outputs, Progress
from .select import select
from .summarize import summarize
from .validate import validate
from .words import return_files

_COMMANDS = {"fit": fit, "select": select, "summarize": summarize, "validate": validate}
_LIBRARIES = ("numpy", "scipy", "pandas", "scikit-learn")
_PICTURES_NAMED = 10
_WIDEST = 48  # Of a column at the terminal.
_NO_GLYPH = re.compile(
    "Glyph .* missing from|Matplotlib currently does not support|Font .* does not have a glyph"
)
_BOXES = (
    "The pictures' font lacks some letters of the labels, which show as boxes there. Set "
    "font.family in matplotlibrc to a font that has them, such as Noto Sans CJK SC; or use Latin "
    "labels. The tables are not affected."
)


def run(options: Namespace, words: Sequence[str]) -> None:
    """`words` are the arguments as they were typed."""
    return_files(options)
    if hasattr(sys.stdout, "reconfigure"):
        # A label that the terminal cannot show must not fail a finished run.
        sys.stdout.reconfigure(errors="backslashreplace")
    with (
        Progress(options.quiet) as progress,
        in_command(progress.stage),
        _shown_warnings() as warned,
    ):
        has_pictures = options.figures or options.figure_format or options.report
        for name in "label", "color_by":
            if getattr(options, name, None) and not has_pictures:
                raise ValueError(f"{option(name)} is for the pictures. Add --report or --figures.")
        outputs = Outputs(options)
        table, read, guesses = load_table(options, progress)
        with speaking(vocabulary(table, options)):
            findings = _COMMANDS[options.command](table, options, outputs, progress)
            if outputs.takes_figures and (
                options.report or options.color_by or options.command != "fit"
            ):
                _draw_arrays(table, options, outputs)
            progress.stage("writing")
            findings.assumed[:0] = guesses
            if is_taken_as_normalised(table):
                findings.assumed.append("The values are taken to be already normalised.")
            _add_documents(findings, _account(table, read, warned, words), options, outputs)
            lines = _summary(findings, read, guesses)
        lines.append(_written(outputs.commit()))
    if leftovers := outputs.leftovers():
        lines.append(f"From an earlier run, and left as they were: {', '.join(leftovers)}")
    print(printable("\n".join(lines)), flush=True)


@contextmanager
def _shown_warnings() -> Iterator[list[str]]:
    """Print each warning as it comes, and keep its text."""
    texts: list[str] = []

    def show(message: object, *_: object, **__: object) -> None:
        text = _BOXES if _NO_GLYPH.match(str(message)) else str(message)
        if text not in texts:
            texts.append(text)
            complain("warning", text)

    def is_other(record: logging.LogRecord) -> bool:
        if lacks_glyph := _NO_GLYPH.match(record.getMessage()):
            show(_BOXES)
        return not lacks_glyph

    # matplotlib reports a missing letter as a warning, but in a formula to its log.
    formulas = logging.getLogger("matplotlib.mathtext")
    formulas.addFilter(is_other)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", DataWarning)
            warnings.simplefilter("default", ConvergenceWarning)
            warnings.filterwarnings("default", _NO_GLYPH.pattern)
            warnings.showwarning = show
            yield texts
    finally:
        formulas.removeFilter(is_other)


def _draw_arrays(table: Data, options: Namespace, outputs: Outputs) -> None:
    outputs.add_figure("distributions", DistributionsDisplay.from_table(table))
    # One array has no components.
    with suppress(*[ValueError] * (options.color_by is None)):
        display = PrincipalComponentsDisplay.from_table(table, color_by=options.color_by)
        outputs.add_figure("components", display)


def _account(table: Data, read: list[str], warned: list[str], words: Sequence[str]) -> Account:
    libraries = ", ".join(f"{name} {metadata.version(name)}" for name in _LIBRARIES)
    return Account(
        read,
        each_array(table).filter(["array", "condition", "reference"]),
        warned,
        shlex.join(["skgenevar", *words]),
        f"skgenevar {__version__}, with Python {platform.python_version()}, {libraries}",
    )


def _add_documents(
    findings: Findings, account: Account, options: Namespace, outputs: Outputs
) -> None:
    if outputs.takes_workbook:
        outputs.add_workbook(workbook(findings, account, outputs.tables))
    if options.report:
        outputs.add_report(report_page(findings, account, outputs.pictures))


def _written(paths: list[Path]) -> str:
    pictures = [path for path in paths if path.suffix[1:] in FIGURE_FORMATS]
    if len(pictures) <= _PICTURES_NAMED:
        return "Wrote " + ", ".join(map(str, paths))
    others = ", ".join(str(path) for path in paths if path not in pictures)
    return f"Wrote {others}, and {len(pictures)} pictures"


def _summary(findings: Findings, read: list[str], guesses: list[str]) -> list[str]:
    lines = [*read, *["Assumed in reading:"] * bool(guesses), *(f"  {each}" for each in guesses)]
    table = findings.table.rename(columns={name: said(name) for name in ("gene", "array")})
    shown = table.to_string(
        index=False, float_format="{:.3g}".format, max_colwidth=_WIDEST, na_rep=""
    )
    return [*map(said, lines + findings.lines), shown]
