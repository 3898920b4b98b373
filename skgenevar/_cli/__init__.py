"""The `skgenevar` command."""

from __future__ import annotations

import os
import sys
from collections.abc import Sequence
from typing import Any

from .._report.printable import complain
from .abbreviations import spelled_out
from .arguments import build_parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    try:
        words = list(sys.argv[1:] if argv is None else argv)
        options = build_parser().parse_args(spelled_out(words))
        # The libraries take long enough to load that --help and Ctrl-C must not wait for them.
        from .run import run

        run(options, words)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (KeyboardInterrupt, Exception) as error:
        if _was_interrupted(error):
            return _fail("Interrupted.", 130)
        if isinstance(error, MemoryError):
            return _fail("Out of memory. Try fewer arrays at a time.")
        if isinstance(error, OSError) and error.filename:
            return _fail(f"{error.filename}: {error.strerror}.")
        if isinstance(error, OSError | ValueError | ImportError):
            return _fail(error)
        raise
    return 0


def _was_interrupted(error: BaseException | None) -> bool:
    """A library that is interrupted while it loads may raise an error of its own."""
    if error is None:
        return False
    return isinstance(error, KeyboardInterrupt) or _was_interrupted(error.__context__)


def _fail(error: Any, status: int = 1) -> int:
    complain("error", error)
    return status
