"""What a column of numbers looks like: signals, log-ratios, unlogged, or with stand-ins."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from ..._core.types import Floats, Ints
from ..._messages import advice, warn

# No instrument's log2 signal comes near this.
LARGEST_LOG2 = 64
# Log-ratios centre on 0, and the log2 of a signal lies well above this.
_LEAST_SIGNAL = 4
_USUAL_CHANGE = np.log2(1.5)
_VALUES_SAMPLED = 20_000
FEW_VALUES = 30
NINES = (99, 999, 9999, 99999, 999.99, 9999.99)


def sample_of(values: Floats) -> Floats:
    """Enough of the values to judge them by, without the missing ones."""
    flat = values.ravel(order="K")[sampled_places(values.size)]
    return flat[~np.isnan(flat)]


@lru_cache(maxsize=8)
def sampled_places(size: int, n_wanted: int = _VALUES_SAMPLED) -> Ints:
    if size <= n_wanted:
        return np.arange(size)
    return np.sort(np.random.RandomState(0).randint(size, size=n_wanted))


def quantiles_of(values: Floats) -> Floats:
    """Every half percent, from a sample of a large table."""
    return np.quantile(np.sort(sample_of(values)), np.linspace(0, 1, 201))


def looks_like_signals(values: Floats) -> bool:
    sample = sample_of(values)
    return bool(len(sample) and np.median(sample) > _LEAST_SIGNAL and np.mean(sample > 0) > 0.9)


def looks_like_log_ratios(values: Floats) -> bool:
    """Whether the values lie on both sides of 0, and most are under a 1.5-fold change."""
    sample = sample_of(values)
    if len(sample) < FEW_VALUES:
        return False
    return bool(0.2 < np.mean(sample < 0) < 0.8 and np.median(np.abs(sample)) < _USUAL_CHANGE)


def warn_if_unlogged(values: Floats, name: str) -> None:
    if np.count_nonzero(values > LARGEST_LOG2) > 0.05 * values.size:
        warn(
            f"{name} reaches {np.nanmax(values):.6g}, which looks unlogged. Take log2 first"
            + advice(", or build the table from raw signals with io.from_channels.", ".")
            + advice(" If they are counts, use io.Experiment(..., scale='counts').", "")
        )


def stand_ins(values: Floats, extremes: tuple[float, float] | None = None) -> list[float]:
    """Values such as 0 or −999 that stand for "missing": at an extreme, and far from the rest."""
    if values.size < FEW_VALUES:
        return []
    lowest, highest = extremes or (np.fmin.reduce(values, None), np.fmax.reduce(values, None))
    is_code = (lowest <= 1 and lowest % 1 == 0) or -lowest in NINES
    suspects = [lowest] * bool(is_code) + [highest] * (highest in NINES)
    rest = values[(lowest < values) & (values < highest)] if suspects else values[:0]
    if rest.size == 0:
        return []
    far = [value for value in suspects if np.abs(rest - value).min() > max(1, np.ptp(rest) / 10)]
    # Among log-ratios one value can stand apart, but among signals none does.
    return [float(value) for value in far if abs(value) in NINES or looks_like_signals(rest)]


def warn_of_stand_ins(values: Floats, name: str) -> None:
    for value in stand_ins(values):
        warn(
            f"{name} is exactly {value:g} in {np.count_nonzero(values == value):,} row(s), far "
            "from all its other values. If that stands for a missing value, it inflates every "
            f"variance: {advice('replace it with NaN', 'empty those cells')}."
        )


def warn_of_missing(n_spots: int, counts: dict[str, int]) -> None:
    causes = [f"{count} {cause}" for cause, count in counts.items() if count]
    if causes:
        warn(
            f"{sum(counts.values())} of {n_spots} spots have a missing log-ratio: "
            f"{', '.join(causes)}."
        )
