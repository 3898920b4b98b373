"""Printing text that may hold a file's labels."""

import re
import sys
from typing import Any

# Escape sequences can redraw a terminal, and direction marks can reorder a line.
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: Any) -> str:
    """The text with its control characters spelled out, apart from line breaks."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], str(text))


def complain(kind: str, message: Any) -> None:
    """An error or a warning, on one line."""
    print(f"skgenevar: {kind}: {printable(' '.join(str(message).split()))}", file=sys.stderr)
