"""The asymptotic variance of the curve, by Theorems 1 and 3 of Fan, Feng and Niu (2010)."""

from math import comb

import numpy as np

from ...types import Floats


def z_moments(
    sd: Floats, size: int, rho: float, sigma1: float, sigma2: float
) -> tuple[Floats, Floats]:
    """Return the variance of a Z where σ(x) is `sd`, and the covariance of two in one cell.

    They are the polynomials in braces in Theorem 3's V₁′ and V₂′, whose coefficients C and D are
    in the paper's appendix. At ρ = 0 they serve Theorem 1.

        variance   = 2σ⁴ − 8ρσ₁σ³ + C₂σ² + C₃σ + C₄
        covariance = D₀σ⁴ + D₁σ³ + D₂σ² + D₃σ + D₄

    `size` is I. `sd` and both results have shape (n_points,).
    """
    n = size
    rho2 = rho * rho

    c1 = -8 * rho * sigma1
    c2 = 4 * (1 + rho2) * sigma2 + (4 * rho * (n - 2) + 4 * rho2 * (2 * n - 3)) * sigma1**2
    c2 /= n - 1
    c3 = -8 * (rho2 * (n - 3) * sigma1**3 + (rho2 + rho) * sigma1 * sigma2) / (n - 1)
    c4 = (1 + rho2) * sigma2**2
    c4 += 2 * (rho2 + rho) * (n - 3) * sigma1**2 * sigma2
    c4 += (n - 3) * (n - 4) * rho2 * sigma1**4
    c4 *= 2 / ((n - 1) * (n - 2))

    factor = 4 / ((n - 1) ** 2 * (n - 2))
    d0 = 2 * (rho2 - 4 * rho / (n - 1) + 2 * (1 + rho2) / (n - 1) ** 2)
    d1 = 8 * ((2 * n - 4) * rho - (n * n - 4 * n + 5) * rho2) * sigma1 / (n - 1) ** 2
    d2 = factor * ((n - 3) ** 2 * rho2 + ((n - 2) ** 2 + 1) * rho - 2 * (n - 2)) * sigma2
    d2 += factor * (n - 3) * ((3 * (n - 2) * (n - 3) + 2) * rho2 - 2 * (n - 2) * rho) * sigma1**2
    d3 = -2 * factor * (n - 3) ** 2 * ((rho2 + rho) * sigma1 * sigma2 + (n - 4) * rho2 * sigma1**3)
    d4 = (1 + rho2) * comb(n - 2, 2) * sigma2**2
    d4 += 6 * (rho2 + rho) * comb(n - 2, 3) * sigma1**2 * sigma2
    d4 += 12 * rho2 * comb(n - 2, 4) * sigma1**4
    d4 *= factor / (n - 2)
    return np.polyval([2, c1, c2, c3, c4], sd), np.polyval([d0, d1, d2, d3, d4], sd)


def curve_variance(
    sd: Floats,
    window_share: Floats,
    n_cells: float,
    size: int,
    rho: float,
    sigma1: float,
    sigma2: float,
) -> Floats:
    """Return the variance of σ̂²(x) under one ρ: V* ψ², by Theorem 3 and the delta method.

        V* = (V₁′ + (I − 1) V₂′) / I        ψ = σ / (σ − ρσ₁)

    Parameters
    ----------
    sd : (n_points,)
        σ(x).
    window_share : (n_points,)
        h f(x) / d_K, which is in effect the share of the spots that the window holds.
    """
    variance, covariance = z_moments(sd, size, rho, sigma1, sigma2)
    v_star = (variance / window_share + (size - 1) * covariance) / (size * n_cells)
    # ψ is infinite where the marginal correction has no real root.
    with np.errstate(divide="ignore"):
        return v_star * (sd / (sd - rho * sigma1)) ** 2


def variance_with_alike_intensities(
    variance: Floats,
    window_share: Floats,
    spot_variances: Floats,
    size: int,
    rho: float,
    df_within: int,
    df_between: int | None,
) -> Floats:
    """Return the variance of σ̂²(x) under one ρ, if a cell's intensities are alike.

    The theorems take a spot's fellows to lie anywhere. Here whole cells fall in one window, so the
    curve is a local mean of sample variances, over 1 − ρ. An estimate of ρ comes from the ratio of
    the mean squares between and within cells. Let a = ρ + (1 − ρ)/I, and let m₁ and m₂ be the means
    of σ² and σ⁴ over the spots. The delta method gives

        Var log σ̂² = 2 / (share d_within) + 2a² (m₂/m₁²)(1/d_between + 1/d_within)
                     − 4a σ² / (m₁ d_within)

    Parameters
    ----------
    variance, window_share : (n_points,)
        σ²(x), and the share as for `curve_variance`.
    spot_variances : (n_spots,)
    df_between : int or None
        None if ρ is known, which leaves only the first term.
    """
    relative_variance = 2 / (window_share * df_within)
    if df_between is not None:
        a = rho + (1 - rho) / size
        mean = spot_variances.mean()
        unevenness = np.mean((spot_variances / mean) ** 2)
        relative_variance += 2 * a**2 * unevenness * (1 / df_between + 1 / df_within)
        relative_variance -= 4 * a * variance / (mean * df_within)
    # The terms are approximate, so where a few spots rule the sums they may cancel too far.
    return variance**2 * np.maximum(relative_variance, 2 / df_within)


def two_curve_variance(
    variance: Floats, rho: Floats, size: int, df_within: Floats, df_between: Floats
) -> Floats:
    """Return the variance of σ̂²(x) under ρ(x), where σ² = m + (1 − 1/I) w.

    Each of w and m is taken as a local mean of independent sample variances, whose variance is
    twice its square over its degrees of freedom.

    Parameters
    ----------
    variance, rho : (n_points,)
        σ²(x) and ρ(x).
    df_within, df_between : (n_points,)
        The degrees of freedom that the windows of the two curves hold.
    """
    own_variance = variance * (1 - rho)
    variance_of_mean = variance - (1 - 1 / size) * own_variance
    error_within = 2 * own_variance**2 / df_within
    error_between = 2 * variance_of_mean**2 / df_between
    return error_between + (1 - 1 / size) ** 2 * error_within
