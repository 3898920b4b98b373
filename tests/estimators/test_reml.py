import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skgenevar import REMLGenewiseVariance
from skgenevar.datasets import make_microarray

from ..helpers import DESIGNS, GRID, contrast_model, design_rows, designed, ise


@pytest.mark.parametrize("rho", [-0.4, 0, 0.8])
@pytest.mark.parametrize("spread", [None, 0.25])
@pytest.mark.slow
def test_curve_and_rho_find_the_truth(rho, spread):
    tables = (
        make_microarray(rho=rho, intensity_spread=spread, random_state=s)[0] for s in range(20)
    )
    models = [REMLGenewiseVariance().fit(table) for table in tables]
    assert np.mean([ise(model) for model in models]) <= 0.1e-3
    assert np.mean([model.rho_ for model in models]) == pytest.approx(rho, abs=0.01)


@pytest.mark.parametrize("design", DESIGNS)
def test_any_design_is_fitted(design):
    table = designed(design, 3000, rho=0.5, prior_df=5)[0].sample(frac=0.8, random_state=0)
    model = REMLGenewiseVariance(prior_df="auto").fit(table)
    assert model.rho_ == pytest.approx(0.5, abs=0.03)
    assert model.prior_df_ == pytest.approx(5, rel=0.15)
    assert ise(model) < 3e-4


def test_a_loop_of_single_spots_is_fitted_and_scored():
    table = designed("bare loop", 8000, n_replicates=1, intensity_spread=0.25)[0]
    model = REMLGenewiseVariance().fit(table)
    assert ise(model) < 5e-4
    assert model.score(table) == pytest.approx(model.log_likelihood_ / model.df_)


def test_the_fit_maximises_the_dense_likelihood():
    table = designed("dye swap", 60, rho=0.4, prior_df=4)[0].sample(frac=0.8, random_state=0)
    model = REMLGenewiseVariance(prior_df="auto").fit(table)

    def dense(scale=1.0, rho=model.rho_, prior_df=model.prior_df_):
        total = 0
        for _, spots in table.groupby("gene"):
            values, shape = contrast_model(
                spots, scale * model.predict(spots), rho, design_rows(spots)
            )
            total += stats.multivariate_t(shape=shape, df=prior_df).logpdf(values)
        return total

    best = dense()
    assert model.log_likelihood_ == pytest.approx(best, rel=1e-6)
    for step in 0.98, 1.02:
        assert dense(scale=step) < best
        assert dense(rho=model.rho_ * step) < best
        assert dense(prior_df=model.prior_df_ * step) < best


def test_equal_variances_give_a_huge_or_infinite_prior():
    tables = (make_microarray(random_state=seed)[0] for seed in range(8))
    priors = [REMLGenewiseVariance(prior_df="auto").fit(table).prior_df_ for table in tables]
    assert min(priors) > 100
    assert np.inf in priors


def test_a_learned_prior_resists_outlying_genes():
    table = make_microarray(n_changed=0, random_state=0)[0]
    table.loc[table["gene"] < 20, "log_ratio"] *= 15
    assert ise(REMLGenewiseVariance(prior_df="auto").fit(table)) < 0.02 * ise(
        REMLGenewiseVariance().fit(table)
    )


def test_constant_genes_are_counted_and_do_not_pull_the_curve(table):
    constant = table["gene"] < 30
    table.loc[constant, "log_ratio"] = 0.1
    model = REMLGenewiseVariance(prior_df="auto").fit(table)
    assert model.n_constant_genes_ == 30
    without = REMLGenewiseVariance(prior_df="auto").fit(table[~constant])
    assert_allclose(model.predict(GRID), without.predict(GRID))


def test_smoothing_sets_the_flexibility(table):
    df = [
        REMLGenewiseVariance(smoothing=s).fit(table).effective_df_
        for s in (10, "bic", "auto", 1e-9)
    ]
    assert df == sorted(df)
    assert df[0] == pytest.approx(2, abs=0.01)
