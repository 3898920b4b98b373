"""Smoothing squares on the log scale, where a decaying curve is straight and none dives to zero."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..types import Floats
from .bandwidth import candidate_windows
from .blend import Smoother, Smoothness
from .grid import Grid
from .kernels import Kernel
from .local_linear import LocalLinear

_TOLERANCE, _MAX_STEPS = 1e-4, 50
# Where a window holds next to no scatter, the likelihood has no maximum.
_LOG_RANGE = 18.0
_BLENDS = 0.6, 0.9  # Shares of rank in the axis.
# The least risk would cost 2 for each parameter, and leave wiggles that differ between samples.
_COST_OF_A_PARAMETER = 4.0
# The risk hardly sees a sparse tail, so the line's greatest variance has a cost of its own.
_COST_OF_VARIANCE = 250.0
# Candidates that are about this near the best are averaged, so that the choice never jumps.
_NEAR_THE_BEST = 4.0


def log_line(smoother: Smoother, weights: Floats, sums: Floats, start: Floats) -> Floats:
    """The local line for log σ² under the gamma likelihood, by Fisher scoring.

    The bins hold the spots' `weights`, and the weighted `sums` of their squares.
    """
    counts, line, pace, last_size = smoother.counts, start, 1.0, np.inf
    floor = np.log(np.abs(sums).sum() / weights.sum()) - _LOG_RANGE
    for _ in range(_MAX_STEPS):
        working = counts * line + sums * np.exp(-line) - weights
        is_chosen = smoother.smoothness.blend > 0
        fitted = _twice(smoother.line, counts, working) if is_chosen else smoother.line(working)
        step = np.maximum(fitted, floor) - line
        size = np.abs(step).max()
        if last_size < size < 1:
            pace /= 2  # An outlier at the end of a window makes full steps overshoot.
        # A square far above the line asks for its ratio to it, where the logarithm is due.
        line, last_size = line + pace * np.sign(step) * np.log1p(np.abs(step)), size
        if size < _TOLERANCE:
            break
    return line


def choose_window(
    grid: Grid, kernel: Kernel, counts: Floats, working: Floats, noise: float
) -> Smoothness:
    """The window in which the working response would best predict other genes.

    `noise` is its variance for each spot, allowing for what a gene's spots share. The held-out
    loss then has a closed form, which unlike folds changes little when one value does.
    """
    candidates, risks = [], []
    for axis, own_counts, windows in candidate_windows(grid, kernel, counts, _BLENDS):
        sums = axis.gather(working)
        for (width, blend), window in windows:
            smoother = LocalLinear(window, own_counts)
            line = _twice(smoother.line, own_counts, sums)
            misfit = (own_counts * line - 2 * sums) @ line / noise
            own_weights = smoother.own_weights()
            cost = _COST_OF_A_PARAMETER * own_counts @ own_weights
            risks.append(misfit + cost + _COST_OF_VARIANCE * noise * own_weights.max())
            candidates.append((np.log(width), blend))
    support = np.exp((min(risks) - np.array(risks)) / _NEAR_THE_BEST)
    log_width, blend = np.average(candidates, axis=0, weights=support)
    return Smoothness(float(np.exp(log_width)), float(blend))


def _twice(smooth: Callable[[Floats], Floats], counts: Floats, sums: Floats) -> Floats:
    """Tukey's twicing: smoothed residuals give back the bends that a wide window cuts off."""
    line = smooth(sums)
    return line + smooth(sums - counts * line)
