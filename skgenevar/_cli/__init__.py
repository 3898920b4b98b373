"""The `skgenevar` command: parsing and printing. Its statistical choices are in `_workflow`."""

from __future__ import annotations

import os
import sys
from collections.abc import Sequence

from .abbreviations import expand_abbreviations
from .arguments import build_parser
from .terminal import complain

_FAILED = 1
# A shell reports 128 plus the number of the signal.
_INTERRUPTED = 130
_PIPE_CLOSED = 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    try:
        words = list(sys.argv[1:] if argv is None else argv)
        options = build_parser().parse_args(expand_abbreviations(words))
        # The libraries take long enough to load that --help and Ctrl-C must not wait for them.
        from .run import run

        run(options, words)
    except BrokenPipeError:
        # Python flushes standard output as it exits, which would fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    except (KeyboardInterrupt, Exception) as error:
        if _was_interrupted(error):
            complain("error", "Interrupted.")
            return _INTERRUPTED
        message = _message_for(error)
        if message is None:
            raise
        complain("error", message)
        return _FAILED
    return 0


def _was_interrupted(error: BaseException | None) -> bool:
    """Return whether Ctrl-C caused the error. A library that is loading may raise its own."""
    if error is None:
        return False
    return isinstance(error, KeyboardInterrupt) or _was_interrupted(error.__context__)


def _message_for(error: BaseException) -> str | None:
    """Return what to tell the user; or None for a bug, which should show its traceback."""
    if isinstance(error, MemoryError):
        return "Out of memory. Try fewer samples at a time."
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}."
    if isinstance(error, OSError | ValueError | ImportError):
        return str(error)
    return None
