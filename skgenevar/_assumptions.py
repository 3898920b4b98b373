"""What was guessed in reading: each guess once, with its evidence and how to overrule it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal

Topic = Literal["Format", "Orientation", "Columns", "Scale", "Colours", "Groups", "Rows", "Types"]

_RECORD: ContextVar[list[str] | None] = ContextVar("assumptions", default=None)


def assume(topic: Topic, guess: str, otherwise: str) -> None:
    """`guess` gives the evidence too, and `otherwise` the way to overrule it."""
    record, line = _RECORD.get(), f"{topic}: {guess} {otherwise}"
    if record is not None and line not in record:
        record.append(line)


@contextmanager
def recording() -> Iterator[list[str]]:
    """The guesses that are made meanwhile."""
    record: list[str] = []
    token = _RECORD.set(record)
    try:
        yield record
    finally:
        _RECORD.reset(token)
