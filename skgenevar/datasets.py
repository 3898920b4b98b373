"""Simulated data with a known truth."""

# A seed must give the same data in every release, so keep the order of the random draws.

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit

from ._core.curves.moments import lowest_rho
from ._core.types import Floats
from ._messages import is_number, show
from ._parameters import check_count, check_fraction
from ._types import Seed

__all__ = ["Truth", "make_microarray", "make_proteomics"]

_RhoFunction: TypeAlias = Callable[[Floats], Floats | float]

# The paper's intensities lie between 6 and 16. This share of them has a density that rises as the
# cube of the distance from 6, and the others are uniform.
_MIN_INTENSITY = 6
_MAX_INTENSITY = 16
_INTENSITY_RANGE = _MAX_INTENSITY - _MIN_INTENSITY
_SHARE_OF_CUBIC = 0.7

_MEAN_PROTEIN_EXPRESSION = 24
_PROTEIN_EXPRESSION_SD = 2.5
_PROTEIN_PRIOR_DF = 6


@dataclass(frozen=True, eq=False)
class Truth:
    """What `make_microarray` drew its table from.

    Attributes
    ----------
    effects : ndarray of shape (n_genes,)
        Each gene's true log-ratio.
    variance_factors : ndarray of shape (n_genes,)
        Each gene's variance over σ²(x).
    rho : float
        The correlation; its mean over the spots, if it follows the intensity.
    prior_df : float
    """

    effects: Floats
    variance_factors: Floats
    rho: float
    prior_df: float
    rho_function: _RhoFunction | None = None

    def correlation(self, x: ArrayLike) -> Floats:
        """Return the true ρ at each intensity."""
        x = np.asarray(x, dtype=float)
        rho = self.rho if self.rho_function is None else self.rho_function(x)
        return np.zeros(x.shape) + rho

    @staticmethod
    def variance(x: ArrayLike) -> Floats:
        """Return the true curve: 0.15, plus 0.015 (12 − x)² below 12."""
        return 0.15 + 0.015 * np.maximum(12 - np.asarray(x, dtype=float), 0) ** 2

    @staticmethod
    def density(x: ArrayLike) -> Floats:
        """Return the density of the intensities, or of the genes' centres if they are clustered."""
        x = np.asarray(x, dtype=float)
        cubic = 4 * (x - _MIN_INTENSITY) ** 3 / _INTENSITY_RANGE**4
        uniform = 1 / _INTENSITY_RANGE
        mixture = _SHARE_OF_CUBIC * cubic + (1 - _SHARE_OF_CUBIC) * uniform
        return np.where((x >= _MIN_INTENSITY) & (x <= _MAX_INTENSITY), mixture, 0.0)


