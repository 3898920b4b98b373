"""Local linear regression on binned data (Fan and Gijbels 1996), and a kernel density."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array
from scipy.special import ndtr

from ..segments import Segments
from ..types import Floats
from .grid import Grid
from .kernels import KERNELS, Kernel

# With more knots than this, a window's matrices are sparse.
_MAX_DENSE_KNOTS = 300

_MIN_WINDOW_SPOTS = 15
# A widened window must hold its spots inside its edge, where the weight is zero.
_WIDENING = 1.25

# A local line is followed for three standard deviations of the window's spots from their centre,
# or for √(n / 25) of them if that is more, where n is the window's total weight.
_TRUSTED_SDS = 3
_SPOTS_PER_TRUSTED_VARIANCE = 25

# A line in σ² is held above these shares of the local and the overall mean.
_SHARE_OF_LOCAL_MEAN = 0.1
_SHARE_OF_OVERALL_MEAN = 1e-4
# A square below this share of the overall mean is only rounding error.
_ROUNDING = 1e-20

# These keep an empty window, or one with a single intensity, from dividing by zero.
_MIN_WEIGHT = 1e-12
_RIDGE = 1e-10
_MIN_POSITIVE = 1e-150

# A density's bandwidth is at least this share of the grid, and its window holds this many spots.
_MIN_DENSITY_WIDTH = 1 / 128
_MIN_DENSITY_COUNT = 1e-3


def neighbour_distances(knots: Floats, counts: Floats, n_spots: float) -> Floats:
    """Return the radius around each knot that holds `n_spots`, or all spots if there are fewer.

    `knots`, `counts` and the result have shape (n_knots,).
    """
    cumulative = np.cumsum(counts)
    # The small reduction keeps rounding from pushing an interval on to the next knot.
    n_spots = min(n_spots, cumulative[-1]) * (1 - 1e-9)

    # Find the shortest interval that starts at each knot and holds enough spots.
    end_index = np.searchsorted(cumulative, cumulative - counts + n_spots)
    exists = end_index < len(knots)
    starts = knots[exists]
    ends = knots[end_index[exists]]

    # The best interval for a knot is one of the two whose midpoints enclose it.
    following = np.searchsorted((starts + ends) / 2, knots)
    candidates = np.clip([following - 1, following], 0, len(starts) - 1)
    radii = np.maximum(knots - starts[candidates], ends[candidates] - knots)
    return radii.min(axis=0)


def least_widths(knots: Floats, counts: Floats, kernel: Kernel) -> Floats:
    """Return the least bandwidth at each knot whose window holds max(15, √n / 2) of n spots."""
    n_needed = max(_MIN_WINDOW_SPOTS, np.sqrt(counts.sum()) / 2)
    return _WIDENING / kernel.reach * neighbour_distances(knots, counts, n_needed)


class Window:
    """The kernel's weights between all pairs of knots.

    With u = (knots[j] − knots[i]) / widths[i], row i and column j of the three matrices hold
    K(u), K(u) u and K(u) u². Their products with the counts are the paper's S₀, S₁ and S₂.

    Attributes
    ----------
    weights, times_distance, times_squared_distance : (n_knots, n_knots), dense or sparse
    """

    def __init__(self, knots: Floats, widths: Floats, kernel: Kernel) -> None:
        if len(knots) <= _MAX_DENSE_KNOTS:
            matrices = _weighted_powers((knots - knots[:, None]) / widths[:, None], kernel)
        else:
            matrices = _sparse_weighted_powers(knots, widths, kernel)
        self.weights, self.times_distance, self.times_squared_distance = matrices


def _weighted_powers(distance: Floats, kernel: Kernel) -> list[Floats]:
    """Return K(u), K(u) u and K(u) u²."""
    weight = kernel.profile(np.abs(distance))
    times_distance = weight * distance
    return [weight, times_distance, times_distance * distance]


def _sparse_weighted_powers(knots: Floats, widths: Floats, kernel: Kernel) -> list[csr_array]:
    """Return the matrices of `Window`, with entries only within the kernel's support."""
    first_column = np.searchsorted(knots, knots - kernel.support * widths)
    end_column = np.searchsorted(knots, knots + kernel.support * widths, side="right")
    rows = Segments(end_column - first_column)
    column = rows.position() + rows.repeat(first_column)
    distance = (knots[column] - rows.repeat(knots)) / rows.repeat(widths)
    row_starts = np.append(rows.starts(), len(column))
    return [
        csr_array((entries, column, row_starts), shape=(len(knots), len(knots)))
        for entries in _weighted_powers(distance, kernel)
    ]


