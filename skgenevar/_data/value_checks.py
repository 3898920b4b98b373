"""Checks of log2 values as they come in: codes for "missing", wrong scales, false references."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._assumptions import assume
from .._core.types import Floats, Ints
from .._frames.names import DESIGN_PREFIX
from .._messages import advice, warn
from .._vocabulary import nouns
from .experiment import Experiment, holds_ratios, layer_matrices, value_matrix, with_changes
from .kind import Channels, Declared
from .rules import Evidence, decide
from .summary import FEW_VALUES, LARGEST_LOG2, NINES, ValueSummary, range_of, subset_of

# Within one decade a logarithm is nearly a straight line, so the scale hardly changes a fit.
_WIDE_RANGE = 10


def with_checked_values(
    experiment: Experiment, *, is_logged: bool = False, are_signals: bool = False
) -> Experiment:
    """Make infinities and codes such as −999 missing, and warn of values that look wrong.

    `is_logged` says that the user has called the values logarithms, and `are_signals` that log2
    was just taken of signals.
    """
    given_values = value_matrix(experiment)
    layers = layer_matrices(experiment)
    values, (lowest, highest) = _without_false_values(given_values, "values")
    if "intensity" in layers:
        layers["intensity"] = _without_false_values(layers["intensity"], "intensity")[0]
        return with_changes(experiment, values=values, layers=layers)

    if not holds_ratios(experiment):
        if highest > LARGEST_LOG2 and not is_logged:
            warn_if_unlogged(values, "values")
        if lowest < 0 and not are_signals and not experiment.kind.is_one_colour:
            _warn_if_ratios(values)
    return experiment if values is given_values else with_changes(experiment, values=values)


def _without_false_values(values: Floats, name: str) -> tuple[Floats, tuple[float, float]]:
    """Return the values with infinities and codes as NaN, and their finite range with the codes."""
    extremes = range_of(values)
    if np.isinf(extremes).any():
        is_infinite = np.isinf(values)
        warn_of_missing(values.size, {"with an infinite value": int(is_infinite.sum())})
        values = np.where(is_infinite, np.nan, values)
        extremes = range_of(values)
    for code in missing_value_codes(values, extremes):
        is_code = values == code
        entries = "zeros" if code == 0 else f"entries of {code:g}"
        warn(
            f"{is_code.sum():,} {entries} lie far from all other {name}, so they are taken for "
            f"missing. To confirm it, {_make_missing('them')}."
        )
        assume(
            "Rows",
            f"The {entries} are missing, since they lie far from all other {name}.",
            "To keep them, give a long table.",
        )
        values = np.where(is_code, np.nan, values)
    return values, extremes


def missing_value_codes(values: Floats, extremes: tuple[float, float] | None = None) -> list[float]:
    """Return values such as 0 or −999 that stand for "missing": extreme, and far from the rest."""
    if values.size < FEW_VALUES:
        return []
    lowest, highest = extremes or range_of(values)
    suspects = []
    if (lowest <= 1 and lowest % 1 == 0) or -lowest in NINES:
        suspects.append(lowest)
    if highest in NINES:
        suspects.append(highest)
    if not suspects:
        return []
    rest = values[(lowest < values) & (values < highest)]
    if rest.size == 0:
        return []

    codes = []
    for value in suspects:
        is_far = np.abs(rest - value).min() > max(1, np.ptp(rest) / 10)
        # Among log-ratios a true value can stand apart, but among signals none does.
        if is_far and (abs(value) in NINES or ValueSummary(rest).look_like_signals):
            codes.append(float(value))
    return codes


def warn_of_missing_value_codes(values: Floats, name: str) -> None:
    """Warn of codes for "missing" in a long table's column, which is used as it is."""
    for code in missing_value_codes(values):
        warn(
            f"{name} is exactly {code:g} in {np.count_nonzero(values == code):,} row(s), far "
            "from all its other values. If that stands for a missing value, it inflates every "
            f"variance: {_make_missing('it')}."
        )


def _make_missing(pronoun: str) -> str:
    return advice(f"replace {pronoun} with NaN", "empty those fields")


def warn_of_missing(n_spots: int, count_by_cause: dict[str, int]) -> None:
    """Warn of spots that have lost their value, with the number for each cause."""
    causes = [f"{count} {cause}" for cause, count in count_by_cause.items() if count]
    if causes:
        warn(
            f"{sum(count_by_cause.values())} of {n_spots} {nouns.spots} have a missing log-ratio: "
            f"{', '.join(causes)}."
        )


def look_unlogged(values: Floats) -> bool:
    """Return whether values are too large for log2, and so spread out that their scale matters."""
    if not ValueSummary(values).exceed_log2:
        return False
    low, high = np.nanquantile(subset_of(values), [0.01, 0.99])
    return bool(high > _WIDE_RANGE * low)


def warn_if_unlogged(values: Floats, name: str) -> None:
    """Warn if values that should be in log2 look unlogged."""
    if not look_unlogged(values):
        return
    cure = advice(
        "Take log2 first, or build the table from raw signals with io.from_channels. If they are "
        "counts, use io.Experiment(..., scale='counts'). For a variance curve in these units, give "
        "the estimator x_scale='log', and a matrix as fit(values.mean(axis=1), values).",
        "Take log2 first.",
    )
    warn(f"{name} reaches {np.nanmax(values):.6g}, which looks unlogged. {cure}")


def _warn_if_ratios(values: Floats) -> None:
    """Warn if values whose row means are to serve as intensities look like log-ratios."""
    if ValueSummary(values).are_half_negative:
        warn(
            "About half of the values are negative, like log-ratios, whose mean is no "
            "intensity. For two-colour data name each array's reference"
            + advice(", and pass intensity too if you have it.", " in the design.")
        )


def without_false_reference(
    arrays: pd.DataFrame, values: Floats, declared_channels: Channels | None = None
) -> pd.DataFrame:
    """Set a sheet's column 'reference' aside, unless the values can be log-ratios.

    `values` are a long table's column, or a matrix. If the matrix has more columns than `arrays`
    has rows, the index of `arrays` gives their places.
    """
    if "reference" not in arrays or arrays["reference"].count() == 0:
        return arrays
    evidence = Evidence(
        ValueSummary(values),
        self_comparisons=_self_comparisons(arrays, values),
        declared=Declared(channels=declared_channels),
    )
    rule = decide("channels under a sheet's reference", evidence)
    if rule.answer == "two":
        assume(
            "Colours",
            "Two, since a column names each array's reference, and the values can be log-ratios.",
            "For one colour, drop that column.",
            column="reference",
        )
        return arrays
    cure = advice("pass reference= to from_wide", "give a long table with 'reference'")
    assume(
        "Colours",
        f"One, since {rule.reason(evidence)}, so the column that names a reference or control is "
        "not used.",
        f"For log-ratios, {cure}.",
        column="reference",
    )
    return arrays.rename(columns={"reference": DESIGN_PREFIX + "reference"})


def _self_comparisons(arrays: pd.DataFrame, values: Floats) -> Ints | None:
    """Return the matrix's columns that would compare one common reference with itself."""
    if "condition" not in arrays or values.ndim < 2 or arrays["reference"].nunique() > 1:
        return None
    is_self = (arrays["condition"].astype(str) == arrays["reference"].astype(str)).to_numpy()
    if len(arrays) == values.shape[1]:
        return np.flatnonzero(is_self)
    return arrays.index[is_self].to_numpy()
