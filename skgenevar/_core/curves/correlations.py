"""The correlation matrix R of each cell: one ρ for every pair of replicates, or a known matrix."""

from __future__ import annotations

from functools import cached_property
from typing import TypeAlias

import numpy as np

from ..cells import Cells
from ..types import Floats, Ints

# A matrix has a row for each code of `Cells.replicate`.
Rho: TypeAlias = float | Floats


def mean_rho(rho: Rho) -> float:
    if not isinstance(rho, np.ndarray):
        return rho
    return float(rho[~np.eye(len(rho), dtype=bool)].mean())


def correlations_in(cells: Cells, rho: Rho) -> EqualCorrelations | KnownCorrelations:
    if isinstance(rho, np.ndarray) and rho.ndim == 2:
        return KnownCorrelations(cells, rho)
    return EqualCorrelations(cells, rho)


class EqualCorrelations:
    """`rho` is one number, or one for each cell."""

    def __init__(self, cells: Cells, rho: float | Floats) -> None:
        self._spots, self._rho = cells.spots, rho

    def times(self, v: Floats) -> Floats:
        """R v."""
        spots = self._spots
        return spots.repeat(1 - self._rho) * v + spots.repeat(self._rho * spots.sum(v))

    def inverse_forms(self, u: Floats, v: Floats) -> tuple[Floats, Floats, Floats]:
        """uᵀR⁻¹u, uᵀR⁻¹v and vᵀR⁻¹v in each cell."""
        spots, rho = self._spots, self._rho
        uu, uv, vv = spots.sum(u * u), spots.sum(u * v), spots.sum(v * v)
        if not np.any(rho):
            return uu, uv, vv
        shared, own = rho / (1 + (spots.size - 1) * rho), 1 / (1 - rho)
        u_sum, v_sum = spots.sum(u), spots.sum(v)
        uu = (uu - shared * u_sum * u_sum) * own
        uv = (uv - shared * u_sum * v_sum) * own
        return uu, uv, (vv - shared * v_sum * v_sum) * own

    def log_det(self) -> Floats:
        others = self._spots.size - 1
        return np.asarray(others * np.log1p(-self._rho) + np.log1p(others * self._rho))


class KnownCorrelations:
    """Each cell has the rows and columns of the replicates that it holds."""

    def __init__(self, cells: Cells, matrix: Floats) -> None:
        self._spots, self._matrix = cells.spots, matrix
        self._slots = cells.spots.repeat(np.arange(len(cells))), cells.replicate

    def times(self, v: Floats) -> Floats:
        return (self._padded(v) @ self._matrix)[self._slots]

    def solve(self, v: Floats) -> Floats:
        """R⁻¹v."""
        matrices, pattern = self._patterns
        return np.einsum("cij,cj->ci", np.linalg.inv(matrices)[pattern], self._padded(v))[
            self._slots
        ]

    def inverse_forms(self, u: Floats, v: Floats) -> tuple[Floats, Floats, Floats]:
        spots, solved = self._spots, self.solve(u)
        return spots.sum(u * solved), spots.sum(v * solved), spots.sum(v * self.solve(v))

    def log_det(self) -> Floats:
        matrices, pattern = self._patterns
        return np.linalg.slogdet(matrices)[1][pattern]

    @cached_property
    def _patterns(self) -> tuple[Floats, Ints]:
        """A matrix for each set of replicates, with the absent ones independent; each cell's."""
        present = self._padded(np.ones(len(self._slots[0]))) > 0
        packed = np.packbits(present, axis=1)
        keys = packed.view(f"V{packed.shape[1]}").ravel()
        _, first, pattern = np.unique(keys, return_index=True, return_inverse=True)
        both = present[first, :, None] & present[first, None, :]
        return np.where(both, self._matrix, np.eye(len(self._matrix))), pattern

    def _padded(self, v: Floats) -> Floats:
        padded = np.zeros((len(self._spots), len(self._matrix)))
        padded[self._slots] = v
        return padded
