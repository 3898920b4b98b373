"""What the command puts out: its progress while it runs, and its files when it is done."""

from __future__ import annotations

import os
import re
import sys
import tempfile
import threading
import time
from argparse import Namespace
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING, cast

import pandas as pd

from .._choices import FIGURE_FORMATS
from .._messages import warn
from .._report.wording import PICTURES
from .._report.workbook import require_openpyxl
from ..plot._display import Display, pyplot

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PROGRESS_SECONDS = 2.0
_FILE_DPI = 150
_REPORT_DPI = 110
_STARTS_A_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
# The name of any file that any command writes into its folder.
_RESULT_FILE = re.compile(
    r"(curve|fit|genes|selected|validation|values)\.(csv|xlsx)|report\.html|"
    rf"({'|'.join(PICTURES)})(-\d+)?\.({'|'.join(FIGURE_FORMATS)})"
)


class Progress:
    """Names the current stage on standard error, every few seconds of a long run."""

    def __init__(self, quiet: bool) -> None:
        self._stage = "starting"
        self._start_time = time.monotonic()
        self._done = threading.Event()
        self._thread = None if quiet else threading.Thread(target=self._report, daemon=True)

    def __enter__(self) -> Progress:
        if self._thread is not None:
            self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        if self._thread is not None:
            self._thread.join()

    def stage(self, name: str) -> None:
        """Note what is being done from now on."""
        self._stage = name

    def _report(self) -> None:
        """Print the stage until the run is done, and less often the longer it lasts."""
        interval = _PROGRESS_SECONDS
        while not self._done.wait(interval):
            elapsed = time.monotonic() - self._start_time
            print(f"skgenevar: {self._stage} ({elapsed:.0f} s)", file=sys.stderr)
            interval = max(interval, elapsed / 4)


class Outputs:
    """Result files, held back until all are ready and then each put in place whole.

    --output is a folder, or else the name of a workbook. That workbook then takes the place of the
    CSV files, and the other files go beside it, under its name.
    """

    def __init__(self, options: Namespace) -> None:
        output: Path = options.output
        names_a_workbook = output.suffix.lower() == ".xlsx" and not output.is_dir()
        self._named_workbook = output if names_a_workbook else None
        self._folder = output.parent if names_a_workbook else output
        if self._folder.exists() and not self._folder.is_dir():
            raise ValueError(f"{self._folder} is a file. Give --output a folder.")
        self._inputs = [path for path in (*options.inputs, options.design, options.gal) if path]
        self._figure_format = options.figure_format or ("png" if options.figures else None)

        self.takes_report = options.report
        self.takes_workbook = options.xlsx or names_a_workbook
        if self.takes_workbook:
            require_openpyxl()
        self.takes_figures = bool(self._figure_format or self.takes_report) and self._can_draw()

        self._files: dict[str, bytes] = {}
        self.tables: dict[str, pd.DataFrame] = {}  # For the workbook.
        self.pictures: dict[tuple[str, int], bytes] = {}  # For the report.

    def add_table(self, name: str, table: pd.DataFrame) -> None:
        """Add a table, which is written as NAME.csv and kept for a workbook."""
        self.tables[name] = table
        if self._named_workbook is None:
            self._files[f"{name}.csv"] = _csv_file(table)

    def add_workbook(self, content: bytes) -> None:
        """Add the workbook. Unless --output names it, it is named after the first table."""
        if self._named_workbook is None:
            self._files[f"{next(iter(self.tables))}.xlsx"] = content
        else:
            self._files[self._named_workbook.name] = content

    def add_report(self, page: str) -> None:
        stem = "report" if self._named_workbook is None else self._named_workbook.stem
        self._files[f"{stem}.html"] = page.encode()

    def add_figure(self, kind: str, display: Display, number: int = 0) -> None:
        """Add a drawn display, and close its figure. `number` counts those of its kind, from 0."""
        figure = cast("Figure", display.figure_)
        png = None
        if self._figure_format is not None:
            content = _picture_file(figure, self._figure_format, _FILE_DPI)
            self._files[self._figure_name(kind, number)] = content
            if self._figure_format == "png":
                png = content
        if self.takes_report:
            self.pictures[kind, number] = png or _picture_file(figure, "png", _REPORT_DPI)
        pyplot().close(figure)

    def commit(self) -> list[Path]:
        """Write all the files, and return their paths."""
        paths = [self._folder / name for name in self._files]
        for path in paths:
            is_input = path.exists() and any(path.samefile(other) for other in self._inputs)
            if is_input or path.is_dir():
                raise ValueError(f"{path} is an input or a folder. Choose another --output.")
        try:
            self._write_files()
        except OSError as error:
            reason = error.strerror or error
            raise ValueError(
                f"Could not write to {self._folder}: {reason}. Mend that, or choose another "
                "--output."
            ) from None
        return paths

    def leftovers(self) -> list[str]:
        """Return the names of an earlier run's results that this run does not replace."""
        if self._named_workbook is not None:
            return []
        names = sorted(path.name for path in self._folder.iterdir() if path.is_file())
        return [name for name in names if _RESULT_FILE.fullmatch(name) and name not in self._files]

    def _figure_name(self, kind: str, number: int) -> str:
        """Return a name such as volcano.png, volcano-2.png or results-volcano.png."""
        prefix = "" if self._named_workbook is None else f"{self._named_workbook.stem}-"
        suffix = "" if number == 0 else f"-{number + 1}"
        return f"{prefix}{kind}{suffix}.{self._figure_format}"

    def _can_draw(self) -> bool:
        """Return whether matplotlib is there. A report does without it, but figures do not."""
        try:
            pyplot().switch_backend("agg")
        except ImportError as error:
            if self._figure_format is not None:
                raise
            warn(f"The report has no pictures. {error}")
            return False
        return True

    def _write_files(self) -> None:
        """Write every file to a temporary folder, and only then move each to its place."""
        self._folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=self._folder, prefix=".writing-") as staging:
            for name, content in self._files.items():
                with open(Path(staging, name), "wb") as file:
                    file.write(content)
                    file.flush()
                    os.fsync(file.fileno())
            for name in self._files:
                os.replace(Path(staging, name), self._folder / name)


def _csv_file(table: pd.DataFrame) -> bytes:
    """Return the table as UTF-8, in a form that is safe to open in a spreadsheet."""
    table = table.rename(columns=_defuse_formula)
    for name in table:
        if table[name].dtype.kind == "O":
            table[name] = table[name].map(_defuse_formula)
        elif table[name].dtype == "float64":
            # Python writes the same digits as NumPy, in less time.
            table[name] = table[name].astype(object)
    return table.to_csv(index=False, lineterminator="\n").encode()


def _defuse_formula(value: object) -> object:
    """Put an apostrophe before a label that a spreadsheet would run as a formula."""
    return f"'{value}" if isinstance(value, str) and _STARTS_A_FORMULA.match(value) else value


def _picture_file(figure: Figure, file_format: str, dpi: int) -> bytes:
    buffer = BytesIO()
    # Only the clouds of points are pixels in a vector file, and they should bear enlarging.
    figure.savefig(buffer, format=file_format, dpi=dpi if file_format == "png" else 2 * dpi)
    return buffer.getvalue()
