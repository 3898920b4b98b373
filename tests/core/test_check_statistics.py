"""The statistics behind the checks, against simulation and against literal refits."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skgenevar._core.linear.array_means import ArrayMeans
from skgenevar._core.linear.distances import variance_beyond_noise
from skgenevar._core.linear.explained_variance import chance_of_share
from skgenevar._core.linear.wrong_labels import LabelledArrays


@pytest.mark.parametrize("n_columns", [1, 3])
@pytest.mark.parametrize("df", [9, 18])
def test_the_chance_of_a_share_is_that_of_random_columns(df, n_columns):
    # As in real data, one direction holds much more of the variance than the others.
    eigenvalues = np.append(np.linspace(0.4, 1.6, df - 1), 5)
    eigenvalues /= eigenvalues.sum()
    bases, _ = np.linalg.qr(np.random.default_rng(0).normal(size=(40_000, df, n_columns)))
    shares = (bases**2).sum(axis=2) @ eigenvalues
    for level in 0.05, 0.002:
        found = chance_of_share(np.quantile(shares, 1 - level), n_columns, eigenvalues)
        assert 0.7 < found / level < 1.7


def test_with_two_degrees_of_freedom_it_follows_the_arcsine_law():
    angle = 0.1
    share = 0.8 * np.cos(angle) ** 2 + 0.2 * np.sin(angle) ** 2
    assert chance_of_share(share, 1, np.array([0.2, 0.8])) == pytest.approx(angle / (np.pi / 2))


def test_the_variance_beyond_noise_is_the_one_that_was_added():
    random = np.random.default_rng(0)
    noise = random.uniform(0.01, 0.1, (20_000, 3))
    values = random.normal([0, 1, 2], np.sqrt(noise + np.array([0, 0, 0.2])))
    variance, margin, _ = variance_beyond_noise(ArrayMeans.from_dense(values, 1 / noise), 0.01)
    assert_allclose(variance[0, 1:], [0, 0.1], atol=0.005)
    assert abs(variance[0, 1]) < margin[0, 1] < 0.005


def labelled(values, group, covariates):
    return LabelledArrays(values, group, np.arange(len(group)), np.eye(2), covariates)


def test_a_suspects_position_is_predicted_without_it():
    """Moving it along the line moves its position by as much, which a line through it would not."""
    random = np.random.default_rng(0)
    group = np.repeat([0, 1], 6)
    gap = np.where(np.arange(500) < 50, np.resize([3, -3], 500), 0)
    covariates = random.normal(size=(12, 2))
    values = random.normal(0, 0.3, (500, 12)) + np.outer(gap, group)
    values += random.normal(0, 0.3, (500, 2)) @ covariates.T
    for position in 0.7, 1.0, 1.4:
        moved = values + np.outer(position * gap, np.arange(12) == 2)
        (suspect,) = labelled(moved, group, covariates).accounts()[0]
        assert (suspect.array, suspect.resembles) == (2, 1)
        assert suspect.position == pytest.approx(position, abs=0.06)


@pytest.mark.parametrize(("n_arrays", "n_covariates"), [(6, 0), (10, 0), (20, 8)])
def test_random_labels_seldom_give_a_suspect_though_genes_move_together(n_arrays, n_covariates):
    random = np.random.default_rng(0)
    n_alarms = 0
    for _ in range(100):
        values = random.normal(size=(200, 2)) @ random.standard_t(4, (2, n_arrays))
        values += random.normal(size=values.shape)
        covariates = random.normal(size=(n_arrays, n_covariates))
        accounts = labelled(values, np.arange(n_arrays) % 2, covariates).accounts()
        n_alarms += any(n_arrays * max(each.p_value for each in one) < 0.05 for one in accounts)
    assert n_alarms <= 5
