"""Bringing a file's values to log2, or leaving them as counts, and telling the user why.

The table in `rules.py` makes the decision. This module carries it out.
"""

from __future__ import annotations

import math
import re
from dataclasses import replace

import numpy as np

from .._assumptions import assume
from .._core.types import Floats
from .._messages import advice, is_number, option, show, warn
from .export import Export
from .kind import Declared
from .rules import Answer, Evidence, Rule, decide
from .summary import ValueSummary


def on_final_scale(
    export: Export,
    scale: str | None,
    log: bool | None,
    base: float | None,
    logs_needed_by: str | None,
) -> tuple[Floats, Answer]:
    """Return the values as counts or in log2, and what the file's values were taken for.

    The other arguments are those of `ReadOptions`. What is done goes into the export's notes.
    """
    base = math.e if base == "e" else base
    _check_arguments(scale, log, base)
    values = export.values
    declared = export.declared
    if declared.values == "abundances" and scale != "counts":
        values = _with_zeros_missing(values, export.notes)
    if log is None and base is None:
        declared = _with_base_in_headers(export)
    evidence = Evidence(
        ValueSummary(values),
        scale=scale,
        log=log,
        base=base,
        declared=declared,
        is_users_own=export.author != "program",
    )
    rule = decide("scale", evidence)

    if rule.answer == "counts":
        if rule.authority != "user":
            guess = f"The values are taken for counts, because {rule.reason(evidence)}."
            assume("Scale", guess, f"To test their logarithms, pass {_log_yes()}.")
        return values, rule.answer
    cure_for_counts = _how_to_keep_counts(evidence, logs_needed_by)
    _warn_if_counts(evidence, logs_needed_by, cure_for_counts)
    if rule.answer == "logged":
        return _rebased(rule, evidence, export.notes), rule.answer
    return _logged(rule, evidence, export.notes, cure_for_counts), rule.answer


def _check_arguments(scale: str | None, log: bool | None, base: float | None) -> None:
    """Refuse a `log` or a `base` that is invalid, or that contradicts another argument."""
    if scale == "counts" and (log is not None or base is not None):
        raise ValueError(
            f"Counts are used as they are, so leave {option('log')} and {option('base')} out."
        )
    if log is not None and not isinstance(log, bool | np.bool_):
        raise ValueError(f"log must be True, False or None; got {show(log)}.")
    if base is not None and not (is_number(base) and 1 < base < np.inf):
        raise ValueError(
            f"{option('base')} must be a number above 1, such as 10; got {show(base)}."
        )
    if log and base is not None:
        raise ValueError(
            f"{option('base')} is that of values which are logged already. Leave it or "
            f"{option('log')} out."
        )


def _with_zeros_missing(abundances: Floats, notes: list[str]) -> Floats:
    """Make zeros missing, unless the values were centred, since a zero is then a value."""
    n_zeros = np.count_nonzero(abundances == 0)
    if n_zeros == 0 or np.mean(abundances < 0) > 0.05:
        return abundances
    notes.append(f"{n_zeros:,} zeros are missing.")
    return np.where(abundances == 0, np.nan, abundances)


def _with_base_in_headers(export: Export) -> Declared:
    """Return what the file declares, with the base that all its headers name if it has no other."""
    declared = export.declared
    if declared.base is not None or declared.base_doubt:
        return declared
    headers = [str(header).lower() for header in export.headers or export.arrays.index]
    for base, word in (10, "log10"), (2, "log2"):
        if all(re.search(rf"(?<![a-z]){word}(?!\d)", header) for header in headers):
            return replace(declared, base=base, base_source=f"The headers say {word!r}")
    return declared


def _warn_if_counts(evidence: Evidence, logs_needed_by: str | None, cure: str) -> None:
    """Warn that values which are about to be used as logarithms may be counts."""
    may_be_counts = evidence.is_users_own and evidence.declared.values is None
    if evidence.declared.values != "counts" and not (
        may_be_counts and evidence.values.look_like_counts
    ):
        return
    sentences = ["The values are whole numbers, like raw counts."]
    if logs_needed_by is not None:
        sentences.append(
            f"But {logs_needed_by} works on logarithms, so they are not treated as counts: they "
            "get no size factors, and a zero is missing."
        )
    sentences.append(
        f"The logarithms of counts mislead where depths differ, so if they are counts, {cure}."
    )
    warn(" ".join(sentences))


