import numpy as np
import pytest
from numpy.testing import assert_allclose

from skgenevar._core.curves.fixed_point import solve_fixed_point
from skgenevar._core.segments import Segments
from skgenevar._core.smoothing.grid import Grid
from skgenevar._core.smoothing.kernels import KERNELS
from skgenevar._core.smoothing.local_linear import LocalLinear, density, neighbour_distances
from skgenevar.datasets import Truth, make_microarray


@pytest.mark.parametrize("sizes", [[1, 1], [3, 3, 3], [9, 9], [1, 4, 2]])
def test_segment_sums_match_a_loop(sizes):
    values = np.random.default_rng(0).normal(size=sum(sizes))
    parts = np.split(values, np.cumsum(sizes)[:-1])
    segments = Segments(np.array(sizes))
    assert_allclose(segments.sum(values), [part.sum() for part in parts])
    assert_allclose(segments.centre(values), np.concatenate([p - p.mean() for p in parts]))


@pytest.mark.parametrize("outliers", [[], [-300.0, 90.0, 1e4], np.linspace(60, 70, 100)])
def test_interpolation_matches_numpy(outliers):
    random = np.random.default_rng(0)
    x = np.append(random.uniform(6, 16, 5000), outliers)
    grid = Grid.covering(x)
    values = random.uniform(1, 2, len(grid))
    at = np.r_[x, random.uniform(-400, 400, 40_000), np.nan, 1e308]
    assert grid.span < 10
    assert_allclose(grid.interpolate(values, at), np.interp(at, grid.knots, values), rtol=1e-9)
    assert_allclose(grid.locate(x).bin_sums() @ grid.knots, x.sum())


def test_neighbour_distances_match_sorting():
    random = np.random.default_rng(0)
    knots, counts = np.sort(random.normal(size=60)), random.poisson(1.5, 60)
    expected = np.sort(np.abs(knots[:, None] - np.repeat(knots, counts)))[:, 14]
    assert_allclose(neighbour_distances(knots, counts.astype(float), 15), expected)


@pytest.mark.parametrize("kernel", KERNELS)
def test_a_line_is_reproduced(kernel):
    knots, counts = np.linspace(0, 10, 401), np.full(401, 5.0)
    smoother = LocalLinear.guarded(knots, counts, KERNELS[kernel], 1.0)
    assert_allclose(smoother.line(counts * (3 - knots)), 3 - knots, atol=1e-6)


def test_kernel_roughness_has_its_known_values():
    assert KERNELS["tricube"].roughness() == pytest.approx(175 / 247)
    assert KERNELS["epanechnikov"].roughness() == pytest.approx(3 / 5)
    assert KERNELS["gaussian"].roughness() == pytest.approx(0.5 / np.sqrt(np.pi))


def test_density_finds_the_truth_up_to_the_ends():
    x, at = (
        make_microarray(20_000, random_state=0)[0]["intensity"].to_numpy(),
        np.linspace(6, 16, 11),
    )
    assert_allclose(density(x, at), Truth.density(at), rtol=0.1)


def test_fixed_point_is_found_where_plain_iteration_oscillates():
    point, _, converged = solve_fixed_point(lambda x: 3 - 1.5 * x, np.zeros(2), 1e-9)
    assert converged
    assert_allclose(point, 1.2)
    assert not solve_fixed_point(lambda x: x + 1, np.zeros(1), 1e-9)[2]
