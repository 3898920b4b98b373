"""A penalised cubic spline on a grid's knots, and the choice of its penalty's weight.

The spline's own knots are called joints here, to tell them from the grid's.
"""

import numpy as np
from scipy.interpolate import BSpline

from ..types import Floats
from .blend import blended_places

_DEGREE = 3
_N_PIECES = 24
# Joints are rounded to this many places, or many ties would put several almost in one place.
_N_JOINT_PLACES = 128

# With fewer genes, a curve would bend to follow the noise of single ones.
MIN_GENES_FOR_A_BEND = 30

# The candidates for the penalty's weight, relative to the information per degree of freedom.
_PENALTY_WEIGHTS = 10.0 ** np.arange(-11, 1.1, 0.25)
# Towards a straight line the criterion levels off, and rounding must not pick among equals.
_CRITERION_TOLERANCE = 0.01


def spline_basis(counts: Floats, blend: float) -> tuple[Floats, Floats]:
    """Return the basis and the penalty of a spline along a blend of intensity and rank.

    The joints lie halfway between even spacing and the quantiles of the data, since the variance
    can change fast where spots crowd.

    Parameters
    ----------
    counts : (n_knots,)

    Returns
    -------
    basis : (n_knots, n_coefficients)
    penalty : (n_coefficients, n_coefficients)
        As for `cubic_b_splines`.
    """
    if np.ptp(np.flatnonzero(counts)) < 2:
        # Spots of one intensity can tell only a constant.
        return np.ones((len(counts), 1)), np.zeros((1, 1))
    places = blended_places(counts, blend)
    ranks = (np.cumsum(counts) - counts / 2) / counts.sum()
    inner_joints = np.interp(np.linspace(0, 1, _N_PIECES + 1)[1:-1], (places + ranks) / 2, places)
    inner_joints = np.round(inner_joints * _N_JOINT_PLACES) / _N_JOINT_PLACES
    joints = np.unique(np.concatenate([[0.0], inner_joints, [1.0]]))
    return cubic_b_splines(places, joints)


def cubic_b_splines(places: Floats, joints: Floats) -> tuple[Floats, Floats]:
    """Return the cubic B-splines B at the places, and their curvature penalty.

    Parameters
    ----------
    places : (n_places,)
    joints : (n_joints,)
        Increasing from 0 to 1.

    Returns
    -------
    basis : (n_places, n_joints + 2)
    penalty : (n_joints + 2, n_joints + 2)
        P = ∫ B″ B″ᵀ over the unit interval, so that θᵀPθ = ∫ f″² for f = θᵀB.
    """
    padded_joints = np.r_[[0.0] * _DEGREE, joints, [1.0] * _DEGREE]
    splines = BSpline(padded_joints, np.eye(len(joints) + 2), _DEGREE)
    # f″ is linear on each piece, so two-point Gauss quadrature is exact for its square.
    half_lengths = np.diff(joints) / 2
    nodes = joints[:-1] + half_lengths * (1 + np.array([[-1], [1]]) / np.sqrt(3))
    node_weights = np.tile(half_lengths, 2)
    curvature = splines(nodes.ravel(), nu=2) * np.sqrt(node_weights)[:, None]
    return splines(places), curvature.T @ curvature


def choose_penalty_weight(
    information: Floats,
    penalty: Floats,
    target: Floats,
    noise_variance: float,
    rule: str,
    n_genes: int,
    other_penalties: Floats | float = 0.0,
) -> float:
    """Return the best weight λ for a penalty, under a quadratic approximation of the deviance.

    With H the information, P the penalty, t the target and A = H + λP + other_penalties, the fit
    at λ is θ = A⁻¹t. The rules minimise

        "auto"  log|A| − rank(P) log λ − θᵀt / noise_variance      (the marginal likelihood)
        "bic"   (θᵀHθ − 2θᵀt) / noise_variance + log(n_genes) tr(A⁻¹H)

    BIC counts genes, because they are what is independent.

    Parameters
    ----------
    information, penalty, other_penalties : (n_coefficients, n_coefficients)
    target : (n_coefficients,)
        Its covariance is `noise_variance` times the information.
    """
    if rule == "bic" and n_genes < MIN_GENES_FOR_A_BEND:
        return float(_PENALTY_WEIGHTS[-1])
    # The first axis runs over the candidates.
    systems = information + other_penalties + _PENALTY_WEIGHTS[:, None, None] * penalty
    inverses = np.linalg.inv(systems)
    fits = inverses @ target
    if rule == "bic":
        deviance = ((fits @ information - 2 * target) * fits).sum(axis=1) / noise_variance
        n_parameters = (inverses * information).sum(axis=(1, 2))
        criterion = deviance + np.log(n_genes) * n_parameters
    else:
        log_det_systems = np.linalg.slogdet(systems)[1]
        log_det_prior = np.linalg.matrix_rank(penalty, hermitian=True) * np.log(_PENALTY_WEIGHTS)
        criterion = log_det_systems - log_det_prior - fits @ target / noise_variance
    is_best = criterion < criterion.min() + _CRITERION_TOLERANCE
    return float(_PENALTY_WEIGHTS[is_best][0])
