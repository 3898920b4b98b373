"""Checking the values of arguments.

Each estimator lists its parameters' constraints in one table, `_constraints`, which `fit` applies
with `check_parameters`. Functions call the `check_*` functions directly.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import TypeAlias

import numpy as np

from ._messages import is_number, listing, show

# It takes a parameter's name and value, and raises ValueError if the value is not allowed.
Constraint: TypeAlias = Callable[[str, object], object]


def check_parameters(estimator: object, constraints: Mapping[str, Constraint]) -> None:
    """Apply each constraint to the estimator's parameter of that name."""
    for name, constraint in constraints.items():
        constraint(name, getattr(estimator, name))


def one_of(choices: Collection[str]) -> Constraint:
    """Return the constraint that a value is one of these words."""
    return partial(check_choice, choices=choices)


def integer_from(minimum: int) -> Constraint:
    """Return the constraint that a value is an integer of at least `minimum`."""
    return partial(check_count, minimum=minimum)


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Require one of these words."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {listing(choices)}; got {show(value)}.")


def check_fraction(name: str, value: object, *, allow_one: bool = False) -> None:
    """Require a number strictly between 0 and 1, or with `allow_one` exactly 1."""
    if not is_number(value) or not (0 < value < 1 or (allow_one and value == 1)):
        raise ValueError(f"{name} must be a number between 0 and 1; got {show(value)}.")


def check_count(name: str, value: object, minimum: int) -> None:
    """Require an integer of at least `minimum`."""
    if not is_number(value) or not isinstance(value, int | np.integer) or value < minimum:
        raise ValueError(f"{name} must be an integer of at least {minimum}; got {show(value)}.")


def check_boolean(name: str, value: object) -> None:
    """Require True or False."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False; got {show(value)}.")
