"""The candidates for a kernel's window, and the choice among them by cross-validation."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..types import Floats
from .blend import BlendedAxis, Smoothness
from .grid import Grid
from .kernels import Kernel
from .local_linear import LocalLinear, Window, least_widths

N_FOLDS = 10

# Twelve widths, from 2% of the axis to all of it.
_WIDTH_SHARES = 2.0 ** np.arange(-5.5, 0.1, 0.5)
# The held-out loss hardly sees a sparse tail, so every candidate has some rank to steady it.
_BLENDS = (0.15, 0.6, 0.9)

_PILOT_WIDTH_SHARE = 1 / 8
_PILOT_BLEND = 0.6

# Ranking windows needs less detail than drawing a curve.
_N_AXIS_STEPS = 112
_AXIS_KNOTS = np.linspace(0, 1, _N_AXIS_STEPS + 1)

# Allowances for rounding, which matter where widening makes several candidates one smoother.
_LOSS_ROUNDING_PER_SPOT = 1e-10
_PARAMETER_ROUNDING = 1e-6


class _Trial(NamedTuple):
    """How one candidate did in cross-validation."""

    smoothness: Smoothness
    losses: Floats  # (n_folds,)
    n_parameters: float  # The trace of the smoother's matrix.


def pilot_smoothness(grid: Grid, kernel: Kernel) -> Smoothness:
    """Return a wide window, for a rough curve before any choice is made."""
    return Smoothness(_PILOT_WIDTH_SHARE * grid.span / kernel.reach, _PILOT_BLEND)


def cross_validate(grid: Grid, kernel: Kernel, counts: Floats, sums: Floats) -> Smoothness:
    """Return the simplest smoother whose held-out loss is within a standard error of the least.

    The loss is Σ z/v + log v over the held-out responses z, where v is the curve that the other
    folds give. The simplest smoother has the fewest effective parameters.

    Parameters
    ----------
    counts, sums : (n_folds, n_knots)
        The bins of each fold.
    """
    has_spots = counts.sum(axis=1) > 0
    if has_spots.sum() < 2:
        return Smoothness(grid.span / kernel.reach, _BLENDS[0])
    trials = list(_try_candidates(grid, kernel, counts[has_spots], sums[has_spots]))

    losses = np.array([trial.losses for trial in trials])
    excess = losses - losses[np.argmin(losses.sum(axis=1))]
    standard_error = excess.std(axis=1, ddof=1) / np.sqrt(excess.shape[1])
    is_good = excess.mean(axis=1) <= standard_error + _LOSS_ROUNDING_PER_SPOT * counts.sum()

    n_parameters = np.where(is_good, [trial.n_parameters for trial in trials], np.inf)
    simplest = np.flatnonzero(n_parameters <= n_parameters.min() + _PARAMETER_ROUNDING)
    return trials[simplest[-1]].smoothness


def candidate_axis(grid: Grid, counts: Floats, blend: float) -> BlendedAxis:
    """Return the coarse axis on which candidate windows are compared."""
    return BlendedAxis(grid, counts, blend, _N_AXIS_STEPS)


def candidate_windows(
    grid: Grid, kernel: Kernel, axis_counts: Floats
) -> Iterator[tuple[float, Window]]:
    """Yield each candidate bandwidth, and its window on a `candidate_axis` with these counts."""
    least = least_widths(_AXIS_KNOTS, axis_counts, kernel)
    for width in _WIDTH_SHARES / kernel.reach:
        if width >= least.max():
            window = even_window(width, kernel)
        else:
            window = Window(_AXIS_KNOTS, np.maximum(width, least), kernel)
        yield float(width * grid.span), window


@lru_cache(maxsize=len(_WIDTH_SHARES) + 1)  # The one more is for a straight line.
def even_window(width: float, kernel: Kernel) -> Window:
    """Return a window on a `candidate_axis` that is widened nowhere, and so suits all data."""
    return Window(_AXIS_KNOTS, np.full(len(_AXIS_KNOTS), width), kernel)


def _try_candidates(grid: Grid, kernel: Kernel, counts: Floats, sums: Floats) -> Iterator[_Trial]:
    """Cross-validate every width at every blend. The bins have shape (n_folds, n_knots)."""
    total_counts = counts.sum(axis=0)
    for blend in _BLENDS:
        axis = candidate_axis(grid, total_counts, blend)
        axis_counts = axis.from_grid(total_counts)
        # These have a column for each fold.
        test_counts = np.column_stack([axis.from_grid(fold) for fold in counts])
        test_sums = np.column_stack([axis.from_grid(fold) for fold in sums])
        # These have one more, which holds nothing out and gives the number of parameters.
        one_more_column = [(0, 0), (0, 1)]
        training_counts = axis_counts[:, None] - np.pad(test_counts, one_more_column)
        training_sums = test_sums.sum(axis=1, keepdims=True) - np.pad(test_sums, one_more_column)

        for bandwidth, window in candidate_windows(grid, kernel, axis_counts):
            smoother = LocalLinear(window, training_counts)
            variance = smoother.positive_line(training_sums)[:, :-1]
            losses = (test_sums / variance + test_counts * np.log(variance)).sum(axis=0)
            n_parameters = float(axis_counts @ smoother.leverages()[:, -1])
            yield _Trial(Smoothness(bandwidth, blend), losses, n_parameters)
