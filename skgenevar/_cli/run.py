"""One run of the command: read, analyse, write, and say what was done."""

from __future__ import annotations

import logging
import re
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from sklearn.exceptions import ConvergenceWarning

from .._messages import DataWarning, in_command
from ..plot import DistributionsDisplay, PrincipalComponentsDisplay
from .data import Data, is_counts, was_normalised
from .fit import fit
from .inputs import load_table
from .outputs import Outputs, Progress
from .report import report_page
from .select import select
from .summarize import summarize
from .terminal import complain, printable
from .validate import validate
from .words import return_files

_COMMANDS = {"fit": fit, "select": select, "summarize": summarize, "validate": validate}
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
        outputs = Outputs(options)
        table, description, guesses = load_table(options, progress)
        findings = _COMMANDS[options.command](table, options, outputs, progress)
        if outputs.takes_figures and (options.report or options.command != "fit"):
            _draw_arrays(table, outputs)
        progress.stage("writing")
        if options.report:
            findings.assumed[:0] = guesses
            if not was_normalised(table) and not is_counts(table):
                findings.assumed.append("The values were already normalised when they were read.")
            page = report_page(findings, table, description, warned, outputs.pictures, words)
            outputs.add_text("report.html", page)
        written = outputs.commit()
    lines = [
        *description,
        *["Assumed in reading:"] * bool(guesses),
        *(f"  {guess}" for guess in guesses),
        *findings.lines,
        findings.table.to_string(index=False, float_format="{:.3g}".format),
        "Wrote " + ", ".join(map(str, written)),
    ]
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


def _draw_arrays(table: Data, outputs: Outputs) -> None:
    outputs.add_figure("distributions", DistributionsDisplay.from_table(table))
    # One array has no components.
    with suppress(ValueError):
        outputs.add_figure("components", PrincipalComponentsDisplay.from_table(table))
