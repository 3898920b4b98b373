"""Values that cannot be log2, whatever the reader took them for."""

from __future__ import annotations

import numpy as np

from ..._messages import advice
from .answer import FEW_GENES, Answer, Check

# No instrument tells a million-fold change, and no replicates differ thirtyfold as a rule.
_LARGEST_CHANGE, _LARGEST_SD = 20.0, 5.0
# From the dimmest to the brightest fifth: how far level and scatter both grow if unlogged.
_GROWTH, _POWER, _STILL_GROWING = 5.0, 0.5, 1.3
# The log2 of log2 signals lies between these, and spans little.
_LOGGED_TWICE, _NARROW = (1.5, 5.3), 2.0


def check_logs(answer: Answer) -> Check:
    if answer.table.reads is not None:
        return Check.skipped("the values are counts")
    raw, residuals = answer.values.raw, answer.values.residuals
    sd = np.sqrt(np.nanmean(residuals**2, axis=1))
    level, sd = np.nanmean(raw, axis=1)[sd > 0], sd[sd > 0]
    if len(sd) < FEW_GENES:
        return Check.skipped("too few genes")
    adjusted = answer.values.adjusted if len(answer.values.adjusted) else residuals
    spans = np.nanmax(adjusted, axis=1) - np.nanmin(adjusted, axis=1)
    figure = float(np.quantile(spans, 0.95))
    dim, *_, upper, bright = np.array_split(np.argsort(level), 5)
    (low, high), (quiet, noisy) = (
        [np.median(each[own]) for own in (dim, bright)] for each in (level, sd)
    )
    unlogged = "Take log2 of them " + advice(
        "first, as io.read(..., log=True) does.", "with --log yes."
    )
    if figure > _LARGEST_CHANGE or np.median(sd) > _LARGEST_SD:
        cause = f"one gene in twenty spans {figure:.3g} or more between arrays"
        return Check(figure, False, f"The values cannot be log2: {cause}. {unlogged}")
    if (
        np.nanmin(raw) >= 0
        and high > _GROWTH * low
        # The logarithm of a value plus 1 is quiet near 0 too, but its scatter then levels off.
        and noisy > _STILL_GROWING * np.median(sd[upper])
        and noisy / quiet > max(_GROWTH, (high / max(low, 1e-300)) ** _POWER)
    ):
        cause = f"their scatter grows {noisy / quiet:.0f}-fold with their level, like raw signals'"
        return Check(figure, False, f"The values cannot be log2: {cause}. {unlogged}")
    least, most = np.quantile(level, [0.01, 0.99])
    if (
        _LOGGED_TWICE[0] < least
        and most < _LOGGED_TWICE[1]
        and 15 * np.median(sd) < most - least < _NARROW
    ):
        return Check(
            figure,
            False,
            f"The values cannot be log2 signals: nearly all genes lie between {least:.2g} and "
            f"{most:.2g}, as if the logarithm was taken twice. Take it once"
            + advice(", as io.read(..., log=False) does for a file of logs.", ": pass --log no."),
        )
    return Check(figure, True, "The changes and the scatter are those of log2 values.")
