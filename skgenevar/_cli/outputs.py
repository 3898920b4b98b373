"""What the command shows and writes."""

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
from typing import Any

import pandas as pd

from .._choices import FIGURE_FORMATS
from .._messages import warn
from .._report.captions import CAPTIONS
from .._report.workbook import require_openpyxl
from .._vocabulary import said
from ..plot._display import pyplot

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_PROGRESS_SECONDS = 2.0
_DPI, _REPORT_DPI = 150, 110
_RESULT_FILE = re.compile(
    r"(curve|fit|genes|selected|validation|values)\.(csv|xlsx)|report\.html|"
    rf"({'|'.join(CAPTIONS)})(-\d+)?\.({'|'.join(FIGURE_FORMATS)})"
)


class Progress:
    """Names the current stage on standard error, every few seconds of a long run."""

    def __init__(self, quiet: bool) -> None:
        self._stage, self._start = "starting", time.monotonic()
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
        self._stage = said(name)

    def _report(self) -> None:
        wait = _PROGRESS_SECONDS
        while not self._done.wait(wait):
            elapsed = time.monotonic() - self._start
            print(f"skgenevar: {self._stage} ({elapsed:.0f} s)", file=sys.stderr)
            wait = max(wait, elapsed / 4)


class Outputs:
    """Result files, held back until all are ready and then each put in place whole."""

    def __init__(self, options: Namespace) -> None:
        output: Path = options.output
        # Then that file takes the tables, and the others go beside it, under its name.
        self._book = output if output.suffix.lower() == ".xlsx" and not output.is_dir() else None
        self._folder = output if self._book is None else output.parent
        self._inputs = [path for path in (*options.inputs, options.design, options.gal) if path]
        self._files: dict[str, bytes] = {}
        if self._folder.exists() and not self._folder.is_dir():
            raise ValueError(f"{self._folder} is a file. Give --output a folder.")
        self.takes_workbook = options.xlsx or self._book is not None
        if self.takes_workbook:
            require_openpyxl()
        self._figure_format = options.figure_format or ("png" if options.figures else None)
        self._has_report = options.report
        self.tables: dict[str, pd.DataFrame] = {}  # For the workbook.
        self.pictures: dict[tuple[str, int], bytes] = {}  # For the report.
        self.takes_figures = bool(self._figure_format or options.report) and self._can_draw()

    def add_table(self, name: str, frame: pd.DataFrame) -> None:
        self.tables[name.removesuffix(".csv")] = frame
        if self._book is not None:
            return
        frame = frame.rename(columns=_as_text)
        for column in frame:
            if frame[column].dtype.kind == "O":
                frame[column] = frame[column].map(_as_text)
            elif frame[column].dtype == "float64":
                # Python writes the same digits as NumPy, in less time.
                frame[column] = frame[column].astype(object)
        self._files[name] = frame.to_csv(index=False, lineterminator="\n").encode()

    def add_workbook(self, content: bytes) -> None:
        name = f"{next(iter(self.tables))}.xlsx" if self._book is None else self._book.name
        self._files[name] = content

    def add_report(self, page: str) -> None:
        self._files[f"{self._book.stem if self._book else 'report'}.html"] = page.encode()

    def add_figure(self, name: str, display: Any, number: int = 0) -> None:
        """`number` counts the figures of one name, from 0."""
        content = None
        if kind := self._figure_format:
            stem = f"{self._book.stem}-{name}" if self._book else name
            stem += f"-{number + 1}" * bool(number)
            content = self._files[f"{stem}.{kind}"] = _picture(display.figure_, kind, _DPI)
        if self._has_report and content and kind == "png":
            self.pictures[name, number] = content
        elif self._has_report:
            self.pictures[name, number] = _picture(display.figure_, "png", _REPORT_DPI)
        pyplot().close(display.figure_)

    def commit(self) -> list[Path]:
        paths = [self._folder / name for name in self._files]
        for path in paths:
            if path.is_dir() or (path.exists() and any(map(path.samefile, self._inputs))):
                raise ValueError(f"{path} is an input or a folder. Choose another --output.")
        try:
            self._write(paths)
        except OSError as error:
            reason = error.strerror or error
            raise ValueError(
                f"Could not write to {self._folder}: {reason}. Mend that, or choose another "
                "--output."
            ) from None
        return paths

    def leftovers(self) -> list[str]:
        """Results of an earlier run that this one does not replace."""
        names = [] if self._book else sorted(p.name for p in self._folder.iterdir() if p.is_file())
        return [name for name in names if _RESULT_FILE.fullmatch(name) and name not in self._files]

    def _can_draw(self) -> bool:
        try:
            pyplot().switch_backend("agg")
        except ImportError as error:
            if self._figure_format:
                raise
            warn(f"The report has no pictures. {error}")
            return False
        return True

    def _write(self, paths: list[Path]) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=self._folder, prefix=".writing-") as staging:
            for name, content in self._files.items():
                with open(Path(staging, name), "wb") as file:
                    file.write(content)
                    file.flush()
                    os.fsync(file.fileno())
            for path in paths:
                os.replace(Path(staging, path.name), path)


def _picture(figure: Any, kind: str, dpi: int) -> bytes:
    buffer = BytesIO()
    # Only the clouds of points are pixels in a vector file, and they should bear enlarging.
    figure.savefig(buffer, format=kind, dpi=dpi if kind == "png" else 2 * dpi)
    return buffer.getvalue()


def _as_text(value: Any) -> Any:
    """A leading apostrophe stops a spreadsheet from running a label as a formula."""
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value
