"""Bringing an export's values to the log2 scale: by the user's word, the file's, or their look."""

from __future__ import annotations

import numpy as np

from .._assumptions import assume
from .._core.types import Floats
from .._messages import advice, is_number, option, show, warn
from .export import Export
from .looks import Look, look_like_counts, look_of, rows_judged

# The brightest genes' log2 signal is above the first, and their protein abundance above the second.
_LEAST_TOP_SIGNAL, _LEAST_TOP_ABUNDANCE = 6, 12


def to_log2(export: Export, log: bool | None, base: float | None) -> Floats:
    """The values in log2. What was done goes into the export's notes."""
    _check(log, base)
    values = _without_zeros(export) if export.is_abundance else export.values
    rows = rows_judged(values)
    are_counts = not export.is_abundance and look_like_counts(rows)
    if are_counts:
        warn(
            "The values are whole numbers, like raw counts. This is no method for raw counts, "
            "whose variance depends on depth: use edgeR, DESeq2 or voom for those."
        )
    if log is None and base is None:
        look = look_of(rows, is_ratio=export.is_ratio)
        if are_counts:
            look = Look(True, "they are whole numbers", is_certain=True)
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
        assume("Scale", f"{export.base_source}.{done}", f"Overrule it with {other}.")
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
    if look is not None:
        export.is_ratio |= look.are_ratios and not export.is_abundance and not export.one_colour
        stated = f", though {export.base_source.lower()}" * (export.base is not None)
        guess = f"The values look unlogged ({look.evidence}){stated}, so {done}"
        assume("Scale", guess, f"Overrule it with {advice('log=False', '--log no')}.")
        if look.is_mixed or not export.is_abundance:
            warn(f"{guess} {'The evidence is mixed. ' * look.is_mixed}{_settle()}")
    return np.log2(np.where(values > 0, values, np.nan))


def _turned(base: float) -> str:
    return f"The logarithms were turned from base {'e' if base == np.e else f'{base:g}'} to base 2."


def _settle() -> str:
    return advice(
        "Settle it with log=True, log=False or a base.",
        "Settle it with --log yes or no, or --base.",
    )
