"""The smooth curve φ(x), where a gene's variance is φ(x) plus a part that is known."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import betaln

from ..types import Floats

_N_KNOTS, _GENES_FOR_A_KNOT, _N_ROUNDS = 12, 50, 12
_STIFFNESS = 3.0  # Against a change of log φ from knot to knot.
_LOG_LIMITS = np.log([1e-4, 20.0])
_PRIOR_DFS = np.array([2.0, 3, 4, 6, 9, 14, 25, 60, 300])
USUAL_DISPERSION = 0.05


class Dispersion(NamedTuple):
    knots: Floats
    logs: Floats

    @classmethod
    def flat(cls) -> Dispersion:
        return cls(np.zeros(1), np.log([USUAL_DISPERSION]))

    def at(self, x: Floats) -> Floats:
        return np.exp(np.interp(x, self.knots, self.logs))


def fit_dispersion(x: Floats, q: Floats, df: Floats, known: Floats) -> Dispersion:
    """By Fisher scoring, where q / df is (known + φ(x)) times an F on df and d₀."""
    used = (df > 0) & (q > 0)
    if not used.any():
        return Dispersion.flat()
    x, q, df, known = x[used], q[used], df[used], known[used]
    n_knots = int(np.clip(len(x) // _GENES_FOR_A_KNOT, 1, _N_KNOTS))
    knots = np.unique(np.quantile(x, (np.arange(n_knots) + 0.5) / n_knots).round(9))
    basis = np.column_stack([np.interp(x, knots, each) for each in np.eye(len(knots))])
    steps = np.diff(np.eye(len(knots)), axis=0)
    penalty, logs = _STIFFNESS * steps.T @ steps, np.full(len(knots), np.log(USUAL_DISPERSION))
    prior_df = 6.0
    for done in range(_N_ROUNDS):
        dispersion = np.exp(basis @ logs)
        squares, share = q / (known + dispersion), dispersion / (known + dispersion)
        if done in (_N_ROUNDS // 3, 2 * _N_ROUNDS // 3):
            prior_df = _likeliest_prior_df(squares, df, share)
        score = share * (squares * (prior_df + df) / (prior_df + squares) - df)
        information = share**2 * df * prior_df / (prior_df + df + 2)
        system = basis.T @ (information[:, None] * basis) + penalty + 1e-9 * np.eye(len(knots))
        step = np.linalg.solve(system, basis.T @ score - penalty @ logs)
        logs = np.clip(logs + np.clip(step, -1, 1), *_LOG_LIMITS)
    return Dispersion(knots, logs)


def _likeliest_prior_df(squares: Floats, df: Floats, share: Floats) -> float:
    """Genes count as far as their variance is dispersion, since small counts have odd tails."""
    prior = _PRIOR_DFS[:, None]
    log_density = -betaln(prior / 2, df / 2) - df / 2 * np.log(prior)
    log_density -= (prior + df) / 2 * np.log1p(squares / prior)
    return float(_PRIOR_DFS[(log_density @ share**2).argmax()])
