"""The correlation matrix R of each cell: one ρ for every pair of replicates, or a known matrix.

The two classes have the same methods, which work on all cells at once. Their vectors u and v
have shape (n_spots,).
"""

from __future__ import annotations

from functools import cached_property
from typing import TypeAlias

import numpy as np

from ..cells import Cells
from ..types import Floats, Ints

# One correlation, or a matrix with a row and a column for each code of `Cells.replicate`.
Rho: TypeAlias = float | Floats


def mean_rho(rho: Rho) -> float:
    """Return ρ itself, or the mean of a matrix's entries off its diagonal."""
    if not isinstance(rho, np.ndarray):
        return rho
    return float(rho[~np.eye(len(rho), dtype=bool)].mean())


def correlations_in(cells: Cells, rho: Rho) -> EqualCorrelations | KnownCorrelations:
    """Return R for these cells. `rho` may also be a vector with one ρ for each cell."""
    if isinstance(rho, np.ndarray) and rho.ndim == 2:
        return KnownCorrelations(cells, rho)
    return EqualCorrelations(cells, rho)


class EqualCorrelations:
    """R = (1 − ρ) Id + ρ 11ᵀ, where `rho` is one number or has shape (n_cells,)."""

    def __init__(self, cells: Cells, rho: float | Floats) -> None:
        self._spots = cells.spots
        self._rho = rho

    def times(self, v: Floats) -> Floats:
        """Return R v, (n_spots,)."""
        spots = self._spots
        return spots.repeat(1 - self._rho) * v + spots.repeat(self._rho * spots.sum(v))

    def inverse_forms(self, u: Floats, v: Floats) -> tuple[Floats, Floats, Floats]:
        """Return uᵀR⁻¹u, uᵀR⁻¹v and vᵀR⁻¹v, each (n_cells,).

        R⁻¹ = (Id − c 11ᵀ) / (1 − ρ), with c = ρ / (1 + (I − 1) ρ).
        """
        spots = self._spots
        rho = self._rho
        uu = spots.sum(u * u)
        uv = spots.sum(u * v)
        vv = spots.sum(v * v)
        if not np.any(rho):
            return uu, uv, vv
        c = rho / (1 + (spots.size - 1) * rho)
        factor = 1 / (1 - rho)
        u_sum = spots.sum(u)
        v_sum = spots.sum(v)
        uu = (uu - c * u_sum * u_sum) * factor
        uv = (uv - c * u_sum * v_sum) * factor
        vv = (vv - c * v_sum * v_sum) * factor
        return uu, uv, vv

    def log_det(self) -> Floats:
        """Return log|R| = (I − 1) log(1 − ρ) + log(1 + (I − 1) ρ), (n_cells,) or one for all."""
        n_others = self._spots.size - 1
        return np.asarray(n_others * np.log1p(-self._rho) + np.log1p(n_others * self._rho))


class KnownCorrelations:
    """A cell's R is the rows and columns of `matrix` for the replicates that the cell holds."""

    def __init__(self, cells: Cells, matrix: Floats) -> None:
        self._spots = cells.spots
        self._matrix = matrix
        # Each spot's row and column in a table of cells × replicates.
        self._cell_of_spot = cells.spots.repeat(np.arange(len(cells)))
        self._replicate_of_spot = cells.replicate

    def times(self, v: Floats) -> Floats:
        """Return R v, (n_spots,)."""
        return self._from_table(self._to_table(v) @ self._matrix)

    def solve(self, v: Floats) -> Floats:
        """Return R⁻¹v, (n_spots,)."""
        matrices, pattern_of_cell = self._patterns
        inverses = np.linalg.inv(matrices)[pattern_of_cell]
        return self._from_table(np.einsum("cij,cj->ci", inverses, self._to_table(v)))

    def inverse_forms(self, u: Floats, v: Floats) -> tuple[Floats, Floats, Floats]:
        """Return uᵀR⁻¹u, uᵀR⁻¹v and vᵀR⁻¹v, each (n_cells,)."""
        spots = self._spots
        solved_u = self.solve(u)
        return spots.sum(u * solved_u), spots.sum(v * solved_u), spots.sum(v * self.solve(v))

    def log_det(self) -> Floats:
        """Return log|R|, (n_cells,)."""
        matrices, pattern_of_cell = self._patterns
        return np.linalg.slogdet(matrices)[1][pattern_of_cell]

    @cached_property
    def _patterns(self) -> tuple[Floats, Ints]:
        """A matrix for each set of replicates that occurs, and the set that each cell holds.

        The matrices have shape (n_patterns, n_replicates, n_replicates). Absent replicates are
        made independent, which changes neither the determinant nor the rest of the inverse.
        """
        is_present = self._to_table(np.ones(len(self._cell_of_spot))) > 0
        # As one string of bytes each, rows are much quicker to sort.
        packed = np.packbits(is_present, axis=1)
        keys = packed.view(f"V{packed.shape[1]}").ravel()
        _, example, pattern_of_cell = np.unique(keys, return_index=True, return_inverse=True)
        both_present = is_present[example, :, None] & is_present[example, None, :]
        return np.where(both_present, self._matrix, np.eye(len(self._matrix))), pattern_of_cell

    def _to_table(self, v: Floats) -> Floats:
        """Lay the spots' values out as (n_cells, n_replicates), with 0 for absent replicates."""
        table = np.zeros((len(self._spots), len(self._matrix)))
        table[self._cell_of_spot, self._replicate_of_spot] = v
        return table

    def _from_table(self, table: Floats) -> Floats:
        return table[self._cell_of_spot, self._replicate_of_spot]
