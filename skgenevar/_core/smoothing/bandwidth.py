"""Choosing a kernel's window by cross-validation on bin sums."""

from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np

from ..types import Floats
from .blend import BlendedAxis, Smoothness
from .grid import Grid
from .kernels import Kernel
from .local_linear import LocalLinear, Window, least_widths

N_FOLDS = 10
# Candidates, as shares of the axis.
_WIDTHS = 2.0 ** np.arange(-5.5, 0.1, 0.5)
# Held-out loss hardly sees a sparse tail, so every candidate has some rank to steady it.
_BLENDS = 0.15, 0.6, 0.9
# Ranking windows needs less detail than drawing a curve.
_N_STEPS = 112
_UNIT_KNOTS = np.linspace(0, 1, _N_STEPS + 1)


def pilot_smoothness(grid: Grid, kernel: Kernel) -> Smoothness:
    return Smoothness(grid.span / 8 / kernel.reach, _BLENDS[1])


def cross_validate(grid: Grid, kernel: Kernel, counts: Floats, sums: Floats) -> Smoothness:
    """The simplest smoother whose held-out Σ z/v + log v is within a standard error of the least.

    The bins have shape (folds, knots).
    """
    used = counts.sum(axis=1) > 0
    if used.sum() < 2:
        return Smoothness(grid.span / kernel.reach, _BLENDS[0])
    candidates, losses, n_parameters = zip(
        *_trials(grid, kernel, counts[used], sums[used]), strict=True
    )
    excess = np.array(losses) - losses[np.argmin(np.sum(losses, axis=1))]
    error = excess.std(axis=1, ddof=1) / np.sqrt(excess.shape[1])
    # The allowances for rounding matter where widening makes several candidates one smoother.
    good = excess.mean(axis=1) <= error + 1e-10 * counts.sum()
    complexity = np.where(good, n_parameters, np.inf)
    return candidates[np.flatnonzero(complexity <= complexity.min() + 1e-6)[-1]]


def candidate_windows(
    grid: Grid, kernel: Kernel, counts: Floats, blends: Iterable[float] = _BLENDS
) -> Iterator[tuple[BlendedAxis, Floats, list[tuple[Smoothness, Window]]]]:
    """Each axis, the counts along it, and its windows."""
    for blend in blends:
        axis = BlendedAxis(grid, counts, blend, _N_STEPS)
        own_counts, windows = axis.gather(counts), []
        least = least_widths(_UNIT_KNOTS, own_counts, kernel)
        for width in _WIDTHS / kernel.reach:
            if width >= least.max():
                window = _even_window(width, kernel)
            else:
                window = Window(_UNIT_KNOTS, np.maximum(width, least), kernel)
            windows.append((Smoothness(float(width * grid.span), blend), window))
        yield axis, own_counts, windows


def _trials(
    grid: Grid, kernel: Kernel, counts: Floats, sums: Floats
) -> Iterator[tuple[Smoothness, Floats, float]]:
    """Each candidate, with its loss in each fold and its effective number of parameters."""
    for axis, all_counts, windows in candidate_windows(grid, kernel, counts.sum(axis=0)):
        held_counts, held_sums = (
            np.column_stack([axis.gather(fold) for fold in bins]) for bins in (counts, sums)
        )
        # The last column holds nothing out, and tells the number of parameters.
        kept_counts = all_counts[:, None] - np.pad(held_counts, [(0, 0), (0, 1)])
        kept_sums = held_sums.sum(axis=1, keepdims=True) - np.pad(held_sums, [(0, 0), (0, 1)])
        for smoothness, window in windows:
            smoother = LocalLinear(window, kept_counts)
            variance = smoother.positive(kept_sums)[:, :-1]
            loss = (held_sums / variance + held_counts * np.log(variance)).sum(axis=0)
            yield smoothness, loss, float(all_counts @ smoother.own_weights()[:, -1])


@lru_cache(maxsize=len(_WIDTHS))
def _even_window(width: float, kernel: Kernel) -> Window:
    return Window(_UNIT_KNOTS, np.full(len(_UNIT_KNOTS), width), kernel)
