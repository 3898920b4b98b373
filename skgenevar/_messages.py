"""Warnings, and the wording that errors share."""

import shlex
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice
from numbers import Real
from typing import TypeGuard

import numpy as np

from ._compat.callers import level_of_outside_caller

_QUIET = ContextVar("quiet", default=False)
_IN_COMMAND = ContextVar("in_command", default=False)
_SHOW_PROGRESS: ContextVar[Callable[[str], None] | None] = ContextVar("progress", default=None)


class DataWarning(UserWarning):
    """The data were usable, but something in them deserves a look."""


def warn(message: str, category: type[Warning] = DataWarning) -> None:
    """Give a warning that points at the user's own line of code."""
    if not _QUIET.get():
        warnings.warn(message, category, stacklevel=level_of_outside_caller())


@contextmanager
def quietly() -> Iterator[None]:
    """Hold back this package's warnings. Unlike a warning filter, this is thread-safe."""
    token = _QUIET.set(True)
    try:
        yield
    finally:
        _QUIET.reset(token)


@contextmanager
def in_command(show_progress: Callable[[str], None] | None = None) -> Iterator[None]:
    """Word all advice for someone at the command line, and let the command show progress."""
    command_token = _IN_COMMAND.set(True)
    progress_token = _SHOW_PROGRESS.set(show_progress)
    try:
        yield
    finally:
        _IN_COMMAND.reset(command_token)
        _SHOW_PROGRESS.reset(progress_token)


def report_progress(stage: str) -> None:
    """Say how far a long read has come: to the command, or else on standard error."""
    show_progress = _SHOW_PROGRESS.get()
    if show_progress is None:
        print(f"skgenevar: {stage}", file=sys.stderr)
    else:
        show_progress(stage)


def advice(python: str, command: str) -> str:
    """Return the wording for a caller in Python, or that for a user of the command."""
    return command if _IN_COMMAND.get() else python


def option(name: str, *value: object) -> str:
    """Spell an argument, with its value if one is given: `test='t'`, or `--test t`."""
    flag = "--" + name.replace("_", "-")
    if not value:
        return advice(name, flag)
    return advice(f"{name}={show(value[0])}", f"{flag} {shlex.quote(str(value[0]))}")


def plain(value: object) -> object:
    """Return a NumPy scalar as Python's own, and anything else as it is."""
    return value.item() if isinstance(value, np.generic) else value


def show(value: object) -> str:
    """Quote a label or a value for a message."""
    return repr(plain(value))


def listing(values: Iterable[object], limit: int = 8) -> str:
    """Quote the first `limit` values for a message, with an ellipsis if there are more."""
    shown = [show(value) for value in islice(values, limit + 1)]
    if len(shown) > limit:
        shown[limit] = "..."
    return ", ".join(shown)


def is_number(value: object) -> TypeGuard[float]:
    """Return whether the value is a real number, and not True or False."""
    return isinstance(value, Real) and not isinstance(value, bool)
