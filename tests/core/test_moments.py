import numpy as np
import pytest
from numpy.testing import assert_allclose

from skgenevar._core.arrays.scatter_tests import absolute_sum_variance
from skgenevar._core.curves.kernel.asymptotics import z_moments
from skgenevar._core.curves.moments import expected_squares
from skgenevar._data.table import Columns, encode

from ..helpers import literal_expected_squares


def test_expected_squares_match_the_covariance_matrix(table):
    table = table.head(300).sample(frac=0.7, random_state=0)
    encoded = encode(Columns(table))
    expected = literal_expected_squares(table, table["intensity"] ** 2, 0.6).to_numpy()
    found = expected_squares(encoded.cells.spots, encoded.cells.x, 0.6)
    assert_allclose(found, expected[encoded.spots.rows], atol=1e-10)


@pytest.mark.parametrize("size", [2, 3, 10])
def test_kappa_matches_simulation(size):
    noise = np.random.default_rng(0).normal(size=(200_000, size))
    simulated = np.abs(noise - noise.mean(axis=1, keepdims=True)).sum(axis=1).var()
    assert absolute_sum_variance(size) == pytest.approx(simulated, rel=0.015)


@pytest.mark.parametrize("size", [3, 4, 6, 7])
@pytest.mark.parametrize("rho", [0, 0.6, -0.1])
def test_theorem_coefficients_match_quadratic_forms(size, rho):
    levels, own = np.array([0.3, 0.8]), 0.5
    centring = np.eye(size) - 1 / size
    b = ((size**2 - size) * np.eye(size) - 1) / ((size - 1) * (size - 2))

    def z_covariance(n_fixed):
        """Averaged over every way to give the other spots one of the two levels."""
        total = []
        for choice in np.ndindex(*[2] * (size - n_fixed)):
            sd = np.r_[[own] * n_fixed, levels[list(choice)]]
            residual = centring @ (np.outer(sd, sd) * (rho + (1 - rho) * np.eye(size))) @ centring
            total.append(b @ (2 * residual**2) @ b.T)
        return np.mean(total, axis=0)

    found = z_moments(own, size, rho, levels.mean(), (levels**2).mean())
    assert_allclose(found, [z_covariance(1)[0, 0], z_covariance(2)[0, 1]])
