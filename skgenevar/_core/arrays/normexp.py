"""Background correction by the normal plus exponential model (Ritchie et al. 2007).

A spot's foreground less its background is X = S + B. The signal S is exponential with rate λ, and
the noise B is normal with mean μ and standard deviation σ. With z = (x − μ)/σ − σλ,

    log f(x) = log λ + (σλ)²/2 − λ(x − μ) + log Φ(z)
    E[S | X = x] = σ (z + φ(z)/Φ(z))
"""

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_ndtr

from ..types import Floats

_LOG_ROOT_2PI = 0.5 * np.log(2 * np.pi)
# Below this z the two terms of E[S | X] cancel, and their limit of −1/z is used.
_FAR_BELOW_NOISE = -1e3

# The search works on values whose standard deviation is 1.
_START_QUANTILE = 0.05
_MIN_START_SD = 1e-4
_MIN_START_SIGNAL = 1e-3
_LOG_SD_BOUNDS = (np.log(1e-7), 1)
_LOG_RATE_BOUNDS = (-8, 8)


def normexp(net: Floats) -> Floats:
    """Return each spot's expected signal, which is positive, or NaN where `net` is not finite.

    Parameters
    ----------
    net : (n_spots,)
        Foreground less background, for one channel of one array.
    """
    is_finite = np.isfinite(net)
    net_sd = float(net[is_finite].std())
    mean, sd, rate = _fit_parameters(net[is_finite] / net_sd)
    z = (np.where(is_finite, net, np.nan) / net_sd - mean) / sd - sd * rate
    exact = z + _inverse_mills_ratio(np.maximum(z, _FAR_BELOW_NOISE))
    limit = -1 / np.minimum(z, -1)
    return net_sd * sd * np.where(z < _FAR_BELOW_NOISE, limit, exact)


def _fit_parameters(x: Floats) -> tuple[float, float, float]:
    """Return the maximum likelihood estimates of μ, σ and λ."""
    start_mean = float(np.quantile(x, _START_QUANTILE))
    lower_tail = x[x < start_mean] - start_mean
    tail_sd = float(np.sqrt(np.mean(lower_tail**2))) if len(lower_tail) else 0.0
    start_sd = max(tail_sd, _MIN_START_SD)
    start_signal = max(x.mean() - start_mean, _MIN_START_SIGNAL)

    def parameters_at(point: Floats) -> tuple[float, float, float]:
        """The search moves μ in steps of the starting σ, and moves log σ and log λ."""
        return start_mean + start_sd * point[0], float(np.exp(point[1])), float(np.exp(point[2]))

    def loss_and_gradient(point: Floats) -> tuple[float, Floats]:
        mean, sd, rate = parameters_at(point)
        centred = x - mean
        z = centred / sd - sd * rate
        mills = _inverse_mills_ratio(z)
        log_likelihood = (
            np.log(rate) + (sd * rate) ** 2 / 2 - rate * centred.mean() + log_ndtr(z).mean()
        )
        by_mean = start_sd * (rate - mills.mean() / sd)
        by_log_sd = (sd * rate) ** 2 - (mills * (z + 2 * sd * rate)).mean()
        by_log_rate = 1 + (sd * rate) ** 2 - rate * centred.mean() - sd * rate * mills.mean()
        return -float(log_likelihood), -np.array([by_mean, by_log_sd, by_log_rate])

    result = minimize(
        loss_and_gradient,
        [0.0, np.log(start_sd), -np.log(start_signal)],
        jac=True,
        method="L-BFGS-B",
        bounds=[(None, None), _LOG_SD_BOUNDS, _LOG_RATE_BOUNDS],
        options={"ftol": 1e-13, "gtol": 1e-8},
    )
    return parameters_at(result.x)


def _inverse_mills_ratio(z: Floats) -> Floats:
    """Return φ(z)/Φ(z), through logarithms so that it is finite far below zero."""
    return np.exp(-(z**2) / 2 - _LOG_ROOT_2PI - log_ndtr(z))