class LocalLinear:
    """The local linear smoother for fixed bin counts.

    In the window at a knot, let u be a spot's distance from the knot, and z its response. With
    means, variances and covariances weighted by the kernel, the line's value at the knot is

        mean(z) − mean(u) cov(u, z) / var(u)

    which is the paper's estimator. Beside a gap or many ties, mean(u) is large and var(u) small.
    mean(u) is then clipped, so that the line is followed only as far as its slope is known.

    `counts`, the methods' `sums` and their results all have shape (n_knots,), or all have shape
    (n_knots, n_subsets) to smooth several subsets of the data at once.
    """

    def __init__(self, window: Window, counts: Floats) -> None:
        self._window = window
        self._n_spots = np.maximum(counts.sum(axis=0), _MIN_WEIGHT)
        window_weight = window.weights @ counts
        self._window_weight = np.maximum(window_weight, _MIN_WEIGHT)
        self._mean_distance = window.times_distance @ counts / self._window_weight
        mean_square = window.times_squared_distance @ counts / self._window_weight
        variance = np.maximum(mean_square - self._mean_distance**2, 0)

        n_variances = np.maximum(_TRUSTED_SDS**2, window_weight / _SPOTS_PER_TRUSTED_VARIANCE)
        trusted_distance = np.sqrt(variance * n_variances)
        followed_distance = np.clip(self._mean_distance, -trusted_distance, trusted_distance)
        self._covariance_factor = followed_distance / (variance + _RIDGE)

    @classmethod
    def guarded(
        cls, knots: Floats, counts: Floats, kernel: Kernel, bandwidth: float
    ) -> LocalLinear:
        """Return the smoother at this bandwidth, widened wherever that holds too few spots."""
        widths = np.maximum(bandwidth, least_widths(knots, counts, kernel))
        return cls(Window(knots, widths, kernel), counts)

    def leverages(self) -> Floats:
        """Return the weight that one spot at each knot has in the line's value there."""
        return (1 + self._covariance_factor * self._mean_distance) / self._window_weight

    def mean(self, sums: Floats) -> Floats:
        """Return the local mean at each knot (the Nadaraya–Watson estimator)."""
        return self._window.weights @ sums / self._window_weight

    def line(self, sums: Floats) -> Floats:
        """Return the local line's value at each knot."""
        mean = self.mean(sums)
        mean_product = self._window.times_distance @ sums / self._window_weight
        covariance = mean_product - self._mean_distance * mean
        return mean - self._covariance_factor * covariance

    def positive_line(self, sums: Floats) -> Floats:
        """Return the local line, held above a share of the local mean of |sums|.

        A window without scatter gets a share of the overall mean. That never exceeds the floor at
        a knot that has scatter, since on a raw scale a curve can span many decades.
        """
        magnitudes = np.abs(sums)
        overall_mean = magnitudes.sum(axis=0) / self._n_spots
        local_floor = _SHARE_OF_LOCAL_MEAN * self.mean(magnitudes)
        has_scatter = magnitudes > _ROUNDING * overall_mean
        least_local_floor = local_floor.min(axis=0, where=has_scatter, initial=np.inf)
        overall_floor = np.minimum(_SHARE_OF_OVERALL_MEAN * overall_mean, least_local_floor)
        floor = np.maximum(local_floor, overall_floor)
        return np.maximum(self.line(sums), np.maximum(floor, _MIN_POSITIVE))


def density(x: Floats, at: Floats) -> Floats:
    """Return a Gaussian kernel estimate of the density of x, (n_points,), at `at`, (n_at,).

    The bandwidth is Silverman's, 0.9 min(sd, IQR / 1.34) n^(−1/5). The estimate is divided by
    the share of the kernel that lies within the range of x, which corrects it at the ends.
    """
    grid = Grid.covering(x)
    knots = grid.knots
    lower_quartile, upper_quartile = np.percentile(x, [25, 75])
    robust_sd = min(x.std(), (upper_quartile - lower_quartile) / 1.34)
    bandwidth = max(0.9 * robust_sd * len(x) ** -0.2, grid.span * _MIN_DENSITY_WIDTH)

    window = Window(knots, np.full(len(grid), bandwidth), KERNELS["gaussian"])
    local_counts = np.maximum(window.weights @ grid.locate(x).bin_sums(), _MIN_DENSITY_COUNT)
    share_inside = ndtr((knots[-1] - knots) / bandwidth) - ndtr((knots[0] - knots) / bandwidth)
    normaliser = len(x) * bandwidth * np.sqrt(2 * np.pi) * share_inside
    return grid.interpolate(local_counts / normaliser, at)
