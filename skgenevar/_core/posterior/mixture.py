"""The weights of a mixture whose components are known."""

import numpy as np

from ..types import Floats

_EM_ROUNDS, _MAX_STEPS, _TOLERANCE = 10, 200, 1e-7


def mixture_weights(likelihood: Floats, pseudo: Floats) -> tuple[Floats, float]:
    """The best weights for genes × components likelihoods and some pseudo-genes; and the maximum.

    EM would take thousands of rounds. Newton's method takes a dozen, with the pseudo-genes as a
    barrier; the weights' sum needs no constraint, since a linear term brings it to 1.
    """
    total, peak = len(likelihood) + pseudo.sum(), likelihood.max(axis=1)
    likelihood = likelihood / peak[:, None]
    likelihood[likelihood < 1e-15] = 0  # Denormal numbers are slow.
    # Only the gradient decides where the steps end, so their curvature may be rough.
    rough = likelihood.astype(np.float32)

    def objective(weights: Floats) -> tuple[float, Floats]:
        density = likelihood @ weights
        return np.log(density).sum() + pseudo @ np.log(weights) - total * weights.sum(), density

    weights = np.full(len(pseudo), 1 / len(pseudo))
    for _ in range(_EM_ROUNDS):
        weights = (weights * ((1 / (likelihood @ weights)) @ likelihood) + pseudo) / total
    value, density = objective(weights)
    for _ in range(_MAX_STEPS):
        gradient = (1 / density) @ likelihood + pseudo / weights - total
        shares = rough * (1 / density).astype(np.float32)[:, None]
        information = (shares.T @ shares).astype(float)
        # As in a primal-dual method, the barrier's curvature looks ahead to the solution.
        barrier = (pseudo / weights - np.minimum(gradient, 0)) / weights
        step = np.linalg.solve(
            information + np.diag(barrier + 1e-6 * information.diagonal()), gradient
        )
        if step @ gradient < _TOLERANCE:
            break
        for length in 0.5 ** np.arange(30):
            trial = np.maximum(weights + length * step, weights / 10)
            reached, density = objective(trial)
            if reached >= value:
                break
        weights, value = trial, reached
    return weights / weights.sum(), float(value + np.log(peak).sum())
