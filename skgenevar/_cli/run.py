"""One run of the command: read, analyse, write, and say what was done."""

from __future__ import annotations

import sys
import warnings
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from sklearn.exceptions import ConvergenceWarning

from .._messages import DataWarning, in_command
from ..plot import DistributionsDisplay, PrincipalComponentsDisplay
from .data import Data, was_normalised
from .fit import fit
from .inputs import load_table
from .outputs import Outputs, Progress
from .report import report_page
from .select import select
from .terminal import complain, printable
from .validate import validate
from .words import return_files

_COMMANDS = {"fit": fit, "select": select, "validate": validate}


def run(options: Namespace, words: Sequence[str]) -> None:
    """`words` are the arguments as they were typed."""
    return_files(options)
    if hasattr(sys.stdout, "reconfigure"):
        # A label that the terminal cannot show must not fail a finished run.
        sys.stdout.reconfigure(errors="backslashreplace")
    with in_command(), _shown_warnings() as warned, Progress(options.quiet) as progress:
        outputs = Outputs(options)
        table, description = load_table(options, progress)
        findings = _COMMANDS[options.command](table, options, outputs, progress)
        if outputs.takes_figures and (options.report or options.command != "fit"):
            _draw_arrays(table, outputs)
        progress.stage("writing")
        if options.report:
            if not was_normalised(table):
                findings.assumed.append("The values were already normalised when they were read.")
            page = report_page(findings, table, description, warned, outputs.pictures, words)
            outputs.add_text("report.html", page)
        written = outputs.commit()
    lines = [
        *description,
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

    def show(message: Any, *_: Any, **__: Any) -> None:
        texts.append(str(message))
        complain("warning", message)

    with warnings.catch_warnings():
        warnings.simplefilter("default", DataWarning)
        warnings.simplefilter("default", ConvergenceWarning)
        # A label in another script shows as boxes, which needs no warning for each letter.
        warnings.filterwarnings(
            "ignore", "Glyph .* missing from|Matplotlib currently does not support"
        )
        warnings.showwarning = show
        yield texts


def _draw_arrays(table: Data, outputs: Outputs) -> None:
    outputs.add_figure("distributions", DistributionsDisplay.from_table(table))
    # One array has no components.
    with suppress(ValueError):
        outputs.add_figure("components", PrincipalComponentsDisplay.from_table(table))
