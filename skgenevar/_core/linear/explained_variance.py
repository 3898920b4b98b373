"""How much of the genes' residual variance further columns of the design would explain."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..types import Floats
from .array_means import ArrayMeans
from .linear_model import LinearModel, orthonormal_basis

# The excess must pass the first figure. Unless it passes the second too, the share must be this
# multiple of what chance gives.
_MIN_EXCESS = 0.05
_LARGE_EXCESS = 0.25
_MIN_MULTIPLE_OF_CHANCE = 1.75
# The share must lie this many standard errors above chance, with genes taken as independent.
_MIN_Z_OVER_GENES = 4.0
# It must also lie this many standard deviations above that of a random column; or, with few
# arrays, reach this part of the greatest z that is possible.
_MIN_Z_OVER_COLUMNS = 2.5
_PART_OF_GREATEST_Z = 0.6


@dataclass(frozen=True)
class ExplainedVariance:
    """The mean over genes of the partial R², and its expectation for columns without effect."""

    share: float
    by_chance: float

    @property
    def excess(self) -> float:
        """The share beyond chance, as a part of the most that it could be."""
        return (self.share - self.by_chance) / (1 - self.by_chance)


class ResidualVariance:
    """The residuals of a model, on which further columns can be tried."""

    def __init__(self, means: ArrayMeans, model: LinearModel) -> None:
        self._means = means
        self._model = model
        # P is the sum of eeᵀ over the genes' residual vectors e, each of length 1.
        pattern = np.zeros((means.n_arrays, means.n_arrays))
        for fit in model.fit(means):
            residuals = np.sqrt(fit.weight) * fit.residuals()
            residuals /= np.maximum(np.linalg.norm(residuals, axis=1, keepdims=True), 1e-150)
            pattern[np.ix_(fit.arrays, fit.arrays)] += residuals.T @ residuals
        # tr(P²) / tr(P)² is 1/df if genes are independent, and 1 if all follow one pattern.
        self._concentration = float((pattern**2).sum() / (np.trace(pattern) ** 2 or 1.0))

    def explained_by(self, columns: Floats) -> ExplainedVariance | None:
        """Return what these (n_arrays, n_columns) explain, if that is clearly more than chance.

        Without any effect, a gene's partial R² has a beta distribution with the mean
        m = 1 − df_after / df_before and the variance m (1 − m) / (df_before / 2 + 1).
        """
        design = orthonormal_basis(np.hstack([self._model.design, columns]))
        means = self._means.subset_for_design(design.shape[1])
        rss_before, df_before = self._model.residual_sums_of_squares(means)
        rss_after, df_after = replace(self._model, design=design).residual_sums_of_squares(means)
        is_used = (rss_before > 0) & (df_after > 0) & (df_after < df_before)
        if not is_used.any():
            return None

        df_before = df_before[is_used]
        share = 1 - rss_after[is_used] / rss_before[is_used]
        by_chance = 1 - df_after[is_used] / df_before
        explained = ExplainedVariance(float(share.mean()), float(by_chance.mean()))
        null_variances = by_chance * (1 - by_chance) / (df_before / 2 + 1)
        std_error = np.sqrt(null_variances.sum() / is_used.sum() ** 2)

        is_significant = explained.share - explained.by_chance > _MIN_Z_OVER_GENES * std_error
        beats_random_columns = self._beats_random_columns(explained, float(df_before.mean()))
        is_multiple = explained.share > _MIN_MULTIPLE_OF_CHANCE * explained.by_chance
        is_large = explained.excess > (_MIN_EXCESS if is_multiple else _LARGE_EXCESS)
        if is_significant and beats_random_columns and is_large:
            return explained
        return None

    def _beats_random_columns(self, explained: ExplainedVariance, df: float) -> bool:
        """Compare the share with that of columns in a random direction.

        Real genes move together, so any column explains more or less of all of them at once.
        """
        excess_concentration = max(self._concentration - 1 / df, 0)
        # With few arrays even a perfect match is not far from chance.
        greatest_z = np.sqrt((df - 1) * (df + 2) / 2)
        by_chance = explained.by_chance
        sd = np.sqrt(by_chance * (1 - by_chance) * df * excess_concentration) / greatest_z
        min_z = min(_MIN_Z_OVER_COLUMNS, _PART_OF_GREATEST_Z * greatest_z)
        return bool(explained.share - by_chance > min_z * sd)
