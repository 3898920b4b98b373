"""Simulated data with a known truth."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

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
    rho_function: Callable[[Floats], Any] | None = None

    def correlation(self, x: ArrayLike) -> Floats:
        """The true ρ at each intensity."""
        x = np.asarray(x, dtype=float)
        return np.zeros(x.shape) + (self.rho if self.rho_function is None else self.rho_function(x))

    @staticmethod
    def variance(x: ArrayLike) -> Floats:
        """The true curve: 0.15, plus 0.015 (12 − x)² below 12."""
        return 0.15 + 0.015 * np.maximum(12 - np.asarray(x, dtype=float), 0) ** 2

    @staticmethod
    def density(x: ArrayLike) -> Floats:
        """The density of the intensities, or of the genes' centres if they are clustered."""
        x = np.asarray(x, dtype=float)
        return np.where((x >= 6) & (x <= 16), 0.7 * 0.0004 * (x - 6) ** 3 + 0.03, 0.0)


def make_microarray(
    n_genes: int = 2000,
    *,
    n_replicates: int = 3,
    n_arrays: int = 4,
    rho: float | tuple[float, float] | Callable[[Floats], Any] = 0.0,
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
    shape = n_genes, n_arrays, n_replicates

    effects = _draw_effects(random, n_genes, n_changed)
    if intensity_spread is None:
        x = _draw_intensities(random, shape)
    else:
        x = _draw_intensities(random, (n_genes, 1, 1)) + random.normal(0, intensity_spread, shape)
        x = 16 - np.abs((x - 6) % 20 - 10)
    noise = random.standard_normal(shape)
    common = noise.mean(axis=2, keepdims=True)
    rho_function = _rho_function(rho, n_replicates)
    rhos: Any = rho if rho_function is None else _checked(rho_function(x), n_replicates)
    noise = np.sqrt(1 - rhos) * (noise - common) + np.sqrt(1 + (n_replicates - 1) * rhos) * common
    factors = np.ones(n_genes)
    if np.isfinite(prior_df):
        factors = prior_df / random.chisquare(prior_df, n_genes)
    y = effects[:, None, None] + np.sqrt(factors[:, None, None] * Truth.variance(x)) * noise

    gene, array, replicate = np.indices(shape).reshape(3, -1)
    columns = {"gene": gene, "replicate": replicate, "intensity": x.ravel(), "log_ratio": y.ravel()}
    table = pd.DataFrame({**columns, "array": array})
    return table, Truth(effects, factors, float(np.mean(rhos)), float(prior_df), rho_function)


def _rho_function(rho: Any, n_replicates: int) -> Callable[[Floats], Any] | None:
    """ρ as a function of intensity, or None if it is one number."""
    if callable(rho):
        return rho
    is_pair = isinstance(rho, tuple | list) and len(rho) == 2 and all(map(is_number, rho))
    if not (is_pair or is_number(rho)):
        raise ValueError(f"rho must be a number, a pair or a function; got {show(rho)}.")
    _checked(rho, n_replicates)
    return partial(np.interp, xp=(6, 16), fp=rho) if is_pair else None


def _checked(rho: Any, n_replicates: int) -> Floats:
    rho, lowest = np.asarray(rho, dtype=float), lowest_rho(n_replicates)
    wrong = rho[~((lowest < rho) & (rho < 1))]
    if wrong.size:
        raise ValueError(f"rho must lie strictly between {lowest:.4g} and 1; got {wrong[0]:g}.")
    return rho


def _draw_intensities(random: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    u = random.random(shape)
    return 6 + 10 * np.where(random.random(shape) < 0.7, u**0.25, u)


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

    A protein's variance falls with its level and with its number of peptides, and scatters about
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
    random, is_treated = np.random.default_rng(random_state), np.repeat([0, 1], n_samples)
    effects = _draw_effects(random, n_proteins, n_changed)
    level = random.normal(24, 2.5, n_proteins)
    n_peptides = np.ceil(np.exp(0.25 * (level - 24) + random.normal(1.2, 0.8, n_proteins)))
    typical = (0.1 + 0.3 * expit(21 - level)) / np.sqrt(n_peptides)
    sd = np.sqrt(typical * 6 / random.chisquare(6, n_proteins))
    noise = sd[:, None] * random.standard_normal((n_proteins, len(is_treated)))
    y = level[:, None] + np.outer(effects, is_treated - 0.5) + noise
    signal = steepness * y + random.logistic(size=y.shape)
    y[signal < np.quantile(signal, share_missing)] = np.nan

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
    n_changed = n_genes // 8 if n_changed is None else n_changed
    check_count("n_changed", n_changed, 0)
    if n_changed > n_genes:
        raise ValueError(f"n_changed={n_changed} must not exceed n_genes={n_genes}.")
    return np.append(random.laplace(size=n_changed), np.zeros(n_genes - n_changed))
