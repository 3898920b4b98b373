"""The weights of a mixture whose components are known."""

import numpy as np

from ..types import Floats

_N_EM_ROUNDS = 10
_MAX_NEWTON_STEPS = 200
_MAX_HALVINGS = 30
_TOLERANCE = 1e-7


def mixture_weights(likelihood: Floats, pseudo_genes: Floats) -> tuple[Floats, float]:
    """Maximise Σ_genes log Σₖ wₖ Lₖ + Σₖ aₖ log wₖ over weights w that sum to 1.

    EM alone would take thousands of rounds, so it only gives the start. Newton's method takes a
    dozen, with the second sum as a barrier. The weights need no constraint, since subtracting
    (n_genes + Σa) Σw from the objective brings their sum to 1.

    Parameters
    ----------
    likelihood : (n_genes, n_components)
        L.
    pseudo_genes : (n_components,)
        a, which is positive.

    Returns
    -------
    weights : (n_components,)
    maximum : float
    """
    total = len(likelihood) + pseudo_genes.sum()
    row_maxima = likelihood.max(axis=1)
    likelihood = likelihood / row_maxima[:, None]
    likelihood[likelihood < 1e-15] = 0  # Denormal numbers are slow.
    # Only the gradient decides where the steps end, so single precision will do for the curvature.
    single_precision = likelihood.astype(np.float32)

    def objective(weights: Floats) -> tuple[float, Floats]:
        """Return the objective, and each gene's marginal likelihood."""
        marginal = likelihood @ weights
        value = np.log(marginal).sum() + pseudo_genes @ np.log(weights) - total * weights.sum()
        return value, marginal

    weights = np.full(len(pseudo_genes), 1 / len(pseudo_genes))
    for _ in range(_N_EM_ROUNDS):
        expected_genes = weights * ((1 / (likelihood @ weights)) @ likelihood)
        weights = (expected_genes + pseudo_genes) / total

    value, marginal = objective(weights)
    for _ in range(_MAX_NEWTON_STEPS):
        gradient = (1 / marginal) @ likelihood + pseudo_genes / weights - total
        scores = single_precision * (1 / marginal).astype(np.float32)[:, None]
        information = (scores.T @ scores).astype(float)
        # As in a primal-dual method, the barrier's curvature is that expected at the solution.
        barrier = (pseudo_genes / weights - np.minimum(gradient, 0)) / weights
        ridge = 1e-6 * information.diagonal()
        step = np.linalg.solve(information + np.diag(barrier + ridge), gradient)
        if step @ gradient < _TOLERANCE:
            break
        for step_length in 0.5 ** np.arange(_MAX_HALVINGS):
            trial = np.maximum(weights + step_length * step, weights / 10)
            trial_value, marginal = objective(trial)
            if trial_value >= value:
                break
        weights = trial
        value = trial_value
    return weights / weights.sum(), float(value + np.log(row_maxima).sum())
