"""Variance covariates, each of which adds a smooth term to log σ²."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..segments import Segments
from ..smoothing.grid import Positions
from ..smoothing.spline import cubic_b_splines
from ..types import Floats, Ints

_MAX_KNOTS = 128
_N_PIECES = 8
# The share of rank in a covariate's axis. The rest is its value.
_RANK_SHARE = 0.5


class VarianceTerm(NamedTuple):
    """A fitted term. It is linear between knots, flat beyond them, and 0 at the median."""

    knots: Floats  # Values of the covariate, (n_knots,).
    log_factors: Floats  # What is added to log σ² there.
    median: float  # It stands in for unknown values.

    def read(self, values: Floats) -> Floats:
        """Return what is added to log σ² at these values of the covariate, (n_points,)."""
        return np.interp(_fill_unknown(values, self.median), self.knots, self.log_factors)


def variance_factor(terms: Sequence[VarianceTerm], covariates: Sequence[Floats]) -> Floats | float:
    """Return exp(Σ term(covariate)), (n_points,), or 1 if there are no terms or no covariates."""
    if not terms or not covariates:
        return 1.0
    return np.exp(sum(term.read(values) for term, values in zip(terms, covariates, strict=True)))


class TermSpline:
    """The spline for one covariate, whose values have shape (n_points,) and may be NaN.

    Every basis function is 0 at the median, since the constant belongs to the intensity's curve.

    Attributes
    ----------
    knots : (n_knots,)
    median : float
    basis : (n_knots, n_coefficients)
    penalty : (n_coefficients, n_coefficients)
    """

    basis: Floats
    penalty: Floats

    def __init__(self, values: Floats) -> None:
        known = np.sort(values[~np.isnan(values)])
        if len(known) == 0:
            known = np.zeros(1)
        self.median = float(known[(len(known) - 1) // 2])
        self.knots = np.unique(known)
        if len(self.knots) > _MAX_KNOTS:
            ranks = np.linspace(0, len(known) - 1, _MAX_KNOTS).round().astype(int)
            self.knots = np.unique(np.append(known[ranks], self.median))

        if len(self.knots) == 1:
            # A constant covariate has nothing to fit, but interpolation needs two knots.
            self.knots = self.median + np.arange(2.0)
            self.basis = np.zeros((2, 0))
            self.penalty = np.zeros((0, 0))
            return
        joints = np.linspace(0, 1, _N_PIECES + 1)
        basis, penalty = cubic_b_splines(_places_on_axis(self.knots, known), joints)
        at_median = basis[np.searchsorted(self.knots, self.median)]
        # B-splines sum to 1, so with one left out the others still make every shape.
        self.basis = (basis - at_median)[:, 1:]
        self.penalty = penalty[1:, 1:]

    def locate(self, values: Floats) -> Positions:
        """Find values of the covariate among the knots."""
        n_knots = len(self.knots)
        place = np.interp(_fill_unknown(values, self.median), self.knots, np.arange(n_knots))
        index = np.minimum(place.astype(np.int16), n_knots - 2)
        return Positions(index, place - index, n_knots)


class AdditivePositions:
    """Where spots or genes lie on the intensity's grid, and among each covariate's knots.

    Values at all these knots are held in one vector of shape (n_all_knots,), with the
    intensity's first.
    """

    def __init__(
        self, intensity: Positions, splines: Sequence[TermSpline], covariates: Sequence[Floats]
    ) -> None:
        self._positions = [intensity]
        for spline, values in zip(splines, covariates, strict=True):
            self._positions.append(spline.locate(values))
        n_knots = [positions.n_knots for positions in self._positions]
        self._first_knots = np.cumsum([0, *n_knots[:-1]])

    def read(self, values: Floats) -> Floats:
        """Return the sum of the curves at each point: (n_all_knots,) to (n_points,)."""
        curves = np.split(values, self._first_knots[1:])
        total = self._positions[0].read(curves[0])
        for positions, curve in zip(self._positions[1:], curves[1:], strict=True):
            total += positions.read(curve)
        return total

    def bin_sums(self, values: Floats) -> Floats:
        """Bin the points' values on every set of knots: (n_points,) to (n_all_knots,)."""
        return np.concatenate([positions.bin_sums(values) for positions in self._positions])

    def gram(self, basis: Floats, weights: Floats, runs: Segments | None = None) -> Floats:
        """Return Σ weight × b̄ b̄ᵀ over the points, (n_coefficients, n_coefficients).

        A point's b is the sum of the rows of `basis` at its nearest knots, and b̄ is the mean of
        b over the point's run. Without runs, b̄ is b.

        Parameters
        ----------
        basis : (n_all_knots, n_coefficients)
        weights : (n_points,)
            Equal within each run.
        """
        nearest_knots = [
            positions.nearest() + first_knot
            for positions, first_knot in zip(self._positions, self._first_knots, strict=True)
        ]
        if runs is None and len(nearest_knots) == 1:
            knot_weights = np.bincount(nearest_knots[0], weights, len(basis))
            return basis.T @ (knot_weights[:, None] * basis)

        runs = runs or Segments(np.ones(len(weights), dtype=np.int32))
        # Sparse matrices of runs × knots turn the basis into √(a run's total weight) × b̄.
        entries = np.sqrt(weights / runs.repeat(runs.size))
        row_starts = np.append(runs.starts(), len(weights))
        shape = (len(runs), len(basis))
        rows = sum(csr_array((entries, knot, row_starts), shape) @ basis for knot in nearest_knots)
        return np.asarray(rows).T @ rows


def _fill_unknown(values: Floats, median: float) -> Floats:
    return np.where(np.isnan(values), median, values)


def _places_on_axis(knots: Floats, sorted_values: Floats) -> Floats:
    """Return each knot's place from 0 to 1, on a blend of its rank and its value.

    The logarithm of the value is used if the covariate is less skewed that way.
    """
    transformed = knots
    if knots[0] >= 0:
        # With this offset, a count of 0 lies as far below 1 as 1 lies below 4.
        offset = 0.0 if knots[0] > 0 else knots[1] / 2
        if abs(_skewness(np.log(sorted_values + offset))) < abs(_skewness(sorted_values)):
            transformed = np.log(knots + offset)
    n_below = np.searchsorted(sorted_values, knots, "left")
    n_up_to = np.searchsorted(sorted_values, knots, "right")
    by_value = _from_zero_to_one(transformed)
    by_rank = _from_zero_to_one(n_below + n_up_to)
    return (1 - _RANK_SHARE) * by_value + _RANK_SHARE * by_rank


def _from_zero_to_one(increasing: Floats | Ints) -> Floats:
    return (increasing - increasing[0]) / np.ptp(increasing)


def _skewness(values: Floats) -> float:
    centred = values - values.mean()
    return float(np.mean(centred**2 * centred) / np.mean(centred**2) ** 1.5)
