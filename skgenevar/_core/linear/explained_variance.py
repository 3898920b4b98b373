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
        """Return what these (n_arrays, n_columns) explain; None if they add nothing, or leave none.

        With d degrees of freedom, the share of q random columns has the mean m = q / d and the
        variance 2 m (1 − m) (d tr P² − 1) / ((d − 1) (d + 2)). It lies between the sums of the q
        least and the q greatest eigenvalues. The p-value is that of the beta distribution with
        this range and these two moments.
        """
        basis = orthonormal_basis(self._projector @ self._whitening @ columns)
        n_columns = basis.shape[1]
        df = self.df
        if not 0 < n_columns < df:
            return None
        share = float(np.trace(basis.T @ self._pattern @ basis))
        by_chance = n_columns / df
        least = self._eigenvalues[:n_columns].sum()
        span = self._eigenvalues[-n_columns:].sum() - least
        if span < 1e-9:
            return ExplainedVariance(by_chance, by_chance, 1.0)

        unevenness = (df * (self._eigenvalues**2).sum() - 1) / ((df - 1) * (df + 2))
        variance = 2 * by_chance * (1 - by_chance) * unevenness / span**2
        mean = (by_chance - least) / span
        size = mean * (1 - mean) / variance - 1
        distance_from_top = np.clip(1 - (share - least) / span, 0, 1)
        p_value = float(betainc((1 - mean) * size, mean * size, distance_from_top))
        return ExplainedVariance(share, by_chance, p_value)
