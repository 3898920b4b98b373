"""The guesses that are made in reading data, each with its evidence and how to overrule it."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Literal

Topic = Literal["Format", "Orientation", "Columns", "Scale", "Colours", "Groups", "Rows", "Types"]


@dataclass(frozen=True)
class Assumption:
    """One guess. The public lists of assumptions hold its `str`."""

    topic: Topic
    guess: str  # What was assumed, and on what evidence.
    how_to_overrule: str
    column: Hashable = None  # The column that it is about, as an argument would name it.
    note: str | None = None  # The reader's note that it repeats, so that a summary can omit one.

    def __str__(self) -> str:
        return f"{self.topic}: {self.guess} {self.how_to_overrule}"


_RECORD: ContextVar[list[Assumption] | None] = ContextVar("assumptions", default=None)


def assume(
    topic: Topic,
    guess: str,
    how_to_overrule: str,
    *,
    column: Hashable = None,
    note: str | None = None,
) -> None:
    """Add an assumption to the current recording, unless it is there already."""
    record = _RECORD.get()
    assumption = Assumption(topic, guess, how_to_overrule, column, note)
    if record is not None and assumption not in record:
        record.append(assumption)


@contextmanager
def recording() -> Iterator[list[Assumption]]:
    """Collect the assumptions that are made inside the `with` block."""
    record: list[Assumption] = []
    token = _RECORD.set(record)
    try:
        yield record
    finally:
        _RECORD.reset(token)


def as_sentences(assumptions: list[Assumption]) -> list[str]:
    """Return the assumptions as plain strings, which is how users get them."""
    return [str(assumption) for assumption in assumptions]
