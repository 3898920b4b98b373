"""Bringing an export's values to the log2 scale: by the user's word, the file's, or their look."""

from __future__ import annotations

import re

import numpy as np

from .._assumptions import assume
from .._core.types import Floats
from .._messages import advice, is_number, option, show, warn
from .export import Export
from .looks import Look, are_plainly_counts, look_like_counts, look_of, rows_judged

# The brightest genes' log2 signal is above the first, and their protein abundance above the second.
_LEAST_TOP_SIGNAL, _LEAST_TOP_ABUNDANCE = 6, 12


def are_counts(export: Export, scale: str | None, log: bool | None, base: float | None) -> bool:
    """Whether the values are to stay counts: by the user's word, the file's, or their look."""
    if scale == "counts" and (log is not None or base is not None):
        raise ValueError(
            f"Counts are used as they are, so leave {option('log')} and {option('base')} out."
        )
    if scale is not None or log is not None or base is not None:
        return scale == "counts"
    # An instrument's signals may be whole numbers too.
    is_open = export.is_users_own and not export.is_proteomics and not export.is_ratio
    if not export.is_counts and not (is_open and are_plainly_counts(rows_judged(export.values))):
        return False
    why = "the format holds" if export.is_counts else "small whole numbers among them show"
    otherwise = f"To test their logarithms, pass {advice('log=True', '--log yes')}."
    assume("Scale", f"The values are taken for counts, as {why}.", otherwise)
    return True


def to_log2(export: Export, log: bool | None, base: float | None) -> Floats:
    """The values in log2. What was done goes into the export's notes."""
    base = np.e if base == "e" else base
    _check(log, base)
    values = _without_zeros(export) if export.is_abundance else export.values
    rows = rows_judged(values)
    like_counts = export.is_counts or (not export.is_abundance and look_like_counts(rows))
    if like_counts and (export.is_counts or export.is_users_own):
        warn(
            "The values are whole numbers, like raw counts. The logarithms of counts mislead where "
            "depths differ, so if they are counts, "
            + advice("read them with read_experiment(..., scale='counts').", "pass --counts.")
        )
    if log is None and base is None:
        look = look_of(rows, is_ratio=export.is_ratio)
        if like_counts:
            look = Look(True, "they are whole numbers", is_certain=True)
        if export.base is None and not export.base_source:
            _base_in_headers(export)
        if look.is_unlogged and (look.is_certain or export.base is None):
            return _take_logs(values, export, look)
        _assume_logged(export, look, rows)
    elif log:
        return _take_logs(values, export, None)
    base = base or export.base or 2
    if base != 2:
        export.notes.append(_turned(base))
    return values if base == 2 else values * np.log2(base)


def _check(log: bool | None, base: float | None) -> None:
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


def _base_in_headers(export: Export) -> None:
    headers = [str(header).lower() for header in export.headers or export.arrays.index]
    for base, word in (2, "log2"), (10, "log10"):
        if all(re.search(rf"(?<![a-z]){word}(?!\d)", header) for header in headers):
            export.base, export.base_source = base, f"The headers say {word!r}"


def _without_zeros(export: Export) -> Floats:
    """Among values that were centred, a zero is a value."""
    values = export.values
    if not (n_zeros := np.count_nonzero(values == 0)) or np.mean(values < 0) > 0.05:
        return values
    export.notes.append(f"{n_zeros:,} zeros are missing.")
    return np.where(values == 0, np.nan, values)


def _assume_logged(export: Export, look: Look, rows: Floats) -> None:
    otherwise = f"Overrule it with {option('base', 10)} or {advice('log=True', '--log yes')}."
    if export.base is not None:
        done = f" {_turned(export.base)}" * (export.base != 2)
        other = option("base", 2 if export.base != 2 else 10)
        assume(
            "Scale",
            f"{export.base_source}.{done}",
            f"Overrule it with {other} or {advice('log=True', '--log yes')}.",
        )
        if look.is_unlogged:
            doubt = f"but the values look unlogged ({look.evidence})"
            warn(f"{export.base_source}, {doubt}. They are taken for logarithms. {_settle()}")
        return
    guess = f"The values look logged already ({look.evidence}), and are taken for log2."
    assume("Scale", guess, otherwise)
    if export.is_abundance:
        export.notes.append(guess)
    doubt = export.base_source or _too_low(export, rows)
    if look.is_mixed or doubt:
        warn(f"{guess} {f'But {doubt}' if doubt else 'The evidence is mixed'}. {_settle()}")


def _too_low(export: Export, rows: Floats) -> str:
    if len(rows) < 100 or export.is_ratio:
        return ""
    low, high = np.nanquantile(rows, [0.01, 0.99])
    is_low = low > 0.5 and high < (
        _LEAST_TOP_ABUNDANCE if export.is_abundance else _LEAST_TOP_SIGNAL
    )
    return "they are low for that, and may be log10" * bool(is_low)


def _take_logs(values: Floats, export: Export, look: Look | None) -> Floats:
    n_lost = np.count_nonzero(values <= 0)
    done = "log2 was taken of the values."
    done += f" {n_lost:,} of them are not above 0, and are missing." * bool(n_lost)
    export.notes.append(done)
    export.are_signals = look is None or not look.are_ratios
    if look is not None:
        export.is_ratio |= look.are_ratios and not export.is_abundance and not export.one_colour
        stated = f", though {export.base_source.lower()}" * (export.base is not None)
        guess = f"The values look unlogged ({look.evidence}){stated}, so {done}"
        assume("Scale", guess, f"Overrule it with {advice('log=False', '--log no')}.")
        if look.is_mixed or not export.is_abundance:
            counts = advice(" For counts, pass scale='counts'.", " For counts, pass --counts.")
            may_be_counts = export.is_users_own and export.are_signals and bool(n_lost)
            mixed = "The evidence is mixed. " * look.is_mixed
            warn(f"{guess} {mixed}{_settle()}{counts * may_be_counts}")
    return np.log2(np.where(values > 0, values, np.nan))


def _turned(base: float) -> str:
    return f"The logarithms were turned from base {'e' if base == np.e else f'{base:g}'} to base 2."


def _settle() -> str:
    return advice(
        "Settle it with log=True, log=False or a base.",
        "Settle it with --log yes or no, or --base.",
    )
