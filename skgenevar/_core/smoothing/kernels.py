"""Smoothing kernels, each scaled to 1 at its centre."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..types import Floats

_N_INTEGRATION_POINTS = 20_001
# The uniform kernel falls from 1 to 0 over this share of the bandwidth, so that a bin which
# straddles the window's edge counts in part.
_UNIFORM_RAMP = 1 / 32


@dataclass(frozen=True)
class Kernel:
    """A weight function K(u), where u is a distance in bandwidths.

    Attributes
    ----------
    profile : callable
        K as a function of |u|.
    support : float
        The |u| beyond which the weight is negligible.
    reach : float
        The half-width, in bandwidths, of a tricube window that smooths about as much.
    """

    profile: Callable[[Floats], Floats]
    support: float = 1.0
    reach: float = 1.0

    def roughness(self) -> float:
        """Return the paper's d_K = ∫K² / (∫K)²."""
        u, step = np.linspace(-self.support, self.support, _N_INTEGRATION_POINTS, retstep=True)
        weight = self.profile(np.abs(u))
        return float((weight**2).sum() / (weight.sum() ** 2 * step))


def _tricube(u: Floats) -> Floats:
    inner = np.maximum(1 - u * u * u, 0)
    return inner * inner * inner


def _uniform(u: Floats) -> Floats:
    return np.clip(0.5 + (1 - u) / _UNIFORM_RAMP, 0, 1)


KERNELS = {
    "tricube": Kernel(_tricube),
    "epanechnikov": Kernel(lambda u: np.maximum(1 - u * u, 0)),
    "biweight": Kernel(lambda u: np.maximum(1 - u * u, 0) ** 2),
    "triweight": Kernel(lambda u: np.maximum(1 - u * u, 0) ** 3),
    "triangular": Kernel(lambda u: np.maximum(1 - u, 0)),
    "cosine": Kernel(lambda u: np.where(u < 1, np.cos(np.pi / 2 * u), 0.0)),
    "uniform": Kernel(_uniform, support=1 + _UNIFORM_RAMP / 2),
    "gaussian": Kernel(lambda u: np.exp(-u * u / 2), support=6.0, reach=2.6),
}