def _how_to_keep_counts(evidence: Evidence, logs_needed_by: str | None) -> str:
    """Return the clause that says how to read counts, and what must be left out for that."""
    conflicts = [] if logs_needed_by is None else [logs_needed_by]
    if evidence.log is not None:
        conflicts.append(option("log"))
    if evidence.base is not None:
        conflicts.append(option("base"))
    cure = advice(
        "read them with read_experiment(..., scale='counts')", "use fit or select with --counts"
    )
    return f"{cure}, and leave out {' and '.join(conflicts)}" if conflicts else cure


def _rebased(rule: Rule, evidence: Evidence, notes: list[str]) -> Floats:
    """Return values that are logged already in base 2."""
    base = evidence.base or evidence.declared.base or 2
    note = None
    if base != 2:
        base_name = "e" if base == math.e else f"{base:g}"
        note = f"The logarithms were turned from base {base_name} to base 2."
        notes.append(note)
    if rule.authority == "file":
        _assume_stated_base(evidence, note)
    elif rule.authority == "values":
        _assume_log2(rule, evidence, notes)
    values = evidence.values.values
    return values if base == 2 else values * np.log2(base)


def _assume_stated_base(evidence: Evidence, note: str | None) -> None:
    """Record that the file's base is believed, and warn if the values look unlogged."""
    declared = evidence.declared
    guess = f"{declared.base_source}. {note}" if note else f"{declared.base_source}."
    other_base = option("base", 10 if declared.base == 2 else 2)
    assume("Scale", guess, f"Overrule it with {other_base} or {_log_yes()}.", note=note)

    by_look = decide("scale", replace(evidence, declared=replace(declared, base=None)))
    if by_look.answer != "logged":
        warn(
            f"{declared.base_source}, but the values look unlogged ({by_look.reason(evidence)}). "
            f"They are taken for logarithms. {_how_to_settle()}"
        )


def _assume_log2(rule: Rule, evidence: Evidence, notes: list[str]) -> None:
    """Record that the values look logged, and warn if anything speaks against log2."""
    declared = evidence.declared
    are_abundances = declared.values == "abundances"
    guess = f"The values look logged already ({rule.reason(evidence)}), and are taken for log2."
    how_to_overrule = f"Overrule it with {option('base', 10)} or {_log_yes()}."
    assume("Scale", guess, how_to_overrule, note=guess if are_abundances else None)
    if are_abundances:
        notes.append(guess)

    are_ratios = declared.channels == "two"
    if declared.base_doubt:
        warn(f"{guess} But {declared.base_doubt}. {_how_to_settle()}")
    elif not are_ratios and evidence.values.are_low_for_log2(as_abundances=are_abundances):
        warn(f"{guess} But they are low for that, and may be log10. {_how_to_settle()}")
    elif rule.is_mixed:
        warn(f"{guess} The evidence is mixed. {_how_to_settle()}")


def _logged(rule: Rule, evidence: Evidence, notes: list[str], cure_for_counts: str) -> Floats:
    """Return log2 of unlogged values. Those that are not above 0 become missing."""
    values = evidence.values.values
    n_lost = np.count_nonzero(values <= 0)
    note = "log2 was taken of the values."
    if n_lost:
        note += f" {n_lost:,} of them are not above 0, and are missing."
    notes.append(note)
    if rule.authority != "user":
        _assume_unlogged(rule, evidence, note, cure_for_counts if n_lost else None)
    return np.log2(np.where(values > 0, values, np.nan))


def _assume_unlogged(
    rule: Rule, evidence: Evidence, note: str, cure_for_counts: str | None
) -> None:
    """Record that the values look unlogged, and warn unless the format makes that the norm.

    `cure_for_counts` is given if the values have zeros, as counts do.
    """
    declared = evidence.declared
    guess = f"The values look unlogged ({rule.reason(evidence)})"
    if declared.base is not None:
        guess += f", though {declared.base_source.lower()}"
    guess += f", so {note}"
    assume("Scale", guess, f"Overrule it with {advice('log=False', '--log no')}.", note=note)
    if declared.values == "abundances" and not rule.is_mixed:
        return

    sentences = [guess]
    if rule.is_mixed:
        sentences.append("The evidence is mixed.")
    sentences.append(_how_to_settle())
    if evidence.is_users_own and rule.answer == "unlogged" and cure_for_counts:
        sentences.append(f"For counts, {cure_for_counts}.")
    warn(" ".join(sentences))


def _log_yes() -> str:
    return advice("log=True", "--log yes")


def _how_to_settle() -> str:
    return advice(
        "Settle it with log=True, log=False or a base.",
        "Settle it with --log yes or no, or --base.",
    )
