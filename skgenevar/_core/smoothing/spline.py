"""A penalised cubic spline on a grid's knots."""

import numpy as np
from scipy.interpolate import BSpline

from ..types import Floats
from .blend import blended_places

_N_INTERVALS = 24
# With fewer, the curve would bend to single genes, and pass their luck for knowledge.
GENES_FOR_A_BEND = 30
# Candidate weights of the penalty, per unit of information.
_SMOOTHING = 10.0 ** np.arange(-11, 1.1, 0.25)


def spline_basis(counts: Floats, blend: float) -> tuple[Floats, Floats]:
    """B-splines at the grid's knots, and the matrix of ∫ f″² over the unit interval.

    The spline runs along a blend of intensity and rank. Its joints follow the data in part,
    since variance can change fast where spots crowd.
    """
    if np.ptp(np.flatnonzero(counts)) < 2:
        # Spots of one intensity tell only a level.
        return np.ones((len(counts), 1)), np.zeros((1, 1))
    place = blended_places(counts, blend)
    crowding = (place + (np.cumsum(counts) - counts / 2) / counts.sum()) / 2
    joints = np.interp(np.linspace(0, 1, _N_INTERVALS + 1)[1:-1], crowding, place)
    # Heaps of ties would put several joints in one place.
    joints = np.unique(np.concatenate([[0.0], np.round(joints * 128) / 128, [1.0]]))
    return spline_through(place, joints)


def spline_through(place: Floats, joints: Floats) -> tuple[Floats, Floats]:
    """Cubic B-splines with these joints from 0 to 1, at each place; and their ∫ f″²."""
    splines = BSpline(np.r_[[0.0] * 3, joints, [1.0] * 3], np.eye(len(joints) + 2), 3)
    # Two-point Gauss quadrature is exact for the square of a linear function.
    half = np.diff(joints) / 2
    nodes = joints[:-1] + half * (1 + np.array([[-1], [1]]) / np.sqrt(3))
    curvature = splines(nodes.ravel(), nu=2) * np.sqrt(np.tile(half, 2))[:, None]
    return splines(place), curvature.T @ curvature


def choose_smoothing(
    information: Floats,
    penalty: Floats,
    target: Floats,
    noise: float,
    rule: str,
    n_genes: int,
    other_penalties: Floats | float = 0.0,
) -> float:
    """The best λ under a quadratic approximation, by marginal likelihood ("auto") or "bic".

    The fit at λ solves (information + λ penalty + other_penalties) θ = target, and `noise`
    is the variance of the target relative to the information. BIC counts genes, the
    independent units.
    """
    if rule == "bic" and n_genes < GENES_FOR_A_BEND:
        return float(_SMOOTHING[-1])
    systems = information + other_penalties + _SMOOTHING[:, None, None] * penalty
    inverses = np.linalg.inv(systems)
    fits = inverses @ target
    if rule == "bic":
        deviance = ((fits @ information - 2 * target) * fits).sum(axis=1) / noise
        criterion = deviance + np.log(n_genes) * (inverses * information).sum(axis=(1, 2))
    else:
        prior_volume = np.linalg.matrix_rank(penalty, hermitian=True) * np.log(_SMOOTHING)
        criterion = np.linalg.slogdet(systems)[1] - prior_volume - fits @ target / noise
    # Towards a straight line the criterion levels off; rounding must not pick among equals.
    return float(_SMOOTHING[criterion < criterion.min() + 0.01][0])
