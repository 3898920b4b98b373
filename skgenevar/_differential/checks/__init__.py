"""Checks of a gene test's answer, with a file for each. They are no steps of the fit."""

from __future__ import annotations

from collections.abc import Callable

from .answer import Answer, Check
from .calls import check_calls
from .channels import check_channels
from .copies import check_copies, check_technical_replicates
from .logs import check_logs
from .missing import check_missing
from .noisy import check_noise
from .omitted import check_omitted
from .scale import check_scale
from .subjects import check_subjects
from .swapped import check_swaps

__all__ = ["Answer", "Check", "run_checks"]

# Each check, and the earlier ones whose fault would mislead it. One fault gets one warning.
_CHECKS: dict[str, tuple[Callable[[Answer], Check], tuple[str, ...]]] = {
    "log2 values": (check_logs, ()),
    "channels": (check_channels, ()),
    "one scale": (check_scale, ("log2 values",)),
    "copied array": (check_copies, ("log2 values",)),
    "omitted columns": (check_omitted, ("copied array",)),
    "swapped array": (check_swaps, ("log2 values", "channels", "omitted columns", "copied array")),
    "noisy array": (check_noise, ("log2 values", "channels", "copied array", "swapped array")),
    "technical replicates": (
        check_technical_replicates,
        ("log2 values", "channels", "omitted columns", "copied array", "noisy array"),
    ),
    "subject labels": (check_subjects, ("log2 values", "copied array", "noisy array")),
    "share called": (check_calls, ("one scale", "copied array", "technical replicates")),
    "missing values": (check_missing, ()),
}


def run_checks(answer: Answer) -> dict[str, Check]:
    done: dict[str, Check] = {}
    for name, (check, misleading) in _CHECKS.items():
        failed = [other for other in misleading if not done[other].passed]
        done[name] = (
            Check.skipped(f"first mend what the {failed[0]} check found")
            if failed
            else check(answer)
        )
    return done
