"""One run of the command: read, analyse, write, and say what was done."""

from __future__ import annotations

import platform
import shlex
import sys
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from importlib import metadata
from pathlib import Path

from sklearn.exceptions import ConvergenceWarning

from .._choices import FIGURE_FORMATS
from .._messages import DataWarning, in_command, option
from .._report.checks import summarise_checks
from .._report.findings import Findings, Provenance
from .._report.page import report_page
from .._report.printable import printable
from .._report.workbook import workbook_file
from .._version import __version__
from .._vocabulary import nouns, speaking
from .._workflow import Data
from ..plot import DistributionsDisplay, PrincipalComponentsDisplay
from .fit import fit
from .inputs import Input, load_input, one_row_per_array
from .outputs import Outputs, Progress
from .select import select
from .summarize import summarize
from .terminal import printing_warnings
from .validate import validate
from .word_lists import reclaim_input_files

# Each analyses the prepared data, adds its tables and figures to the outputs, and returns Findings.
_COMMANDS = {"fit": fit, "select": select, "summarize": summarize, "validate": validate}
_LIBRARIES = ("numpy", "scipy", "pandas", "scikit-learn")
_MOST_PICTURES_NAMED = 10
_WIDEST_COLUMN = 48  # At the terminal, in letters.


def run(options: Namespace, words: Sequence[str]) -> None:
    """Carry out the parsed options. `words` are the arguments as they were typed."""
    reclaim_input_files(options)
    if hasattr(sys.stdout, "reconfigure"):
        # A label that the terminal cannot show must not fail a finished run.
        sys.stdout.reconfigure(errors="backslashreplace")
    with (
        Progress(options.quiet) as progress,
        in_command(progress.stage),
        printing_warnings([DataWarning, ConvergenceWarning]) as warnings,
    ):
        _refuse_idle_picture_options(options)
        outputs = Outputs(options)
        source = load_input(options, progress)
        with speaking(source.prepared.vocabulary):
            findings = _COMMANDS[options.command](source.prepared, options, outputs, progress)
            if outputs.takes_figures:
                _draw_arrays(source.prepared.data, options, outputs)
            progress.stage("writing")
            _add_documents(findings, source, warnings, words, outputs)
            lines = _terminal_summary(findings, source, warnings)
        lines.append(_describe_written(outputs.commit()))
    if leftovers := outputs.leftovers():
        lines.append(f"From an earlier run, and left as they were: {', '.join(leftovers)}")
    print(printable("\n".join(lines)), flush=True)


def _refuse_idle_picture_options(options: Namespace) -> None:
    if options.figures or options.figure_format or options.report:
        return
    for name in "label", "color_by":
        if getattr(options, name, None):
            raise ValueError(f"{option(name)} is for the pictures. Add --report or --figures.")


def _draw_arrays(data: Data, options: Namespace, outputs: Outputs) -> None:
    """Add the pictures of whole arrays. `fit --figures` alone draws only its curve."""
    if options.command == "fit" and not options.report and not options.color_by:
        return
    outputs.add_figure("distributions", DistributionsDisplay.from_table(data))
    try:
        components = PrincipalComponentsDisplay.from_table(data, color_by=options.color_by)
        outputs.add_figure("components", components)
    except ValueError:
        # One array has no components. That is an error only if the user asked for this picture.
        if options.color_by is not None:
            raise


def _add_documents(
    findings: Findings, source: Input, warnings: list[str], words: Sequence[str], outputs: Outputs
) -> None:
    """Add the workbook and the report, if they are asked for."""
    assumed = [*source.assumptions, *findings.assumed]
    if source.prepared.is_taken_as_normalised:
        assumed.append("The values are taken to be already normalised.")
    findings = replace(findings, assumed=assumed)
    libraries = ", ".join(f"{name} {metadata.version(name)}" for name in _LIBRARIES)
    provenance = Provenance(
        read=source.description,
        arrays=one_row_per_array(source.prepared.data).filter(["array", "condition", "reference"]),
        warnings=warnings,
        command=shlex.join(["skgenevar", *words]),
        versions=f"skgenevar {__version__}, with Python {platform.python_version()}, {libraries}",
    )
    if outputs.takes_workbook:
        outputs.add_workbook(workbook_file(findings, provenance, outputs.tables))
    if outputs.takes_report:
        outputs.add_report(report_page(findings, provenance, outputs.pictures))


def _terminal_summary(findings: Findings, source: Input, warnings: list[str]) -> list[str]:
    """Return the lines that say what was read, what was assumed, and what was found."""
    lines = list(source.description)
    if source.assumptions:
        lines.append("Assumed in reading:")
        lines += [f"  {assumption}" for assumption in source.assumptions]
    *details, introduction_of_table = findings.terminal_lines
    lines += details
    if findings.checks is not None:
        tally, blind_spots = summarise_checks(findings.checks, warnings)
        lines += [f"Checks of the answer: {tally}", f"  {blind_spots}"]
    lines.append(introduction_of_table)
    table = findings.table.rename(columns={"gene": nouns.gene, "array": nouns.sample})
    lines.append(
        table.to_string(
            index=False, float_format="{:.3g}".format, max_colwidth=_WIDEST_COLUMN, na_rep=""
        )
    )
    return lines


def _describe_written(paths: list[Path]) -> str:
    """Return a line that names the files. Many pictures are only counted."""
    pictures = [path for path in paths if path.suffix.removeprefix(".") in FIGURE_FORMATS]
    if len(pictures) <= _MOST_PICTURES_NAMED:
        return "Wrote " + ", ".join(str(path) for path in paths)
    others = ", ".join(str(path) for path in paths if path not in pictures)
    return f"Wrote {others}, and {len(pictures)} pictures"
