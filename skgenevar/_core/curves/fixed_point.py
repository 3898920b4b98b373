"""Fixed-point iteration, accelerated by Anderson mixing."""

from collections.abc import Callable

import numpy as np

from ..types import Floats

# Mixing uses this many earlier rounds, and moves no coordinate further than `_MAX_JUMP`.
_MEMORY = 4
_MAX_JUMP = 0.5
# Mixing ignores directions whose singular value is below this share of the largest.
_RANK_TOLERANCE = 1e-8
# The share of a step that is taken, once the error has ever grown.
_DAMPING = 0.5


def solve_fixed_point(
    update: Callable[[Floats], Floats], start: Floats, tolerance: float, max_iter: int = 60
) -> tuple[Floats, int, bool]:
    """Solve x = update(x) by Anderson mixing (Anderson 1965).

    Each round takes a step along the residual, update(x) − x. It then subtracts the combination
    of recent moves whose changes in the residual best cancel the present one, by least squares.

    Parameters
    ----------
    start : (n,)
    tolerance : float
        For the largest absolute residual.

    Returns
    -------
    solution : (n,)
        The last result of `update`.
    n_iter : int
    converged : bool
    """
    point = start
    damping = 1.0
    last_error = np.inf
    recent_points: list[Floats] = []
    recent_residuals: list[Floats] = []
    for n_iter in range(1, max_iter + 1):
        updated = update(point)
        residual = updated - point
        error = np.abs(residual).max()
        if error < tolerance:
            return updated, n_iter, True
        if error > last_error:
            # Bounds inside `update` give it kinks, across which earlier rounds mislead.
            recent_points = []
            recent_residuals = []
            damping = _DAMPING
        last_error = error

        point = point + damping * residual
        recent_points = [*recent_points[-_MEMORY:], point]
        recent_residuals = [*recent_residuals[-_MEMORY:], residual]
        if len(recent_points) > 1:
            residual_changes = np.diff(recent_residuals, axis=0).T
            moves = np.diff(recent_points, axis=0).T
            mixture = np.linalg.lstsq(residual_changes, residual, rcond=_RANK_TOLERANCE)[0]
            point = point - np.clip(moves @ mixture, -_MAX_JUMP, _MAX_JUMP)
    return updated, max_iter, False
