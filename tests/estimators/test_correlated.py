import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning

from skgenevar import CorrelatedGenewiseVariance, DataWarning, GenewiseVarianceRegressor
from skgenevar.datasets import Truth, make_microarray

from ..helpers import (
    GRID,
    INTERIOR,
    designed,
    ise,
    literal_expected_squares,
    literal_z,
    load,
    local_linear,
    needs_data,
    squared_residuals,
)

RHOS = [-0.4, 0, 0.4, 0.8]


def fits(n, model, **design):
    for seed in range(n):
        yield model.fit(make_microarray(random_state=seed, **design)[0])


@pytest.mark.parametrize("rho", RHOS)
@pytest.mark.parametrize("spread", [None, 0.25])
@pytest.mark.slow
def test_default_correction_finds_the_truth(rho, spread):
    model = CorrelatedGenewiseVariance(bandwidth=1)
    found = [(ise(m), m.rho_) for m in fits(30, model, rho=rho, intensity_spread=spread)]
    mise, mean_rho = np.mean(found, axis=0)
    assert mise <= 0.2e-3
    assert mean_rho == pytest.approx(rho, abs=0.01)


@pytest.mark.filterwarnings("ignore:The marginal correction has no real root")
@pytest.mark.parametrize("rho", RHOS)
@pytest.mark.parametrize("size", [2, 3])
@pytest.mark.slow
def test_marginal_correction_finds_the_truth(rho, size):
    model = CorrelatedGenewiseVariance(bandwidth=1, correction="marginal")
    found = [
        (ise(m), m.rho_, m.sigma1_, m.sigma2_) for m in fits(20, model, rho=rho, n_replicates=size)
    ]
    mise, *moments = np.mean(found, axis=0)
    assert mise <= 0.6e-3
    assert_allclose(moments, [rho, 0.4217, 0.1857], atol=0.01)


@pytest.mark.filterwarnings("ignore:The kernel iteration")
@pytest.mark.parametrize("rho", [0.9, 0.95, 0.99])
@pytest.mark.parametrize("size", [2, 3, 10])
@pytest.mark.slow
def test_correlation_near_one_does_not_derail_the_curve(rho, size):
    for model in fits(3, CorrelatedGenewiseVariance(), n_genes=1000, rho=rho, n_replicates=size):
        assert ise(model) < 2e-3
        assert model.rho_ == pytest.approx(rho, abs=0.015)


def test_a_fit_that_falls_back_says_so():
    table = make_microarray(1000, rho=0.99, random_state=0)[0]
    with pytest.warns(ConvergenceWarning, match="fell back on the likelihood"):
        assert not CorrelatedGenewiseVariance().fit(table).converged_


def test_observed_fit_solves_the_stated_equations():
    table = make_microarray(1000, rho=0.6, random_state=0)[0]
    model = CorrelatedGenewiseVariance(bandwidth=1).fit(table)
    v = model.predict(table)
    response = v * squared_residuals(table) / literal_expected_squares(table, v, model.rho_)
    assert_allclose(
        model.predict(GRID), local_linear(table["intensity"], response, GRID, 1), rtol=0.005
    )

    y, s = table["log_ratio"].to_numpy().reshape(-1, 4, 3), np.sqrt(v).reshape(-1, 3)
    between, within = (
        3 * y.mean(axis=2).var(axis=1, ddof=1).sum(),
        y.var(axis=2, ddof=1).mean(axis=1).sum(),
    )
    assert model.rho0_ == pytest.approx((between - within) / (between + 2 * within))
    q = (s**2).sum()
    assert model.rho_ == pytest.approx(
        model.rho0_ * 2 * q / ((s.sum(axis=1) ** 2).sum() - q), rel=1e-4
    )


@pytest.mark.parametrize("aggregate", ["pooled", "replicate", "array"])
def test_marginal_fit_matches_the_papers_iteration(aggregate):
    table = make_microarray(n_arrays=2, rho=0.3, random_state=0)[0]
    table["z"], curves = literal_z(table), []
    for _, part in table.assign(pooled=0).groupby(aggregate):
        eta2 = local_linear(part["intensity"], part["z"], GRID, 1)
        sd = np.sqrt(eta2)
        for _ in range(50):
            s1 = np.interp(part["intensity"], GRID, sd).mean()
            sd = 0.3 * s1 + np.sqrt(0.09 * s1**2 - 0.3 * s1**2 + eta2)
        curves.append(sd**2)
    model = CorrelatedGenewiseVariance(
        bandwidth=1, rho=0.3, correction="marginal", aggregate=aggregate
    )
    assert_allclose(model.fit(table).predict(GRID), np.mean(curves, axis=0), rtol=0.005)
    assert model.rho_ == 0.3


def test_marginal_correction_without_a_root_points_to_the_default():
    table = make_microarray(rho=0.9, intensity_spread=0.05, random_state=0)[0]
    with pytest.warns(DataWarning, match="correction='observed'"):
        model = CorrelatedGenewiseVariance(correction="marginal").fit(table)
    assert (model.predict(GRID) > 0).all()


@pytest.mark.parametrize("correction", ["observed", "marginal"])
@pytest.mark.parametrize("design", ["dye swap", "common reference", "one colour", "loop"])
def test_designs_and_unequal_cells_leave_rho_unbiased(design, correction):
    table = designed(design, 4000, rho=0.5, n_replicates=4)[0].sample(frac=0.7, random_state=0)
    model = CorrelatedGenewiseVariance(correction=correction).fit(table)
    assert model.rho_ == pytest.approx(0.5, abs=0.02)
    assert ise(model) < 3e-4


def test_each_array_has_its_own_curve_on_request():
    table = make_microarray(4000, rho=0.4, n_changed=0, random_state=0)[0]
    table.loc[table["array"] == 2, "log_ratio"] *= 2
    model = CorrelatedGenewiseVariance(rho=0.4, bandwidth=1, per_array=True).fit(table)
    ratio = model.predict_arrays(INTERIOR).div(Truth.variance(INTERIOR), axis=0).mean()
    assert_allclose(ratio[[0, 1, 2, 3]], [1, 1, 4, 1], rtol=0.07)
    with pytest.raises(ValueError, match="per_array=True"):
        model.set_params(per_array=False).fit(table).predict_arrays(INTERIOR)


@pytest.mark.filterwarnings("ignore:The kernel iteration")
def test_an_estimate_at_its_limit_warns(table):
    table["log_ratio"] = table["array"] * table["gene"] + 1e-4 * table["log_ratio"]
    with pytest.warns(DataWarning, match="rho stopped at 0.999"):
        CorrelatedGenewiseVariance().fit(table)


@needs_data
@pytest.mark.parametrize(
    ("name", "design"), [("palate", True), ("palate", False), ("dyebias", False), ("eximir", False)]
)
@pytest.mark.slow
def test_real_scatter_matches_the_fit_in_every_fifth(name, design):
    table = load(name, design=design).dropna()
    fifth, r = table["intensity"].rank(pct=True).mul(5).pipe(np.ceil), squared_residuals(table)
    for model in CorrelatedGenewiseVariance(), GenewiseVarianceRegressor():
        variance, rho = model.fit(table).predict(table), model.rho_
        if model.correlation_ == "intensity":
            variance, rho = variance * (1 - model.predict_rho(table)), 0
        expected = literal_expected_squares(table, variance, rho)
        assert (r / expected).groupby(fifth).mean().between(0.7, 1.4).all()
