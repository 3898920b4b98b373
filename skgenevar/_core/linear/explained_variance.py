"""How much of the genes' residual variance further columns of the design would explain.

Real genes move together, so any column explains more or less of all of them at once. Columns are
therefore compared with columns in a random direction, as in a rotation test (Langsrud 2005).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import betainc

from ..types import Floats
from .array_means import ArrayMeans
from .linear_model import LinearModel, orthonormal_basis


@dataclass(frozen=True)
class ExplainedVariance:
    """The mean over genes of the partial R², and how random columns compare with it."""

    share: float
    by_chance: float  # Their mean share.
    p_value: float  # Their chance of so great a share.

    @property
    def excess(self) -> float:
        """The share beyond chance, as a part of the most that it could be."""
        return (self.share - self.by_chance) / (1 - self.by_chance)


class ResidualVariance:
    """The residuals of a model, on which further columns can be tried.

    All that is kept is their pattern P, the mean of eeᵀ over the genes' whitened residual vectors
    e, each of length 1. Columns with the orthonormal basis Q explain the share tr(QᵀPQ). That is
    exact if all genes have the same weights, and otherwise takes those of a typical gene.

    Attributes
    ----------
    df : int
        The residual degrees of freedom of a complete gene.
    """

    def __init__(self, means: ArrayMeans, model: LinearModel) -> None:
        pattern = np.zeros((means.n_arrays, means.n_arrays))
        total_weight = np.zeros(means.n_arrays)
        for fit in model.fit(means):
            residuals = np.sqrt(fit.weight) * fit.residuals()
            rss = fit.rss()
            residuals /= np.sqrt(np.where(rss > 0, rss, np.inf))[:, None]
            pattern[np.ix_(fit.arrays, fit.arrays)] += residuals.T @ residuals
            total_weight[fit.arrays] += fit.weight.mean(axis=0) * len(fit.genes)
        self._whitening = np.diag(np.sqrt(total_weight / len(means)))

        subject_matrix = model.subject_matrix()
        if subject_matrix is not None:
            # With the correlation C, the residuals above are C⁻¹ times the marginal ones.
            loadings = self._whitening @ subject_matrix.toarray()
            correlation = np.eye(len(loadings)) + model.subject_ratio * loadings @ loadings.T
            eigenvalues, vectors = np.linalg.eigh(correlation)
            root = vectors * np.sqrt(eigenvalues) @ vectors.T
            pattern = root @ pattern @ root
            self._whitening = np.linalg.solve(root, self._whitening)

        basis = orthonormal_basis(self._whitening @ model.design)
        self._projector = np.diag(total_weight > 0) - basis @ basis.T
        self.df = round(np.trace(self._projector))
        pattern = self._projector @ pattern @ self._projector
        self._pattern = pattern / (np.trace(pattern) or 1.0)
        self._eigenvalues = np.linalg.eigvalsh(self._pattern)[len(pattern) - self.df :]

    def explained_by(self, columns: Floats) -> ExplainedVariance | None:
        """Return what these (n_arrays, n_columns) explain; None if they add nothing, or all."""
        basis = orthonormal_basis(self._projector @ self._whitening @ columns)
        n_columns = basis.shape[1]
        if not 0 < n_columns < self.df:
            return None
        share = float(np.trace(basis.T @ self._pattern @ basis))
        p_value = chance_of_share(share, n_columns, self._eigenvalues)
        return ExplainedVariance(share, n_columns / self.df, p_value)


def chance_of_share(share: float, n_columns: int, eigenvalues: Floats) -> float:
    """Return the chance that q random orthonormal columns Q give tr(QᵀPQ) at least this share.

    P has these d ascending eigenvalues, which sum to 1. With C = P − I / d, the share has

        the mean m = q / d,
        the variance v = 2 m (1 − m) d tr C² / ((d − 1) (d + 2)),
        the third central moment 4 v (1 − 2m) d tr C³ / ((d − 2) (d + 4) tr C²),

    and lies between the sums of the q least and the q greatest eigenvalues. It is referred to the
    beta distribution with that mean, variance and upper end. The lower end is raised to match the
    third moment, for the upper tail would otherwise be four times too light on real data.
    """
    df = len(eigenvalues)
    mean = n_columns / df
    centred = eigenvalues - 1 / df
    room_above = centred[-n_columns:].sum()
    room_below = -centred[:n_columns].sum()
    if room_above < 1e-9:
        return 1.0

    squares = (centred**2).sum()
    variance = 2 * mean * (1 - mean) * df * squares / ((df - 1) * (df + 2))
    if df > 2:
        skew = 4 * (1 - 2 * mean) * df * (centred**3).sum() / ((df - 2) * (df + 4) * squares)
        inverse_room = (2 + skew * room_above / variance) / (2 * room_above - skew)
        room_below = 1 / max(inverse_room, 1 / room_below)
    span = room_above + room_below
    size = room_above * room_below / variance - 1
    distance_from_top = np.clip((mean + room_above - share) / span, 0, 1)
    return float(betainc(size * room_above / span, size * room_below / span, distance_from_top))