def make_microarray(
    n_genes: int = 2000,
    *,
    n_replicates: int = 3,
    n_arrays: int = 4,
    rho: float | tuple[float, float] | _RhoFunction = 0.0,
    n_changed: int | None = None,
    intensity_spread: float | None = None,
    prior_df: float = np.inf,
    random_state: Seed | np.random.Generator = None,
) -> tuple[pd.DataFrame, Truth]:
    """Simulate the design of Fan, Feng and Niu (2010), section 3.1, or a realistic variant.

    Parameters
    ----------
    n_genes, n_replicates, n_arrays : int
        The paper's N, I and J.
    rho : float, pair of floats, or function, default=0
        The correlation between a gene's spots on one array. A pair runs linearly from
        intensity 6 to 16, and a function takes the intensities; use either with
        `intensity_spread`, so that a gene's spots have about the same ρ.
    n_changed : int, optional
        This many genes, the first ones, get a standard Laplace effect. By default an eighth.
    intensity_spread : float, optional
        Cluster a gene's intensities: they get this standard deviation around one centre,
        reflected into 6 to 16. By default every spot's intensity is independent.
    prior_df : float, default=inf
        Multiply each gene's variance by its own draw of ``prior_df / χ²(prior_df)``.
    random_state : int, Generator or RandomState, optional

    Returns
    -------
    table : DataFrame
        The columns `gene`, `replicate`, `intensity`, `log_ratio` and `array`, all numeric.
    truth : Truth

    Examples
    --------
    >>> table, truth = make_microarray(100, rho=0.5, intensity_spread=0.25, random_state=0)
    >>> table.shape, int((truth.effects != 0).sum())
    ((1200, 5), 12)
    """
    check_count("n_genes", n_genes, 1)
    check_count("n_replicates", n_replicates, 1)
    check_count("n_arrays", n_arrays, 1)
    if not is_number(prior_df) or not prior_df > 0:
        raise ValueError(f"prior_df must be a positive number; got {show(prior_df)}.")
    if intensity_spread is not None and not 0 <= intensity_spread < np.inf:
        raise ValueError(f"intensity_spread must be 0 or more; got {show(intensity_spread)}.")
    if isinstance(random_state, np.random.RandomState):
        random_state = random_state.randint(2**31 - 1)
    random = np.random.default_rng(random_state)
    shape = (n_genes, n_arrays, n_replicates)

    effects = _draw_effects(random, n_genes, n_changed)
    if intensity_spread is None:
        x = _draw_intensities(random, shape)
    else:
        centres = _draw_intensities(random, (n_genes, 1, 1))
        x = _reflect_into_range(centres + random.normal(0, intensity_spread, shape))
    rho_function = _rho_function(rho, n_replicates)
    rhos = _check_rho(rho if rho_function is None else rho_function(x), n_replicates)
    noise = _draw_correlated_noise(random, shape, rhos)
    variance_factors = np.ones(n_genes)
    if np.isfinite(prior_df):
        variance_factors = prior_df / random.chisquare(prior_df, n_genes)
    sd = np.sqrt(variance_factors[:, None, None] * Truth.variance(x))
    y = effects[:, None, None] + sd * noise

    gene, array, replicate = np.indices(shape).reshape(3, -1)
    columns = {
        "gene": gene,
        "replicate": replicate,
        "intensity": x.ravel(),
        "log_ratio": y.ravel(),
        "array": array,
    }
    truth = Truth(effects, variance_factors, float(np.mean(rhos)), float(prior_df), rho_function)
    return pd.DataFrame(columns), truth


def make_proteomics(
    n_proteins: int = 2000,
    *,
    n_samples: tuple[int, int] = (4, 4),
    n_changed: int | None = None,
    share_missing: float = 0.2,
    steepness: float = 1.5,
    random_state: Seed = None,
) -> tuple[pd.DataFrame, pd.Series]:
    """Simulate label-free proteomics, in which dim values go missing.

    A protein's variance falls with its expression and its number of peptides, and scatters about
    that with d₀ = 6.

    Parameters
    ----------
    n_proteins : int
    n_samples : pair of int
        In the conditions "control" and "treated".
    n_changed : int, optional
        This many proteins, the first ones, get a standard Laplace effect. By default an eighth.
    share_missing : float, default=0.2
        Roughly; 0 gives a complete table.
    steepness : float, default=1.5
        The log odds of seeing a value rise by this much for each log2. At 0, values are missing
        at random.
    random_state : int or Generator, optional

    Returns
    -------
    table : DataFrame
        A one-colour long table with `condition` and `n_peptides`.
    effects : Series
        Each protein's true log2 change, treated minus control.

    Examples
    --------
    >>> table, effects = make_proteomics(100, random_state=0)
    >>> table.shape, int((effects != 0).sum())
    ((800, 7), 12)
    """
    check_count("n_proteins", n_proteins, 1)
    if np.shape(n_samples) != (2,):
        raise ValueError(f"n_samples must be a pair of numbers; got {show(n_samples)}.")
    for size in n_samples:
        check_count("Each of n_samples", size, 1)
    if share_missing != 0:
        check_fraction("share_missing", share_missing)
    random = np.random.default_rng(random_state)
    is_treated = np.repeat([0, 1], n_samples)

    effects = _draw_effects(random, n_proteins, n_changed)
    expression = random.normal(_MEAN_PROTEIN_EXPRESSION, _PROTEIN_EXPRESSION_SD, n_proteins)
    n_peptides = _draw_peptide_numbers(random, expression)
    sd = np.sqrt(_draw_protein_variances(random, expression, n_peptides))
    noise = sd[:, None] * random.standard_normal((n_proteins, len(is_treated)))
    y = expression[:, None] + np.outer(effects, is_treated - 0.5) + noise
    # A threshold on this makes the chance of seeing a value logistic in the value.
    detectability = steepness * y + random.logistic(size=y.shape)
    y[detectability < np.quantile(detectability, share_missing)] = np.nan

    genes = pd.Index([f"P{number}" for number in range(n_proteins)], name="gene")
    array, gene = np.indices(y.T.shape).reshape(2, -1)
    columns = {
        "gene": genes[gene],
        "replicate": 1,
        "intensity": pd.DataFrame(y).mean(axis=1).to_numpy()[gene],
        "log_ratio": y.T.ravel(),
        "array": [f"s{number + 1}" for number in array],
        "condition": np.array(["control", "treated"])[is_treated[array]],
        "n_peptides": n_peptides[gene],
    }
    return pd.DataFrame(columns), pd.Series(effects, genes, name="effect")


