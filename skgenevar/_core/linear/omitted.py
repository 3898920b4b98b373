"""How much of the genes' residual variance a left-out column would explain."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..types import Floats
from .array_means import ArrayMeans
from .linear_model import LinearModel, orthonormal_basis

# A finding needs this excess. Unless that is large, it must be a multiple of chance too.
_LEAST_EXCESS, _LARGE_EXCESS, _TIMES_CHANCE = 0.05, 0.25, 1.75
_Z_OVER_GENES, _Z_OVER_COLUMNS = 4.0, 2.5
_OF_GREATEST_Z = 0.6


@dataclass(frozen=True)
class Explained:
    share: float  # The mean over genes.
    by_chance: float

    @property
    def excess(self) -> float:
        """The share beyond chance, of the most that it could be."""
        return (self.share - self.by_chance) / (1 - self.by_chance)


class Residuals:
    """The residuals of a model, for trying further columns on."""

    def __init__(self, means: ArrayMeans, model: LinearModel) -> None:
        self._means, self._model = means, model
        pattern = np.zeros((means.n_arrays, means.n_arrays))
        for fit in model.fit(means):
            error = np.sqrt(fit.weight) * fit.errors()[0]
            error /= np.maximum(np.linalg.norm(error, axis=1, keepdims=True), 1e-150)
            pattern[np.ix_(fit.arrays, fit.arrays)] += error.T @ error
        # 1/d if genes are independent, and 1 if all follow one pattern.
        self._concentration = float((pattern**2).sum() / (np.trace(pattern) ** 2 or 1.0))

    def explained_by(self, columns: Floats) -> Explained | None:
        """What these columns explain, if that is clearly more than chance."""
        design = orthonormal_basis(np.hstack([self._model.design, columns]))
        means = self._means.affordable(design.shape[1])
        q_before, df_before = self._model.residuals(means)
        q, df = replace(self._model, design=design).residuals(means)
        used = (q_before > 0) & (df > 0) & (df < df_before)
        if not used.any():
            return None
        share, chance = 1 - q[used] / q_before[used], 1 - df[used] / df_before[used]
        found = Explained(float(share.mean()), float(chance.mean()))
        variance = (chance * (1 - chance) / (df_before[used] / 2 + 1)).sum() / used.sum() ** 2
        clear = found.share - found.by_chance > _Z_OVER_GENES * np.sqrt(variance)
        clear &= self._beats_random_columns(found, float(df_before[used].mean()))
        clear &= found.share > _TIMES_CHANCE * found.by_chance or found.excess > _LARGE_EXCESS
        return found if clear and found.excess > _LEAST_EXCESS else None

    def _beats_random_columns(self, found: Explained, df: float) -> bool:
        """Real genes move together, so any column explains more or less of all of them."""
        unevenness = max(self._concentration - 1 / df, 0)
        # With few arrays even a perfect match is not far from chance.
        greatest_z = np.sqrt((df - 1) * (df + 2) / 2)
        spread = np.sqrt(found.by_chance * (1 - found.by_chance) * df * unevenness) / greatest_z
        least_z = min(_Z_OVER_COLUMNS, _OF_GREATEST_Z * greatest_z)
        return bool(found.share - found.by_chance > least_z * spread)
