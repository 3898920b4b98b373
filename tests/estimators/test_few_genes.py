"""The default curve with a few dozen genes."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skgenevar import CorrelatedGenewiseVariance, GenewiseVarianceRegressor, REMLGenewiseVariance
from skgenevar.datasets import make_microarray

from ..helpers import load, needs_data


def by_moments(table, keys=("gene",)):
    """Return the variance and ρ from the mean squares of a balanced one-way analysis."""
    cells = table.groupby([*keys, "array"])["log_ratio"].agg(["mean", "var", "size"])
    within = cells["var"].mean()
    variance_of_means = cells["mean"].groupby(list(keys)).var().mean()
    variance = variance_of_means + within * (1 - 1 / cells["size"].mean())
    return variance, 1 - within / variance


def uneven_genes(n_genes, seed):
    """Return well-replicated genes that differ much in both variance and ρ."""
    random = np.random.default_rng(seed)
    gene, array, _ = np.indices((n_genes, 12, 6)).reshape(3, -1)
    intensity = 6 + random.gamma(1.5, 1, n_genes)
    own_sd = 0.1 * random.lognormal(0, 0.4, n_genes)
    shared_sd = 0.1 * random.lognormal(0, 1, n_genes)
    shared = (shared_sd[:, None] * random.normal(size=(n_genes, 12)))[gene, array]
    log_ratio = shared + own_sd[gene] * random.normal(size=len(gene))
    columns = {"gene": gene, "array": array, "intensity": intensity[gene], "log_ratio": log_ratio}
    return pd.DataFrame(columns)


@pytest.mark.parametrize("n_genes", [20, 40, 80])
@pytest.mark.parametrize("correlation", ["auto", "constant"])
def test_the_mean_curve_and_rho_agree_with_the_scatter(n_genes, correlation):
    for seed in range(3):
        table = uneven_genes(n_genes, seed)
        variance, rho = by_moments(table)
        model = CorrelatedGenewiseVariance(correlation=correlation).fit(table)
        assert model.predict(table).mean() == pytest.approx(variance, rel=0.1)
        assert model.rho_ == pytest.approx(rho, abs=0.03)


@pytest.mark.parametrize("n_genes", [20, 29, 31, 60])
def test_the_curve_bends_where_few_genes_clearly_do(n_genes):
    def truth(x):
        return 0.02 + 0.05 * (x - 10) ** 2

    random = np.random.default_rng(n_genes)
    x = np.linspace(6, 14, n_genes)
    y = np.sqrt(truth(x))[:, None] * random.normal(size=(n_genes, 60))
    at = np.array([6.5, 8, 10, 12, 13.5])
    predicted = GenewiseVarianceRegressor().fit(x, y).predict(at)
    # The truth falls thirtyfold and rises again, so a straight line is off about tenfold.
    assert np.abs(np.log(predicted / truth(at))).max() < np.log(3)


def test_one_more_gene_never_makes_the_curve_jump():
    random = np.random.default_rng(0)
    x = random.permutation(np.linspace(6, 14, 40))
    y = np.sqrt(0.05 + 0.05 * (x - 10) ** 2)[:, None] * random.normal(size=(40, 30))
    curves = [
        GenewiseVarianceRegressor().fit(x[:n], y[:n]).predict([8, 10, 12]) for n in range(24, 37)
    ]
    assert np.abs(np.diff(np.log(curves), axis=0)).max() < np.log(1.4)


def test_a_rising_rho_is_found_with_two_dozen_genes():
    def share_found(rho):
        tables = (
            make_microarray(24, n_arrays=10, rho=rho, intensity_spread=0.25, random_state=seed)[0]
            for seed in range(10)
        )
        choices = [CorrelatedGenewiseVariance().fit(table).correlation_ for table in tables]
        return np.mean(np.array(choices) == "intensity")

    assert share_found((0.05, 0.9)) >= 0.8
    assert share_found(0.6) <= 0.3


@pytest.mark.parametrize("n_samples", [100, 1000])
@pytest.mark.parametrize(
    ("model", "tolerance"),
    [
        (GenewiseVarianceRegressor(x_scale="log"), 0.15),
        (REMLGenewiseVariance(rho=0, x_scale="log"), 0.2),
    ],
)
def test_a_constant_cv_holds_to_the_ends_of_four_decades(model, tolerance, n_samples):
    worst_errors = []
    for seed in range(9):
        random = np.random.default_rng(seed)
        truth = 10 ** (4 * random.beta(1.5, 1.5, n_samples))
        y = truth[:, None] * (1 + 0.05 * random.normal(size=(n_samples, 3)))
        model.fit(y.mean(axis=1), y)
        at = np.geomspace(truth.min(), truth.max(), 20)
        worst_errors.append(np.abs(np.sqrt(model.predict(at)) / at / 0.05 - 1).max())
    assert np.median(worst_errors) < tolerance


def test_the_likelihood_takes_no_straight_line_for_a_curve_that_bends():
    random = np.random.default_rng(0)
    level = 10 ** random.uniform(0, 4, 300)
    y = level[:, None] + np.hypot(1, 0.05 * level)[:, None] * random.normal(size=(300, 3))
    model = REMLGenewiseVariance(rho=0, x_scale="log").fit(level, y)
    at = np.array([2, 20, 2000])
    assert_allclose(np.sqrt(model.predict(at)), np.hypot(1, 0.05 * at), rtol=0.3)


@needs_data
def test_forty_real_genes_spotted_ten_times():
    table = load("ccl4").rename(columns={"Cy5": "condition", "Cy3": "reference"})
    table = table[["gene", "array", "intensity", "log_ratio", "condition", "reference"]]
    model = CorrelatedGenewiseVariance().fit(table)
    keys = ("gene", "condition")
    variance, rho = by_moments(table, keys)
    assert_allclose([model.predict(table).mean(), model.rho_], [variance, rho], rtol=0.1)

    intensity = table.groupby("gene")["intensity"].transform("mean")
    dim = table[intensity <= intensity.quantile(0.25)]
    assert model.predict(dim).mean() < 2 * by_moments(dim, keys)[0]
