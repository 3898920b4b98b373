"""A typical gene's curve, the mean that takes its shape, and the spread of genes."""

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import skgenevar as sg
from skgenevar import CorrelatedGenewiseVariance, GenewiseVarianceRegressor, REMLGenewiseVariance
from skgenevar._core.curves.spread import Prior, fit_gene_prior
from skgenevar.datasets import Truth, make_microarray

from ..helpers import INTERIOR, ROOT, assert_size, contrast_model, load, load_wide, needs_data

KERNELS = [GenewiseVarianceRegressor, CorrelatedGenewiseVariance]


def heavy(n_genes=3000, seed=0, **design):
    design = {"prior_df": 5, "intensity_spread": 0.25} | design
    return make_microarray(n_genes, random_state=seed, **design)


def mean_ratio(model):
    return np.mean(model.predict(INTERIOR) / Truth.variance(INTERIOR))


@pytest.mark.parametrize("prior_df", [0.7, 4, 30])
def test_the_prior_maximises_the_f_likelihood(prior_df):
    random = np.random.default_rng(0)
    df = random.integers(1, 9, 4000)
    q = 3 * df * random.f(df, prior_df)

    def deviance(point):
        return -stats.f.logpdf(q / df, df, np.exp(point[1]), scale=np.exp(point[0])).sum()

    best = np.exp(optimize.minimize(deviance, [1, 1], method="Nelder-Mead").x)
    found = fit_gene_prior(q, df, Prior(), learn_df=True)
    assert_allclose([found.variance_scale, found.df], best, rtol=0.005)


@pytest.mark.parametrize(
    ("rho", "params"),
    [
        (0, {}),
        (0.6, {}),
        (0.6, {"bandwidth": 1.5}),
        (0.6, {"aggregate": "array"}),
        ((0.1, 0.85), {}),
        ((0.1, 0.85), {"bandwidth": 1.5}),
        (0.3, {"correction": "marginal"}),
    ],
    ids=str,
)
def test_the_default_is_the_mean_and_a_prior_df_gives_the_typical_gene(rho, params):
    table, truth = heavy(rho=rho, intensity_spread=None if "correction" in params else 0.25)
    kind = CorrelatedGenewiseVariance if rho else GenewiseVarianceRegressor
    mean, typical = (kind(prior_df=df, **params).fit(table) for df in (np.inf, "auto"))
    assert mean_ratio(mean) == pytest.approx(truth.variance_factors.mean(), rel=0.1)
    assert mean_ratio(typical) == pytest.approx(1, rel=0.06)
    assert (mean.prior_df_, typical.prior_df_) == (np.inf, pytest.approx(5, rel=0.2))
    assert_allclose(typical.predict_rho(INTERIOR), truth.correlation(INTERIOR), atol=0.08)
    assert_allclose(typical.typical_variances_, typical.variances_)
    assert_allclose(mean.mean_variances_, mean.variances_)
    assert_allclose(mean.typical_variances_, typical.variances_, rtol=0.15)


@pytest.mark.parametrize("kind", [*KERNELS, REMLGenewiseVariance])
@pytest.mark.parametrize("prior_df", [np.inf, "auto", 4])
def test_quantiles_cover_their_share_of_genes(kind, prior_df):
    table, truth = heavy(prior_df=4, rho=0 if kind is GenewiseVarianceRegressor else (0.1, 0.85))
    own = Truth.variance(table["intensity"]) * truth.variance_factors[table["gene"]]
    model, shares = kind(prior_df=prior_df).fit(table), [0.1, 0.5, 0.9]
    quantiles = model.predict_quantile(table, shares)
    assert_allclose((own[:, None] < quantiles).mean(axis=0), shares, atol=0.03)
    assert_allclose(model.predict_quantile(table, 0.5), quantiles[:, 1])


def test_bad_quantiles_and_old_models_are_explained(table):
    model = GenewiseVarianceRegressor().fit(table)
    for q in 0, 1, 90, "median", [0.5, np.nan], []:
        with pytest.raises(ValueError, match="q must be a number between 0 and 1"):
            model.predict_quantile([10], q)
    assert np.isfinite(model.set_params(prior_df=1e-3).fit(table).predict_quantile([10], 0.5))
    with pytest.raises(ValueError, match="prior_df must be 'auto' or a positive number"):
        GenewiseVarianceRegressor(prior_df=0).fit(table)
    old = joblib.load(ROOT / "tests/saved_models/0.2.0/GenewiseVarianceRegressor.joblib")
    with pytest.raises(ValueError, match="Fit it again"):
        old.predict_quantile([10], 0.5)


