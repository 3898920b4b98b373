"""Smoothing squares on the log scale, where a decaying curve is straight and stays positive."""

from __future__ import annotations

import numpy as np

from ..types import Floats
from .bandwidth import candidate_axis, candidate_windows, even_window
from .blend import Smoother, Smoothness
from .grid import Grid
from .kernels import Kernel
from .local_linear import LocalLinear, Window

_TOLERANCE = 1e-4
_MAX_STEPS = 50
# Where a window holds next to no scatter, the likelihood has no maximum. So log σ² may fall only
# this far below the log of the overall mean, which allows a constant CV over eight decades.
_MAX_LOG_FALL = 36.0

# The candidates' shares of rank in the axis. The first is all but the intensity itself.
_BLENDS = (0.01, 0.6, 0.9)
# A window of this many times the axis gives a straight line.
_LINE_WIDTH_SHARE = 4.0
# Many genes reach into sparse tails, where a line goes on and real curves level off. So beyond
# this number of genes, the line needs more evidence.
_GENES_FOR_A_FREE_LINE = 200
_COST_OF_LINE = 6.0
# An unbiased risk would charge 2 for a parameter, and leave wiggles that differ between data sets.
_COST_OF_A_PARAMETER = 4.0
# That cost doubles when a parameter rests on this many genes, whose variances have heavy tails.
_GENES_PER_COSTLY_PARAMETER = 30
# The risk hardly sees a sparse tail, so the line's greatest variance has a cost of its own. It
# grows with the genes up to this number, or among few it would outweigh all evidence of a bend.
_COST_OF_VARIANCE = 250.0
_GENES_AT_FULL_COST = 1000
# Candidates whose risk is about this near the best are averaged, so that the choice never jumps.
_NEAR_THE_BEST = 4.0
# A little rank already bends a steep line, so the axes are averaged with sharper weights.
_AXIS_WEIGHT_POWER = 3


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
    grid: Grid,
    kernel: Kernel,
    counts: Floats,
    working_sums: Floats,
    noise_variance: float,
    n_genes: int,
) -> Smoothness:
    """Return the window in which the working response would best predict other genes.

    A candidate's risk is a closed form of its held-out loss, which unlike a loss over folds
    changes little when one value does. With k = Σ leverage parameters and N genes, it is

        RSS / noise_variance + 4 k (1 + 30 k/N) + 250 min(1, N/1000)² noise_variance max(leverage)

    The second term has the form of the corrected AIC (Hurvich and Tsai 1989). A straight line in
    the intensity is a candidate too, with 6 max(0, log(N/200)) added. The log widths are averaged
    with the weights exp(−risk / 4), and the blends with the cubes of those weights' totals.

    Parameters
    ----------
    counts, working_sums : (n_knots,)
        The bins of the spots and of their working responses.
    noise_variance : float
        The variance of one spot's working response, allowing for what a gene's spots share.
    """
    cost_of_variance = _COST_OF_VARIANCE * min(1, n_genes / _GENES_AT_FULL_COST) ** 2
    cost_of_line = _COST_OF_LINE * max(0, np.log(n_genes / _GENES_FOR_A_FREE_LINE))

    def risk(window: Window, axis_counts: Floats, axis_sums: Floats) -> float:
        smoother = LocalLinear(window, axis_counts)
        line = _twiced_line(smoother, axis_counts, axis_sums)
        leverages = smoother.leverages()
        # This leaves out the responses' own squares, which all candidates share.
        misfit = (axis_counts * line - 2 * axis_sums) @ line / noise_variance
        n_parameters = axis_counts @ leverages
        correction = 1 + _GENES_PER_COSTLY_PARAMETER * n_parameters / n_genes
        parameter_cost = _COST_OF_A_PARAMETER * n_parameters * correction
        variance_cost = cost_of_variance * noise_variance * leverages.max()
        return float(misfit + parameter_cost + variance_cost)

    log_widths = []
    risks_by_axis = []
    for blend in _BLENDS:
        axis = candidate_axis(grid, counts, blend)
        axis_counts = axis.from_grid(counts)
        axis_sums = axis.from_grid(working_sums)
        risks = []
        for bandwidth, window in candidate_windows(grid, kernel, axis_counts):
            log_widths.append(np.log(bandwidth))
            risks.append(risk(window, axis_counts, axis_sums))
        if blend == _BLENDS[0]:
            width = _LINE_WIDTH_SHARE / kernel.reach
            log_widths.append(np.log(width * grid.span))
            risks.append(risk(even_window(width, kernel), axis_counts, axis_sums) + cost_of_line)
        risks_by_axis.append(np.array(risks))

    least_risk = min(axis_risks.min() for axis_risks in risks_by_axis)
    weights = [np.exp((least_risk - each) / _NEAR_THE_BEST) for each in risks_by_axis]
    mean_log_width = np.average(log_widths, weights=np.concatenate(weights))
    axis_weights = np.array([of_one_axis.sum() for of_one_axis in weights])
    mean_blend = np.average(_BLENDS, weights=axis_weights**_AXIS_WEIGHT_POWER)
    return Smoothness(float(np.exp(mean_log_width)), float(mean_blend))


def _twiced_line(smoother: Smoother | LocalLinear, counts: Floats, sums: Floats) -> Floats:
    """Return S z + S (z − S z), which is Tukey's twicing of the smoother S.

    The smoothed residuals give back the bends that a wide window cuts off.
    """
    line = smoother.line(sums)
    return line + smoother.line(sums - counts * line)