def _draw_effects(random: np.random.Generator, n_genes: int, n_changed: int | None) -> Floats:
    """Return a standard Laplace effect for the first genes, and 0 for the others."""
    if n_changed is None:
        n_changed = n_genes // 8
    check_count("n_changed", n_changed, 0)
    if n_changed > n_genes:
        raise ValueError(f"n_changed={n_changed} must not exceed n_genes={n_genes}.")
    return np.append(random.laplace(size=n_changed), np.zeros(n_genes - n_changed))


def _draw_intensities(random: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    """Draw from `Truth.density`. The fourth root of a uniform has a cubic density."""
    uniform = random.random(shape)
    is_cubic = random.random(shape) < _SHARE_OF_CUBIC
    return _MIN_INTENSITY + _INTENSITY_RANGE * np.where(is_cubic, uniform**0.25, uniform)


def _reflect_into_range(x: Floats) -> Floats:
    """Fold intensities back at both ends of the paper's range."""
    place_in_period = (x - _MIN_INTENSITY) % (2 * _INTENSITY_RANGE)
    return _MAX_INTENSITY - np.abs(place_in_period - _INTENSITY_RANGE)


def _draw_correlated_noise(
    random: np.random.Generator, shape: tuple[int, int, int], rho: Floats
) -> Floats:
    """Draw standard normals with the correlation ρ along the last axis, of length I.

    Their covariance has the eigenvalue 1 + (I − 1)ρ for the mean, and 1 − ρ for deviations from it.
    """
    n_replicates = shape[-1]
    noise = random.standard_normal(shape)
    means = noise.mean(axis=-1, keepdims=True)
    return np.sqrt(1 - rho) * (noise - means) + np.sqrt(1 + (n_replicates - 1) * rho) * means


def _rho_function(rho: object, n_replicates: int) -> _RhoFunction | None:
    """Return ρ as a function of intensity, or None if it is one number."""
    if callable(rho):
        return rho
    if is_number(rho):
        return None
    if isinstance(rho, tuple | list) and len(rho) == 2 and all(map(is_number, rho)):
        _check_rho(rho, n_replicates)
        return partial(np.interp, xp=(_MIN_INTENSITY, _MAX_INTENSITY), fp=rho)
    raise ValueError(f"rho must be a number, a pair or a function; got {show(rho)}.")


def _check_rho(rho: object, n_replicates: int) -> Floats:
    """Return the correlations as an array, if so many replicates can have them."""
    rhos = np.asarray(rho, dtype=float)
    lowest = lowest_rho(n_replicates)
    impossible = rhos[~((lowest < rhos) & (rhos < 1))]
    if impossible.size:
        raise ValueError(
            f"rho must lie strictly between {lowest:.4g} and 1; got {impossible[0]:g}."
        )
    return rhos


def _draw_peptide_numbers(random: np.random.Generator, expression: Floats) -> Floats:
    """Draw log-normal numbers of peptides, which rise with a protein's expression."""
    trend = 0.25 * (expression - _MEAN_PROTEIN_EXPRESSION)
    return np.ceil(np.exp(trend + random.normal(1.2, 0.8, len(expression))))


def _draw_protein_variances(
    random: np.random.Generator, expression: Floats, n_peptides: Floats
) -> Floats:
    """Draw variances about a curve that falls from 0.4 to 0.1 for one peptide, halfway at 21."""
    typical = (0.1 + 0.3 * expit(21 - expression)) / np.sqrt(n_peptides)
    return typical * _PROTEIN_PRIOR_DF / random.chisquare(_PROTEIN_PRIOR_DF, len(expression))
