"""Smoothing squares on the log scale, where a decaying curve is straight and stays positive."""

from __future__ import annotations

import numpy as np

from ..types import Floats
from .bandwidth import candidate_axis, candidate_windows
from .blend import Smoother, Smoothness
from .grid import Grid
from .kernels import Kernel
from .local_linear import LocalLinear

_TOLERANCE = 1e-4
_MAX_STEPS = 50
# Where a window holds next to no scatter, the likelihood has no maximum. So log σ² may fall only
# this far below the log of the overall mean, which allows a constant CV over eight decades.
_MAX_LOG_FALL = 36.0

# The candidates' shares of rank in the axis.
_BLENDS = (0.6, 0.9)
# An unbiased risk would charge 2 for a parameter, and leave wiggles that differ between data sets.
_COST_OF_A_PARAMETER = 4.0
# The risk hardly sees a sparse tail, so the line's greatest variance has a cost of its own.
_COST_OF_VARIANCE = 250.0
# Candidates whose risk is about this near the best are averaged, so that the choice never jumps.
_NEAR_THE_BEST = 4.0


def fit_log_curve(smoother: Smoother, weights: Floats, sums: Floats, start: Floats) -> Floats:
    """Fit local lines to f = log σ² under the gamma likelihood, by Fisher scoring.

    Each step smooths the working response f + w (z e^(−f) − 1), where z is a spot's square and
    w its weight. The weights average about 1, so the smoother keeps its unweighted counts.

    Parameters
    ----------
    weights, sums : (n_knots,)
        The bins of w and of w z.
    start : (n_knots,)
        A first guess at f.

    Returns
    -------
    (n_knots,)
    """
    counts = smoother.counts
    # Only a window that the data chose has a blend, and such windows are chosen for twicing.
    uses_twicing = smoother.smoothness.blend > 0
    floor = np.log(np.abs(sums).sum() / weights.sum()) - _MAX_LOG_FALL

    log_curve = start
    damping = 1.0
    last_step_size = np.inf
    for _ in range(_MAX_STEPS):
        working_sums = counts * log_curve + sums * np.exp(-log_curve) - weights
        if uses_twicing:
            smoothed = _twiced_line(smoother, counts, working_sums)
        else:
            smoothed = smoother.line(working_sums)
        step = np.maximum(smoothed, floor) - log_curve
        step_size = np.abs(step).max()
        if last_step_size < step_size < 1:
            # An outlier at the end of a window makes full steps overshoot.
            damping /= 2
        # Squares at k times the curve give a step of k − 1, where log k is right.
        log_curve = log_curve + damping * np.sign(step) * np.log1p(np.abs(step))
        last_step_size = step_size
        if step_size < _TOLERANCE:
            break
    return log_curve


def choose_window(
    grid: Grid, kernel: Kernel, counts: Floats, working_sums: Floats, noise_variance: float
) -> Smoothness:
    """Return the window in which the working response would best predict other genes.

    A candidate's risk is a closed form of its held-out loss, which unlike a loss over folds
    changes little when one value does:

        RSS / noise_variance + 4 Σ leverage + 250 noise_variance max(leverage)

    The log widths and the blends are averaged with the weights exp(−risk / 4).

    Parameters
    ----------
    counts, working_sums : (n_knots,)
        The bins of the spots and of their working responses.
    noise_variance : float
        The variance of one spot's working response, allowing for what a gene's spots share.
    """
    candidates = []
    risks = []
    for blend in _BLENDS:
        axis = candidate_axis(grid, counts, blend)
        axis_counts = axis.from_grid(counts)
        axis_sums = axis.from_grid(working_sums)
        for bandwidth, window in candidate_windows(grid, kernel, axis_counts):
            smoother = LocalLinear(window, axis_counts)
            line = _twiced_line(smoother, axis_counts, axis_sums)
            leverages = smoother.leverages()
            # This leaves out the responses' own squares, which all candidates share.
            misfit = (axis_counts * line - 2 * axis_sums) @ line / noise_variance
            parameter_cost = _COST_OF_A_PARAMETER * axis_counts @ leverages
            variance_cost = _COST_OF_VARIANCE * noise_variance * leverages.max()
            risks.append(misfit + parameter_cost + variance_cost)
            candidates.append((np.log(bandwidth), blend))

    weights = np.exp((min(risks) - np.array(risks)) / _NEAR_THE_BEST)
    mean_log_width, mean_blend = np.average(candidates, axis=0, weights=weights)
    return Smoothness(float(np.exp(mean_log_width)), float(mean_blend))


def _twiced_line(smoother: Smoother | LocalLinear, counts: Floats, sums: Floats) -> Floats:
    """Return S z + S (z − S z), which is Tukey's twicing of the smoother S.

    The smoothed residuals give back the bends that a wide window cuts off.
    """
    line = smoother.line(sums)
    return line + smoother.line(sums - counts * line)
