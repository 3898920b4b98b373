"""Making a file's labels safe to show."""

import re

# Escape sequences can redraw a terminal, and direction marks can reorder a line.
_CONTROL_CHARACTER = re.compile(
    r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]"
)


def printable(value: object) -> str:
    """Return the value as text, with control characters other than line breaks spelled out."""
    return _CONTROL_CHARACTER.sub(lambda match: ascii(match[0]).strip("'"), str(value))
