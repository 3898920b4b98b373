"""The dispersion curve φ(x), fitted where a gene's variance is φ(x) plus a known part."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import betaln

from ..types import Floats

_STARTING_DISPERSION = 0.05
_N_KNOTS = 12
_PENALTY = 3.0  # On the squared change of log φ from one knot to the next.

_N_ROUNDS = 12
# d₀ starts at the first figure, and is chosen from the candidates in these rounds.
_STARTING_PRIOR_DF = 6.0
_CANDIDATE_PRIOR_DFS = np.array([2.0, 3, 4, 6, 9, 14, 25, 60, 300])
_ROUNDS_THAT_CHOOSE_PRIOR_DF = (4, 8)


class DispersionCurve(NamedTuple):
    """A broken line in log φ, which is constant beyond its knots."""

    knots: Floats
    log_dispersions: Floats

    @classmethod
    def flat(cls) -> DispersionCurve:
        """Return the curve from which a fit starts."""
        return cls(np.zeros(1), np.log([_STARTING_DISPERSION]))

    def at(self, abundance: Floats) -> Floats:
        """Return φ at each abundance."""
        return np.exp(np.interp(abundance, self.knots, self.log_dispersions))


def fit_dispersion_curve(
    abundance: Floats, rss: Floats, df: Floats, known_variance: Floats
) -> DispersionCurve:
    """Fit φ(x) by penalised Fisher scoring, where rss / df is (known + φ(x)) × F(df, d₀).

    All arguments have the shape (n_genes,). For counts, the known variance is Poisson's 1/μ.
    """
    is_used = (df > 0) & (rss > 0)
    if not is_used.any():
        return DispersionCurve.flat()
    abundance = abundance[is_used]
    rss = rss[is_used]
    df = df[is_used]
    known_variance = known_variance[is_used]

    knots = np.unique(np.quantile(abundance, (np.arange(_N_KNOTS) + 0.5) / _N_KNOTS).round(9))
    identity = np.eye(len(knots))
    basis = np.column_stack([np.interp(abundance, knots, row) for row in identity])
    differences = np.diff(identity, axis=0)
    penalty = _PENALTY * differences.T @ differences

    log_dispersions = np.full(len(knots), np.log(_STARTING_DISPERSION))
    prior_df = _STARTING_PRIOR_DF
    for round_number in range(_N_ROUNDS):
        dispersion = np.exp(basis @ log_dispersions)
        scaled_rss = rss / (known_variance + dispersion)
        # This is also the derivative of the log variance with respect to log φ.
        dispersion_share = dispersion / (known_variance + dispersion)
        if round_number in _ROUNDS_THAT_CHOOSE_PRIOR_DF:
            prior_df = _choose_prior_df(scaled_rss, df, dispersion_share)
        score = dispersion_share * (scaled_rss * (prior_df + df) / (prior_df + scaled_rss) - df)
        information = dispersion_share**2 * df * prior_df / (prior_df + df + 2)
        system = basis.T @ (information[:, None] * basis) + penalty + 1e-9 * identity
        step = np.linalg.solve(system, basis.T @ score - penalty @ log_dispersions)
        log_dispersions = log_dispersions + np.clip(step, -1, 1)
    return DispersionCurve(knots, log_dispersions)


def _choose_prior_df(scaled_rss: Floats, df: Floats, dispersion_share: Floats) -> float:
    """Return the candidate d₀ under which scaled_rss / df is likeliest to be F(df, d₀).

    Small counts have other tails, so each gene's weight is its squared `dispersion_share`.
    """
    prior_df = _CANDIDATE_PRIOR_DFS[:, None]
    log_density = -betaln(prior_df / 2, df / 2) - df / 2 * np.log(prior_df)
    log_density -= (prior_df + df) / 2 * np.log1p(scaled_rss / prior_df)
    return float(_CANDIDATE_PRIOR_DFS[(log_density @ dispersion_share**2).argmax()])