def test_the_score_is_the_student_likelihood_of_each_genes_contrasts():
    model, held_out = (
        CorrelatedGenewiseVariance(prior_df=4).fit(heavy(300, rho=0.5)[0]),
        heavy(8, 1)[0],
    )
    total = 0
    for _, spots in held_out.groupby("gene"):
        cells = np.eye(4)[spots["array"]]
        values, shape = contrast_model(spots, model.predict(spots), model.predict_rho(spots), cells)
        total += stats.multivariate_t(shape=shape, df=4).logpdf(values)
    assert model.score(held_out) == pytest.approx(total / 64)


def test_the_z_test_and_the_band_follow_the_typical_curve():
    model = CorrelatedGenewiseVariance(prior_df="auto")
    test = sg.DifferentialExpression(test="z", estimator=model)
    assert_size(test.fit(heavy(20_000, rho=0.5, n_changed=0)[0]).results_["p_value"])
    assert test.prior_df_ == pytest.approx(5, rel=0.1)
    table = heavy(600, rho=0.5)[0]
    low, high = sg.confidence_band(model, table, INTERIOR, 0.99, n_groups=10)
    assert ((low < Truth.variance(INTERIOR)) & (Truth.variance(INTERIOR) < high)).all()
    assert np.median(high / Truth.variance(INTERIOR)) < 1.4
    with pytest.raises(ValueError, match="do not cover a finite prior_df"):
        sg.asymptotic_variance(model, table, INTERIOR)


def test_a_wild_value_hardly_moves_the_typical_curve():
    table = heavy(500)[0]
    model = GenewiseVarianceRegressor(prior_df="auto")
    expected = model.fit(table).predict(INTERIOR)
    table.loc[table["intensity"].sub(14).abs().idxmin(), "log_ratio"] -= 50
    assert_allclose(model.fit(table).predict(INTERIOR), expected, rtol=0.05)


def test_ties_count_in_the_mean_and_are_left_out_of_the_typical_curve():
    random = np.random.default_rng(0)
    x = random.uniform(6, 16, 4000)
    y = np.round(random.normal(size=(4000, 3)) * np.sqrt(0.1 + 2 ** (6 - x))[:, None])
    model, variance = GenewiseVarianceRegressor(), y.var(axis=1, ddof=1)
    assert model.fit(x, y).predict([14.5])[0] == pytest.approx(variance[x > 13].mean(), rel=0.1)
    assert model.set_params(prior_df="auto").fit(x, y).n_constant_genes_ == (variance == 0).sum()


@pytest.mark.parametrize("rho", [0, 0.4, 0.8])
def test_the_papers_settings_are_quiet_on_the_papers_simulation(rho):
    model = CorrelatedGenewiseVariance(correction="marginal", aggregate="array", bandwidth=1)
    for seed in range(3):
        assert model.fit(make_microarray(rho=rho, random_state=seed)[0]).rho_ == pytest.approx(
            rho, abs=0.03
        )


@needs_data
def test_halves_of_real_proteins_give_one_curve():
    table, at = load_wide("lfqbench"), np.linspace(6, 11, 50)
    half = table["gene"].factorize()[0] % 2
    first, second = (GenewiseVarianceRegressor().fit(table[half == each]) for each in (0, 1))
    assert_allclose(first.predict(at), second.predict(at), rtol=0.8)
    assert_allclose(first.predict_quantile(at, 0.5), second.predict_quantile(at, 0.5), rtol=0.3)


@needs_data
@pytest.mark.parametrize("name", ["palate", "eximir"])
def test_the_kernel_and_the_gene_test_agree_on_the_typical_gene(name):
    table = load(name, design=name == "palate")
    table = table.drop(columns=["outlier_per_source", "group"], errors="ignore")
    kernel = CorrelatedGenewiseVariance().fit(table)
    test = sg.DifferentialExpression("any" if name == "palate" else None).fit(table).estimator_
    at = kernel.quantiles_[10:-10]
    ratio = test.predict(at) / np.interp(at, kernel.knots_, kernel.typical_variances_)
    factor = np.maximum(ratio, 1 / ratio)
    assert np.median(factor) < 1.3
    assert factor.max() < 2.1
