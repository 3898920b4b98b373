"""Warnings, and the wording that errors share."""

import inspect
import shlex
import sys
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from ._vocabulary import said

_PACKAGE = str(Path(__file__).parent)
_QUIET = ContextVar("quiet", default=False)
_IN_COMMAND = ContextVar("in_command", default=False)
_PROGRESS: ContextVar[Callable[[str], None] | None] = ContextVar("progress", default=None)


class DataWarning(UserWarning):
    """The data were usable, but something in them deserves a look."""


def warn(message: str, category: type[Warning] = DataWarning) -> None:
    """Warn at the first caller outside this package."""
    if _QUIET.get():
        return
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(said(message), category, stacklevel=level)


def called_from(package: str) -> bool:
    """Whether a function of that module or package is among the callers."""
    frame = inspect.currentframe()
    while frame is not None and not frame.f_globals.get("__name__", "").startswith(package):
        frame = frame.f_back
    return frame is not None


@contextmanager
def quietly() -> Iterator[None]:
    """Hold back this package's warnings. Unlike a warning filter, this is thread-safe."""
    token = _QUIET.set(True)
    try:
        yield
    finally:
        _QUIET.reset(token)


@contextmanager
def in_command(show_stage: Callable[[str], None] | None = None) -> Iterator[None]:
    """Word all advice for someone at the command line, and let the command show progress."""
    tokens = _IN_COMMAND.set(True), _PROGRESS.set(show_stage)
    try:
        yield
    finally:
        _IN_COMMAND.reset(tokens[0])
        _PROGRESS.reset(tokens[1])


def report_progress(stage: str) -> None:
    """Of a long read: to whoever shows progress, or else on standard error."""
    if (show_stage := _PROGRESS.get()) is not None:
        show_stage(stage)
    else:
        print(f"skgenevar: {stage}", file=sys.stderr)


def advice(python: str, command: str) -> str:
    """The wording that works for whoever will read it."""
    return command if _IN_COMMAND.get() else python


def option(name: str, *value: Any) -> str:
    """An argument, or the command's option of the same name; with its value, if one is given."""
    flag = "--" + name.replace("_", "-")
    if not value:
        return advice(name, flag)
    return advice(f"{name}={show(value[0])}", f"{flag} {shlex.quote(str(value[0]))}")


def plain(value: Any) -> Any:
    """A value without NumPy's wrapping."""
    return value.item() if isinstance(value, np.generic) else value


def show(value: Any) -> str:
    return repr(plain(value))


def listing(values: Iterable[Any], limit: int = 8) -> str:
    first = [show(value) for value in islice(values, limit + 1)]
    return ", ".join(first[:limit]) + (", ..." if len(first) > limit else "")


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def check_choice(name: str, value: Any, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {listing(choices)}; got {show(value)}.")


def check_fraction(name: str, value: Any, *, allow_one: bool = False) -> None:
    if not is_number(value) or not (0 < value < 1 or (allow_one and value == 1)):
        raise ValueError(f"{name} must be a number between 0 and 1; got {show(value)}.")


def check_count(name: str, value: Any, minimum: int) -> None:
    if not is_number(value) or not isinstance(value, int | np.integer) or value < minimum:
        raise ValueError(f"{name} must be an integer of at least {minimum}; got {show(value)}.")
