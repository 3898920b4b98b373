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
from ..plot._display import pyplot
from .report.captions import CAPTIONS

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_PROGRESS_SECONDS = 2.0
_DPI, _REPORT_DPI = 150, 130
_RESULT_FILES = (
    *("curve.csv", "fit.csv", "genes.csv", "selected.csv", "validation.csv", "values.csv"),
    "report.html",
    *(f"{name}.{kind}" for name in CAPTIONS for kind in FIGURE_FORMATS),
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
        self._stage = name

    def _report(self) -> None:
        wait = _PROGRESS_SECONDS
        while not self._done.wait(wait):
            elapsed = time.monotonic() - self._start
            print(f"skgenevar: {self._stage} ({elapsed:.0f} s)", file=sys.stderr)
            wait = max(wait, elapsed / 4)


class Outputs:
    """Result files, held back until all are ready and then each put in place whole."""

    def __init__(self, options: Namespace) -> None:
        self._folder: Path = options.output
        self._inputs = [path for path in (*options.inputs, options.design, options.gal) if path]
        self._files: dict[str, bytes] = {}
        if self._folder.exists() and not self._folder.is_dir():
            raise ValueError(f"{self._folder} is a file. Give --output a folder.")
        self._figure_format = options.figure_format or ("png" if options.figures else None)
        self._has_report = options.report
        self.pictures: dict[str, bytes] = {}  # For the report.
        self.takes_figures = bool(self._figure_format or options.report) and self._can_draw()

    def add_table(self, name: str, frame: pd.DataFrame) -> None:
        frame = frame.copy()
        for column in frame:
            if frame[column].dtype.kind == "O":
                frame[column] = frame[column].map(_as_text)
        self._files[name] = frame.to_csv(index=False, lineterminator="\n").encode()

    def add_text(self, name: str, text: str) -> None:
        self._files[name] = text.encode()

    def add_figure(self, name: str, display: Any) -> None:
        if kind := self._figure_format:
            self._files[f"{name}.{kind}"] = _picture(display.figure_, kind, _DPI)
        if self._has_report:
            self.pictures[name] = _picture(display.figure_, "png", _REPORT_DPI)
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
        return [n for n in _RESULT_FILES if n not in self._files and (self._folder / n).is_file()]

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
