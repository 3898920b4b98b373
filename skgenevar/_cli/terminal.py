"""Errors and warnings, as the command prints them."""

from __future__ import annotations

import logging
import re
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from .._report.printable import printable

# matplotlib has no class for these warnings, and gives one for each letter.
_MISSING_GLYPH = re.compile(
    "Glyph .* missing from|Matplotlib currently does not support|Font .* does not have a glyph"
)
_FONT_ADVICE = (
    "The pictures' font lacks some letters of the labels, which show as boxes there. Set "
    "font.family in matplotlibrc to a font that has them, such as Noto Sans CJK SC; or use Latin "
    "labels. The tables are not affected."
)


def complain(severity: str, message: str) -> None:
    """Print an "error" or a "warning" on one line of standard error."""
    one_line = " ".join(message.split())
    print(f"skgenevar: {severity}: {printable(one_line)}", file=sys.stderr)


@contextmanager
def printing_warnings(categories: Iterable[type[Warning]]) -> Iterator[list[str]]:
    """Print each distinct warning as it comes, and collect its text for the report.

    Warnings of these categories are shown whatever Python's filters say.
    """
    printed: list[str] = []

    def show(message: object, *_: object, **__: object) -> None:
        text = _FONT_ADVICE if _MISSING_GLYPH.match(str(message)) else str(message)
        if text not in printed:
            printed.append(text)
            complain("warning", text)

    def keep_in_log(record: logging.LogRecord) -> bool:
        if _MISSING_GLYPH.match(record.getMessage()):
            show(_FONT_ADVICE)
            return False
        return True

    # If the missing letter is in a formula, matplotlib reports it to its log instead.
    formula_log = logging.getLogger("matplotlib.mathtext")
    formula_log.addFilter(keep_in_log)
    try:
        with warnings.catch_warnings():
            for category in categories:
                warnings.simplefilter("default", category)
            warnings.filterwarnings("default", _MISSING_GLYPH.pattern)
            warnings.showwarning = show
            yield printed
    finally:
        formula_log.removeFilter(keep_in_log)
