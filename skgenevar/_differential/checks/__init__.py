"""Checks of a gene test's answer, with a file for each. They change no result."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from ..._vocabulary import nouns
from .answer import Answer, Check
from .channels import check_channels
from .copied_array import check_copied_array
from .excess_zeros import check_excess_zeros
from .library_size import check_library_size
from .log2_values import check_log2_values
from .missing_values import check_missing_values
from .noisy_array import check_noisy_array
from .omitted_columns import check_omitted_columns
from .one_scale import check_one_scale
from .share_called import check_share_called
from .subject_labels import check_subject_labels
from .swapped_array import check_swapped_array
from .technical_replicates import check_technical_replicates

__all__ = ["Answer", "Check", "check_title", "run_checks"]


class _Step(NamedTuple):
    """A check, and the earlier checks whose failure would mislead it."""

    name: str
    run: Callable[[Answer], Check]
    requires: tuple[str, ...] = ()
    needs_counts: bool = False  # Other data get no row for such a check.


_STEPS = (
    _Step("log2 values", check_log2_values),
    _Step("channels", check_channels),
    _Step("library size", check_library_size, needs_counts=True),
    _Step("excess zeros", check_excess_zeros, needs_counts=True),
    _Step("one scale", check_one_scale, ("log2 values",)),
    _Step("copied array", check_copied_array, ("log2 values",)),
    _Step("omitted columns", check_omitted_columns, ("copied array",)),
    _Step(
        "swapped array",
        check_swapped_array,
        ("log2 values", "channels", "omitted columns", "copied array"),
    ),
    _Step(
        "noisy array",
        check_noisy_array,
        ("log2 values", "channels", "copied array", "swapped array"),
    ),
    _Step(
        "technical replicates",
        check_technical_replicates,
        ("log2 values", "channels", "omitted columns", "copied array", "noisy array"),
    ),
    _Step("subject labels", check_subject_labels, ("log2 values", "copied array", "noisy array")),
    _Step(
        "share called", check_share_called, ("one scale", "copied array", "technical replicates")
    ),
    _Step("missing values", check_missing_values, ("copied array", "technical replicates")),
)
_OF_LIBRARIES = tuple(step.name for step in _STEPS if step.needs_counts)

# Programs look a check up by its name, so only what people read is put in their own nouns.
_TITLES = {
    "copied array": "copied {sample}",
    "swapped array": "swapped {sample}",
    "noisy array": "noisy {sample}",
}


def check_title(name: str) -> str:
    """Return a check's name as it is shown in a message or a report."""
    return nouns.fill(_TITLES.get(name, name))


def run_checks(answer: Answer) -> tuple[Check, ...]:
    """Run the checks in order, skipping those that a failure would mislead. A fault warns once."""
    checks: dict[str, Check] = {}
    for step in _STEPS:
        if step.needs_counts and answer.family.count_fit() is None:
            continue
        # A fault of the libraries would mislead every check of their logarithms.
        requires = step.requires if step.needs_counts else (*_OF_LIBRARIES, *step.requires)
        failed = [name for name in requires if name in checks and checks[name].failed]
        if step.name in answer.family.skipped_checks:
            check = Check.not_made(answer.family.skipped_checks[step.name])
        elif failed:
            check = Check.not_made(f"first mend what the {check_title(failed[0])} check found")
        else:
            check = step.run(answer)
        checks[step.name] = replace(check, name=step.name)
    return tuple(checks.values())
